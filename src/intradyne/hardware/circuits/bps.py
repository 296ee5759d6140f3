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
    """Blind phase search as a circuit: folded, rotated by shifts and adds, averaged in blocks.

    Börjeson, thesis, Chalmers, 2024, section 3.3.4 and the summary of paper I.

    >>> import numpy as np
    >>> from intradyne import Signal
    >>> turned = Signal(np.exp(0.3j) * np.array([1 + 1j, -1 + 1j, 1 - 1j] * 64), 32e9)
    >>> recovered = BpsCircuit(constellation="qpsk", distance_bits=6)(turned).samples
    >>> bool(np.abs(np.abs(recovered.real) - 1).max() < 0.05)
    True
    """

    kind = "bps_circuit"

    test_phases: TestPhases = 8
    """Spread over a quarter turn."""
    interpolate: bool = True
    """Whether a parabola through the three best sums refines the phase to `phase_bits`."""
    window: BlockLength = 64
    """The block of symbols that share one estimate: a multiple of the lanes."""
    rotation: Rotation = "shift_add"
    """Either "shift_add", with shared adders, or "multiply", a multiplier for each constant."""
    coefficient_bits: Bits = 7
    """Of the sines and cosines of the test phases."""
    distance_bits: Annotated[Bits, Field(le=12)] = 4
    """Of the distance between two neighbouring points."""

    def recover(self, symbols: Complex, side: Sequence[Wire]) -> tuple[Complex, int]:
        coarse_bits = self.test_phases.bit_length() - 1
        bits = max(self.phase_bits, coarse_bits) if self.interpolate else coarse_bits
        with part("average"):
            blocks = self.blocks(self.window)
        lengths = self.coefficient_bits, self.distance_bits, self.rotation
        search = PhaseSearch(self.lattice, self.unit, self.test_phases, math.pi / 2, *lengths)
        best = search.best(symbols, blocks, bits - coarse_bits)
        return self.unwrapped(symbols, best, bits, blocks.lag), blocks.lag
