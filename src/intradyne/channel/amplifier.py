"""The optical amplifier."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.channel.budget import Budget, wavelength_of
from intradyne.core.block import Block
from intradyne.core.constants import SPEED_OF_LIGHT
from intradyne.core.quantities import Decibels
from intradyne.core.signal import Array, Signal, as_complex
from intradyne.core.stream import Context, Step, indexed
from intradyne.core.units import from_db
from intradyne.theory.amplifiers import ase_density

NoiseFigure = Annotated[Decibels, Field(ge=0, le=60)]


class Edfa(Block):
    """Amplifies, and adds white ASE of (G·F − 1)·hν/2 per polarization and hertz."""

    kind = "edfa"

    gain_db: Annotated[Decibels, Field(ge=0, le=100)]
    """The power gain G."""
    noise_figure_db: NoiseFigure = 5.0
    """F."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        gain = np.float32(math.sqrt(from_db(self.gain_db)))
        variance = self._density(wavelength_of(signal)) * signal.sample_rate

        def amplify(samples: Array, first: int) -> Array:
            return context.random.add_noise(as_complex(samples) * gain, variance, first)

        return indexed(amplify)

    def budget(self, before: Budget) -> Budget:
        return before.amplified(from_db(self.gain_db), self._density(before.wavelength))

    def _density(self, wavelength: float) -> float:
        return ase_density(self.gain_db, self.noise_figure_db, SPEED_OF_LIGHT / wavelength)
