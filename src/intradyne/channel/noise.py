"""Noise loading."""

from typing import Self

from pydantic import model_validator

from intradyne.core.block import Block, from_link
from intradyne.core.budget import Budget
from intradyne.core.constants import OSNR_BANDWIDTH
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count, Decibels, SymbolRate
from intradyne.core.random import RandomStream
from intradyne.core.signal import Signal, as_complex
from intradyne.core.stream import Context, Step, indexed
from intradyne.core.units import from_db


class NoiseLoading(Block):
    """Adds white Gaussian noise, set against the power of the signal at its input.

    Noise from earlier amplifiers and `noise` blocks stays, and is no part of that power. So the
    stated ratio is that of this block's noise alone, and the inverses of the ratios add.
    """

    kind = "noise"

    osnr_db: Decibels | None = None
    """Signal power over the noise of both polarizations in 12.5 GHz."""
    snr_db: Decibels | None = None
    """Es/N0 per mode, instead of an OSNR."""
    symbol_rate: SymbolRate | None = from_link(None)
    """The bandwidth that `snr_db` refers to; outside a link, the sample rate."""
    carrier_count: Count | None = from_link(None)
    """How many carriers share the power. Either ratio is then that of one of their mean power."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.osnr_db is None) == (self.snr_db is None):
            raise InputError("give either osnr_db or snr_db, and not both")
        return self

    def needs_sample_rate(self) -> bool:
        return self.osnr_db is not None or super().needs_sample_rate()

    def acquire(self, signal: Signal, context: Context) -> Step:
        bandwidth = self.symbol_rate or signal.sample_rate
        density = self._density(signal.signal_power, signal.modes, bandwidth)
        context.noise_floor = signal.noise_floor.amplified(1, density)
        variance = density * signal.sample_rate
        return indexed(lambda samples, first: context.random.add_noise(samples, variance, first))

    def budget(self, before: Budget) -> Budget:
        return before.amplified(1, self._density(before.power, before.modes, self.symbol_rate or 1))

    def _density(self, power: float, modes: int, symbol_rate: float) -> float:
        power /= self.carrier_count or 1
        if self.osnr_db is not None:
            return power / (max(modes, 2) * OSNR_BANDWIDTH * from_db(self.osnr_db))
        return power / (modes * symbol_rate * from_db(self.snr_db or 0.0))


def with_white_noise(field: Signal, density: float, random: RandomStream) -> Signal:
    """Return a field with more circular noise, of that density in each mode."""
    samples = random.add_noise(as_complex(field.samples), density * field.sample_rate)
    return field.with_samples(samples).with_noise_floor(field.noise_floor.amplified(1, density))
