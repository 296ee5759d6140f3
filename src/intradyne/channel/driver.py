"""The amplifier between a DAC and a modulator."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.channel.modulator import Voltage
from intradyne.core.block import Block
from intradyne.core.budget import Budget
from intradyne.core.errors import InputError
from intradyne.core.quantities import Decibels, Number
from intradyne.core.signal import Array, Signal, floats
from intradyne.core.stream import Context, Step
from intradyne.core.units import from_db
from intradyne.operators.rails import rail_power


class Driver(Block):
    """A saturating driver amplifier on each rail, by Rapp's model.

    With v = gain·x, each of I and Q becomes v / (1 + |v/V_sat|^2p)^(1/2p). It has no memory, so put
    an `electrical_filter` on either side for its bandwidth. Theory counts only its small-signal
    gain. Input and output have the same modes and sample rate.
    Reference: Rapp, Proc. 2nd European Conference on Satellite Communications, 179 (1991).

    >>> Driver(saturation_voltage="1 V")(Signal([0.1, 1, 10], 64e9)).samples[0].round(2)
    array([0.1 , 0.84, 1.  ], dtype=float32)
    """

    kind = "driver"

    gain_db: Annotated[Decibels, Field(ge=-60, le=60)] = 0.0
    """Small-signal gain. An input of 1 counts as 1 V, and a link's waveform has an RMS of 1 in each
    mode, which I and Q share."""
    saturation_voltage: Voltage | None = None
    """Saturation voltage V_sat, which the output of each of I and Q approaches. Give either this or
    `backoff_db`."""
    backoff_db: Annotated[Decibels, Field(ge=-20, le=60)] | None = None
    """Back-off: the ratio of V_sat to the RMS that I or Q would have with no saturation. Give
    either this or `saturation_voltage`."""
    smoothness: Annotated[Number, Field(ge=0.5, le=100)] = 2.0
    """Smoothness p of Rapp's model. With 1 the gain falls early, much as with tanh, and a large p
    is a hard limiter."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.saturation_voltage is None) == (self.backoff_db is None):
            raise InputError("give either saturation_voltage or backoff_db, and not both")
        return self

    def acquire(self, signal: Signal, context: Context) -> Step:
        if signal.centre_frequency:
            raise InputError("its input is light; put it before the modulator or after a detector")
        gain, exponent = from_db(self.gain_db / 2), np.float32(2 * self.smoothness)
        rms = gain * math.sqrt(rail_power(signal))
        level = self.saturation_voltage or rms * from_db((self.backoff_db or 0.0) / 2) or 1.0

        def amplify(samples: Array, last: bool) -> Array:
            relative = floats(samples) * np.float32(gain / level)
            # Written with the smaller of |v| and 1/|v|, whose power can't overflow.
            size = np.abs(relative)
            larger = np.maximum(size, 1)
            knee = (1 + (np.minimum(size, 1) / larger) ** exponent) ** (1 / exponent)
            return np.asarray(relative * np.float32(level) / (larger * knee)).view(samples.dtype)

        return amplify

    def budget(self, before: Budget) -> Budget:
        return before.amplified(from_db(self.gain_db))
