"""The Viterbi–Viterbi estimator in hardware."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from intradyne.core.errors import InputError
from intradyne.hardware.circuit import Bits
from intradyne.hardware.circuits.phase import BlockLength, PhaseCircuit
from intradyne.hardware.language.formats import unsigned
from intradyne.hardware.language.wires import Wire, look_up, minimum, part
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.polar import CORDIC_GAIN, cordic, magnitude, normalized, phasors
from intradyne.hardware.parts.sums import total


class ViterbiViterbiCircuit(PhaseCircuit):
    """The Viterbi–Viterbi estimator as a circuit, on the rings that lie on the diagonals.

    A CORDIC finds each symbol's angle, and a table its fourth power.
    """

    kind = "viterbi_viterbi_circuit"

    window: BlockLength = 64
    """The block of symbols that share one estimate: a multiple of the lanes."""
    angle_bits: Annotated[Bits, Field(le=10)] = 5
    """Of a symbol's angle, across a quarter turn."""
    power_bits: Bits = 5
    """Of each rail of a fourth power."""
    magnitude_bits: Annotated[Bits, Field(le=12)] = 7
    """Of a symbol's magnitude, which picks its weight from a table."""
    weight_bits: Bits = 4
    """Of the weight, which is the symbol's power."""
    magnitude: Literal["one_stage", "two_stage", "cordic"] = "two_stage"
    """What sorts symbols into rings: α·max + β·min in "one_stage" or "two_stage", or "cordic"."""

    def recover(self, symbols: Complex, side: Sequence[Wire]) -> tuple[Complex, int]:
        with part("polar"):
            length, angle = cordic(symbols, self.angle_bits + 2)
        with part("partition"):
            if self.magnitude == "cordic":
                weight = self._weight(length, self.unit * CORDIC_GAIN)
            else:
                stages = 1 if self.magnitude == "one_stage" else 2
                weight = self._weight(magnitude(symbols, stages), self.unit)
        with part("fourth_power"):
            count = 1 << self.angle_bits
            angles = (np.arange(count) + 0.5) / count * 2 * np.pi
            power = phasors(angles, angle.wrapped(unsigned(self.angle_bits)), self.power_bits)
        with part("average"):
            blocks = self.blocks(self.window)
            mean = power.map(lambda rail: blocks.sum(total(rail * weight)))
        with part("angle"):
            # The fourth power of a diagonal is negative, which puts a phase of 0 in the middle.
            estimate = cordic(normalized(mean, self.phase_bits + 2), self.phase_bits)[1]
        return self.unwrapped(symbols, estimate, self.phase_bits, blocks.lag), blocks.lag

    def _weight(self, length: Wire, unit: float) -> Wire:
        """Return a symbol's power if its nearest ring lies on the diagonals, and otherwise 0."""
        points, radii = self.constellation.points, self.constellation.geometry.rings[0]
        off_diagonal = np.abs(points[np.abs(np.abs(points.real) - np.abs(points.imag)) > 1e-6])
        is_used = ~np.isclose(radii[:, None], off_diagonal, atol=1e-5).any(axis=1)
        if not is_used.any():
            problem = f"no ring of {self.constellation} lies on the diagonals; use bps_circuit"
            raise InputError(problem, "constellation")
        reach = 1.3 * radii[-1] + 0.3
        drop = max(math.floor(math.log2(reach * unit)) + 1 - self.magnitude_bits, 0)
        cells = (np.arange(math.ceil(reach * unit / 2**drop)) + 0.5) * 2**drop / unit
        nearest = np.abs(cells[:, None] - radii).argmin(axis=1)
        powers = np.minimum((cells / (1.25 * radii[-1])) ** 2, 1) * is_used[nearest]
        weights = np.rint(powers * unsigned(self.weight_bits).high)
        return look_up(weights, minimum(length >> drop, len(cells) - 1)).named("weight")
