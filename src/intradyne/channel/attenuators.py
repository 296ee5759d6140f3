"""Passive losses."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.channel.optical_filters import Loss
from intradyne.core.block import Block
from intradyne.core.budget import Budget
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count, PowerDbm
from intradyne.core.signal import Signal
from intradyne.core.stream import Context, Step
from intradyne.core.units import from_db, from_dbm


class Attenuator(Block):
    """A fixed loss, or a variable one that holds its output at a given power.

    >>> round(Attenuator(received_power_dbm=-10)(Signal([1j] * 8, 50e9)).power * 1e3, 6)
    0.1
    """

    kind = "attenuator"

    loss_db: Loss | None = None
    """Of the power."""
    received_power_dbm: PowerDbm | None = None
    """The signal's output power over all rows, without its ASE, instead. If less comes in, it is
    raised without noise."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.loss_db is None) == (self.received_power_dbm is None):
            raise InputError("give either loss_db or received_power_dbm, and not both")
        return self

    def acquire(self, signal: Signal, context: Context) -> Step:
        gain = self._gain(signal.signal_power or 1.0)
        context.trace("loss_db", -10 * math.log10(gain))
        return _scaled(gain, signal, context)

    def budget(self, before: Budget) -> Budget:
        return before.amplified(self._gain(before.power))

    def _gain(self, power: float) -> float:
        if self.received_power_dbm is None:
            return from_db(-(self.loss_db or 0.0))
        return from_dbm(self.received_power_dbm) / power


class Splitter(Block):
    """One path through a 1×N power splitter, or through the same part used as a coupler."""

    kind = "splitter"

    ways: Annotated[Count, Field(le=4096)] = 2
    """N. Each path keeps 1/N of the power."""
    excess_loss_db: Loss = 0.0
    """What it loses beyond that."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        return _scaled(self._gain, signal, context)

    def budget(self, before: Budget) -> Budget:
        return before.amplified(self._gain)

    @property
    def _gain(self) -> float:
        return from_db(-self.excess_loss_db) / self.ways


def _scaled(power_gain: float, signal: Signal, context: Context) -> Step:
    context.noise_floor = signal.noise_floor.amplified(power_gain)
    return lambda samples, last: samples * np.float32(math.sqrt(power_gain))
