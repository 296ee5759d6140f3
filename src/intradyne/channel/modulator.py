"""The IQ modulator."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import Block
from intradyne.core.quantities import Angle, Decibels, Duration, Number
from intradyne.core.signal import Array, Signal, as_complex, floats
from intradyne.core.stream import Context, Step, in_series
from intradyne.core.units import from_db
from intradyne.operators.rails import delay_quadrature, imbalance_gains, mix_rails

Imbalance = Annotated[Decibels, Field(ge=-40, le=40)]
QuadratureError = Annotated[Angle, Field(gt=-math.pi / 2, lt=math.pi / 2)]
Skew = Annotated[Duration, Field(ge=-1e-6, le=1e-6)]


class IqModulator(Block):
    """Two nested Mach–Zehnder modulators, biased at null, for each mode.

    Each turns its drive v into the field sin(θ) + j·cos(θ)/√extinction, with θ = π·(v + bias)/2Vπ.
    The output is the field's transmission; a `laser` after it sets the power.
    """

    kind = "iq_modulator"

    drive: Annotated[Number, Field(gt=0, le=2)] = 0.1
    """The RMS voltage of a rail, over Vπ."""
    bias_error: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    """Each child's distance from null, over Vπ."""
    extinction_ratio_db: Annotated[Decibels, Field(gt=0)] | None = None
    """Of each child. Without it the null is perfect."""
    iq_imbalance_db: Imbalance = 0.0
    """How much stronger I is than Q."""
    quadrature_error: QuadratureError = 0.0
    """How far the angle between I and Q is above 90°."""
    iq_skew: Skew = 0.0
    """How much later Q is than I."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        rails = signal.modes * (2 if signal.is_complex and signal.samples.imag.any() else 1)
        scale = np.float32(math.pi / 2 * self.drive / (math.sqrt(signal.power / rails) or 1.0))
        bias = np.float32(math.pi / 2 * self.bias_error)
        i_gain, q_gain = imbalance_gains(self.iq_imbalance_db)
        q_axis = 1j * q_gain * np.exp(1j * self.quadrature_error)

        def combined(children: Array, weight: complex) -> Array:
            i, q = weight * i_gain / 2, weight * q_axis / 2
            affine = np.array([[i.real, q.real, 0], [i.imag, q.imag, 0]])
            return mix_rails(children.view(np.complex64), affine)

        def modulate(samples: Array, last: bool) -> Array:
            angles = floats(as_complex(samples)) * scale + bias
            field = combined(np.sin(angles), 1)
            if self.extinction_ratio_db is not None:
                field += combined(np.cos(angles), 1j * from_db(-self.extinction_ratio_db / 2))
            return field

        delays = np.full(signal.modes, self.iq_skew * signal.sample_rate)
        return in_series(delay_quadrature(delays), modulate)
