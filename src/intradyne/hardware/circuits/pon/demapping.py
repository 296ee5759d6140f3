"""An OLT's decisions, where each subcarrier may have a format of its own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from intradyne.core.signal import Array
from intradyne.hardware.circuits.pon.slots import Slots, by_lane
from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import Wire, select, wire
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.rounding import Arithmetic
from intradyne.hardware.parts.slicer import decided, slicer_unit
from intradyne.modulation.constellation import Constellation, Formats, columns_by_format

_SPARE_BITS = 3  # that an equalized symbol has below the output's
_RATIO_BITS = 9  # below the point, of the ratio between two formats' units


@dataclass(frozen=True, eq=False)
class Demapper:
    """Brings symbols to the scale on which their thresholds are powers of two, and slices them."""

    slots: Slots
    formats: Sequence[Formats]
    bits: int
    """Of each rail of a symbol."""

    @cached_property
    def units(self) -> Array:
        """(channels, subcarriers): the output word that stands for an amplitude of 1."""
        first = next(each for row in self.formats for each in row if each)
        formats = [[each or first for each in row] for row in self.formats]
        return np.array([[slicer_unit(f, self._fraction(f)) for f in row] for row in formats])

    @property
    def input_unit(self) -> float:
        return float(self.units[0, 0] * 2**_SPARE_BITS)

    def symbols(self, y: Complex, row: int, count: Wire, arithmetic: Arithmetic) -> Complex:
        """Return a channel's output words. They are rounded down, as the slicer's cells are."""
        ratios, drop = self.units[row] / self.units[0, 0], _SPARE_BITS
        if np.any(ratios != 1):
            y = y.scaled(by_lane(self.slots.spread(np.rint(ratios * 2**_RATIO_BITS)), count))
            drop += _RATIO_BITS
        return y.fit(arithmetic._replace(rounding="truncate"), drop, Format(self.bits), "output")

    def labels(self, symbols: Complex, row: int, count: Wire) -> Wire:
        """Return the nearest point's label in each slot, or 0 where nothing is sent."""
        labels = wire([0] * self.slots.width)
        for constellation, columns in columns_by_format(self.formats[row]).items():
            is_own = self.slots.spread(np.isin(np.arange(self.units.shape[1]), columns))
            own = decided(symbols, constellation, self._fraction(constellation))
            labels = select(by_lane(is_own, count), own, labels)
        return labels

    def _fraction(self, constellation: Constellation) -> int:
        """The words then reach an amplitude of 2 to 4."""
        return max(self.bits - 2 - math.ceil(math.log2(slicer_unit(constellation, 0))), 0)
