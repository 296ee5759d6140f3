"""Circular convolution, in the quickest way that a size allows."""

from functools import cached_property, lru_cache

import numpy as np

from intradyne import kernels
from intradyne.core.signal import Array, as_complex, floats
from intradyne.operators.fourier import has_kernel

_MOST_ROWS = 255
_SHORTEST_ROW = 256
_FEWEST_PADDED = 4096


def convolver(gains: Array) -> "KernelConvolver | _InRows | _AnySize":
    """Return what applies complex64 gains, given in FFT order.

    Of what its `periodic` makes of real samples, only the real part counts.
    """
    twos = gains.size & -gains.size
    if has_kernel(gains.size):
        return KernelConvolver(gains)
    if twos >= _SHORTEST_ROW and gains.size // twos <= _MOST_ROWS:
        return _InRows(gains, gains.size // twos)
    return _AnySize(gains)


class _AnySize:
    """Long complex records are padded to a quick size, and the others go through SciPy."""

    def __init__(self, gains: Array) -> None:
        self._gains, self._size = gains, gains.size

    def periodic(self, samples: Array) -> Array:
        from scipy import fft

        if samples.dtype.kind != "c":
            filtered: Array = fft.irfft(fft.rfft(samples) * self._real_gains, self._size)
            return filtered.astype(np.float32, copy=False)
        if self._size < _FEWEST_PADDED:
            return as_complex(fft.ifft(fft.fft(samples) * self._gains, overwrite_x=True))
        return self._padded.periodic(samples)

    @cached_property
    def _padded(self) -> "KernelConvolver | _InRows | _AnySize":
        """Its impulse response repeats this one's, as far as a record reaches either way."""
        from scipy import fft

        size = min(rows << (2 * self._size // rows).bit_length() for rows in (1, 3, 5))
        impulse, repeated = fft.ifft(self._gains), np.zeros(size, np.complex64)
        repeated[: self._size] = repeated[-self._size :] = impulse
        return convolver(fft.fft(repeated, overwrite_x=True))

    @cached_property
    def _real_gains(self) -> Array:
        """Of the impulse response's real part, from 0 Hz up."""
        bins = np.arange(self._size // 2 + 1)
        gains: Array = (self._gains[bins] + self._gains[-bins].conj()) / 2
        return gains


class KernelConvolver:
    """Through the kernel."""

    def __init__(self, gains: Array) -> None:
        self._gains, self._size = kernels.fourier.convolution.scramble(gains), gains.size

    def periodic(self, samples: Array) -> Array:
        """Zeros pad a shorter record, and the output is as long as that."""
        if samples.shape[-1] < self._size:
            out = np.empty(samples.shape, np.complex64)
            self.overlap_save(as_complex(samples), 0, 0, out)
            return out
        # Each row is transformed where it ends up, which spares the cache a third of the memory.
        plan = kernels.fourier.convolution.plan(self._size)
        rows = kernels.compiler.aligned_empty(len(samples), 2 * self._size)
        for row, target in zip(floats(as_complex(samples)), rows, strict=True):
            kernels.fourier.convolution.overlap_save(row, 0, 0, plan, self._gains, target, target)
        return rows.view(np.complex64)

    def overlap_save(self, samples: Array, first: int, margin: int, out: Array) -> None:
        """Fill `out` from sample `first` on, in blocks that give up `margin` at either end."""
        plan = kernels.fourier.convolution.plan(self._size)
        work = kernels.compiler.aligned_empty(2 * self._size)
        for row, target in zip(floats(samples), floats(out), strict=True):
            kernels.fourier.convolution.overlap_save(
                row, first, margin, plan, self._gains, work, target
            )


class _InRows:
    """One step of Cooley and Tukey's splits a record into rows of a power of two.

    After a DFT down the columns and a twiddle, row r holds the bins r, r + rows, r + 2·rows ...
    """

    def __init__(self, gains: Array, rows: int) -> None:
        self._size = gains.size
        self._rows = [kernels.fourier.convolution.scramble(gains[row::rows]) for row in range(rows)]

    def periodic(self, samples: Array) -> Array:
        """Zeros pad a shorter record, and the output is as long as that."""
        rows, count = len(self._rows), samples.shape[-1]
        length, aligned = self._size // rows, kernels.compiler.aligned_empty
        (dft, twiddles), (inverse, undoing) = _roots(rows, length)
        plan, used = kernels.fourier.convolution.plan(length), dft[: -(-count // length)]
        split, work = aligned(rows, 2 * length), aligned(2 * (rows + 1) * kernels.vector.WIDE_LANES)
        flat, work = split.view(np.complex64).ravel(), work.view(np.complex64)
        out = np.empty(samples.shape, np.complex64)
        for mode, target in zip(as_complex(samples), out, strict=True):
            kernels.fourier.columns.transform(mode, used, twiddles, False, work, flat)
            for row, gains in zip(split, self._rows, strict=True):
                kernels.fourier.convolution.overlap_save(row, 0, 0, plan, gains, row, row)
            kernels.fourier.columns.transform(flat, inverse, undoing, True, work, target)
        return out


@lru_cache(maxsize=4)
def _roots(rows: int, length: int) -> list[tuple[Array, tuple[Array, Array]]]:
    """Return the DFT down the columns and the twiddles, and then those that undo them."""
    row, lanes, both = np.arange(rows), kernels.vector.WIDE_LANES, []
    for turn, gain in ((-2j * np.pi, 1), (2j * np.pi, 1 / rows)):
        dft = gain * np.exp(turn / rows * np.outer(row, np.arange(rows + -rows % 4)))
        across = np.exp(turn / (rows * length) * np.outer(row, np.arange(lanes)))
        along = np.exp(turn / (rows * length) * np.outer(np.arange(0, length, lanes), row))
        both.append((as_complex(dft), (as_complex(across), as_complex(along))))
    return both
