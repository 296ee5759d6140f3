"""The IQ modulator, and what all modulators share."""

import math
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Block
from intradyne.core.budget import Budget
from intradyne.core.errors import InputError
from intradyne.core.model import ADDED
from intradyne.core.quantities import Angle, Decibels, Duration, Number, Quantity
from intradyne.core.signal import Array, Signal, as_complex, floats
from intradyne.core.stream import Context, Step, in_series
from intradyne.core.units import from_db
from intradyne.operators.rails import delay_quadrature, imbalance_gains, mix_rails, rail_power

Imbalance = Annotated[Decibels, Field(ge=-40, le=40)]
QuadratureError = Annotated[Angle, Field(gt=-math.pi / 2, lt=math.pi / 2)]
Skew = Annotated[Duration, Field(ge=-1e-6, le=1e-6)]
Voltage = Annotated[float, Quantity("V"), Field(ge=1e-6, le=1e3)]


class Modulator(Block):
    """Converts a drive to the transmission of a field, to which a `laser` gives its power."""

    _normalised_key: ClassVar[str]
    """The field that states the drive where there is no `v_pi`."""

    v_pi: Voltage | None = None
    """Half-wave voltage Vπ. With it the drive is in volts, and is not renormalised: what a filter
    takes from it is lost, and the laser's `power_dbm` is the power ahead of the modulator."""
    drive_voltage: Voltage | None = None
    """Drive voltage for an input of 1, by default 1 V. It needs `v_pi`. A link's waveform has an
    RMS of 1 in each mode, which I and Q share."""
    insertion_loss_db: Annotated[Decibels, Field(ge=0, le=60), ADDED] = 0.0
    """Insertion loss of the modulator, on top of the modulation loss that the drive sets. It needs
    `v_pi`."""

    @model_validator(mode="after")
    def _check_drive(self) -> Self:
        key = self._normalised_key
        for name in ("drive_voltage", "insertion_loss_db"):
            if self.v_pi is None and getattr(self, name):
                raise InputError('needs a v_pi too, such as "3.5 V"', name)
        if self.v_pi is not None and getattr(self, key) != type(self).model_fields[key].default:
            raise InputError("has no effect with a v_pi; set drive_voltage instead", key)
        return self

    @property
    def _field_gain(self) -> float:
        return from_db(-self.insertion_loss_db / 2)

    def _drive_over_v_pi(self) -> float | None:
        """Return that of an input of 1, or None if the drive is renormalised."""
        return None if self.v_pi is None else (self.drive_voltage or 1.0) / self.v_pi


def mean_transmission(deviation: float, bias: float, extinction_ratio_db: float | None) -> float:
    """Return the mean of sin²θ + cos²θ/extinction, for a Gaussian θ around `bias`."""
    leak = 0.0 if extinction_ratio_db is None else from_db(-extinction_ratio_db)
    # Written so that a faint drive at the null isn't lost in rounding.
    sine = math.sin(bias) ** 2 - math.cos(2 * bias) * math.expm1(-2 * deviation**2) / 2
    return sine + leak * (1 - sine)


class IqModulator(Modulator):
    """IQ modulator: two nested Mach–Zehnder modulators (MZMs), biased at null, for each mode.

    Each MZM converts its drive v into the field sin θ + j·cos θ/√extinction, with θ = π·(v +
    bias)/2Vπ, and the output is (E_I + j·E_Q)/2. That is the field's transmission, with the input's
    modes and sample rate. A link's `laser` may be listed before or after it.

    Without `v_pi` it renormalises: its input is scaled to the RMS `drive`, whatever a filter took
    from it, and the laser sets the modulated power. There is then no modulation loss.

    >>> IqModulator(v_pi="3 V")([3 + 1j, -1 - 3j]).round(3)
    array([ 0.5 +0.25j, -0.25-0.5j ], dtype=complex64)
    """

    kind = "iq_modulator"
    _normalised_key = "drive"

    drive: Annotated[Number, Field(gt=0, le=2)] = 0.1
    """RMS drive voltage of I and of Q, as a fraction of Vπ. Any input is scaled to it if there is
    no `v_pi`. A real format such as BPSK drives I alone, with this RMS."""
    bias_error: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    """Distance of each inner modulator's bias from null, as a fraction of Vπ."""
    extinction_ratio_db: Annotated[Decibels, Field(gt=0)] | None = None
    """Extinction ratio of each inner modulator. Without it the null is perfect."""
    iq_imbalance_db: Imbalance = 0.0
    """IQ gain imbalance of the modulator. If positive, I is stronger than Q."""
    quadrature_error: QuadratureError = 0.0
    """IQ phase error of the modulator: the angle between I and Q minus 90°."""
    iq_skew: Skew = 0.0
    """IQ skew of the drive. If positive, Q is later than I."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        scale = np.float32(self._angle_per_unit(rail_power(signal)))
        bias = np.float32(math.pi / 2 * self.bias_error)
        i_gain, q_gain = imbalance_gains(self.iq_imbalance_db)
        q_axis = 1j * q_gain * np.exp(1j * self.quadrature_error)

        def combined(children: Array, weight: complex) -> Array:
            i, q = weight * i_gain / 2, weight * q_axis / 2
            affine = np.array([[i.real, q.real, 0], [i.imag, q.imag, 0]])
            return mix_rails(children.view(np.complex64), affine)

        def modulate(samples: Array, last: bool) -> Array:
            angles = floats(as_complex(samples)) * scale + bias
            field = combined(np.sin(angles), self._field_gain)
            if self.extinction_ratio_db is not None:
                leak = self._field_gain * from_db(-self.extinction_ratio_db / 2)
                field += combined(np.cos(angles), 1j * leak)
            return field

        delays = np.full(signal.modes, self.iq_skew * signal.sample_rate)
        step = in_series(delay_quadrature(delays), modulate)
        if not signal.centre_frequency:
            return step
        context.warn(
            f"{self.label} is driven by light, so its nonlinearity and IQ errors act on the "
            "laser's phase and on all that the light has met. List it next to the laser."
        )
        # No laser follows to set the power, so that of the input is kept.
        power = np.mean(np.abs(modulate(signal.samples, True)) ** 2) * signal.modes
        gain = np.float32(self._field_gain * math.sqrt(signal.power / (power or 1.0)))
        return in_series(step, lambda samples, last: samples * gain)

    def budget(self, before: Budget) -> Budget:
        """Count the modulation loss of a Gaussian drive on both rails, and no carrier leak."""
        if before.is_light or not before.power:
            return before.amplified(self._field_gain**2)
        rail = before.power / (2 * before.modes)
        child = mean_transmission(self._angle_per_unit(rail) * math.sqrt(rail), 0.0, None)
        child *= (self._field_gain * math.cos(math.pi / 2 * self.bias_error)) ** 2
        return before.amplified(before.modes * child / 2 / before.power)

    def _angle_per_unit(self, power: float) -> float:
        if in_volts := self._drive_over_v_pi():
            return math.pi / 2 * in_volts
        return math.pi / 2 * self.drive / (math.sqrt(power) or 1.0)
