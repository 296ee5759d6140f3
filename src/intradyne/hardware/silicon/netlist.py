"""A netlist of cells, in arrays that hold millions of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from intradyne.core.errors import InputError, RunError
from intradyne.core.signal import Array
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.language.wires import Wire
from intradyne.hardware.model.machine import responses
from intradyne.hardware.silicon.cells import LibraryCell, Role
from intradyne.hardware.silicon.library import Library

SOURCE = LibraryCell("", 0)
"""Stands for the driver of a constant or an input."""


@dataclass(frozen=True, eq=False)
class Netlist:
    """Cell k drives net k. Nets 0 and 1 are the constants, and a pin that a cell lacks is on 0."""

    top: str
    library: Library
    cells: Sequence[LibraryCell]
    kinds: Array
    """The place of each cell in `cells`."""
    pins: Array
    """The (cells, 6) nets at their inputs."""
    parts: Array
    """The place of each cell's part in `part_names`."""
    part_names: Sequence[str]
    inputs: Mapping[str, Array]
    outputs: Mapping[str, Array]
    synthesised: int
    """How many cells Yosys mapped. The others are copies of these, or buffers."""

    def with_cells(self, kinds: Array, pins: Array, parts: Array) -> Self:
        return replace(self, kinds=kinds, pins=pins, parts=parts)

    def of_cells(self, values: Sequence[object]) -> Array:
        """Return a value for each cell, given one for each kind."""
        return np.asarray(np.array(values)[self.kinds])

    def has_role(self, role: Role) -> Array:
        return self.of_cells([cell.role == role for cell in self.cells])

    def by_part(self, values: Array) -> Array:
        return np.bincount(self.parts, values, len(self.part_names))

    @property
    def areas(self) -> Array:
        return self.of_cells([cell.area for cell in self.cells])

    @property
    def cell_count(self) -> int:
        return int(np.count_nonzero(self.kinds))

    @cached_property
    def clock_nets(self) -> Array:
        """The clock, and then the outputs of the cells that gate or invert it."""
        (clock,) = self.inputs["clk"]
        passes = self.has_role("logic") | self.has_role("clock_gate")
        return np.append(clock, np.flatnonzero(passes & (self.pins[:, 0] == clock)))

    def in_order(self) -> Self:
        """Drop unused cells, and put sources first, then flip-flops, then cells as signals flow."""
        from intradyne.kernels.netlist import order_cells

        is_flip_flop = self.has_role("flip_flop")
        order = order_cells(self.pins, is_flip_flop, np.concatenate(list(self.outputs.values())))
        stored, others = order[is_flip_flop[order]], order[~is_flip_flop[order]]
        sources = np.concatenate([[0, 1], *self.inputs.values()])
        kept = np.concatenate([sources, stored, others[self.kinds[others] > 0]])
        places = np.zeros(len(self.kinds), np.int32)
        places[kept] = np.arange(len(kept))
        return replace(
            self.with_cells(self.kinds[kept], places[self.pins[kept]], self.parts[kept]),
            inputs={name: places[bits] for name, bits in self.inputs.items()},
            outputs={name: places[bits] for name, bits in self.outputs.items()},
        )

    def toggles(self, design: Design, inputs: Sequence[Array], skip: int = 0) -> Array:
        """Return each net's mean toggles per clock, given (clocks, lanes) words at each input.

        They count once the pipeline is full, and `skip` clocks later. Cells take no time, and the
        outputs must be the model's.
        """
        from intradyne.kernels.netlist import simulate

        clocks, latency = len(inputs[0]), Pipeline(design).latency
        if (counted := clocks - latency - skip - 1) < 1:
            raise InputError(f"{clocks} words are too few to fill a latency of {latency + skip}")
        # The first row resets, and the last only shows the outputs.
        rows = np.zeros((clocks + 2, 2 + sum(map(len, self.inputs.values()))), np.uint8)
        rows[:, 1] = rows[0, self.inputs["rst"]] = rows[1:, self.inputs["in_valid"]] = 1
        for wire, words in zip(design.inputs, inputs, strict=True):
            rows[1:-1, self.inputs[wire.name]] = _bits(words, wire)
        for wire in design.settings:
            rows[:, self.inputs[wire.name]] = _bits(wire.detail[None], wire)
        shown = np.concatenate([self.outputs[name] for name in design.outputs])
        truths = np.array([cell.truth for cell in self.cells], np.uint64)
        stored = int(self.has_role("flip_flop").sum())
        window = clocks + 1 - counted, clocks + 1
        arrays = truths, self.kinds, self.pins, self.clock_nets.astype(np.int32), shown
        toggles, found = simulate(*arrays, stored, rows, *window)
        found = found[latency + 1 :]
        for name, words in responses(design, inputs, clocks).items():
            own, found = np.hsplit(found, [len(self.outputs[name])])
            if not np.array_equal(own, _bits(words[: len(own)], design.outputs[name])):
                raise RunError(f"the synthesised gates differ from the model at {name}")
        return toggles / counted

    def verilog(self) -> str:
        """Return one flat module of the library's cells."""
        names = ["1'b0", "1'b1", *(f"n{net}" for net in range(2, len(self.kinds)))]
        ports = {"input": self.inputs, "output": self.outputs}
        lines = ["`timescale 1ps / 1fs"]
        lines.append(f"module {self.top} ({', '.join([*self.inputs, *self.outputs])});")
        for direction, own in ports.items():
            for name, bits in own.items():
                width = f"[{len(bits) - 1}:0] " if len(bits) > 1 else ""
                lines.append(f"  {direction} {width}{name};")
        for name, bits in self.inputs.items():
            for place, net in enumerate(bits):
                names[net] = f"{name}[{place}]" if len(bits) > 1 else name
        used = np.flatnonzero(self.kinds).tolist()
        lines += [f"  wire {names[net]};" for net in used]
        for net, kind, pins in zip(used, self.kinds[used], self.pins[used].tolist(), strict=True):
            cell = self.cells[kind]
            joined = [f".{pin.name}({names[k]})" for pin, k in zip(cell.inputs, pins, strict=False)]
            lines.append(f"  {cell.name} g{net} ({', '.join(joined)}, .{cell.output}(n{net}));")
        for name, bits in self.outputs.items():
            for place, net in enumerate(bits):
                target = f"{name}[{place}]" if len(bits) > 1 else name
                lines.append(f"  assign {target} = {names[net]};")
        return "\n".join([*lines, "endmodule", ""])


def _bits(words: Array, wire: Wire) -> Array:
    return np.reshape(words[:, :, None] >> np.arange(wire.bits) & 1, (len(words), -1))
