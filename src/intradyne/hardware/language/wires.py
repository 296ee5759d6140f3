"""The language that every circuit is written in, once, for both the model and the Verilog.

A wire holds one integer in each of its lanes at each clock. It knows its range, so arithmetic is
exact and as wide as it must be: bits are lost only where a circuit says so.
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.hardware.language.formats import Format, unsigned

WIDEST = Format(64)
WIRING = frozenset({"take", "join", "up", "down", "wrap"})
"""The operations that take no gates."""


class Pace(NamedTuple):
    """The clocks on which a delay or a memory advances: `first`, and every `period` from then."""

    period: int = 1
    first: int = 0


EVERY_CLOCK = Pace()

_PART: ContextVar[str] = ContextVar("part", default="")
_PACE: ContextVar[Pace] = ContextVar("pace", default=EVERY_CLOCK)
_NUMBERS = itertools.count()


@contextmanager
def part(name: str) -> Iterator[None]:
    """Put the wires that are made inside into one module of the Verilog."""
    token = _PART.set("_".join(filter(None, [_PART.get(), name])))
    try:
        yield
    finally:
        _PART.reset(token)


@contextmanager
def paced(period: int = 1, first: int = 0) -> Iterator[None]:
    """Let what is made inside start at clock `first`, and advance at every `period` clocks.

    It works as if those were the only clocks. With a period above 1, use its results on those
    clocks alone: in between, a pipelined loop shows other values than the model does.
    """
    outer = _PACE.get()
    token = _PACE.set(Pace(outer.period * period, outer.first + outer.period * first))
    try:
        yield
    finally:
        _PACE.reset(token)


class Wire:
    """One operation and its result. An operand with one lane serves every lane of the others."""

    def __init__(
        self,
        operation: str,
        sources: Sequence["Wire"],
        low: int,
        high: int,
        detail: Any = None,
        lanes: int | None = None,
    ) -> None:
        self.operation, self.sources, self.detail = operation, tuple(sources), detail
        self.low, self.high = int(low), int(high)
        self.lanes: int = lanes or max(source.lanes for source in sources)
        self.part, self.name, self.number = _PART.get(), "", next(_NUMBERS)
        self.pace = _PACE.get()
        self.watched: tuple[Wire, Format] | None = None
        """The value before it was limited to a format, and that format."""
        if lanes is None and any(source.lanes not in (1, self.lanes) for source in sources):
            raise InputError(
                f"{operation} of wires with {[s.lanes for s in sources]} lanes; "
                "each must have the same number, or one"
            )
        if self.low < WIDEST.low or self.high > WIDEST.high:
            found = f"{self.part or 'the circuit'} would need a word of {self.bits} bits"
            raise InputError(f"{found}, and 64 is the most; shorten the word lengths before it")

    @property
    def format(self) -> Format:
        return Format.holding(self.low, self.high)

    @property
    def bits(self) -> int:
        return self.format.bits

    @property
    def peak(self) -> int:
        return max(-self.low, self.high)

    def named(self, name: str) -> Self:
        self.name = self.name or name
        return self

    def __add__(self, other: "Operand") -> "Wire":
        b = wire(other)
        if b.low == b.high == 0 and b.lanes <= self.lanes:
            return self
        return Wire("add", [self, b], self.low + b.low, self.high + b.high)

    def __sub__(self, other: "Operand") -> "Wire":
        b = wire(other)
        return Wire("subtract", [self, b], self.low - b.high, self.high - b.low)

    def __rsub__(self, other: int) -> "Wire":
        return wire(other) - self

    def __neg__(self) -> "Wire":
        return 0 - self

    def __mul__(self, other: "Operand") -> "Wire":
        b = wire(other)
        ends = [x * y for x in (self.low, self.high) for y in (b.low, b.high)]
        return Wire("multiply", [self, b], 0 if b is self else min(ends), max(ends))

    def __and__(self, other: "Operand") -> "Wire":
        b = wire(other)
        caps = [each.high for each in (self, b) if each.low >= 0]
        return Wire("and", [self, b], 0, min(caps)) if caps else self._bitwise("and", b)

    def __or__(self, other: "Operand") -> "Wire":
        return self._bitwise("or", wire(other))

    def __xor__(self, other: "Operand") -> "Wire":
        return self._bitwise("xor", wire(other))

    def __lt__(self, other: "Wire | int") -> "Wire":
        return Wire("less", [self, wire(other)], 0, 1)

    def __gt__(self, other: "Wire | int") -> "Wire":
        return Wire("less", [wire(other), self], 0, 1)

    def equals(self, other: "Operand") -> "Wire":
        return Wire("equal", [self, wire(other)], 0, 1)

    def __lshift__(self, count: int) -> "Wire":
        if count <= 0:
            return self >> -count if count else self
        return Wire("up", [self], self.low << count, self.high << count, count)

    def __rshift__(self, count: "int | Wire") -> "Wire":
        """Divide by a power of two, and round down. A wire as the count must stay under 32."""
        if isinstance(count, Wire):
            count = minimum(count, 31) if count.high > 31 else count
            return Wire("shift", [self, count], min(self.low, 0), max(self.high, 0))
        if count <= 0:
            return self << -count
        return Wire("down", [self], self.low >> count, self.high >> count, min(count, self.bits))

    def __abs__(self) -> "Wire":
        return self if self.low >= 0 else select(self.negative, -self, self).within(0, self.peak)

    def __getitem__(self, lanes: int | slice | Sequence[int] | Array) -> "Wire":
        chosen = np.atleast_1d(np.arange(self.lanes)[lanes]).tolist()
        if chosen == list(range(self.lanes)):
            return self
        return Wire("take", [self], self.low, self.high, chosen, len(chosen))

    def __bool__(self) -> bool:
        raise InputError("a wire has no value while the circuit is built; use select()")

    @property
    def sign(self) -> "Wire":
        """−1 where the value is negative, and otherwise 0."""
        return self >> self.bits

    @property
    def negative(self) -> "Wire":
        return self.sign.wrapped(unsigned(1))

    def wrapped(self, to: Format) -> "Wire":
        """Keep the low bits."""
        if to.low <= self.low and self.high <= to.high:
            return self
        return Wire("wrap", [self], to.low, to.high, True)

    def within(self, low: int, high: int) -> "Wire":
        """State a range that holds for every input, though the operands' ranges don't show it."""
        low, high = max(low, self.low), min(high, self.high)
        if (low, high) == (self.low, self.high):
            return self
        return Wire("wrap", [self], low, high, False)

    def field(self, lowest: int, bits: int) -> "Wire":
        return (self >> lowest).wrapped(unsigned(bits))

    def delayed(self, clocks: int = 1) -> "Wire":
        """Return the value of so many clocks before, which is 0 at first."""
        if not clocks:
            return self
        state = np.zeros(self.lanes, np.int64)
        return Wire("delay", [self], min(self.low, 0), max(self.high, 0), (clocks, state))

    def _bitwise(self, operation: str, other: "Wire") -> "Wire":
        both = Format.holding(min(self.low, other.low), max(self.high, other.high))
        return Wire(operation, [self, other], both.low, both.high)


Operand = Wire | int | Array


class Register(Wire):
    """Closes a loop: it is `start` at first, and then what drives it, `clocks` late.

    All but one of those clocks are free to pipeline the loop.
    """

    def __init__(self, form: Format, lanes: int = 1, start: ArrayLike = 0, clocks: int = 1) -> None:
        state = np.broadcast_to(np.asarray(start, np.int64), lanes)
        super().__init__("delay", [], form.low, form.high, (clocks, state), lanes)

    def drive(self, value: Wire) -> Wire:
        """Close the loop, and return the value as it is stored, which is wrapped."""
        self.sources = (value.wrapped(self.format),)
        return self.sources[0]


def wire(value: Operand | Sequence[int]) -> Wire:
    """Return a wire as it is, and numbers as a constant with a lane for each."""
    if isinstance(value, Wire):
        return value
    values = [int(value)] if isinstance(value, int | np.integer) else [int(v) for v in value]
    return Wire("constant", [], min(values), max(values), values, len(values))


def port(name: str, form: Format, lanes: int = 1) -> Wire:
    return Wire("input", [], form.low, form.high, form, lanes).named(name)


def setting(name: str, form: Format, value: ArrayLike) -> Wire:
    """Return a port that is held steady while the circuit runs, and the value that it has."""
    values = np.atleast_1d(np.asarray(value, np.int64))
    made = Wire("setting", [], form.low, form.high, values, len(values))
    return made.named("_".join(filter(None, [made.part, name])))


def select(condition: Wire, if_set: Operand, if_clear: Operand) -> Wire:
    a, b = wire(if_set), wire(if_clear)
    return Wire("select", [condition, a, b], min(a.low, b.low), max(a.high, b.high))


def minimum(a: Wire, other: Operand) -> Wire:
    b = wire(other)
    if a.high <= b.low:
        return a
    return select(b < a, b, a).within(min(a.low, b.low), min(a.high, b.high))


def maximum(a: Wire, other: Operand) -> Wire:
    b = wire(other)
    if a.low >= b.high:
        return a
    return select(a < b, b, a).within(max(a.low, b.low), max(a.high, b.high))


def join(wires: Sequence[Wire]) -> Wire:
    """Return the lanes of these wires side by side."""
    if len(wires) == 1:
        return wires[0]
    if len(wires) > 2:
        return join([join(wires[: len(wires) // 2]), join(wires[len(wires) // 2 :])])
    a, b = wires
    return Wire("join", wires, min(a.low, b.low), max(a.high, b.high), None, a.lanes + b.lanes)


def interleaved(wires: Sequence[Wire]) -> Wire:
    """Return the first lane of each of these wires, then the second of each, and so on."""
    joined = join(wires)
    return joined[np.arange(joined.lanes).reshape(len(wires), -1).T.ravel()]


def look_up(entries: ArrayLike, index: Wire) -> Wire:
    table = np.asarray(entries, np.int64)
    if index.low < 0 or index.high >= len(table):
        raise InputError(
            f"a table of {len(table)} entries can't take the indices {index.low} to {index.high}; "
            "lengthen the table, or limit the index"
        )
    table = table[: index.high + 1]
    return Wire("table", [index], table.min(), table.max(), table)


def memory(data: Wire, write_address: Wire, read_address: Wire, write: Operand = 1) -> Wire:
    """Return the entry of a RAM at `read_address`, as it was before this clock's write.

    Each lane has a RAM of its own, as deep as the addresses reach. A reset doesn't clear it, so
    keep what was never written from the outputs and the state, as with `sums.has_run_for`. The
    read takes a pipeline stage, so a loop through it needs a `Register` with a clock to spare.
    """
    if min(write_address.low, read_address.low) < 0:
        raise InputError("the address of a memory can't be negative")
    depth = max(write_address.high, read_address.high) + 1
    sources = [data, write_address, read_address, wire(write)]
    return Wire("memory", sources, min(data.low, 0), max(data.high, 0), depth)
