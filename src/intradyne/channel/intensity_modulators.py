"""Intensity modulators. Their output is a field's transmission; a `laser` turns it into light."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.channel.modulator import Modulator, mean_transmission
from intradyne.core.block import from_link
from intradyne.core.budget import Budget
from intradyne.core.errors import InputError
from intradyne.core.noise_floor import NoiseFloor
from intradyne.core.quantities import Decibels, Frequency, Number
from intradyne.core.signal import Array, Signal
from intradyne.core.stream import Context, Step
from intradyne.core.units import from_db
from intradyne.operators.rotation import rotate

Chirp = Annotated[Number, Field(ge=-20, le=20)]

_DARKEST = 1e-6  # of the mean power, since the phase follows its logarithm


class IntensityModulator(Modulator):
    _normalised_key = "modulation_index"

    modulation_index: Annotated[Number, Field(gt=0, le=3)] = 0.3
    """RMS modulation index: the optical power's RMS swing over its mean, as a linear modulator
    would give it. Any input is scaled to this if there is no `v_pi`."""
    outer_extinction_ratio_db: Annotated[Decibels, Field(ge=0.01, le=40)] | None = None
    """Instead of `modulation_index`: the power of PAM's highest level over that of its lowest, in
    long runs. The drive is then not renormalised, so a slower driver leaves the OMA as it is."""
    outer_level: Annotated[Number, Field(ge=1e-6, le=1e6)] | None = from_link(None)
    """The drive of the highest level, with `outer_extinction_ratio_db`. A `pam` link sets it."""

    @model_validator(mode="after")
    def _check_ratio(self) -> Self:
        if self.outer_extinction_ratio_db is not None:
            default = type(self).model_fields["modulation_index"].default
            if self.v_pi or self.modulation_index != default:
                problem = "sets the drive, so leave out modulation_index and v_pi"
                raise InputError(problem, "outer_extinction_ratio_db")
            self._outer_swing()
        return self

    @property
    def depth(self) -> float:
        """Half the outer OMA over the mean power, by `outer_extinction_ratio_db`."""
        ratio = from_db(self.outer_extinction_ratio_db or 0.0)
        return (ratio - 1) / (ratio + 1)

    def _outer_swing(self) -> float:
        """Return the swing that gives that depth."""
        return self.depth

    def budget(self, before: Budget) -> Budget:
        drive = before.power / before.modes
        mean, index = self._mean_and_index(self._swing_per_unit(drive) * math.sqrt(drive))
        if self.outer_extinction_ratio_db is not None:
            index *= self.depth / self._outer_swing()
        # Noise on the drive is no noise on the field, but comes back in a photodiode.
        return before._replace(
            power=before.modes * mean * self._field_gain**2,
            modulation_index=index,
            modulation_noise=before.noise_density / (drive or 1.0),
            noise_density=0.0,
        )

    def _mean_and_index(self, swing: float) -> tuple[float, float]:
        """Return the mean transmission, and the power's RMS swing over it."""
        return 1.0, swing

    def _swing_per_unit(self, drive_power: float) -> float:
        if self.outer_extinction_ratio_db is not None:
            if self.outer_level is None:
                raise InputError("needs a pam link, or an outer_level", "outer_extinction_ratio_db")
            return self._outer_swing() / self.outer_level
        if in_volts := self._drive_over_v_pi():
            return math.pi * in_volts
        return self.modulation_index / (math.sqrt(drive_power) or 1.0)

    def _gain(self, drive: Signal, context: Context) -> np.float32:
        if drive.is_complex:
            raise InputError("its drive must be real; put it before the laser")
        context.noise_floor = NoiseFloor(drive.sample_rate)
        return np.float32(self._swing_per_unit(drive.signal_power / drive.modes))


