"""The operators and registers of a pipelined design, with only the lanes and bits that are used."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from intradyne.hardware.language.design import Design
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.language.wires import EVERY_CLOCK, WIRING, Pace, Wire
from intradyne.hardware.rtl.writer.wiring import ZERO, Bits, Lane, Traced, trace

LONGEST_SHIFT_REGISTER = 256  # words; a longer delay line is a ring in a RAM

_USUAL_NAMES = {
    "add": "sum",
    "subtract": "difference",
    "multiply": "product",
    "and": "masked",
    "or": "merged",
    "xor": "flipped",
    "less": "is_less",
    "equal": "is_equal",
    "shift": "shifted",
    "select": "chosen",
    "table": "entry",
    "delay": "held",
    "memory": "stored",
}
_OPERATORS = _USUAL_NAMES.keys() - {"table", "delay", "memory"}
_BIT_BY_BIT = {"and", "or", "xor", "select", "delay"}
_LOW_BITS_ALONE = {"add", "subtract", "multiply", *_BIT_BY_BIT}
"""The operations whose low bits don't depend on the higher bits of their operands."""


class Constant(NamedTuple):
    value: int
    width: int
    signed: bool


class Slice(NamedTuple):
    """Lane k takes these bits, lowest first, of the cell's lane `first + k * step`."""

    cell: "Cell"
    first: int
    step: int
    bits: Bits
    signed: bool

    @property
    def width(self) -> int:
        return len(self.bits)


Operand = Constant | Slice


@dataclass(eq=False)
class Cell:
    """One operation in each of its lanes. Besides the wires' operations, there are these.

    "gather", "output": each lane is an operand of its own.
    "enable": is set on the valid words of the pace in `detail`.
    "register": takes a value, an enable, and the value after a reset.
    "line": a shift register of `detail` words with no reset. It takes a value and an enable.
    "ring": the same in a RAM, whose read is registered. It takes a value, an address, the enables
    of the write and the read, and the value after a reset.
    "pointer": counts to `detail` and starts again, on its enable.
    """

    operation: str
    name: str
    part: str
    lanes: int
    width: int
    operands: list[Operand] = field(default_factory=list)
    detail: Any = None
    is_inline: bool = False
    """Whether it has no net, and stands in the statement of the one register that takes it."""

    def whole(self) -> Slice:
        return Slice(self, 0, int(self.lanes > 1), tuple(range(self.width)), False)

    @property
    def slices(self) -> list[Slice]:
        return [each for each in self.operands if isinstance(each, Slice)]


@dataclass
class _Demand:
    lanes: set[int] = field(default_factory=set)
    low: int = 64
    high: int = -1

    def add(self, other: "_Demand") -> None:
        self.lanes |= other.lanes
        self.low, self.high = min(self.low, other.low), max(self.high, other.high)


class _Held(NamedTuple):
    """The cell that holds a wire in one stage: the wire's lanes in it, and its lowest bit."""

    cell: Cell
    places: dict[int, int]
    low: int


def cells_of(design: Design, pipeline: Pipeline) -> list[Cell]:
    """Return the cells. One without a clock comes after those that it reads."""
    cells = _Lowering(design, pipeline).cells
    uses = Counter(operand.cell for cell in cells for operand in cell.slices)
    for cell in cells:
        is_register = cell.operation == "register" or (cell.operation, cell.detail) == ("line", 1)
        if is_register and isinstance(value := cell.operands[0], Slice) and uses[value.cell] == 1:
            source = value.cell
            is_alike = (source.part, source.lanes) == (cell.part, cell.lanes)
            is_whole = value[:4] == source.whole()[:4] and source.width == cell.width
            source.is_inline = is_alike and is_whole and source.operation in _OPERATORS
    return cells


