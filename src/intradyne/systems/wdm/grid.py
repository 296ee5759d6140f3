"""What a WDM transmitter is described with: its carriers, its comb and its modulators."""

from __future__ import annotations

from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.errors import InputError
from intradyne.core.model import Model
from intradyne.core.quantities import Decibels, Number, SymbolRate, Whole
from intradyne.core.signal import Array
from intradyne.core.units import from_db
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.pulses import Pulse
from intradyne.systems.base.senders import Offset

_FAINTEST_LINE = 1e-4  # of the laser's power


class Carrier(Model):
    """How one carrier differs from the link's own settings."""

    offset: Offset | None = None
    """Above the centre of the band; by default its place on the link's grid."""
    power_offset_db: Annotated[Decibels, Field(ge=-60, le=60)] = 0.0
    """How much stronger than the others it is launched."""
    constellation: Constellation | None = None
    """By default the link's."""
    symbol_rate: SymbolRate | None = None
    """By default the link's. It is rounded to a whole number of symbols in a trial."""
    pulse: Pulse | None = None
    """By default the link's."""


class Comb(Model):
    """One laser and a phase modulator driven at the spacing. Line n has the field jⁿ·Jₙ(depth)."""

    depth: Annotated[Number, Field(gt=0, le=1000)]
    """The peak phase in radians: π times the drive's amplitude over Vπ."""
    flatness_db: Annotated[Decibels, Field(ge=0)] | None = 0.0
    """A WSS trims the lines to within this of the weakest. With "none" there is no WSS."""

    def fields(self, lines: Array) -> Array:
        """Return the field of each line, at a mean power of 1."""
        # The Fourier series of the modulated light gives the Bessel functions without SciPy.
        turns = np.arange(4096) / 4096
        fields = np.fft.fft(np.exp(1j * self.depth * np.cos(2 * np.pi * turns)))[lines % 4096]
        powers = np.abs(fields / 4096) ** 2
        if powers.min() < _FAINTEST_LINE:
            line = f"line {lines[powers.argmin()]} has under 0.01 % of the light"
            advice = f"try a depth a little above {np.abs(lines).max() + 1}"
            raise InputError(f"{line}; {advice}", "depth")
        if self.flatness_db is not None:
            powers = np.minimum(powers, powers.min() * from_db(self.flatness_db))
        return np.asarray(fields / np.abs(fields) * np.sqrt(powers / powers.mean()))


class SharedModulators(Model):
    """A lab's economy: one modulator for the even carriers, one for the odd, and one pattern."""

    delay: Annotated[Whole, Field(ge=0)] = 278
    """Of the odd carriers behind the even, in symbols."""
    polarization_delay: Annotated[Whole, Field(ge=64)] = 180
    """Of y behind x, in symbols. It must exceed what the equalizer spans."""

    def labels(self, pattern: Array, modes: int, modulator: int) -> Array:
        delays = modulator * self.delay + np.arange(modes) * self.polarization_delay
        return np.array([np.roll(pattern, delay) for delay in delays])