class MachZehnder(IntensityModulator):
    """Mach–Zehnder modulator (MZM) for intensity modulation.

    The transmitted power is sin²θ + cos²θ/extinction, with θ = π·(v + bias)/2Vπ. With `v_pi` the
    drive v is in volts. Without it the modulator renormalises: v is scaled to an RMS of
    `modulation_index`·Vπ/π, whatever a filter took from it, and the laser sets the modulated power.

    The input is a real drive, and the output is the field's complex transmission, with the same
    modes and sample rate.

    >>> field = MachZehnder(modulation_index=math.pi / 2)(Signal([-1, 1], 50e9))
    >>> (np.abs(field.samples[0]) ** 2).round(6).tolist()
    [0.0, 1.0]
    """

    kind = "mzm"

    bias: Annotated[Number, Field(ge=0, le=2)] = 0.5
    """Distance of the bias from null, as a fraction of Vπ. Quadrature is at 0.5, and at 1.5 on the
    falling slope."""
    extinction_ratio_db: Annotated[Decibels, Field(gt=0)] | None = None
    """Static extinction ratio: the highest transmitted power over the lowest. Without it the null
    is perfect."""
    chirp: Chirp = 0.0
    """Chirp parameter α at the rising quadrature point, from an unequal drive of the arms. With 0
    the drive is push–pull."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        gain, bias = self._gain(signal, context) / 2, np.float32(math.pi / 2 * self.bias)

        def modulate(samples: Array, last: bool) -> Array:
            swing = samples * gain
            field = np.sin(swing + bias).astype(np.complex64)
            if self.extinction_ratio_db is not None:
                field.imag = np.cos(swing + bias) * from_db(-self.extinction_ratio_db / 2)
            field *= np.float32(self._field_gain)
            return rotate(field, self.chirp * swing) if self.chirp else field

        return modulate

    def _outer_swing(self) -> float:
        leak = 0.0 if self.extinction_ratio_db is None else from_db(-self.extinction_ratio_db)
        if self.bias not in (0.5, 1.5):
            raise InputError("must be 0.5 or 1.5 with an outer_extinction_ratio_db", "bias")
        if (sine := self.depth * (1 + leak) / (1 - leak)) > 1 + 1e-9:
            problem = "is above the modulator's own extinction_ratio_db"
            raise InputError(problem, "outer_extinction_ratio_db")
        return math.asin(min(sine, 1))

    def _mean_and_index(self, swing: float) -> tuple[float, float]:
        bias, extinction = math.pi / 2 * self.bias, self.extinction_ratio_db
        mean = mean_transmission(swing / 2, bias, extinction)
        if self.v_pi is None:
            return mean, swing
        depth = 1.0 if extinction is None else 1 - from_db(-extinction)
        return mean, swing * depth * abs(math.sin(2 * bias)) / (2 * mean or 1.0)


class ChirpedModulator(IntensityModulator):
    """Directly modulated laser (DML) or electro-absorption modulator (EAM), with chirp.

    The power P is linear in the drive, and clips at 0. The frequency moves by α/4π · d(ln P)/dt +
    α/2 · f_c · (P/mean − 1). The input is a real drive, and the output is the field's complex
    transmission, with the same modes and sample rate.

    With `v_pi`, P/mean = 1 + π·v/Vπ for a drive v in volts, as on a Mach–Zehnder's slope, and the
    laser's `power_dbm` is the power at 0 V. Without it the modulator renormalises: the swing is
    `modulation_index` whatever a filter took from the drive, so a slower driver can raise the OMA.

    >>> field = ChirpedModulator(modulation_index=0.5, chirp=2)([-1, 1])
    >>> (abs(field) ** 2).round(3), np.angle(field).round(3)  # The phase is α/2 · ln P.
    (array([0.5, 1.5], dtype=float32), array([-0.693,  0.405], dtype=float32))
    """

    kind = "chirped_modulator"

    chirp: Chirp = 0.0
    """Linewidth enhancement factor α. If positive, it lowers the frequency of the first dispersion
    fading null."""
    adiabatic_frequency: Annotated[Frequency, Field(ge=0)] = 0.0
    """Corner frequency f_c = κ·P/2π, below which a laser's adiabatic chirp outweighs its transient
    chirp."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        gain, reached = self._gain(signal, context), np.zeros((signal.modes, 1))
        pace = 2 * math.pi * self.adiabatic_frequency / signal.sample_rate

        def modulate(samples: Array, last: bool) -> Array:
            nonlocal reached
            power = np.maximum(1 + samples * gain, np.float32(_DARKEST))
            phase = np.log(power, dtype=np.float64)
            if pace and power.size:
                sums = reached + np.cumsum(power - 1, axis=1, dtype=np.float64)
                # Less half the last step, which makes it the trapezoidal rule, with no delay.
                phase, reached = phase + pace * (sums - (power - 1) / 2), sums[:, -1:]
            return rotate(np.sqrt(power) * np.float32(self._field_gain), self.chirp / 2 * phase)

        return modulate
