"""A lumped polarization element."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.channel import jones
from intradyne.core.block import Block
from intradyne.core.errors import InputError
from intradyne.core.quantities import Angle, AngularRate, Decibels, Duration
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step, in_series, indexed, scales_power, whole_record
from intradyne.operators.filtering import filter_modes, mix_modes

Pdl = Annotated[Decibels, Field(ge=0, le=60)]

_ANGLE_STEP = 1e-3  # between the matrices that a time-varying rotation is interpolated from


class Polarization(Block):
    """Rotation of the state of polarization (SOP), followed by first-order PMD and PDL.

    The rotation's Jones matrix is [[cos θ, e^jφ·sin θ], [−e^−jφ·sin θ, cos θ]]. After it, x is
    delayed by dgd/2 and y advanced by as much, and x is stronger than y by `pdl_db`. Input and
    output have the shape (2, n) and the same sample rate. With a DGD, the record is taken as one
    period of a periodic signal.
    Reference: Gordon and Kogelnik, Proc. Natl. Acad. Sci. 97, 4541 (2000).

    >>> rotated = Polarization(angle="30 deg")([[1, 1], [0, 0]])
    >>> rotated[:, 0].real.round(3)
    array([ 0.866, -0.5  ], dtype=float32)
    """

    kind = "polarization"

    angle: Angle | None = None
    """Rotation angle θ of the polarization axes. Without it, each trial draws a rotation that is
    uniform over all states."""
    phase: Angle = 0.0
    """Phase φ between the two polarizations that `angle` mixes."""
    rotation_rate: AngularRate = 0.0
    """Angular speed at which the axes keep rotating. On the Poincaré sphere the speed is twice
    this."""
    dgd: Annotated[Duration, Field(ge=0)] = 0.0
    """Differential group delay (DGD) of x behind y, which is first-order polarization-mode
    dispersion (PMD)."""
    pdl_db: Pdl = 0.0
    """Polarization-dependent loss (PDL) of y against x, at a mean power gain of 1."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        context.noise_floor = signal.noise_floor
        if self.angle is None:
            start = jones.random_rotation(context.random.generator())
        else:
            start = jones.rotation(self.angle, self.phase)
        loss, pace = jones.dependent_loss(self.pdl_db), self.rotation_rate / signal.sample_rate

        def turn(samples: Array, first: int) -> Array:
            if not pace:
                return mix_modes(samples, loss @ start)
            step = abs(pace) / _ANGLE_STEP
            knots = np.arange(int(first * step), int((first + samples.shape[1]) * step) + 2)
            turned = loss @ jones.rotation(knots * math.copysign(_ANGLE_STEP, pace)) @ start
            return mix_modes(samples, turned, first * step - knots[0], step)

        if not (self.dgd or self.pdl_db or pace):
            scales_power(context)
        if not self.dgd:
            return indexed(turn)
        delay = jones.birefringence(self.dgd, jones.response_grid(signal.sample_rate, self.dgd))
        return in_series(indexed(turn), whole_record(lambda all_: filter_modes(all_, delay), 2))

    def output_layout(self, layout: Layout) -> Layout:
        jones.check_two_polarizations(layout)
        if abs(self.rotation_rate) > 0.01 * layout.sample_rate:
            raise InputError("must stay below 0.01 rad per sample", "rotation_rate")
        return layout
