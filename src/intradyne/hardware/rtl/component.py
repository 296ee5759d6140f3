"""A design as an Amaranth component."""

import operator
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Shape, Signal
from amaranth.lib import memory, wiring

from intradyne.hardware.language.design import Design
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.language.wires import EVERY_CLOCK, WIRING, Pace, Wire

_LARGEST_CASE = 256  # entries; a longer table is an initialised memory
_LOGIC: dict[str, tuple[str, Callable[..., Any]]] = {
    "add": ("sum", operator.add),
    "subtract": ("difference", operator.sub),
    "multiply": ("product", operator.mul),
    "and": ("masked", operator.and_),
    "or": ("merged", operator.or_),
    "xor": ("flipped", operator.xor),
    "less": ("is_less", operator.lt),
    "equal": ("is_equal", operator.eq),
    "shift": ("shifted", lambda value, count: value >> count.as_unsigned()),
    "select": ("chosen", Mux),
}
_SHORTENED = _LOGIC.keys() - {"multiply", "shift"}


class PipelineModule(wiring.Component):  # type: ignore[misc]
    """The pipeline moves on by one word at each clock with `in_valid`, and otherwise rests.

    A port holds its lanes side by side, the earliest in the lowest bits.
    """

    def __init__(self, design: Design) -> None:
        self.design, self.pipeline = design, Pipeline(design)
        inputs = {w.name: wiring.In(w.lanes * w.bits) for w in (*design.inputs, *design.settings)}
        outputs = {name: wiring.Out(w.lanes * w.bits) for name, w in design.outputs.items()}
        super().__init__(
            {"in_valid": wiring.In(1), **inputs, "out_valid": wiring.Out(1), **outputs}
        )

    def elaborate(self, platform: Any) -> Any:
        return _Builder(self).top


def _shape(wire: Wire) -> Any:
    return Shape(wire.bits, wire.format.signed)


