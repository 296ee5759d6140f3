"""The costs in the report of `rtl`: in simple gates, in a cell library, and in FPGAs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.rtl.yosys import require_nextpnr, require_tools
from intradyne.hardware.silicon import fpga, gates
from intradyne.hardware.silicon.library import Library, read_library
from intradyne.hardware.silicon.price import (
    LEFT_OUT,
    Price,
    check_clock_gate,
    map_design,
    price_netlist,
)
from intradyne.io.writing import write_text
from intradyne.report.content import Table

COST_TITLES = {
    "gates": "gate equivalents, synthesised",
    "flip_flops": "flip-flops",
    "depth": "logic depth (gates)",
    "toggles_per_bit": "toggles per bit",
    "fpga_luts": "7-series LUTs",
    "fpga_flip_flops": "7-series flip-flops",
    "fpga_dsp_slices": "7-series DSP slices",
    "fpga_block_rams": "7-series block RAMs (18 kbit)",
    "ecp5_luts": "ECP5 LUTs",
    "ecp5_flip_flops": "ECP5 flip-flops",
    "ecp5_dsp_slices": "ECP5 multipliers",
    "ecp5_block_rams": "ECP5 block RAMs (18 kbit)",
    "ecp5_max_clock_rate": "ECP5 clock rate, routed",
    "cells": "library cells",
    "area": "area (µm²)",
    "critical_path": "critical path",
    "max_clock_rate": "highest clock rate",
    "max_symbol_rate": "symbol rate that it carries",
    "max_bit_rate": "bit rate that it carries",
    "power": "power at that clock rate",
    "picojoules_per_bit": "energy (pJ/bit)",
    "library_picojoules_per_bit": "energy by the library's tables (pJ/bit)",
    "clock_share": "share of the energy in clock pins",
    "leakage_share": "share of the energy that leaks",
}

_MOST_CELLS_WRITTEN = 1_000_000  # about 100 MB


class Workload(NamedTuple):
    """What one copy of a circuit is asked to do in its link."""

    inputs: Sequence[Array]
    clock_rate: float
    bits_per_clock: float
    bit_rate: float
    """Of the link, through all copies."""
    symbol_rate: float | None
    skip: int
    """The clocks that it takes to lock, whose toggles are not counted."""


@dataclass
class Costs:
    figures: dict[str, float] = field(default_factory=dict)
    library_parts: dict[str, dict[str, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """How the figures were found, and what they leave out."""

    def table(self) -> Table:
        """Return the library's figures by part."""
        columns = {
            "area": ("area (µm²)", 1, ".0f"),
            "flip_flops": ("flip-flops", 1, ".0f"),
            "critical_path": ("longest path (ns)", 1e9, ".2f"),
            "picojoules_per_bit": ("pJ/bit", 1, ".3g"),
            "clock_picojoules_per_bit": ("of that, clock pins", 1, ".3g"),
        }
        parts = self.library_parts
        shown = {key: c for key, c in columns.items() if any(key in row for row in parts.values())}
        rows = [
            [name, *(format(row[key] * scale, form) for key, (_, scale, form) in shown.items())]
            for name, row in parts.items()
        ]
        return Table("Parts in the library", ["part", *(c[0] for c in shown.values())], rows)

    def to_dict(self) -> dict[str, Any]:
        parts = {"library_parts": self.library_parts} if self.library_parts else {}
        return {**parts, "notes": self.notes}


