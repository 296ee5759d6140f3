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
        self._gains, self._size = kernels.convolution.scramble(gains), gains.size

    def periodic(self, samples: Array) -> Array:
        """Zeros pad a shorter record, and the output is as long as that."""
        out = np.empty(samples.shape, np.complex64)
        self.overlap_save(as_complex(samples), 0, 0, out)
        return out

    def overlap_save(self, samples: Array, first: int, margin: int, out: Array) -> None:
        """Fill `out` from sample `first` on, in blocks that give up `margin` at either end."""
        plan = kernels.convolution.plan(self._size)
        work = kernels.compiler.aligned_empty(2 * self._size)
        for row, target in zip(floats(samples), floats(out), strict=True):
            kernels.convolution.overlap_save(row, first, margin, plan, self._gains, work, target)


class _InRows:
    """One step of Cooley and Tukey's splits a record into rows of a power of two.

    After a DFT down the columns and a twiddle, row r holds the bins r, r + rows, r + 2·rows ...
    """

    def __init__(self, gains: Array, rows: int) -> None:
        self._size = gains.size
        self._rows = [kernels.convolution.scramble(gains[row::rows]) for row in range(rows)]

    def periodic(self, samples: Array) -> Array:
        """Zeros pad a shorter record, and the output is as long as that."""
        rows, length = len(self._rows), self._size // len(self._rows)
        (dft, twiddles, undoing), plan = _roots(rows, length), kernels.convolution.plan(length)
        work, count = kernels.compiler.aligned_empty(2 * length), samples.shape[-1]
        filled, given = -(-count // length), as_complex(samples)
        if count % length:
            given = np.pad(given, ((0, 0), (0, filled * length - count)))
        split = dft[:, :filled] @ given.reshape(-1, filled, length)
        for mode in split:
            for row, gains, there, back in zip(mode, self._rows, twiddles, undoing, strict=True):
                row *= there
                pairs = floats(row)
                kernels.convolution.overlap_save(pairs, 0, 0, plan, gains, work, pairs)
                row *= back
        joined: Array = (dft[:filled].conj() / rows) @ split
        return as_complex(joined.reshape(*samples.shape[:-1], -1)[..., :count])


@lru_cache(maxsize=4)
def _roots(rows: int, length: int) -> tuple[Array, Array, Array]:
    """Return the DFT down the columns, the twiddles, and their conjugates."""
    row = np.arange(rows)[:, None]
    dft = as_complex(np.exp(-2j * np.pi / rows * row * row.T))
    twiddles = as_complex(np.exp(-2j * np.pi / (rows * length) * (row * np.arange(length))))
    return dft, twiddles, twiddles.conj()
