"""Discrete Fourier transforms in single precision. Powers of two take the kernel."""

from functools import lru_cache

import numpy as np

from intradyne import kernels
from intradyne.core.signal import Array, as_complex

Bins = tuple[range, ...]
"""Runs of bins. Negative ones count from the end."""

_LONGEST_TABLES = 2**13
_NO_POWERS = np.empty(0, np.float32)


def has_kernel(size: int) -> bool:
    return size & (size - 1) == 0 and size >= kernels.fourier.convolution.SMALLEST_SIZE


def quick_size(least: int) -> int:
    """Return a size to pad to. A long transform is rare, and not worth the kernel's tables."""
    if least <= _LONGEST_TABLES:
        return 1 << (least - 1).bit_length()
    return min(odd << (least // odd).bit_length() for odd in (3, 5, 9, 15))


def fft(rows: Array, size: int | None = None) -> Array:
    """Return the DFT of each row, after zeros have padded it to `size`."""
    size = size or rows.shape[1]
    if not has_kernel(size):
        return as_complex(np.fft.fft(rows, size))
    return spectra(rows, _level(size, 1.0), size, (range(size),))[:, 0]


def ifft(rows: Array) -> Array:
    """Undo `fft`."""
    if not has_kernel(size := rows.shape[1]):
        return as_complex(np.fft.ifft(rows))
    return spectra(rows, _level(size, 1 / size), size, (range(0, -size, -1),))[:, 0]


def spectra(
    samples: Array, window: Array, size: int, bins: Bins, starts: range = range(1)
) -> Array:
    """Return some bins of the windowed blocks at `starts`, as (rows, blocks, bins).

    Zeros lie beyond the samples' ends, and pad a block to `size`, which the kernel must take.
    """
    return _transformed(samples, window, size, bins, starts, _NO_POWERS)


def summed_powers(samples: Array, window: Array, starts: range) -> Array:
    """Return the sum of |X|² over all rows and blocks of `spectra`, in FFT order."""
    powers, ordered = kernels.compiler.aligned_zeros(len(window)), np.empty(len(window))
    _transformed(samples, window, len(window), (range(0),), starts, powers)
    ordered[kernels.fourier.convolution.plan(len(window)).order] = powers
    return ordered


def _transformed(
    samples: Array, window: Array, size: int, bins: Bins, starts: range, powers: Array
) -> Array:
    plan, places = kernels.fourier.convolution.plan(size), _places(size, bins)
    out = np.empty((len(samples), len(starts), len(places)), np.complex64)
    work = kernels.compiler.aligned_empty(2 * size)
    kernels.fourier.spectra.transform_blocks(
        as_complex(samples), starts.start, starts.step, window, plan, places, work, out, powers
    )
    return out


@lru_cache(maxsize=32)
def _places(size: int, bins: Bins) -> Array:
    """Return where the kernel's split vectors hold each bin's real part."""
    wanted = np.concatenate([np.arange(run.start, run.stop, run.step) for run in bins])
    positions = np.argsort(kernels.fourier.convolution.plan(size).order)[wanted]
    return np.asarray(2 * positions - positions % kernels.vector.WIDE_LANES, np.int32)


@lru_cache(maxsize=16)
def _level(size: int, gain: float) -> Array:
    return np.full(size, gain, np.float32)