class _Builder:
    def __init__(self, ports: PipelineModule) -> None:
        self.ports, self.pipeline, self.top = ports, ports.pipeline, Module()
        design, latency = ports.design, ports.pipeline.latency
        self.parts, self.names = {"": self.top}, Counter[str]()
        self.made: dict[Wire, list[Any]] = {}
        self.values: dict[tuple[Wire, int, int], Any] = {}
        self.clocked = defaultdict[tuple[str, int, Pace], list[Any]](list)
        """Assignments by their part, the stage that must have filled first, and their pace."""
        self.due: dict[tuple[int, Pace], Any] = {}
        # A name that was given to a slice of a wire is the best that the wire itself can have.
        self.hints: dict[Wire, str] = {}
        for wire in reversed(design.wires):
            if (name := wire.name or self.hints.get(wire)) and wire.operation in WIRING:
                self.hints.setdefault(wire.sources[0], name)
        # A result that is only ever shortened is made short at once.
        uses = Counter([*design.outputs.values(), *(s for w in design.wires for s in w.sources)])
        wraps = [w for w in design.wires if w.operation == "wrap" and uses[w.sources[0]] == 1]
        self.kept = {w.sources[0]: w for w in wraps if w.sources[0].operation in _SHORTENED}
        for wire in design.wires:
            if wire.operation not in WIRING:
                self.made[wire] = self.make(wire)
        for wire in design.wires:
            if wire.operation == "delay":
                self.connect_delay(wire)
        for name, wire in design.outputs.items():
            lanes = [self.value(wire, lane, self.pipeline.last) for lane in range(wire.lanes)]
            self.top.d.comb += getattr(ports, name).eq(Cat(lanes))
        self.top.d.sync += ports.out_valid.eq(self.enable(0, Pace(1, latency - 1)))
        for (part, stage, pace), assignments in self.clocked.items():
            enable = self.enable(stage, pace)
            with self.module(part).If(enable):
                self.module(part).d.sync += assignments

    def enable(self, stage: int, pace: Pace) -> Any:
        """Return whether state advances now. It must wait until the first word reaches it."""
        return self.ports.in_valid & self.is_due(stage, pace)

    def is_due(self, stage: int, pace: Pace) -> Any:
        if (stage, pace) == (0, EVERY_CLOCK):
            return Const(1)
        if (stage, pace) not in self.due:
            due = Signal(name=f"stage{stage}_due")
            if stage:
                before = self.is_due(stage - 1, pace)
                with self.top.If(self.ports.in_valid):
                    self.top.d.sync += due.eq(before)
            else:
                wait = Signal(range(max(pace.first + 1, pace.period)), init=pace.first)
                self.top.d.comb += due.eq(wait == 0)
                with self.top.If(self.ports.in_valid):
                    self.top.d.sync += wait.eq(Mux(due, pace.period - 1, wait - 1))
            self.due[stage, pace] = due
        return self.due[stage, pace]

    def module(self, part: str) -> Any:
        if part not in self.parts:
            self.parts[part] = self.top.submodules[part] = Module()
        return self.parts[part]

    def signals(self, wire: Wire, usual: str, starts: Any = None) -> list[Any]:
        name = "_".join(filter(None, [wire.part, wire.name or self.hints.get(wire) or usual]))
        self.names[name] += 1
        name += f"{self.names[name]}" if self.names[name] > 1 else ""
        return [
            Signal(
                _shape(self.kept.get(wire, wire)),
                name=name + (f"_l{lane}" if wire.lanes > 1 else ""),
                init=0 if starts is None else int(starts[lane]),
            )
            for lane in range(wire.lanes)
        ]

    def make(self, wire: Wire) -> list[Any]:
        if wire.operation == "constant":
            return [Const(value, _shape(wire)) for value in wire.detail]
        if wire.operation in ("input", "setting"):
            bus, lanes = getattr(self.ports, wire.name), self.signals(wire, "")
            if wire.lanes == 1:
                return [bus.as_signed() if wire.format.signed else bus]
            self.top.d.comb += Cat(lanes).eq(bus)
            return lanes
        if wire.operation == "delay":
            return self.signals(wire, "held", wire.detail[1])
        stage = self.pipeline.operand_stage(wire)
        operands = [[self.value(s, k, stage) for s in wire.sources] for k in range(wire.lanes)]
        if wire.operation == "table":
            return self.make_table(wire, [index for (index,) in operands])
        if wire.operation == "memory":
            return self.make_memory(wire, stage, operands)
        usual, logic = _LOGIC[wire.operation]
        lanes = self.signals(wire, usual)
        pairs = zip(lanes, operands, strict=True)
        self.module(wire.part).d.comb += [lane.eq(logic(*each)) for lane, each in pairs]
        return lanes

    def make_table(self, wire: Wire, indices: list[Any]) -> list[Any]:
        lanes, entries = self.signals(wire, "entry"), wire.detail.tolist()
        table = self.module(wire.part).submodules[f"{lanes[0].name}_table"] = Module()
        if len(entries) > _LARGEST_CASE:
            rom = memory.Memory(shape=_shape(wire), depth=len(entries), init=entries)
            table.submodules.rom = rom
            for lane, index in zip(lanes, indices, strict=True):
                read = rom.read_port(domain="comb")
                table.d.comb += [read.addr.eq(index), lane.eq(read.data)]
            return lanes
        for lane, index in zip(lanes, indices, strict=True):
            with table.Switch(index):
                for place, entry in enumerate(entries[:-1]):
                    with table.Case(place):
                        table.d.comb += lane.eq(entry)
                with table.Default():
                    table.d.comb += lane.eq(entries[-1])
        return lanes

    def make_memory(self, wire: Wire, stage: int, operands: list[list[Any]]) -> list[Any]:
        lanes, module = self.signals(wire, "stored"), self.module(wire.part)
        for lane, (data, write_address, read_address, write) in zip(lanes, operands, strict=True):
            ram = memory.Memory(shape=_shape(wire), depth=wire.detail, init=[])
            module.submodules[f"{lane.name}_ram"] = ram
            writer, reader = ram.write_port(), ram.read_port()
            module.d.comb += [
                writer.addr.eq(write_address),
                writer.data.eq(data),
                writer.en.eq(self.enable(stage, wire.pace) & write.bool()),
                reader.addr.eq(read_address),
                reader.en.eq(self.ports.in_valid),
                lane.eq(reader.data),
            ]
        return lanes

    def connect_delay(self, wire: Wire) -> None:
        stage, count = self.pipeline.chain(wire)
        for lane, last in enumerate(self.made[wire]):
            earlier = [Signal.like(last, name=f"{last.name}_d{k}") for k in range(1, count)]
            sources = [self.value(wire.sources[0], lane, stage), *earlier]
            pairs = zip([*earlier, last], sources, strict=True)
            self.clocked[wire.part, stage, wire.pace] += [held.eq(source) for held, source in pairs]

    def value(self, wire: Wire, lane: int, stage: int) -> Any:
        """Return a lane as that stage sees it, with the pipeline registers that this takes."""
        lane = lane if wire.lanes > 1 else 0
        if wire.operation in WIRING:
            if (wire, lane, stage) not in self.values:
                self.values[wire, lane, stage] = self.rewired(wire, lane, stage)
            return self.values[wire, lane, stage]
        value = first = self.made[wire][lane]
        for later in range(self.pipeline.stages.get(wire, stage) + 1, stage + 1):
            if (wire, lane, later) not in self.values:
                name = f"{getattr(first, 'name', wire.name)}_s{later}"
                register = Signal(first.shape(), name=name, reset_less=True)
                self.clocked[wire.part, 0, EVERY_CLOCK].append(register.eq(value))
                self.values[wire, lane, later] = register
            value = self.values[wire, lane, later]
        return value

    def rewired(self, wire: Wire, lane: int, stage: int) -> Any:
        source = wire.sources[0]
        if wire.operation == "take":
            lane = wire.detail[lane]
        elif wire.operation == "join" and lane >= source.lanes:
            source, lane = wire.sources[1], lane - source.lanes
        value = self.value(source, lane, stage)
        if wire.operation == "up":
            value = value.shift_left(wire.detail)
        elif wire.operation == "down":
            value = value.shift_right(wire.detail)
        if value.shape() == _shape(wire):
            return value
        extension = value[-1] if value.shape().signed else Const(0, 1)
        missing = wire.bits - len(value)
        bits = Cat(value, extension.replicate(missing)) if missing > 0 else value[: wire.bits]
        return bits.as_signed() if wire.format.signed else bits
