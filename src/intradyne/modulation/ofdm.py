"""OFDM symbols, complex or real, with their spreading, training and clipping."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from intradyne.core.errors import InputError
from intradyne.core.signal import Array, as_complex
from intradyne.core.units import from_db
from intradyne.modulation.prbs import prbs

_TRAINING_STATE = 0x2C9E3B5  # far from the long runs that follow a state of all ones


@dataclass(frozen=True, eq=False)
class Ofdm:
    """Tones on an FFT grid, behind a cyclic prefix.

    Tone K is at K/size of the sample rate. Values of unit power give samples of unit power.

    >>> dmt = Ofdm(size=32, prefix=8, tones=np.arange(2, 16), real=True)
    >>> sent = training_values(3, 14)
    >>> samples = dmt.modulate(sent)
    >>> samples.shape, np.allclose(dmt.demodulate(samples, dmt.windows(3)), sent, atol=1e-5)
    ((120,), True)
    """

    size: int
    prefix: int
    tones: Array
    real: bool = False
    """Whether each tone has a conjugate at its mirror image, as in DMT."""

    def __post_init__(self) -> None:
        lowest, highest = 1 if self.real else -(self.size // 2), (self.size - 1) // 2
        if not 0 <= self.prefix <= self.size:
            raise InputError(f"must be from 0 to the FFT's {self.size} samples", "prefix")
        if not len(self.tones) or self.tones.min() < lowest or self.tones.max() > highest:
            raise InputError(f"an FFT of {self.size} has the tones {lowest} to {highest}", "tones")
        if len(np.unique(self.tones)) < len(self.tones):
            raise InputError("a tone is used twice", "tones")

    @property
    def period(self) -> int:
        return self.size + self.prefix

    def windows(self, count: int, first: int = 0) -> Array:
        """Return the sample after each prefix, for `count` symbols that start at `first`."""
        return first + self.prefix + self.period * np.arange(count)

    def modulate(self, values: Array) -> Array:
        """Turn (..., symbols, tones) values into (..., samples)."""
        from scipy import fft

        bins = self.size // 2 + 1 if self.real else self.size
        spectra = np.zeros((*values.shape[:-1], bins), np.complex64)
        spectra[..., self.tones] = values * np.float32(self._amplitude)
        inverse = fft.irfft if self.real else fft.ifft
        bodies = inverse(spectra, self.size, norm="forward", overwrite_x=True)
        symbols = np.concatenate([bodies[..., self.size - self.prefix :], bodies], axis=-1)
        return symbols.reshape(*values.shape[:-2], -1)

    def demodulate(self, samples: Array, windows: Array) -> Array:
        """Return (..., symbols, tones) values, from FFTs that start at the samples `windows`."""
        from scipy import fft

        bodies = sliding_window_view(samples, self.size, axis=-1)[..., windows, :]
        spectra = (fft.rfft if self.real else fft.fft)(bodies, norm="forward", overwrite_x=True)
        return as_complex(np.take(spectra, self.tones, axis=-1) / np.float32(self._amplitude))

    @property
    def _amplitude(self) -> float:
        return 1 / math.sqrt(len(self.tones) * (2 if self.real else 1))


def spread(symbols: Array) -> Array:
    """Return the unitary DFT along the last axis, from the lowest frequency to the highest."""
    from scipy import fft

    values: Array = fft.fftshift(fft.fft(symbols, norm="ortho"), axes=-1)
    return values


def despread(values: Array) -> Array:
    from scipy import fft

    symbols: Array = fft.ifft(fft.ifftshift(values, axes=-1), norm="ortho", overwrite_x=True)
    return symbols


def training_values(*shape: int) -> Array:
    """Return QPSK values of unit magnitude that both ends of a link know: a stretch of PRBS31."""
    signs = 1 - 2 * prbs(31, 2 * math.prod(shape), _TRAINING_STATE).astype(np.float32)
    values: Array = (signs * np.float32(math.sqrt(0.5))).view(np.complex64).reshape(shape)
    return values


def clip(samples: Array, ratio_db: float) -> Array:
    """Limit the magnitude to `ratio_db` above the RMS, and keep the phase or the sign."""
    magnitudes = np.abs(samples)
    limit = math.sqrt(np.mean(magnitudes**2, dtype=np.float64) * from_db(ratio_db)) or 1.0
    clipped: Array = samples * (limit / np.maximum(magnitudes, limit))
    return clipped
