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
    """Viterbi–Viterbi (V&V) carrier phase estimation as a circuit, with QPSK partitioning.

    φ = arg(−Σ w·exp(j4·arg x))/4 over each block. The weight w is the symbol's power if its ring
    lies on the diagonals, and otherwise 0. A CORDIC finds each symbol's angle, and a table its
    fourth power. The output is x·exp(−jφ), with the input's shape at one sample per symbol. Its
    floating-point counterpart is `viterbi_viterbi`.
    Reference for the algorithm: Viterbi and Viterbi, IEEE Trans. Inf. Theory 29, 543 (1983).

    >>> import intradyne as dy
    >>> circuit = dy.ViterbiViterbiCircuit(constellation="16qam", lanes=4)
    >>> {name: port.lanes for name, port in circuit.design().outputs.items()}
    {'out_i': 4, 'out_q': 4}
    """

    kind = "viterbi_viterbi_circuit"

    window: BlockLength = 64
    """Number of symbols in a block, which share one phase estimate. It must be a multiple of
    `lanes`."""
    angle_bits: Annotated[Bits, Field(le=10)] = 5
    """Word length of a symbol's angle, across 90°."""
    power_bits: Bits = 5
    """Word length of each of I and Q of a symbol's fourth power."""
    magnitude_bits: Annotated[Bits, Field(le=12)] = 7
    """Word length of a symbol's magnitude, which addresses the table of weights."""
    weight_bits: Bits = 4
    """Word length of a symbol's weight, which is proportional to its power."""
    magnitude: Literal["one_stage", "two_stage", "cordic"] = "two_stage"
    """How the magnitude that sorts symbols into rings is found: by the approximation α·max + β·min
    in "one_stage" or "two_stage", or by the "cordic"."""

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
