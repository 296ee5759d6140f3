"""Blind phase search in hardware."""

import math
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from intradyne.hardware.circuit import Bits
from intradyne.hardware.circuits.phase import BlockLength, PhaseCircuit, TestPhases
from intradyne.hardware.language.wires import Wire, part
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.search import PhaseSearch, Rotation


class BpsCircuit(PhaseCircuit):
    """Blind phase search (BPS) as a circuit, with rotations by shifts and adds.

    For each block of symbols, φ is the test phase θ that minimizes the summed distance of
    x·exp(−jθ) from the nearest point. The symbols are folded into one quadrant for the search. The
    output is x·exp(−jφ), with the input's shape at one sample per symbol. Its floating-point
    counterpart is `phase_search`.
    Reference: Börjeson, thesis, Chalmers (2024), section 3.3.4 and the summary of paper I.

    >>> import numpy as np
    >>> import intradyne as dy
    >>> rotated = np.exp(0.3j) * np.array([1 + 1j, -1 + 1j, 1 - 1j] * 64)
    >>> recovered = dy.BpsCircuit(constellation="qpsk", distance_bits=6)(rotated)
    >>> bool(np.abs(np.abs(recovered.real) - 1).max() < 0.05)
    True
    """

    kind = "bps_circuit"

    test_phases: TestPhases = 8
    """Number of test phases, spread evenly over 90°. It is a power of two."""
    interpolate: bool = True
    """Whether a parabola through the sums of the best test phase and its neighbours refines the
    estimate to `phase_bits`."""
    window: BlockLength = 64
    """Number of symbols in a block, which share one phase estimate. It must be a multiple of
    `lanes`."""
    rotation: Rotation = "shift_add"
    """How the symbols are rotated by the test phases: "shift_add" uses shifts and shared adders,
    and "multiply" a multiplier for each constant."""
    coefficient_bits: Bits = 7
    """Word length of the sines and cosines of the test phases."""
    distance_bits: Annotated[Bits, Field(le=12)] = 4
    """Word length that resolves the distance between two neighbouring points of the
    constellation."""

    def recover(self, symbols: Complex, side: Sequence[Wire]) -> tuple[Complex, int]:
        coarse_bits = self.test_phases.bit_length() - 1
        bits = max(self.phase_bits, coarse_bits) if self.interpolate else coarse_bits
        with part("average"):
            blocks = self.blocks(self.window)
        lengths = self.coefficient_bits, self.distance_bits, self.rotation
        search = PhaseSearch(self.lattice, self.unit, self.test_phases, math.pi / 2, *lengths)
        best = search.best(symbols, blocks, bits - coarse_bits)
        return self.unwrapped(symbols, best, bits, blocks.lag), blocks.lag
