"""The noise that a simulated signal has gathered, which no block must take for signal."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[Any]

NEGLIGIBLE_NOISE = 0.005
"""Of the power. Less is left in a measured power, as in 0.1.0, and is worth at most 0.02 dB."""

_POINTS = 1024
_GRID = (np.arange(_POINTS) + 0.5) / _POINTS - 0.5
_BINS, _MEASURED_SAMPLES = 256, 2**15
_OPEN = 0.5  # of the highest density


@dataclass(frozen=True, eq=False)
class NoiseFloor:
    """A noise density per mode and hertz, across the simulated band.

    White noise fills that band, so its power grows with the simulation's oversampling.
    """

    sample_rate: float
    density: float | _Array = 0.0
    """One value for white noise, or else one at each of `frequencies`."""

    @property
    def frequencies(self) -> _Array:
        return _GRID * self.sample_rate

    @property
    def power(self) -> float:
        """In one mode."""
        mean = self.density.mean() if isinstance(self.density, np.ndarray) else self.density
        return float(mean) * self.sample_rate

    @property
    def is_unlimited(self) -> bool:
        """Whether it reaches the edges of the band, so that only the sample rate limits it."""
        density = np.atleast_1d(self.density)
        return bool(max(density[0], density[-1]) > _OPEN * density.max())

    def at(self, frequencies: _Array) -> _Array:
        """Return the density, which is 0 outside the band."""
        inside = np.interp(frequencies, self.frequencies, np.broadcast_to(self.density, _POINTS))
        return np.where(np.abs(frequencies) <= self.sample_rate / 2, inside, 0.0)

    def amplified(self, gain: float | _Array, added: float | _Array = 0.0) -> "NoiseFloor":
        return NoiseFloor(self.sample_rate, self.density * gain + added)

    def filtered(self, response: Callable[[_Array], _Array]) -> "NoiseFloor":
        """Return it behind a filter, given as the gain of the field at any frequencies."""
        return self.amplified(np.abs(response(self.frequencies)) ** 2) if self.power else self

    def shifted(self, offset: float) -> "NoiseFloor":
        """Return it moved up in frequency. What leaves the band comes back at its other edge."""
        if not isinstance(self.density, np.ndarray):
            return self
        points = round(offset / self.sample_rate * _POINTS)
        return NoiseFloor(self.sample_rate, np.roll(self.density, points))

    def window(self, sample_rate: float, *centres: float) -> "NoiseFloor":
        """Return the band of another sample rate around a centre, or the sum of several."""
        if not self.power:
            return NoiseFloor(sample_rate)
        parts = (self.at(_GRID * sample_rate + centre) for centre in centres or (0.0,))
        return NoiseFloor(sample_rate, sum(parts, np.zeros(_POINTS)))

    def sampled(self, sample_rate: float) -> "NoiseFloor":
        """Return it at another rate. With a lower one, what lies beyond the new band aliases."""
        if sample_rate == self.sample_rate:
            return self
        reach = math.ceil(self.sample_rate / sample_rate / 2 - 0.5)
        return self.window(sample_rate, *(k * sample_rate for k in range(-reach, reach + 1)))


def measured_density(samples: _Array, sample_rate: float) -> NoiseFloor:
    """Return the spectrum of all that is in the opening of a record, as if it were noise."""
    size = min(_BINS, samples.shape[1])
    count = min(samples.shape[1], _MEASURED_SAMPLES) // size
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    blocks = samples[:, : count * size].reshape(-1, size) * taper
    bins = np.mean(np.abs(np.fft.fft(blocks)) ** 2, axis=0) / (taper @ taper * sample_rate)
    return NoiseFloor(sample_rate, np.interp(_GRID, np.fft.fftfreq(size), bins, period=1))
