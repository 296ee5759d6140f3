"""Decisions on square and cross QAM, and the bits in which they are wrong."""

from typing import NamedTuple

import numpy as np

from intradyne.hardware.foc.line import LineFormat
from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import Wire
from intradyne.hardware.parts import slicer
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.sums import tree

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
        """Return the nearest point's label at each of four rotations, side by side."""
        points = self.line.constellation.points
        turned = [np.abs(points[:, None] / 1j**k - points).argmin(axis=1) for k in range(4)]
        entries = sum(row << k * self.line.constellation.bits for k, row in enumerate(turned))
        return slicer.decided(y, self.line.constellation, self.fraction, entries)

    def wrong_bits(self, decided: Wire, sent: Wire, *turns: Wire) -> list[Wire]:
        """Return ones where the bits differ, with the decisions at each of four rotations."""
        bits = self.line.constellation.bits
        if self.differential:
            return [self._decoded(decided.field(0, bits)) ^ self._decoded(sent)] * len(turns)
        return [(decided >> turn * bits).field(0, bits) ^ sent for turn in turns]

    def ones(self, word: Wire) -> Wire:
        return tree([word.field(k, 1) for k in range(self.line.constellation.bits)])

    def _decoded(self, labels: Wire) -> Wire:
        return slicer.differentially_decoded(labels, self.line.constellation)
