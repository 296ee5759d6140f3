"""The hierarchy: the top, a module for each part, and within those a module for each lane."""

import textwrap
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

from intradyne.hardware.language.design import Design
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.rtl.writer.cells import Cell, Slice, cells_of
from intradyne.hardware.rtl.writer.control import control
from intradyne.hardware.rtl.writer.lanes import LaneGroup, lane_groups
from intradyne.hardware.rtl.writer.names import Names
from intradyne.hardware.rtl.writer.statements import (
    CLOCKED,
    RESET,
    Body,
    Net,
    Source,
    is_reg,
    sized,
)

_PORTS = ("input", "setting", "output")


class Hierarchy:
    """`modules` holds each module's text by its name, and `parts` each part's module."""

    def __init__(self, design: Design, pipeline: Pipeline, top: str) -> None:
        cells = cells_of(design, pipeline)
        self._top, self._latency = top, pipeline.latency
        self._cells, self._groups = defaultdict[str, list[Cell]](list), lane_groups(cells)
        self._taken_in = defaultdict[str, dict[Cell, None]](dict)
        for cell in cells:
            self._cells[cell.part].append(cell)
            foreign = (each.cell for each in cell.slices if each.cell.part != cell.part)
            self._taken_in[cell.part] |= dict.fromkeys(foreign)
        # What leaves its part has one name in the whole design.
        self._shared = {c: c.name for c in cells if c.operation in _PORTS or c.name == "in_valid"}
        names = Names([top, *self._shared.values()])
        crossing = {cell for taken in self._taken_in.values() for cell in taken}
        for cell in cells:
            if cell not in self._shared and (cell in crossing or cell.operation == "enable"):
                self._shared[cell] = names.new(cell.part, cell.name)
        self._module_names = Names(["axis"])
        self.parts = {part: self._module_name(part) if part else top for part in self._cells}
        self._instances = {part: names.new(part) for part in self.parts if part}
        self.modules = dict.fromkeys(self.parts.values(), "")
        self._write_top(design, names)

    def _module_name(self, *words: str) -> str:
        return f"{self._top}_{self._module_names.new(*words)}"

    def _vector(self, cell: Cell) -> Net:
        return Net(self._shared[cell], cell.width, "vector" if cell.lanes > 1 else "word")

    def _declared(self, kind: str, cell: Cell) -> str:
        return f"{kind} {sized(cell.lanes * cell.width)}{self._shared[cell]}"

    def _driven_kind(self, cell: Cell) -> str:
        return "reg" if cell.lanes > 1 or is_reg(cell) else "wire"

    def _write_top(self, design: Design, names: Names) -> None:
        own, body = self._cells[""], Body(names, {c: self._vector(c) for c in self._shared})
        by_name = {cell.name: cell for cell in own if cell.operation in _PORTS}
        given = [by_name[wire.name] for wire in (*design.inputs, *design.settings)]
        ports = ["input wire clk", "input wire rst", "input wire in_valid"]
        ports += [self._declared("input wire", cell) for cell in given]
        ports.append("output reg out_valid")
        ports += [self._declared("output wire", by_name[name]) for name in design.outputs]
        for cell in self._shared:
            if cell.operation not in _PORTS and cell.name != "in_valid":
                kind = "wire" if cell.part else self._driven_kind(cell)
                body.declarations.append(f"{self._declared(kind, cell)};")
        enables = {cell.detail: self._shared[cell] for cell in own if cell.operation == "enable"}
        body.logic += [*control(enables, self._latency, names), ""]
        self._fill("", body)
        for part, instance in self._instances.items():
            connections = [(port, port) for port in self._write_part(part)]
            body.logic += ["", *_instance(self.parts[part], instance, connections)]
        self.modules[self._top] = _module(self._top, ports, body)

    def _write_part(self, part: str) -> list[str]:
        """Write a part's module, and return its ports' names."""
        inputs = sorted(self._taken_in[part], key=lambda cell: cell.operation != "enable")
        outputs = [cell for cell in self._cells[part] if cell in self._shared]
        nets: dict[Cell | Source, Net] = {c: self._vector(c) for c in (*inputs, *outputs)}
        names = [net.name for net in nets.values()]
        body = Body(Names([self._top, self._instances[part], *names]), nets)
        self._fill(part, body)
        clocking = _clocking(self._cells[part])
        ports = [f"input wire {name}" for name in clocking]
        ports += [self._declared("input wire", cell) for cell in inputs]
        ports += [self._declared(f"output {self._driven_kind(cell)}", cell) for cell in outputs]
        self.modules[self.parts[part]] = _module(self.parts[part], ports, body)
        return [*clocking, *names]

    def _fill(self, part: str, body: Body) -> None:
        """Write a part's own logic, and repeat its lanes' modules."""
        groups = [group for group in self._groups if group.part == part]
        shown = {cell for group in groups for cell in group.shown}
        cells = [c for c in self._cells[part] if c.operation not in ("input", "setting", "enable")]
        cells = [cell for cell in cells if not cell.is_inline]
        cells = [
            c for c in cells if c.lanes == 1 or c in shown or c.operation in ("gather", "output")
        ]
        for cell in cells:
            if cell.lanes > 1 and cell.operation != "output":
                net = body.nets[cell] = Net(body.names.new(cell.name), cell.width, "array")
                body.declarations.append(
                    f"wire {sized(cell.width)}{net.name} [0:{cell.lanes - 1}];"
                )
            elif cell not in self._shared:
                body.nets[cell] = Net(body.names.new(cell.name), cell.width)
        for cell in cells:
            net = body.nets[cell]
            if cell.operation == "output":
                body.logic += _wrapped(f"assign {net.name} = {_packed(cell, body)};")
            elif cell.operation == "gather":
                values = [body.value(each, cell.width) for each in cell.operands]
                body.logic += [f"assign {net.word(k)} = {each};" for k, each in enumerate(values)]
            elif cell.lanes == 1:
                body.add(cell, cell in self._shared)
            elif cell in self._shared:
                # A simulator runs a process once, where it would pass on the vector for each lane.
                lanes = ", ".join(net.word(lane) for lane in reversed(range(cell.lanes)))
                body.logic += _wrapped(f"always @* {self._shared[cell]} = {{{lanes}}};")
        self._repeat(groups, body)

    def _repeat(self, groups: Sequence[LaneGroup], body: Body) -> None:
        modules: dict[Hashable, tuple[str, list[str]]] = {}
        loops = defaultdict[int, list[str]](list)
        for group in groups:
            if group.structure not in modules:
                modules[group.structure] = self._write_lane(group)
            module, ports = modules[group.structure]
            nets = [body.nets[cell].word(_lane(first, step)) for cell, first, step in group.sources]
            nets += [body.nets[cell].word("k") for cell in group.shown]
            connections = zip(ports, [*_clocking(group.cells), *nets], strict=True)
            loops[group.lanes] += _instance(module, body.names.new("u_lane"), connections)
        if loops:
            body.logic += ["", "genvar k;", "generate"]
            for lanes, instances in loops.items():
                label = body.names.new(f"each_of{lanes}")
                body.logic.append(f"  for (k=0; k<{lanes}; k=k+1) begin : {label}")
                body.logic += [*(f"    {line}" for line in instances), "  end"]
            body.logic.append("endgenerate")

    def _write_lane(self, group: LaneGroup) -> tuple[str, list[str]]:
        """Write a lane's module, and return its name and its ports."""
        module, names = self._module_name(group.part, "lane"), Names([self._top])
        nets: dict[Cell | Source, Net] = {}
        for source in group.sources:
            name = source[0].name
            nets[source] = Net(name if name == "in_valid" else names.new(name), source[0].width)
        inputs = list(nets.values())
        cells = [cell for cell in group.cells if not cell.is_inline]
        nets |= {cell: Net(names.new(cell.name), cell.width) for cell in cells}
        body, shown, clocking = Body(names, nets), set(group.shown), _clocking(group.cells)
        for cell in cells:
            body.add(cell, cell in shown)
        ports = [f"input wire {name}" for name in clocking]
        ports += [f"input wire {sized(net.width)}{net.name}" for net in inputs]
        for cell in group.shown:
            kind = "reg" if is_reg(cell) else "wire"
            ports.append(f"output {kind} {sized(cell.width)}{nets[cell].name}")
        self.modules[module] = _module(module, ports, body)
        return module, [port.split()[-1] for port in ports]


