"""Decisions on square and cross QAM, and the bits in which they are wrong."""

from typing import NamedTuple

import numpy as np

from intradyne.hardware.foc.line import LineFormat
from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import Wire, look_up, maximum, minimum
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.sums import earlier, tree
from intradyne.modulation.differential import sector_table

_BITS = 13


class Slicer(NamedTuple):
    line: LineFormat
    differential: bool

    @property
    def format(self) -> Format:
        return Format(_BITS, self.fraction)

    @property
    def fraction(self) -> int:
        """The innermost level is 2 to this power. The words reach twice the outermost."""
        return _BITS - 3 - (self.line.lattice.long_levels - 1).bit_length()

    def decided(self, y: Complex) -> Wire:
        """Return the nearest point's label at each of four turns back, side by side."""
        long, short, spacing = self.line.lattice
        points, side = self.line.constellation.points, (2 * long - 1).bit_length()
        i, q = (minimum(maximum(rail >> self.fraction + 1, -long), long - 1) for rail in y.rails)
        index, axis = i + long << side | q + long, (np.arange(1 << side) - long + 0.5) * spacing
        cells = (axis[:, None] + 1j * axis).ravel()
        if long > short:
            # A diagonal runs through the missing corners.
            index = index << 1 | (y.i ^ y.i.sign < y.q ^ y.q.sign)
            cells = (cells.real[:, None] * [1.001, 0.999] + 1j * cells.imag[:, None]).ravel()
        labels = np.abs(cells[:, None] - points).argmin(axis=1)
        turned = [np.abs(points[:, None] / 1j**k - points).argmin(axis=1) for k in range(4)]
        entries = sum(row << k * self.line.constellation.bits for k, row in enumerate(turned))
        return look_up(np.asarray(entries)[labels], index).named("decided")

    def wrong_bits(self, decided: Wire, sent: Wire, *turns: Wire) -> list[Wire]:
        """Return ones where the bits differ, with the decisions turned back by each turn."""
        bits = self.line.constellation.bits
        if self.differential:
            return [self._decoded(decided.field(0, bits)) ^ self._decoded(sent)] * len(turns)
        return [(decided >> turn * bits).field(0, bits) ^ sent for turn in turns]

    def ones(self, word: Wire) -> Wire:
        return tree([word.field(k, 1) for k in range(self.line.constellation.bits)])

    def _decoded(self, labels: Wire) -> Wire:
        rest = self.line.constellation.bits - 2
        position = look_up(np.argsort(sector_table(self.line.constellation).ravel()), labels)
        sector = position >> rest
        move = (sector - earlier(sector, 1)).field(0, 2)
        return (move ^ move >> 1) << rest | position & (1 << rest) - 1
