"""A design's area, clock rate and energy in a cell library."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from intradyne.core.errors import InputError, suggest
from intradyne.core.signal import Array
from intradyne.hardware.language.design import Design
from intradyne.hardware.silicon.energy import energies
from intradyne.hardware.silicon.gating import with_gated_clocks
from intradyne.hardware.silicon.library import Library
from intradyne.hardware.silicon.logic import read_logic, verilog_of
from intradyne.hardware.silicon.mapping import map_logic
from intradyne.hardware.silicon.masks import with_masked_bits_held
from intradyne.hardware.silicon.memories import with_rams_as_registers
from intradyne.hardware.silicon.netlist import Netlist
from intradyne.hardware.silicon.timing import time_netlist

LEFT_OUT = "Wires, the clock tree and glitches are left out."

_FEWEST_GATED = 4  # flip-flops, below which a gate costs more than it saves


class PartPrice(NamedTuple):
    area: float
    """In µm²."""
    flip_flops: int
    critical_path: float | None
    """Seconds of the longest path that ends here. None if the library has no delays."""
    energy: float | None
    """Joules in each clock. None without input words, or if the library has no energies."""
    clock_energy: float | None
    """The share of `energy` in clock pins and clock gates, in joules."""
    leakage_energy: float | None
    """The share of `energy` that leaks at the highest clock rate, in joules."""


@dataclass(frozen=True)
class Price:
    total: PartPrice
    parts: dict[str, PartPrice]
    netlist: Netlist

    @property
    def max_clock_rate(self) -> float | None:
        return 1 / self.total.critical_path if self.total.critical_path else None

    def picojoules_per_bit(self, bits_per_clock: float) -> float | None:
        return None if self.total.energy is None else 1e12 * self.total.energy / bits_per_clock

    def of_parts(self, prefix: str) -> PartPrice:
        """Return the sum of the parts whose names start so, such as one member of a cascade."""
        if not (parts := [each for name, each in self.parts.items() if name.startswith(prefix)]):
            raise InputError(f"no part starts with {prefix!r}. {suggest(prefix, self.parts)}")
        return _summed(parts)


def price_design(
    design: Design,
    library: Library,
    inputs: Sequence[Array] | None = None,
    *,
    clock_gating: bool = False,
    skip: int = 0,
) -> Price:
    """Map a design to a library, time it, and sum its energy under (clocks, lanes) input words.

    The energy counts once the pipeline is full and `skip` more clocks have passed, as for a
    receiver to lock. A RAM becomes flip-flops. Wires, the clock tree and glitches are left out.
    """
    return price_netlist(map_design(design, library, clock_gating), design, inputs, skip)


def map_design(
    design: Design, library: Library, clock_gating: bool = False, verilog: str | None = None
) -> Netlist:
    """Give the design's `verilog` if it is at hand."""
    if clock_gating:
        check_clock_gate(library)
    logic = with_rams_as_registers(read_logic(design, verilog or verilog_of(design)))
    if clock_gating:
        logic = with_masked_bits_held(logic, [wire.name for wire in design.settings])
        logic = with_gated_clocks(logic, library.clock_gate, _FEWEST_GATED)
    return map_logic(logic, library)


def check_clock_gate(library: Library) -> None:
    if not library.clock_gate:
        problem = f"{library.name} has neither a clock gate, nor a latch and an AND to build one"
        raise InputError(problem, "clock_gating")


def price_netlist(
    netlist: Netlist, design: Design, inputs: Sequence[Array] | None = None, skip: int = 0
) -> Price:
    """The design gives the settings' values, so one netlist can be priced in several modes."""
    missing = [None] * len(netlist.part_names)
    paths, joules = missing, [missing] * 3
    if netlist.library.buffer:
        timing = time_netlist(netlist)
        paths = timing.paths.tolist()
        if inputs is not None and netlist.library.has_energy:
            spent = energies(netlist, timing, netlist.toggles(design, inputs, skip))
            joules = [each.tolist() for each in (np.sum(spent, 0), spent.clock, spent.leakage)]
    areas = netlist.by_part(netlist.areas).tolist()
    flip_flops = netlist.by_part(netlist.has_role("flip_flop")).astype(int).tolist()
    rows = dict(
        zip(netlist.part_names, map(PartPrice, areas, flip_flops, paths, *joules), strict=True)
    )
    in_order = dict.fromkeys([*(wire.part for wire in design.wires), *rows])
    parts = {name: rows[name] for name in in_order if name in rows and rows[name].area}
    return Price(_summed(list(parts.values())), parts, netlist)


def _summed(parts: Sequence[PartPrice]) -> PartPrice:
    areas, flip_flops, paths, *joules = zip(*parts, strict=True)
    sums = [None if None in column else sum(column) for column in joules]
    return PartPrice(sum(areas), sum(flip_flops), None if None in paths else max(paths), *sums)