def _clocking(cells: Sequence[Cell]) -> list[str]:
    operations = {cell.operation for cell in cells}
    return [name for name, kinds in (("clk", CLOCKED), ("rst", RESET)) if operations & kinds]


def _lane(first: int, step: int) -> int | str:
    if not step:
        return first
    stride = "k" if abs(step) == 1 else f"{abs(step)}*k"
    if step < 0:
        return f"{first}-{stride}"
    return f"{stride}+{first}" if first else stride


def _packed(output: Cell, body: Body) -> str:
    first = output.operands[0]
    if isinstance(first, Slice) and body.nets[first.cell].layout != "array":
        whole = first.cell.whole()._replace(step=0, signed=first.signed)
        if output.operands == [whole._replace(first=lane) for lane in range(first.cell.lanes)]:
            return body.nets[first.cell].name
    lanes = [body.value(each, output.width) for each in reversed(output.operands)]
    return f"{{{', '.join(lanes)}}}"


def _wrapped(statement: str) -> list[str]:
    return textwrap.wrap(statement, 96, subsequent_indent="  ", break_long_words=False)


def _instance(module: str, name: str, connections: Iterable[tuple[str, str]]) -> list[str]:
    ports = ", ".join(f".{port}({net})" for port, net in connections)
    return [f"{module} {name} (", *(f"  {line.strip()}" for line in _wrapped(ports)), ");"]


def _module(name: str, ports: Sequence[str], body: Body) -> str:
    listed = ",\n".join(f"  {port}" for port in ports)
    return "\n".join([f"module {name} (\n{listed}\n);", *body.lines(), "endmodule", ""])
