"""The search among test phases, for a full circle of them or for a narrow fan."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from intradyne.hardware.language.wires import Wire, join, maximum, minimum, part, select, wire
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.constants import multiples
from intradyne.hardware.parts.polar import fraction
from intradyne.hardware.parts.sums import Blocks, least, total
from intradyne.modulation.geometry import QamLattice

Rotation = Literal["shift_add", "multiply"]


class PhaseSearch(NamedTuple):
    lattice: QamLattice
    unit: float
    """The input word of amplitude 1."""
    test_phases: int
    span: float
    """The test phases are the middles of equal steps across it, around 0."""
    coefficient_bits: int
    distance_bits: int
    rotation: Rotation = "shift_add"

    def best(self, symbols: Complex, blocks: Blocks, fine_bits: int = 0) -> Wire:
        """Return the step that each block's phase lies in, with `fine_bits` below its number."""
        with part("fold"):
            # A quarter turn changes no distance, and unsigned words are a bit shorter.
            i, q, swap = abs(symbols.i), abs(symbols.q), symbols.i.negative ^ symbols.q.negative
            folded = Complex(select(swap, q, i), select(swap, i, q)).named("symbol")
        with part("rotate"):
            rotated = self._rotated(folded)
        with part("distance"):
            costs = [self._cost(each) for each in rotated]
        with part("average"):
            sums = blocks.sum(join([total(cost) for cost in costs]))
        with part("minimum"):
            count = self.test_phases
            if not fine_bits:
                return least(sums, wire(range(count)))[1].named("best")
            sides = (sums[[(k + side) % count for k in range(count)]] for side in (-1, 1))
            lowest, index, before, after = least(sums, wire(range(count)), *sides)
        with part("interpolate"):
            # The vertex of the parabola through three sums, counted from the start of the step.
            fall, rise = ((side - lowest).within(0, sums.high) for side in (before, after))
            return (index << fine_bits | fraction(fall, fall + rise, fine_bits)).named("best")

    def _rotated(self, z: Complex) -> list[Complex]:
        """Return the symbols derotated by each test phase, on a grid of 2 ** distance_bits."""
        # The constants also scale, so that finding the nearest point takes no arithmetic.
        gain = 2**self.distance_bits / (self.lattice.spacing * self.unit)
        drop = self.coefficient_bits - math.floor(math.log2(gain)) - 1
        step, size = self.span / self.test_phases, gain * 2.0**drop
        angles = [(k + 0.5) * step for k in range(self.test_phases // 2)]
        pairs = [(round(size * math.cos(a)), round(size * math.sin(a))) for a in angles]
        i, q = (self._multiples(rail, [c for pair in pairs for c in pair]) for rail in z.rails)
        below = [Complex(i[cos] - q[sin], q[cos] + i[sin]) for cos, sin in reversed(pairs)]
        above = [Complex(i[cos] + q[sin], q[cos] - i[sin]) for cos, sin in pairs]
        return [each.map(lambda rail: rail >> drop).named("test") for each in (*below, *above)]

    def _multiples(self, rail: Wire, constants: Sequence[int]) -> dict[int, Wire]:
        if self.rotation == "shift_add":
            return multiples(rail, constants)
        return {constant: rail * constant for constant in sorted(set(constants))}

    def _cost(self, z: Complex) -> Wire:
        # A truncated word stands for itself plus a half, so inverting its bits negates it exactly.
        i, q = ((rail ^ rail.sign).within(0, rail.peak) for rail in z.rails)
        long, short, _ = self.lattice
        if long > short:
            i, q = maximum(i, q), minimum(i, q)
        return (self._squared_error(i, long) + self._squared_error(q, short)).named("cost")

    def _squared_error(self, value: Wire, levels: int) -> Wire:
        bits = self.distance_bits
        half, offset = 1 << bits - 1, value.field(0, bits - 1)
        inside = select(value.field(bits - 1, 1), offset, offset ^ half - 1)
        # Past the outermost cell the error grows on, up to a whole spacing.
        outside = select(value >> bits - 1 > 2 * levels, 2 * half - 1, offset | half)
        error = select(value >> bits < levels, inside, outside).named("error")
        # (error + ½)², less a constant, and cut to two bits more than the error has.
        return (error * error + error >> max(bits - 2, 1)).named("squared")