class _Lowering:
    def __init__(self, design: Design, pipeline: Pipeline) -> None:
        self.pipeline, self.traced = pipeline, trace(design.wires)
        self.demands = defaultdict[Wire, dict[int, _Demand]](dict)
        self.held: dict[tuple[Wire, int], _Held] = {}
        self.shared: dict[Any, Cell] = {}
        self.cells: list[Cell] = []
        # A name that was given to a slice of a wire is the best that the wire itself can have.
        self.hints: dict[Wire, str] = {}
        for wire in reversed(design.wires):
            if (name := wire.name or self.hints.get(wire)) and wire.operation in WIRING:
                self.hints.setdefault(wire.sources[0], name)
        self.find_demands(design)
        used = [wire for wire in design.wires if wire in self.demands]
        for wire in used:
            self.make(wire)
        for wire in used:
            if wire.operation == "delay":
                self.connect_delay(wire)
        for name, wire in design.outputs.items():
            lanes = [self.lane(each, wire, pipeline.last) for each in self.traced[wire]]
            self.add(Cell("output", name, "", wire.lanes, wire.bits, lanes))

    def add(self, cell: Cell) -> Cell:
        self.cells.append(cell)
        return cell

    def stage(self, wire: Wire) -> int:
        return self.pipeline.stages.get(wire, 0)

    def source_stage(self, wire: Wire) -> int:
        if wire.operation == "delay":
            return self.pipeline.chain(wire)[0]
        return self.pipeline.operand_stage(wire)

    def find_demands(self, design: Design) -> None:
        """Work back from the outputs. A register that closes a loop is kept whole."""
        for wire in design.outputs.values():
            self.want(wire, range(wire.lanes), slice(None), self.pipeline.last)
        for wire in design.wires:
            closes = wire.operation == "delay" and wire.sources[0].number >= wire.number
            if closes or wire.operation in ("input", "setting"):
                self.want(wire, range(wire.lanes), slice(None), self.stage(wire))
            if closes:
                self.want(wire.sources[0], range(wire.lanes), slice(None), self.source_stage(wire))
        for wire in reversed(design.wires):
            if wire not in self.demands:
                continue
            # A stage holds what it needs itself, and what the later ones do.
            total, stages = _Demand(), self.demands[wire]
            for stage in sorted({self.stage(wire), *stages}, reverse=True):
                total.add(stages.get(stage, _Demand()))
                stages[stage] = _Demand(set(total.lanes), total.low, total.high)
            own = stages[self.stage(wire)]
            if wire.operation not in _BIT_BY_BIT:
                own.low = 0
            if wire.operation in ("shift", "memory"):
                own.high = wire.bits - 1
            for source, bits in self.needs(wire):
                self.want(source, sorted(own.lanes), bits, self.source_stage(wire))

    def needs(self, wire: Wire) -> list[tuple[Wire, slice]]:
        """Return each source, and which of its bits the wire's demanded ones depend on."""
        own = self.demands[wire][self.stage(wire)]
        bits = slice(own.low, own.high + 1) if wire.operation in _LOW_BITS_ALONE else slice(None)
        needs = [(source, bits) for source in wire.sources]
        if wire.operation == "select":
            needs[0] = wire.sources[0], slice(None)
        return needs

    def want(self, wire: Wire, lanes: Sequence[int], bits: slice, stage: int) -> None:
        for each in self.chosen(wire, lanes, bits):
            if isinstance(each, Traced) and (span := _span(each.bits)):
                at = stage if each.root in self.pipeline.stages else 0
                self.demands[each.root].setdefault(at, _Demand()).add(_Demand({each.lane}, *span))

    def chosen(self, wire: Wire, lanes: Sequence[int], bits: slice) -> list[Lane]:
        """Return those lanes of a wire, cut down to those bits."""
        found, low, signed = self.traced[wire], bits.start or 0, wire.format.signed
        return [
            each >> low if isinstance(each, int) else each.cut(low, bits.stop, signed)
            for each in (found[lane if wire.lanes > 1 else 0] for lane in lanes)
        ]

    def make(self, wire: Wire) -> None:
        """Add the wire's own cell, and the pipeline registers that carry it to later stages."""
        name = wire.name or self.hints.get(wire) or _USUAL_NAMES[wire.operation]
        part = "" if wire.operation == "setting" else wire.part
        before: tuple[int, _Held] | None = None
        for stage, demand in sorted(self.demands[wire].items()):
            lanes, width = sorted(demand.lanes), demand.high + 1 - demand.low
            if before is None:
                cell = Cell(wire.operation, name, part, len(lanes), width, detail=wire.detail)
                if wire.operation != "delay":
                    cell.operands = self.operands(wire)
                if wire.operation == "memory":
                    cell.operands += [
                        self.enable(self.source_stage(wire), wire.pace),
                        self.enable(),
                    ]
                if wire.operation == "table":
                    cell.detail = tuple(wire.detail.tolist())
            else:
                bits = tuple(range(demand.low, demand.high + 1))
                value = self.operand([Traced(wire, k, bits) for k in lanes], wire, before[0], part)
                cell = Cell("line", f"{name}_s{stage}", part, len(lanes), width)
                cell.operands, cell.detail = [value, self.enable()], stage - before[0]
            places = {lane: place for place, lane in enumerate(lanes)}
            self.held[wire, stage] = _Held(self.add(cell), places, demand.low)
            before = stage, self.held[wire, stage]

    def operands(self, wire: Wire) -> list[Operand]:
        lanes, stage = sorted(self.demands[wire][self.stage(wire)].lanes), self.source_stage(wire)
        return [
            self.operand(self.chosen(source, lanes, bits), source, stage, wire.part)
            for source, bits in self.needs(wire)
        ]

    def connect_delay(self, wire: Wire) -> None:
        """Only a delay's last register has a reset, and it waits until the first word reaches it.

        So whatever the others held before is never seen, and they can be a shift register or RAM.
        """
        cell, places, low = self.held[wire, self.stage(wire)]
        (value,), (stage, count), pace = self.operands(wire), self.pipeline.chain(wire), wire.pace
        start = self.operand([int(wire.detail[1][k]) >> low for k in places], wire, 0, wire.part)
        last = self.enable(stage + (count - 1) * pace.period, pace)
        always = Pace(pace.period, (pace.first + stage) % pace.period)
        if count > LONGEST_SHIFT_REGISTER:
            if (key := ("pointer", wire.part, count, always)) not in self.shared:
                width, operands = (count - 2).bit_length(), [self.enable(0, always)]
                pointer = Cell("pointer", "address", wire.part, 1, width, [*operands], count - 2)
                self.shared[key] = self.add(pointer)
            cell.operation, cell.detail = "ring", count - 1
            cell.operands = [value, self.shared[key].whole(), self.enable(0, always), last, start]
            return
        if count > 1:
            line = Cell("line", f"{cell.name}_line", cell.part, cell.lanes, cell.width)
            line.operands, line.detail = [value, self.enable(0, always)], count - 1
            value = self.add(line).whole()
        cell.operation, cell.operands, cell.detail = "register", [value, last, start], None

    def enable(self, stage: int = 0, pace: Pace = EVERY_CLOCK) -> Slice:
        """State must wait until the first word reaches its stage."""
        pace = Pace(pace.period, pace.first + stage)
        if pace not in self.shared:
            name = "in_valid" if pace == EVERY_CLOCK else f"valid_from{pace.first}"
            name += f"_every{pace.period}" if pace.period > 1 else ""
            self.shared[pace] = self.add(Cell("enable", name, "", 1, 1, detail=pace))
        return self.shared[pace].whole()

    def lane(self, lane: Lane, wire: Wire, stage: int) -> Operand:
        signed = wire.format.signed
        if isinstance(lane, int):
            return Constant(lane, wire.bits, signed)
        if not _span(lane.bits):
            return Constant(0, len(lane.bits), signed)
        cell, places, low = self.held[lane.root, stage if lane.root in self.pipeline.stages else 0]
        return Slice(cell, places[lane.lane], 0, _lowered(lane.bits, low), signed)

    def operand(self, lanes: list[Lane], wire: Wire, stage: int, part: str) -> Operand:
        """Return one operand for all lanes. If they follow no rule, a cell gathers them first."""
        found = [self.lane(each, wire, stage) for each in lanes]
        first, last = found[0], found[-1]
        if all(each == first for each in found):
            return first
        if isinstance(first, Slice) and isinstance(last, Slice):
            step = (last.first - first.first) // (len(found) - 1)
            if found == [first._replace(first=first.first + k * step) for k in range(len(found))]:
                return first._replace(step=step)
        width = min([each.width for each in found if isinstance(each, Slice)], default=wire.bits)
        if (key := (part, tuple(found))) not in self.shared:
            cells = [each.cell for each in found if isinstance(each, Slice)]
            name = wire.name or (f"{cells[0].name}_picked" if cells else "constants")
            self.shared[key] = self.add(Cell("gather", name, part, len(found), width, found))
        return self.shared[key].whole()._replace(signed=wire.format.signed)


@lru_cache(maxsize=4096)
def _span(bits: Bits) -> tuple[int, int] | None:
    used = [bit for bit in bits if bit != ZERO]
    return (min(used), max(used)) if used else None


@lru_cache(maxsize=4096)
def _lowered(bits: Bits, low: int) -> Bits:
    return tuple(bit if bit == ZERO else bit - low for bit in bits)
