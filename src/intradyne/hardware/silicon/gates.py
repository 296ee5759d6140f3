"""What a design costs without a cell library: in simple gates, and their toggles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.estimate import FLIP_FLOP
from intradyne.hardware.silicon.cells import (
    ALL_ROWS,
    PIN_PATTERNS,
    Arc,
    CellTable,
    LibraryCell,
    Pin,
)
from intradyne.hardware.silicon.gating import with_gated_clocks
from intradyne.hardware.silicon.library import Library
from intradyne.hardware.silicon.logic import read_logic, verilog_of
from intradyne.hardware.silicon.mapping import map_logic
from intradyne.hardware.silicon.memories import with_rams_as_registers
from intradyne.hardware.silicon.netlist import Netlist
from intradyne.hardware.silicon.timing import time_netlist

_A, _B, _S = PIN_PATTERNS[:3]
_GATES = {  # Each one's size in two-input NAND gates, its inputs and its truth table.
    "NOT": (0.7, "A", ~_A),
    "NAND": (1.0, "AB", ~(_A & _B)),
    "NOR": (1.0, "AB", ~(_A | _B)),
    "AND": (1.3, "AB", _A & _B),
    "OR": (1.3, "AB", _A | _B),
    "ANDNOT": (1.3, "AB", _A & ~_B),
    "ORNOT": (1.3, "AB", _A | ~_B),
    "XOR": (2.3, "AB", _A ^ _B),
    "XNOR": (2.3, "AB", ~(_A ^ _B)),
    "MUX": (2.3, "ABS", _A & ~_S | _B & _S),
}
# An enable is taken to gate the clock, and to cost nothing.
_FREE_GATE = LibraryCell("free_gate", 0, [Pin("C"), Pin("E")], "Y", _A & _B, "clock_gate")
_MAPPING = f"""
dfflegalize -cell $_DFF_P_ x
abc -g {",".join(name for name in _GATES if name != "NOT")} -script +strash;dc2;map,-a
"""


class GateCount(NamedTuple):
    gate_equivalents: float
    flip_flops: int
    depth: int
    """The most gates in a row."""


def map_to_gates(design: Design, verilog: str | None = None) -> Netlist:
    """Give the design's `verilog` if it is at hand."""
    cells = [
        _FREE_GATE,
        LibraryCell("$_DFF_P_", FLIP_FLOP, [Pin("C"), Pin("D")], "Q", _B, "flip_flop"),
    ]
    for name, (size, pins, truth) in _GATES.items():
        # With a delay of 1 for each gate, the longest path is the depth.
        arcs = [
            Arc(pin, 0, 0, CellTable.constant(1), CellTable.constant(0)) for pin in range(len(pins))
        ]
        cells.append(
            LibraryCell(f"$_{name}_", size, [*map(Pin, pins)], "Y", truth & ALL_ROWS, arcs=arcs)
        )
    files = {"gate.v": "module free_gate (input C, E, output Y); endmodule"}
    named = {cell.name: cell for cell in cells}
    library = Library("simple gates", named, "read_verilog -lib gate.v", _MAPPING, files)
    logic = with_rams_as_registers(read_logic(design, verilog or verilog_of(design)))
    return map_logic(with_gated_clocks(logic, [_FREE_GATE], 1), library)


def count_gates(netlist: Netlist) -> GateCount:
    flip_flops, depth = netlist.has_role("flip_flop").sum(), time_netlist(netlist).paths.max()
    return GateCount(float(netlist.areas.sum()), int(flip_flops), round(depth))


def toggles_per_clock(
    netlist: Netlist, design: Design, inputs: Sequence[Array], skip: int = 0
) -> float:
    """Return the mean at the outputs of gates and flip-flops, as `Netlist.toggles` counts."""
    toggles = netlist.toggles(design, inputs, skip)
    toggles[netlist.clock_nets] = 0
    return float(toggles[np.flatnonzero(netlist.kinds)].sum())
