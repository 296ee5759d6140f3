"""Noise loading."""

from typing import Self

from pydantic import model_validator

from intradyne.core.block import Block, from_link
from intradyne.core.budget import Budget
from intradyne.core.constants import OSNR_BANDWIDTH
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count, Decibels, SymbolRate
from intradyne.core.signal import Signal
from intradyne.core.stream import Context, Step, indexed
from intradyne.core.units import from_db


class NoiseLoading(Block):
    """Adds white Gaussian noise, set against the power that it measures at its input.

    Noise that is already there stays, and counts as part of that power.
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

    def acquire(self, signal: Signal, context: Context) -> Step:
        density = self._density(signal.power, signal.modes, self.symbol_rate or signal.sample_rate)
        variance = density * signal.sample_rate
        return indexed(lambda samples, first: context.random.add_noise(samples, variance, first))

    def budget(self, before: Budget) -> Budget:
        return before.amplified(1, self._density(before.power, before.modes, self.symbol_rate or 1))

    def _density(self, power: float, modes: int, symbol_rate: float) -> float:
        power /= self.carrier_count or 1
        if self.osnr_db is not None:
            return power / (max(modes, 2) * OSNR_BANDWIDTH * from_db(self.osnr_db))
        return power / (modes * symbol_rate * from_db(self.snr_db or 0.0))
