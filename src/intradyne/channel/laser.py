"""The transmit laser."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.channel.frequency_noise import NoisyLaser
from intradyne.core.block import from_link
from intradyne.core.budget import Budget
from intradyne.core.constants import DEFAULT_WAVELENGTH, SPEED_OF_LIGHT
from intradyne.core.errors import InputError
from intradyne.core.quantities import Frequency, PowerDbm, Quantity, RelativeOma, Wavelength
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step, in_series, indexed, scales_power
from intradyne.core.units import engineering, from_db, from_dbm


class Laser(NoisyLaser):
    """Transmit laser, with phase noise, a frequency offset and relative intensity noise (RIN).

    It scales a complex envelope to `power_dbm`, and multiplies it by exp(j2π·frequency_offset·t +
    jφ(t)). The phase φ is a Wiener process, the same in all modes, whose variance grows by
    2π·linewidth per second. Flicker noise, or any table of frequency noise, adds to that. The
    output is a field in √W, with the input's modes and sample rate.

    >>> field = Laser(power_dbm=10)(Signal([1, 1j, -1], 64e9))
    >>> round(field.power, 6), round(field.centre_frequency / 1e12, 1)
    (0.01, 193.4)
    """

    kind = "laser"

    power_dbm: PowerDbm = 0.0
    """Mean power of the modulated output, over all modes, whatever the modulator loses. With
    `modulation_loss`, it is the power of the unmodulated light instead."""
    wavelength: Wavelength = DEFAULT_WAVELENGTH
    """Wavelength of the nominal carrier."""
    frequency_offset: Frequency = 0.0
    """Frequency of the laser above the nominal carrier."""
    rin_db_per_hz: Annotated[float, Quantity("dB/Hz"), Field(ge=-250, le=-90)] | None = None
    """One-sided density of white relative intensity noise (RIN), such as −145. Without it there is
    none."""
    modulation_loss: bool | None = from_link(None)
    """Whether the input is a modulator's transmission, whose loss lowers the output power. A link
    sets this if its modulator has a `v_pi`."""
    oma_dbm: PowerDbm | None = None
    """Instead of `power_dbm`: the outer optical modulation amplitude (OMA) of a `pam` link whose
    modulator has an `outer_extinction_ratio_db`."""
    relative_oma: RelativeOma | None = from_link(None)
    """The outer OMA over the mean power, which such a link sets."""

    @model_validator(mode="after")
    def _check_power(self) -> Self:
        if self.oma_dbm is not None and self.power_dbm:
            raise InputError("give either power_dbm or oma_dbm, and not both")
        return self

    def acquire(self, signal: Signal, context: Context) -> Step:
        power_gain = self._gain(signal.signal_power, signal.modes, bool(signal.centre_frequency))
        context.noise_floor = signal.noise_floor.shifted(self.frequency_offset).amplified(
            power_gain
        )
        gain = math.sqrt(power_gain)
        carrier = self._carrier(self.frequency_offset, signal.layout, context.random, gain)
        if self.rin_db_per_hz is None:
            scales_power(context, power_gain)
            return carrier
        deviation = math.sqrt(from_db(self.rin_db_per_hz) * signal.sample_rate / 2)
        random = context.random.child("intensity")

        def fluctuate(samples: Array, first: int) -> Array:
            power = 1 + random.normal(samples.shape[1], deviation, first)
            noisy: Array = samples * np.sqrt(np.maximum(power, 0))
            return noisy

        return in_series(indexed(fluctuate), carrier)

    def output_layout(self, layout: Layout) -> Layout:
        check_offset(self.frequency_offset, layout, "frequency_offset")
        return layout

    def output_centre_frequency(self, centre_frequency: float) -> float:
        return SPEED_OF_LIGHT / self.wavelength

    def budget(self, before: Budget) -> Budget:
        scaled = before.amplified(self._gain(before.power, before.modes, before.is_light))
        return scaled._replace(wavelength=self.wavelength, is_light=True)

    def _gain(self, power: float, modes: int, is_light: bool) -> float:
        is_transmission = self.modulation_loss and not is_light
        wanted = from_dbm(self.power_dbm)
        if self.oma_dbm is not None:
            wanted = power_for_oma(self.oma_dbm, self.relative_oma, "oma_dbm")
        return wanted / (modes if is_transmission else power or 1.0)


def power_for_oma(oma_dbm: float, relative_oma: float | None, name: str) -> float:
    if relative_oma is None:
        raise InputError("needs a pam link whose modulator has an outer_extinction_ratio_db", name)
    return from_dbm(oma_dbm) / relative_oma


def check_offset(offset: float, layout: Layout, name: str) -> None:
    """Refuse a frequency that the sample rate would fold back."""
    if abs(offset) >= layout.sample_rate / 2:
        limit = engineering(layout.sample_rate / 2, "Hz")
        raise InputError(f"must be within ±{limit} at this sample rate; raise the rate", name)
