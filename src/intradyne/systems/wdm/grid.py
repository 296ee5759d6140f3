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
    """Settings in which one carrier of a `WdmLink` differs from the link's own.

    >>> import intradyne as dy
    >>> own = [dy.Carrier(), dy.Carrier(constellation="16qam", power_offset_db=3)]
    >>> link = dy.WdmLink(constellation="qpsk", symbol_rate="32 GBd", carriers=own)
    >>> link.carriers[1].constellation.bits
    4
    """

    offset: Offset | None = None
    """Frequency of the carrier above the centre of the band. By default it is its place on the
    link's grid."""
    power_offset_db: Annotated[Decibels, Field(ge=-60, le=60)] = 0.0
    """Launch power of the carrier relative to the others."""
    constellation: Constellation | None = None
    """Modulation format of the carrier. By default it is the link's."""
    symbol_rate: SymbolRate | None = None
    """Symbol rate of the carrier, by default the link's. It is rounded to a whole number of symbols
    in a trial."""
    pulse: Pulse | None = None
    """Pulse shape of the carrier. By default it is the link's."""


class Comb(Model):
    """Electro-optic frequency comb: one laser, and a phase modulator driven at the carrier spacing.

    Line n has the field jⁿ·Jₙ(depth), before a wavelength-selective switch (WSS) flattens the
    lines.

    >>> lines = Comb(depth=1, flatness_db=None).fields(np.array([0, 1]))
    >>> round(float(abs(lines[1] / lines[0])), 3)  # J₁(1)/J₀(1)
    0.575
    """

    depth: Annotated[Number, Field(gt=0, le=1000)]
    """Modulation depth: the peak phase in radians, which is π times the drive's amplitude over
    Vπ."""
    flatness_db: Annotated[Decibels, Field(ge=0)] | None = 0.0
    """Flatness of the comb: a WSS trims the lines to within this of the weakest. With "none" there
    is no WSS."""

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
    """Odd and even modulation, as in a lab: two modulators share all carriers, and one pattern.

    Delayed copies of the pattern decorrelate the odd carriers from the even, and y from x.

    >>> shared = SharedModulators(delay=10, polarization_delay=100)
    >>> shared.labels(np.arange(1000), modes=2, modulator=1)[:, 110].tolist()
    [100, 0]
    """

    delay: Annotated[Whole, Field(ge=0)] = 278
    """Delay of the odd carriers' pattern behind that of the even ones, in symbols."""
    polarization_delay: Annotated[Whole, Field(ge=64)] = 180
    """Delay of the y polarization's pattern behind that of x, in symbols. It must exceed what the
    equalizer spans."""

    def labels(self, pattern: Array, modes: int, modulator: int) -> Array:
        """Return the (modes, n) delayed copies of `pattern` that modulator 0 (even) or 1 sends."""
        delays = modulator * self.delay + np.arange(modes) * self.polarization_delay
        return np.array([np.roll(pattern, delay) for delay in delays])
