"""The samples between the mapper and the converter, and the filters on them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Wire, interleaved, look_up
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.filters import fir
from intradyne.hardware.parts.rounding import rounded, saturated
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.pilots import PilotFrame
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
    frame: PilotFrame | None = None
    """With one, a label has one more bit on top, which is set on a known symbol."""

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

    @property
    def label_format(self) -> Format:
        return unsigned(self.constellation.bits + (1 if self.frame else 0))

    def nearest_taps(
        self, response: Callable[[Array], Array], reach: int, floor: float
    ) -> tuple[Array, float]:
        """Return the taps that come nearest where the signal has its power, and their error.

        The response has a row for each frequency, in cycles a sample, and a column for each filter.
        The taps reach so far either way. Outside the signal's band, errors weigh only `floor`.
        """
        cycles = np.linspace(-0.5, 0.5, max(201, 8 * reach + 1))
        shape = (self.pulse.spectrum(2 * cycles) if self.pulse else np.abs(cycles) < 0.3)[:, None]
        basis = np.exp(-2j * np.pi * np.outer(cycles, np.arange(-reach, reach + 1)))
        wanted = response(cycles)
        taps = np.linalg.lstsq((shape + floor) * basis, (shape + floor) * wanted)[0]
        misses = np.abs(shape * (basis @ taps - wanted)) ** 2
        return taps, float(misses.mean() / np.mean(np.abs(shape) ** 2))

    def levels(self, label: Wire) -> Complex:
        """Return the point of a label, as odd numbers."""
        top, points = 2 * self.lattice.long_levels - 1, self.constellation.points
        i, q = np.rint(np.array([points.real, points.imag]) / self.lattice.spacing + top / 2)
        bits = top.bit_length()
        entry = look_up(i * 2**bits + q, label.field(0, self.constellation.bits)).named("point")
        places = Complex(entry >> bits, entry.field(0, bits))
        return places.map(lambda place: ((place << 1) - top).within(-top, top)).named("level")


def fitted(z: Complex, drop: int, to: Format = SAMPLE) -> Complex:
    """Round and saturate. Each rail takes the whole format, so that it can be a port."""
    limited = z.map(lambda rail: saturated(rounded(rail, drop), to))
    return limited.map(lambda rail: Wire("wrap", [rail], to.low, to.high, False))


def tap_words(taps: Array) -> list[int]:
    return [round(tap * 2**TAP_FRACTION) for tap in taps.tolist()]


def upsampled(rail: Wire, taps: Array) -> Wire:
    """Return two samples for each, through a polyphase filter."""
    return interleaved([fir(rail, tap_words(taps[phase::2])) for phase in (0, 1)])
