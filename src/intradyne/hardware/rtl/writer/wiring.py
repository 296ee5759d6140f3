"""Follows each bit of a wire back through the operations that take no gates."""

from collections.abc import Sequence
from typing import NamedTuple

from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import WIRING, Wire

Bits = tuple[int, ...]
"""For each bit of a word, lowest first, the bit of the source that it is, or `ZERO`."""
ZERO = -1


class Traced(NamedTuple):
    """Some bits of one lane of an operator, a register or a port."""

    root: Wire
    lane: int
    bits: Bits

    def cut(self, low: int, stop: int | None, signed: bool) -> "Traced":
        """Return the bits from `low` to before `stop`. One is left, even if all are extension."""
        bits = self.bits[low:stop] or (self.bits[-1] if signed else ZERO,)
        return Traced(self.root, self.lane, bits)


Lane = Traced | int


def resized(bits: Bits, signed: bool, width: int) -> Bits:
    return bits[:width] + (bits[-1] if signed else ZERO,) * (width - len(bits))


def trace(wires: Sequence[Wire]) -> dict[Wire, list[Lane]]:
    """Return what each lane of each wire is. What the ranges decide already is left out."""
    traced: dict[Wire, list[Lane]] = {}
    for wire in wires:
        if wire.operation == "constant":
            traced[wire] = list(wire.detail)
        elif wire.operation in WIRING:
            traced[wire] = _rewired(wire, traced)
        elif wire.operation == "less" and (answer := _known_less(wire, traced)) is not None:
            traced[wire] = [answer] * wire.lanes
        elif (source := _passed_on(wire, traced)) is not None:
            lanes = traced[source] * (wire.lanes // source.lanes)
            traced[wire] = _moved(lanes, source, 0, wire.format)
        else:
            bits = tuple(range(wire.bits))
            traced[wire] = [Traced(wire, lane, bits) for lane in range(wire.lanes)]
    return traced


def _rewired(wire: Wire, traced: dict[Wire, list[Lane]]) -> list[Lane]:
    source, form = wire.sources[0], wire.format
    if wire.operation == "join":
        return [lane for each in wire.sources for lane in _moved(traced[each], each, 0, form)]
    if wire.operation == "take":
        return [traced[source][lane] for lane in wire.detail]
    up = 0 if wire.operation == "wrap" else wire.detail if wire.operation == "up" else -wire.detail
    return _moved(traced[source], source, up, form)


def _moved(lanes: list[Lane], source: Wire, up: int, form: Format) -> list[Lane]:
    """Shift up by so many bits, or down, and wrap or extend to a format."""
    signed, down, moved = source.format.signed, max(-up, 0), list[Lane]()
    if not up and form == source.format:
        return lanes
    for lane in lanes:
        if isinstance(lane, int):
            moved.append(((lane << up + down >> down) - form.low) % (1 << form.bits) + form.low)
        else:
            bits = resized((ZERO,) * (up + down) + lane.bits, signed, down + form.bits)[down:]
            moved.append(Traced(lane.root, lane.lane, bits))
    return moved


def _bounds(wire: Wire, traced: dict[Wire, list[Lane]]) -> tuple[int, int]:
    values = [lane for lane in traced[wire] if isinstance(lane, int)]
    return (min(values), max(values)) if len(values) == wire.lanes else (wire.low, wire.high)


def _known_less(wire: Wire, traced: dict[Wire, list[Lane]]) -> int | None:
    (a_low, a_high), (b_low, b_high) = (_bounds(source, traced) for source in wire.sources)
    if a_high < b_low:
        return 1
    return 0 if a_low >= b_high else None


def _passed_on(wire: Wire, traced: dict[Wire, list[Lane]]) -> Wire | None:
    """Return the source that an operation always equals, if there is one."""
    if wire.operation == "select":
        low, high = _bounds(wire.sources[0], traced)
        return wire.sources[1 if low else 2] if low == high else None
    if wire.operation in ("add", "subtract", "or", "xor", "multiply"):
        a, b = wire.sources
        neutral = (1, 1) if wire.operation == "multiply" else (0, 0)
        if _bounds(b, traced) == neutral:
            return a
        if _bounds(a, traced) == neutral and wire.operation != "subtract":
            return b
    return None
