"""Passive losses."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.channel.laser import power_for_oma
from intradyne.channel.optical_filters import Loss
from intradyne.core.block import Block, from_link
from intradyne.core.budget import Budget
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count, PowerDbm, RelativeOma
from intradyne.core.signal import Signal
from intradyne.core.stream import Context, Step
from intradyne.core.units import from_db, from_dbm


class Attenuator(Block):
    """Fixed attenuator, or variable optical attenuator (VOA) that holds its output power.

    It multiplies the field by 10^(−loss_db/20), and adds no noise. Input and output have the same
    modes and sample rate. The trace `loss_db` holds the loss that was applied.

    >>> round(Attenuator(received_power_dbm=-10)(Signal([1j] * 8, 50e9)).power * 1e3, 6)
    0.1
    """

    kind = "attenuator"

    loss_db: Loss | None = None
    """Fixed loss of optical power. Give one of this, `received_power_dbm` and
    `received_oma_dbm`."""
    received_power_dbm: PowerDbm | None = None
    """Output power of the signal, over all modes and without its ASE, instead of a fixed loss. A
    weaker input is raised to it without noise."""
    received_oma_dbm: PowerDbm | None = None
    """Outer optical modulation amplitude (OMA) of the output, instead of its power. It needs a
    `pam` link whose modulator has an `outer_extinction_ratio_db`."""
    relative_oma: RelativeOma | None = from_link(None)
    """The outer OMA over the mean power, which such a link sets."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.loss_db, self.received_power_dbm, self.received_oma_dbm].count(None) != 2:
            raise InputError(
                "give either loss_db or received_power_dbm or received_oma_dbm, and only one"
            )
        return self

    def acquire(self, signal: Signal, context: Context) -> Step:
        gain = self._gain(signal.signal_power or 1.0)
        context.trace("loss_db", -10 * math.log10(gain))
        return _scaled(gain, signal, context)

    def budget(self, before: Budget) -> Budget:
        return before.amplified(self._gain(before.power))

    def _gain(self, power: float) -> float:
        if self.received_oma_dbm is not None:
            return (
                power_for_oma(self.received_oma_dbm, self.relative_oma, "received_oma_dbm") / power
            )
        if self.received_power_dbm is None:
            return from_db(-(self.loss_db or 0.0))
        return from_dbm(self.received_power_dbm) / power


class Splitter(Block):
    """One path through a 1×N power splitter, or through the same part used as a coupler.

    The power falls by 10·log10(N) dB plus the excess loss. Input and output have the same modes and
    sample rate.

    >>> Splitter(ways=4)(np.ones(3))
    array([0.5, 0.5, 0.5], dtype=float32)
    """

    kind = "splitter"

    ways: Annotated[Count, Field(le=4096)] = 2
    """Number of ports N. Each path keeps 1/N of the power."""
    excess_loss_db: Loss = 0.0
    """Loss of power on top of the splitting loss of 1/N."""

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