class Pricing:
    """Which costs are wanted. It checks that they can be had before any long work."""

    def __init__(
        self,
        *,
        synthesize: bool,
        fpga: bool,
        liberty: str | Path | None,
        toggle_energy: float | None,
        clock_gating: bool,
        route: bool,
    ) -> None:
        if toggle_energy is not None and not (synthesize and toggle_energy > 0):
            raise InputError("must be positive, and needs the synthesis", "toggle_energy")
        if clock_gating and liberty is None:
            raise InputError("needs a cell library, given with --liberty", "clock_gating")
        if synthesize or route or liberty is not None:
            require_tools()
        if route:
            require_nextpnr()
        self._library = None if liberty is None else read_library(liberty)
        if clock_gating and self._library:
            check_clock_gate(self._library)
        self._synthesize, self._fpga, self._route = synthesize, synthesize and fpga, route
        self._toggle_energy, self._clock_gating = toggle_energy, clock_gating

    def costs(self, design: Design, verilog: str, work: Workload, mapped: Path) -> Costs:
        """Price a design's Verilog, and write its netlist in the library to the file `mapped`."""
        costs = Costs()
        if self._synthesize:
            self._add_gates(costs, design, verilog, work)
        if self._fpga:
            counts = fpga.fpga_resources(design, verilog)._asdict()
            costs.figures |= {f"fpga_{name}": count for name, count in counts.items()}
            if fpga.is_counted_in_pieces(design):
                costs.notes.append("This design is large, so its FPGA cells are counted in pieces.")
        if self._route:
            rate, resources = fpga.route_on_ecp5(design, verilog)
            costs.figures |= {f"ecp5_{name}": count for name, count in resources._asdict().items()}
            costs.figures["ecp5_max_clock_rate"] = rate
            costs.notes.append(f"It was routed on a {fpga.ECP5}, without package pins.")
        if self._library:
            netlist = map_design(design, self._library, self._clock_gating, verilog)
            price = price_netlist(netlist, design, work.inputs, work.skip)
            self._add_library(costs, price, work)
            costs.notes += self._method(self._library, price, design)
            if price.total.energy:
                first = Pipeline(design).latency + work.skip + 1
                costs.notes.append(
                    f"The energy is the mean from clock {first} to {len(work.inputs[0])} after the "
                    "reset. If the circuit takes longer to converge, give it more --words."
                )
            if netlist.cell_count <= _MOST_CELLS_WRITTEN:
                write_text(mapped, netlist.verilog())
            else:
                mapped.unlink(missing_ok=True)
                costs.notes.append("A netlist of over a million cells is not written to mapped/.")
        return costs

    def _add_gates(self, costs: Costs, design: Design, verilog: str, work: Workload) -> None:
        netlist = gates.map_to_gates(design, verilog)
        size, flip_flops, depth = gates.count_gates(netlist)
        toggles = gates.toggles_per_clock(netlist, design, work.inputs, work.skip)
        toggles /= work.bits_per_clock
        costs.figures |= {"gates": round(size), "flip_flops": flip_flops, "depth": depth}
        costs.figures["toggles_per_bit"] = round(toggles, 1)
        if self._toggle_energy:
            costs.figures["picojoules_per_bit"] = toggles * self._toggle_energy * 1e12
            costs.notes.append("The energy per bit is that of the given energy per toggle.")

    def _add_library(self, costs: Costs, price: Price, work: Workload) -> None:
        total, figures, per_bit = price.total, costs.figures, 1e12 / work.bits_per_clock
        figures |= {"cells": price.netlist.cell_count, "area": total.area}
        if rate := price.max_clock_rate:
            figures |= {"critical_path": 1 / rate, "max_clock_rate": rate}
            if work.symbol_rate:
                figures["max_symbol_rate"] = work.symbol_rate * rate / work.clock_rate
            figures["max_bit_rate"] = work.bit_rate * rate / work.clock_rate
            if rate < work.clock_rate:
                times = work.clock_rate / rate
                costs.notes.append(f"Real time needs {times:.3g} times this library's clock rate.")
        if rate and total.energy:
            key = "library_picojoules_per_bit" if self._toggle_energy else "picojoules_per_bit"
            figures |= {"power": total.energy * rate, key: total.energy * per_bit}
            figures["clock_share"] = (total.clock_energy or 0) / total.energy
            figures["leakage_share"] = (total.leakage_energy or 0) / total.energy
        for name, part in price.parts.items():
            row: dict[str, float] = {"area": part.area, "flip_flops": part.flip_flops}
            if part.critical_path is not None:
                row["critical_path"] = part.critical_path
            if part.energy is not None:
                row["picojoules_per_bit"] = part.energy * per_bit
                row["clock_picojoules_per_bit"] = (part.clock_energy or 0) * per_bit
            costs.library_parts[name] = row

    def _method(self, library: Library, price: Price, design: Design) -> list[str]:
        netlist = price.netlist
        notes = [
            f"It was mapped to {library.name} piece by piece, and like pieces only once: Yosys "
            f"made {netlist.synthesised} cells, and their copies make {netlist.cell_count}.",
            LEFT_OUT,
        ]
        if self._clock_gating:
            kinds = " + ".join(cell.name for cell in library.clock_gate)
            notes.append(f"Registers that share an enable have a clock gate, made of {kinds}.")
        else:
            notes.append("No clock is gated, so an enable is a multiplexer; see --clock-gating.")
        if any(wire.operation == "memory" for wire in design.wires):
            notes.append("RAMs are built of flip-flops, and so are far larger than memory macros.")
        if not library.buffer:
            notes.append("This library has no delay tables, so it gives no clock rate or energy.")
        elif not library.has_energy:
            notes.append("This library has no voltage or no power tables, so it gives no energy.")
        return notes
