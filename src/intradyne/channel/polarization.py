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
from intradyne.core.stream import Context, Step, in_series, indexed, whole_record
from intradyne.operators.filtering import filter_modes, mix_modes

Pdl = Annotated[Decibels, Field(ge=0, le=60)]

_ANGLE_STEP = 1e-3  # between the matrices that a turning rotation is interpolated from


class Polarization(Block):
    """A rotation, and then differential delay and loss along the x and y axes.

    With a delay, the record is taken as one period of a periodic signal.
    """

    kind = "polarization"

    angle: Angle | None = None
    """The rotation of the axes. Without it, each trial draws any state at all."""
    phase: Angle = 0.0
    """The phase between the parts that `angle` mixes."""
    rotation_rate: AngularRate = 0.0
    """How fast the axes keep turning; on the Poincaré sphere the speed is twice this."""
    dgd: Annotated[Duration, Field(ge=0)] = 0.0
    """Differential group delay."""
    pdl_db: Pdl = 0.0
    """Polarization-dependent loss, at constant mean gain."""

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

        if not self.dgd:
            return indexed(turn)
        delay = jones.birefringence(self.dgd, jones.response_grid(signal.sample_rate, self.dgd))
        return in_series(indexed(turn), whole_record(lambda all_: filter_modes(all_, delay), 2))

    def output_layout(self, layout: Layout) -> Layout:
        jones.check_two_polarizations(layout)
        if abs(self.rotation_rate) > 0.01 * layout.sample_rate:
            raise InputError("must stay below 0.01 rad per sample", "rotation_rate")
        return layout
