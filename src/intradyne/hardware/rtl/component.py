"""A design as an Amaranth component."""

import operator
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Shape, Signal
from amaranth.lib import memory, wiring

from intradyne.hardware.language.design import Design
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.language.wires import WIRING, Wire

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
        self.clocked = defaultdict[tuple[str, int], list[Any]](list)
        """Assignments by their part, and by the stage that must have filled first."""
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
        # State must not take in what the stages before it hold until the first word arrives.
        deepest = max([latency - 1, *(stage for _, stage in self.clocked)])
        filled = Signal(deepest + 1, init=1, name="filled")
        self.clocked["", 0].append(filled.eq(Cat(1, filled)))
        self.top.d.sync += ports.out_valid.eq(ports.in_valid & filled[latency - 1])
        enables = {0: ports.in_valid}
        for (part, stage), assignments in self.clocked.items():
            if stage not in enables:
                enables[stage] = Signal(name=f"stage{stage}_valid")
                self.top.d.comb += enables[stage].eq(ports.in_valid & filled[stage])
            with self.module(part).If(enables[stage]):
                self.module(part).d.sync += assignments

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
        stage = self.pipeline.stages.get(wire, 0)
        operands = [[self.value(s, k, stage) for s in wire.sources] for k in range(wire.lanes)]
        if wire.operation == "table":
            return self.make_table(wire, [index for (index,) in operands])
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

    def connect_delay(self, wire: Wire) -> None:
        stage, count = self.pipeline.chain(wire)
        for lane, last in enumerate(self.made[wire]):
            earlier = [Signal.like(last, name=f"{last.name}_d{k}") for k in range(1, count)]
            sources = [self.value(wire.sources[0], lane, stage), *earlier]
            pairs = zip([*earlier, last], sources, strict=True)
            self.clocked[wire.part, stage] += [register.eq(source) for register, source in pairs]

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
                self.clocked[wire.part, 0].append(register.eq(value))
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
