"""How the circuits are priced: in a library, in simple gates, or by the estimate."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from intradyne.core.errors import InputError
from intradyne.core.signal import Array, Signal
from intradyne.hardware.circuit import Circuit
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.estimate import gates
from intradyne.hardware.rtl.yosys import require_tools
from intradyne.hardware.silicon.gates import map_to_gates, toggles_per_clock
from intradyne.hardware.silicon.library import Library, read_library
from intradyne.hardware.silicon.netlist import Netlist
from intradyne.hardware.silicon.price import LEFT_OUT, map_design, price_netlist
from intradyne.papers.tools.claims import Lab

LANES = 32
"""These carry 32 GBd at 1 GHz."""

_CLOCKS = 384


class Priced(NamedTuple):
    size: float
    """In the pricer's unit."""
    toggles_per_bit: float | None = None
    picojoules_per_bit: float | None = None
    max_clock_rate: float | None = None


@dataclass(frozen=True)
class Pricer:
    library: Library | None
    is_synthesised: bool
    missing_tools: str = ""

    @staticmethod
    def for_lab(lab: Lab) -> "Pricer":
        if lab.liberty is not None:
            require_tools()
            if not (library := read_library(lab.liberty)).has_energy:
                raise InputError(
                    "has no tables of delay and power, or no voltage", str(lab.liberty)
                )
            return Pricer(library, is_synthesised=True)
        try:
            require_tools()
        except InputError as error:
            return Pricer(None, is_synthesised=False, missing_tools=str(error))
        return Pricer(None, is_synthesised=not lab.quick)

    @property
    def quantity(self) -> str:
        return "Area" if self.library else "Gates" if self.is_synthesised else "Estimated gates"

    @property
    def unit(self) -> str:
        return "mm²" if self.library else "thousands"

    def size(self, design: Design) -> float:
        if not self.is_synthesised:
            return gates(design) / 1e3
        return float(mapped(design, self.library).areas.sum()) / (1e6 if self.library else 1e3)

    def price(self, circuit: Circuit, signal: Signal, bits_per_symbol: float) -> Priced:
        design, bits = circuit.design(), circuit.lanes * bits_per_symbol
        if not self.is_synthesised:
            return Priced(self.size(design))
        netlist, inputs = mapped(design, self.library), first_words(circuit, signal)
        if not self.library:
            return Priced(self.size(design), toggles_per_clock(netlist, design, inputs) / bits)
        price = price_netlist(netlist, design, inputs)
        return Priced(self.size(design), None, price.picojoules_per_bit(bits), price.max_clock_rate)

    def notes(self) -> list[str]:
        if self.library:
            gating = "gated" if self.library.clock_gate else "not gated, as it has no cell for that"
            netlists = f"Areas and energies are those of netlists in {self.library.name}"
            return [f"{netlists}. Its clocks are {gating}. {LEFT_OUT}"]
        left_out = (
            "Without a cell library this leaves out all energies: the benchmark of penalty against "
            "energy over the linewidth, 64QAM, the rise with the format, and the savings by "
            "pilots, by two stages and by clock gating. Name a library with --liberty."
        )
        if self.is_synthesised:
            return [
                "Sizes are of netlists of simple gates, in two-input NAND gates.",
                left_out,
            ]
        cause = self.missing_tools or "A run without --quick synthesises them"
        return [f"Sizes are our own estimates. {cause}.", left_out]


@lru_cache(maxsize=1)
def mapped(design: Design, library: Library | None) -> Netlist:
    return (
        map_design(design, library, bool(library.clock_gate)) if library else map_to_gates(design)
    )


def first_words(circuit: Circuit, signal: Signal) -> Sequence[Array]:
    return [words[:_CLOCKS] for words in circuit.words(signal)]
