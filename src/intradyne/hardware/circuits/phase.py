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
    """A second stage: a phase search over a narrow fan, which needs no unwrapping."""

    test_phases: TestPhases = 8
    """Spread over the span."""
    span: Annotated[Angle, Field(gt=0, le=math.pi / 2)] | None = None
    """By default the turn that moves the outermost point by one spacing."""
    window: BlockLength = 32
    """The block of symbols that share one estimate: a multiple of the lanes."""
    coefficient_bits: Bits = 8
    """Of the sines and cosines of the test phases."""
    distance_bits: Annotated[Bits, Field(le=12)] = 4
    """Of the distance between two neighbouring points."""


class PhaseCircuit(SymbolCircuit):
    """Estimates one phase for each word, turns the word back, and may search once more."""

    role = "phase"

    constellation: Constellation = from_link()
    """Square or cross QAM."""
    phase_bits: Annotated[Bits, Field(le=12)] = 6
    """Of the estimate, across a quarter turn."""
    phasor_bits: Bits = 8
    """Of the sine and cosine that turn the symbols back."""
    fine: FineSearch | None = None
    """A second stage: a table of test_phases, span, window, coefficient_bits, distance_bits."""

    @abstractmethod
    def recover(self, symbols: Complex, side: Sequence[Wire]) -> tuple[Complex, int]:
        """Return the symbols turned back, and by how many words they lag, given the side ports."""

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
        """Turn back by an estimate whose `bits` span −45° to 45°, and follow it past those."""
        with part("unwrap"):
            before = Register(unsigned(bits + 2)).named("previous")
            phase = before.drive(before + (estimate - before).wrapped(Format(bits))).named("phase")
        with part("compensate"):
            turn = phasor(phase, bits + 2, self.phasor_bits, -math.pi / 4)
            return self.turned_back(symbols.delayed(lag), turn)

    def turned_back(self, symbols: Complex, turn: Complex) -> Complex:
        product = symbols.times_conjugate(turn)
        return product.fit(self.arithmetic, self.phasor_bits - 1, self.input_format, "output")
