"""A laser's frequency noise: white, flicker, or from a table."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Block
from intradyne.core.errors import InputError
from intradyne.core.model import ADDED
from intradyne.core.quantities import Linewidth, Number, Quantity
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout
from intradyne.core.stream import Step, in_series, whole_record
from intradyne.operators.rotation import oscillator, rotate

_Row = tuple[
    Annotated[float, Quantity("Hz"), Field(ge=1e-3, le=1e13)],
    Annotated[Number, Field(gt=0, le=1e24)],
]

_FLICKER_END = 100.0  # Hz; its variance would have no limit if 1/f went on to 0 Hz
_FIRST_BIN = 8  # of a record's transform; lower bins are too coarse for a steep spectrum
_SLOW_TONES = 96
_SLOW_POINTS = 256


class NoisyLaser(Block):
    """A block that holds a laser. Its three kinds of frequency noise add up."""

    linewidth: Linewidth = 0.0
    """Full width at half maximum of the laser's Lorentzian line. That is white frequency noise with
    a one-sided density of linewidth/π."""
    flicker_noise: Annotated[Number, Field(ge=0, le=1e24), ADDED] = 0.0
    """Flicker (1/f) frequency noise of the laser in Hz², such as 1e12. It adds the one-sided
    density flicker_noise/f, which is constant below 100 Hz."""
    frequency_noise: Annotated[tuple[_Row, ...], Field(min_length=1)] | None = None
    """Further frequency noise of the laser, as rows of a rising frequency and the one-sided density
    in Hz²/Hz. It is linear between the rows on logarithmic axes, and constant beyond them."""

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        if self.frequency_noise and (np.diff(np.array(self.frequency_noise)[:, 0]) <= 0).any():
            problem = "each row is a frequency and a density, and the frequencies must rise"
            raise InputError(problem, "frequency_noise")
        return self

    def frequency_noise_density(self, frequencies: Array) -> Array:
        """Return the one-sided density in Hz²/Hz at positive frequencies."""
        return self.linewidth / math.pi + self._coloured_density(frequencies)

    def _carrier(
        self, offset: float, layout: Layout, random: RandomStream, gain: float = 1.0
    ) -> Step:
        """Return the step that multiplies by the laser's field. Coloured noise takes a record."""
        white = oscillator(offset, layout.sample_rate, self.linewidth, random, gain)
        if not (self.flicker_noise or self.frequency_noise):
            return white

        def add_coloured(samples: Array) -> Array:
            generator = random.child("coloured").generator()
            deviations = self._deviations(samples.shape[1], layout.sample_rate, generator)
            cycles = generator.random() + np.cumsum(deviations) / layout.sample_rate
            return rotate(samples, 2 * np.pi * cycles)

        return in_series(white, whole_record(add_coloured, layout.modes))

    def _coloured_density(self, frequencies: Array) -> Array:
        density = self.flicker_noise / np.maximum(frequencies, _FLICKER_END)
        if self.frequency_noise:
            density += np.exp(np.interp(np.log(frequencies), *np.log(self.frequency_noise).T))
        return np.asarray(density)

    def _deviations(self, count: int, sample_rate: float, generator: np.random.Generator) -> Array:
        """Draw the frequency's deviation at each sample, in Hz.

        What is too slow for the record's transform is a sum of tones, one anywhere in each of many
        narrow bands. Within a trial that is an offset and a drift.
        """
        from scipy import fft

        def amplitudes(frequencies: Array, widths: Array | float) -> Array:
            pairs = generator.standard_normal(2 * len(frequencies)).view(complex)
            return np.asarray(pairs * np.sqrt(self._coloured_density(frequencies) * widths))

        size = fft.next_fast_len(max(count, 4 * _FIRST_BIN), real=True)
        spacing, spectrum = sample_rate / size, np.zeros(size // 2 + 1, complex)
        spectrum[_FIRST_BIN:] = amplitudes(np.arange(_FIRST_BIN, len(spectrum)) * spacing, spacing)
        fast = fft.irfft(spectrum * size / 2, size)[:count]

        level_below = self.frequency_noise[0][0] if self.frequency_noise else _FLICKER_END
        lowest, highest = min(level_below, _FLICKER_END, spacing), (_FIRST_BIN - 0.5) * spacing
        edges = np.concatenate([[0], np.geomspace(lowest / 2, highest, _SLOW_TONES)])
        tones = edges[1:] - np.diff(edges) * generator.random(_SLOW_TONES)
        places = np.linspace(0, count, _SLOW_POINTS)
        waves = np.exp(2j * np.pi * np.outer(places / sample_rate, tones))
        slow = (waves @ amplitudes(tones, np.diff(edges))).real
        return np.asarray(fast + np.interp(np.arange(count), places, slow))
