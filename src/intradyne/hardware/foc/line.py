"""The samples between the mapper and the converter, and the filters on them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import Wire, interleaved, look_up
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.rounding import rounded, saturated
from intradyne.hardware.parts.sums import tree, with_history
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.geometry import QamLattice
from intradyne.modulation.pulses import Pulse

SAMPLE = Format(16)
TAP_FRACTION = 12
STAGE_DEPTH = 3


class LineFormat(NamedTuple):
    constellation: Constellation
    symbol_rate: float
    modes: int
    lanes: int
    """Symbols in each clock."""
    samples_per_symbol: int
    pulse: Pulse | None = None

    @property
    def width(self) -> int:
        return self.lanes * self.samples_per_symbol

    @property
    def sample_rate(self) -> float:
        return self.symbol_rate * self.samples_per_symbol

    @property
    def clock_rate(self) -> float:
        return self.symbol_rate / self.lanes

    @property
    def lattice(self) -> QamLattice:
        lattice = self.constellation.geometry.lattice
        if not lattice or self.constellation.is_shaped:
            problem = f"Fiber-on-Chip sends unshaped square or cross QAM, not {self.constellation}"
            raise InputError(problem, "constellation")
        return lattice

    @property
    def level_shift(self) -> int:
        """The innermost level is 2 to this power, so that no point is rounded."""
        return math.floor(math.log2(4096 * self.lattice.spacing / 2))

    @property
    def unit(self) -> float:
        """The word that stands for an amplitude of 1: from 2048 to 4096."""
        return float(2**self.level_shift * 2 / self.lattice.spacing)

    def levels(self, label: Wire) -> Complex:
        """Return the point of a label, as odd numbers."""
        top, points = 2 * self.lattice.long_levels - 1, self.constellation.points
        i, q = np.rint(np.array([points.real, points.imag]) / self.lattice.spacing + top / 2)
        bits = top.bit_length()
        entry = look_up(i * 2**bits + q, label).named("point")
        places = Complex(entry >> bits, entry.field(0, bits))
        return places.map(lambda place: ((place << 1) - top).within(-top, top)).named("level")


def fitted(z: Complex, drop: int, to: Format = SAMPLE) -> Complex:
    """Round and saturate. Each rail takes the whole format, so that it can be a port."""
    limited = z.map(lambda rail: saturated(rounded(rail, drop), to))
    return limited.map(lambda rail: Wire("wrap", [rail], to.low, to.high, False))


def fir(rail: Wire, taps: Sequence[Wire | int], step: int = 1) -> Wire:
    """Return every so many outputs of a filter. Equal constant taps share a multiplier."""
    history, groups = with_history(rail, len(taps) - 1), dict[Wire | int, list[Wire]]()
    for place, tap in enumerate(reversed(taps)):
        if isinstance(tap, Wire) or tap:
            groups.setdefault(tap, []).append(history[place : place + rail.lanes : step])
    return tree([tree(samples) * tap for tap, samples in groups.items()])


def tap_words(taps: Array) -> list[int]:
    return [round(tap * 2**TAP_FRACTION) for tap in taps.tolist()]


def upsampled(rail: Wire, taps: Array) -> Wire:
    """Return two samples for each, through a polyphase filter."""
    return interleaved([fir(rail, tap_words(taps[phase::2])) for phase in (0, 1)])
