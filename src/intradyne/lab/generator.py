"""Fitting a waveform to a generator: its rate, memory, response, skews and converter."""

import math
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from intradyne.core.errors import InputError
from intradyne.core.link import MOST_SAMPLES
from intradyne.core.model import Model
from intradyne.core.quantities import Count, Decibels, Duration, SampleRate
from intradyne.core.signal import Array, Signal
from intradyne.core.units import engineering, from_db
from intradyne.io.responses import ResponseTable, read_response
from intradyne.operators.rails import to_rails

_MOST_LOST = 0.01  # of the power, above the new rate's half
_MOST_CLOCK_OFFSET = 20e-6


class Fitted(NamedTuple):
    signal: Signal
    periods: int
    clock_offset_ppm: float
    clipped_fraction: float
    notes: list[str]


class Generator(Model):
    """What an arbitrary waveform generator asks of its waveform."""

    sample_rate: SampleRate | None = None
    """By default the link's own."""
    granularity: Annotated[Count, Field(le=2**20)] = 1
    """The length is a multiple of this."""
    response: str | None = None
    """A table of frequency, gain in dB and perhaps phase in degrees, which is undone."""
    max_boost_db: Annotated[Decibels, Field(ge=0)] = 15.0
    """The limit of that pre-emphasis, over its least gain."""
    skew: tuple[Duration, ...] = ()
    """How late each trace comes out, which is undone."""
    clip_db: Annotated[Decibels, Field(ge=0)] | None = None
    """The peak over the RMS, beyond which each trace is clipped."""
    bits: Annotated[Count, Field(ge=2, le=16)] | None = None
    """With it, the samples are whole codes that fill so many bits."""

    def fit(self, period: Signal) -> Fitted:
        """Return whole periods that loop without a seam."""
        from scipy import signal

        rate = self.sample_rate or period.sample_rate
        exact = period.length * rate / period.sample_rate
        periods, length = self._length(exact, period.modes)
        rails = to_rails(period.samples)
        rails = np.tile(rails, periods)
        if length != rails.shape[1]:
            before, rails = np.mean(rails**2, dtype=float), signal.resample(rails, length, axis=1)
            if (lost := 1 - np.mean(rails**2, dtype=float) / before) > _MOST_LOST:
                cut = (
                    f"{engineering(rate, 'S/s')} cuts off {100 * lost:.0f} % of the signal's power"
                )
                raise InputError(f"{cut}; use a higher rate", "sample_rate")
        response = None
        if self.response:
            with InputError.within(self.response, ": "):
                response = read_response(Path(self.response), rate)
        if response or self.skew:
            gains = self._correction(np.fft.rfftfreq(length, 1 / rate), len(rails), response)
            rails = np.fft.irfft(np.fft.rfft(rails) * gains, length)
        rails, clipped = self._converted(rails)
        samples = rails[::2] + 1j * rails[1::2] if period.is_complex else rails
        offset_ppm, notes = 1e6 * (periods * exact / length - 1), response.notes if response else []
        return Fitted(Signal(samples, rate), periods, offset_ppm, clipped, notes)

    def _length(self, exact: float, modes: int) -> tuple[int, int]:
        """Return the fewest periods whose length fits the memory with the clock nearly exact."""
        for periods in range(1, min(int(MOST_SAMPLES / modes / max(exact, 2)), 10**5) + 1):
            length = round(periods * exact / self.granularity) * self.granularity
            if exact >= 2 and length and abs(periods * exact / length - 1) < _MOST_CLOCK_OFFSET:
                return periods, length
        size = f"{exact:.6g} samples a period, in steps of {self.granularity}"
        raise InputError(f"gives {size}, which can't loop within {MOST_SAMPLES}", "sample_rate")

    def _correction(self, frequencies: Array, count: int, response: ResponseTable | None) -> Array:
        if self.skew and len(self.skew) != count:
            raise InputError(
                f"has {len(self.skew)} values for {count} traces; give one for each", "skew"
            )
        gains: Array = np.exp(2j * np.pi * np.outer(self.skew or [0], frequencies))
        if response is None:
            return gains
        known, decibels, phases = response.frequencies, response.gains_db, _without_delay(response)
        boost = np.interp(frequencies, known, decibels.max() - decibels)
        boost = np.minimum(boost, self.max_boost_db)
        phase = np.interp(frequencies, known, phases)
        return np.asarray(gains * 10 ** ((boost - boost[0]) / 20) * np.exp(-1j * phase))

    def _converted(self, rails: Array) -> tuple[Array, float]:
        limit = float(np.abs(rails).max())
        if self.clip_db is not None:
            limit = min(
                limit, from_db(self.clip_db / 2) * math.sqrt(np.mean(rails**2, dtype=float))
            )
        clipped, rails = float(np.mean(np.abs(rails) > limit)), np.clip(rails, -limit, limit)
        return np.round(rails * (2 ** (self.bits - 1) - 1) / limit) if self.bits else rails, clipped


def _without_delay(response: ResponseTable) -> Array:
    """Return the phases, less the delay."""
    frequencies, phases = response.frequencies, response.phases
    line = np.polynomial.Polynomial.fit(frequencies, phases, 1, w=10 ** (response.gains_db / 20))
    bent = phases - line(frequencies)
    # The phase at 0 Hz is 0; anything else would be a Hilbert transform's.
    return np.asarray(bent - bent[0] * (1 - frequencies / frequencies[-1]))
