"""Intensity modulators. Their output is a field's transmission; a `laser` after sets the power."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import Block
from intradyne.core.budget import Budget
from intradyne.core.errors import InputError
from intradyne.core.quantities import Decibels, Frequency, Number
from intradyne.core.signal import Array, Signal
from intradyne.core.stream import Context, Step
from intradyne.core.units import from_db
from intradyne.operators.rotation import rotate

Chirp = Annotated[Number, Field(ge=-20, le=20)]

_DARKEST = 1e-6  # of the mean power, since the phase follows its logarithm


class _IntensityModulator(Block):
    modulation_index: Annotated[Number, Field(gt=0, le=3)] = 0.3
    """The power's RMS swing over its mean, as a linear modulator would give it."""

    def budget(self, before: Budget) -> Budget:
        # Noise on the drive is no noise on the field, and goes uncounted.
        return before._replace(modulation_index=self.modulation_index, noise_density=0.0)

    def _swing_per_volt(self, drive: Signal) -> np.float32:
        if drive.is_complex:
            raise InputError("its drive must be real; put it before the laser")
        return np.float32(self.modulation_index / (math.sqrt(drive.power / drive.modes) or 1.0))


class MachZehnder(_IntensityModulator):
    """A Mach–Zehnder intensity modulator, whose power follows sin²θ + cos²θ/extinction.

    θ = π·(v + bias)/2Vπ, and the drive's RMS is `modulation_index`·Vπ/π.

    >>> field = MachZehnder(modulation_index=math.pi / 2)(Signal([-1, 1], 50e9))
    >>> (np.abs(field.samples[0]) ** 2).round(6).tolist()
    [0.0, 1.0]
    """

    kind = "mzm"

    bias: Annotated[Number, Field(ge=0, le=2)] = 0.5
    """The distance from null, over Vπ. Quadrature is at 0.5, and at 1.5 on the falling slope."""
    extinction_ratio_db: Annotated[Decibels, Field(gt=0)] | None = None
    """The highest power over the lowest. Without it the null is perfect."""
    chirp: Chirp = 0.0
    """α at the rising quadrature point, from an unequal drive of the arms; 0 is push–pull."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        gain, bias = self._swing_per_volt(signal) / 2, np.float32(math.pi / 2 * self.bias)

        def modulate(samples: Array, last: bool) -> Array:
            swing = samples * gain
            field = np.sin(swing + bias).astype(np.complex64)
            if self.extinction_ratio_db is not None:
                field.imag = np.cos(swing + bias) * from_db(-self.extinction_ratio_db / 2)
            return rotate(field, self.chirp * swing) if self.chirp else field

        return modulate


class ChirpedModulator(_IntensityModulator):
    """A directly modulated laser or an electro-absorption modulator: linear in power, with chirp.

    The frequency moves by α/4π · d(ln P)/dt + α/2 · f_c · (P/mean − 1), and the power clips at 0.
    """

    kind = "chirped_modulator"

    chirp: Chirp = 0.0
    """The linewidth enhancement factor α. If positive, it lowers the first fading null."""
    adiabatic_frequency: Annotated[Frequency, Field(ge=0)] = 0.0
    """f_c = κ·P/2π, below which a laser's adiabatic chirp outweighs the transient."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        gain, reached = self._swing_per_volt(signal), np.zeros((signal.modes, 1))
        pace = 2 * math.pi * self.adiabatic_frequency / signal.sample_rate

        def modulate(samples: Array, last: bool) -> Array:
            nonlocal reached
            power = np.maximum(1 + samples * gain, np.float32(_DARKEST))
            phase = np.log(power, dtype=np.float64)
            if pace and power.size:
                sums = reached + np.cumsum(power - 1, axis=1, dtype=np.float64)
                # Less half the last step, which makes it the trapezoidal rule, with no delay.
                phase, reached = phase + pace * (sums - (power - 1) / 2), sums[:, -1:]
            return rotate(np.sqrt(power), self.chirp / 2 * phase)

        return modulate
