"""Electrical noise whose spectrum is not flat."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Block
from intradyne.core.errors import InputError
from intradyne.core.quantities import Frequency, Quantity
from intradyne.core.signal import Array, Signal
from intradyne.core.stream import Context
from intradyne.operators.filtering import FftFilter

_Density = Annotated[float, Quantity("A/Hz^0.5", "pA/sqrt(Hz)", (0, 1e-6)), Field(gt=0)]


class ColouredNoise(Block):
    """Additive coloured Gaussian noise on a photocurrent, such as a measured noise floor.

    The one-sided density is linear in dB between the table's rows, and constant beyond them. Input
    and output are real currents in amperes, with the same modes and sample rate. The record is
    taken as one period of a periodic signal. A link's theory does not count this noise.

    >>> floor = ColouredNoise(frequencies=[0, "1 GHz"], densities=[40e-12, 10e-12])
    >>> round(float(floor.density(np.array(0.5e9))) * 1e12, 6)
    20.0
    """

    kind = "coloured_noise"

    frequencies: Annotated[tuple[Annotated[Frequency, Field(ge=0)], ...], Field(min_length=1)]
    """Frequencies at which the noise density is given, in rising order."""
    densities: tuple[_Density, ...]
    """One-sided density of the noise current at each of the `frequencies`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.densities) != len(self.frequencies):
            counts = f"{len(self.densities)} values for {len(self.frequencies)} frequencies"
            raise InputError(f"has {counts}; give one for each frequency", "densities")
        if (np.diff(self.frequencies) <= 0).any():
            raise InputError("must rise from each to the next; sort the table", "frequencies")
        return self

    def density(self, frequencies: Array) -> Array:
        """Return the one-sided density in A/√Hz."""
        logs = np.interp(np.abs(frequencies), self.frequencies, np.log(self.densities))
        return np.asarray(np.exp(logs))

    def apply(self, signal: Signal, context: Context) -> Array:
        if signal.is_complex or signal.centre_frequency:
            raise InputError("its input is not a real current; put it after a photodiode")
        white = context.random.add_noise(np.zeros_like(signal.samples), signal.sample_rate / 2)
        shaping = FftFilter(self.density, signal.length, signal.sample_rate)
        return np.asarray(signal.samples + shaping.periodic(white))
