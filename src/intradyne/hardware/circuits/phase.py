"""What the circuits that recover the carrier's phase share."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import from_link
from intradyne.core.errors import InputError
from intradyne.core.model import Model
from intradyne.core.quantities import Angle, Count
from intradyne.hardware.circuit import Bits, Built, PowerOfTwo, SymbolCircuit
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Register, Wire, part
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.polar import phasor, phasors
from intradyne.hardware.parts.search import PhaseSearch
from intradyne.hardware.parts.slicer import lattice_of
from intradyne.hardware.parts.sums import Blocks
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.geometry import QamLattice

BlockLength = Annotated[Count, Field(le=4096)]
TestPhases = Annotated[PowerOfTwo, Field(ge=2, le=256)]


class FineSearch(Model):
    """A second, fine stage of blind phase search (BPS) in a carrier recovery circuit.

    It searches a narrow range around the first stage's estimate, and so needs no unwrapping.

    >>> import intradyne as dy
    >>> dy.PcpeCircuit(constellation="64qam", fine={"test_phases": 4}).fine.window
    32
    """

    test_phases: TestPhases = 8
    """Number of test phases, spread evenly over `span`. It is a power of two."""
    span: Annotated[Angle, Field(gt=0, le=math.pi / 2)] | None = None
    """Full width of the range of test phases, centred on 0. By default it is the rotation that
    moves the outermost point by the spacing of the points."""
    window: BlockLength = 32
    """Number of symbols in a block, which share one phase estimate. It must be a multiple of
    `lanes`."""
    coefficient_bits: Bits = 8
    """Word length of the sines and cosines of the test phases."""
    distance_bits: Annotated[Bits, Field(le=12)] = 4
    """Word length that resolves the distance between two neighbouring points of the
    constellation."""


class PhaseCircuit(SymbolCircuit):
    """Estimates one phase for each word, derotates the word, and may add a fine phase search."""

    role = "phase"

    constellation: Constellation = from_link()
    """Modulation format, which must be square or cross QAM."""
    phase_bits: Annotated[Bits, Field(le=12)] = 6
    """Word length of the phase estimate, across a range of 90°."""
    phasor_bits: Bits = 8
    """Word length of the sine and cosine that derotate the symbols."""
    fine: FineSearch | None = None
    """An optional second stage, a fine blind phase search. Give a table, which may be empty, of
    `test_phases`, `span`, `window`, `coefficient_bits` and `distance_bits`."""

    @abstractmethod
    def recover(self, symbols: Complex, side: Sequence[Wire]) -> tuple[Complex, int]:
        """Return the derotated symbols, and by how many words they lag, given the side ports."""

    def describe(self, inputs: Sequence[Wire]) -> Built:
        symbols, lag = self.recover(Complex(*inputs[:2]), inputs[2:])
        if fine := self.fine:
            with part("fine"), InputError.within("fine"):
                blocks, lattice = self.blocks(fine.window, lag), self.lattice
                span = fine.span or lattice.spacing / np.abs(self.constellation.points).max()
                lengths = fine.coefficient_bits, fine.distance_bits
                search = PhaseSearch(lattice, self.unit, fine.test_phases, span, *lengths)
                best = search.best(symbols, blocks)
                with part("compensate"):
                    angles = ((np.arange(fine.test_phases) + 0.5) / fine.test_phases - 0.5) * span
                    turn = phasors(angles, best, self.phasor_bits).named("phasor")
                    symbols = self.turned_back(symbols.delayed(blocks.lag), turn)
            lag += blocks.lag
        return Built(symbols.rails, lag)

    @property
    def lattice(self) -> QamLattice:
        return lattice_of(self.constellation)

    def blocks(self, symbols: int, late: int = 0) -> Blocks:
        if symbols % self.lanes:
            problem = f"must be a multiple of the {self.lanes} lanes, but is {symbols}"
            raise InputError(problem, "window")
        return Blocks(symbols // self.lanes, late)

    def unwrapped(self, symbols: Complex, estimate: Wire, bits: int, lag: int) -> Complex:
        """Derotate by an estimate whose `bits` span −45° to 45°, and follow it past those."""
        with part("unwrap"):
            before = Register(unsigned(bits + 2)).named("previous")
            phase = before.drive(before + (estimate - before).wrapped(Format(bits))).named("phase")
        with part("compensate"):
            turn = phasor(phase, bits + 2, self.phasor_bits, -math.pi / 4)
            return self.turned_back(symbols.delayed(lag), turn)

    def turned_back(self, symbols: Complex, turn: Complex) -> Complex:
        product = symbols.times_conjugate(turn)
        return product.fit(self.arithmetic, self.phasor_bits - 1, self.input_format, "output")
