"""Multi-path interference."""

from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import Block
from intradyne.core.errors import InputError
from intradyne.core.quantities import Angle, Decibels, Duration
from intradyne.core.signal import Array, Signal
from intradyne.core.stream import Context
from intradyne.core.units import from_db


class MultipathInterference(Block):
    """Multi-path interference (MPI): a late copy of the field, from a pair of reflections.

    The output is E(t) + √r·exp(jφ)·E(t − τ), in the same polarization, which is the worst case. A
    laser's linewidth decorrelates the two, and a photodiode then sees their beat as noise. List
    the block again for each further pair of reflections. The record is one period, around which
    the delay wraps.

    >>> echo = MultipathInterference(ratio_db=-20, delay="1 ns", phase=0)
    >>> round(echo(Signal([1 + 0j] * 100, 50e9)).power, 4)
    1.21
    """

    kind = "mpi"

    ratio_db: Annotated[Decibels, Field(le=-6)]
    """The copy's power r over the signal's: the sum in dB of both reflectances, less twice the
    loss between them."""
    delay: Annotated[Duration, Field(gt=0, le=1e-2)] = 1e-7
    """The round trip τ between the reflections, about 10 ns for each metre of fibre. It is
    rounded to whole samples."""
    phase: Angle | None = None
    """The carrier phase φ of the copy. By default each trial draws one."""

    def apply(self, signal: Signal, context: Context) -> Array:
        if not signal.is_complex:
            raise InputError("it acts on a field; put it between the laser and the photodiode")
        context.noise_floor = signal.noise_floor
        late = round(self.delay * signal.sample_rate) % signal.length
        if self.delay * signal.sample_rate > signal.length / 2:
            context.warn(
                f"The delay of {self.label} is over half the record, around which it wraps, so "
                "the copy is closer to the signal than stated. Make the trial longer."
            )
        drawn = context.random.generator().uniform(0, 2 * np.pi)
        gain = from_db(self.ratio_db / 2) * np.exp(
            1j * (drawn if self.phase is None else self.phase)
        )
        return np.asarray(signal.samples + np.complex64(gain) * np.roll(signal.samples, late, 1))
