"""A design's price, read off its wires in milliseconds instead of synthesised."""

from collections import Counter, defaultdict

from intradyne.core.cost import Cost
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.language.wires import WIRING, Wire

FLIP_FLOP = 5.0
"""In gate equivalents, which are two-input NAND gates."""

_FULL_ADDER, _HALF_ADDER, _MULTIPLEXER, _GATE, _XOR = 8.0, 3.0, 2.3, 1.3, 2.3


def operations(design: Design, clock_rate: float, copies: int = 1) -> Cost:
    """Return the operators that are really there, at any word length."""
    return sum(operations_by_part(design, clock_rate, copies).values(), Cost())


def operations_by_part(design: Design, clock_rate: float, copies: int = 1) -> dict[str, Cost]:
    """Return `operations` for each part. The top has the latency, and the ports' registers."""
    pipeline, parts = Pipeline(design), defaultdict[str, Counter[str]](Counter, {"": Counter()})
    flip_flops = pipeline.flip_flops()
    for wire in design.wires:
        if wire in pipeline.stages:
            parts[wire.part][wire.operation] += wire.lanes * copies
            parts[wire.part]["flip_flops"] += flip_flops.get(wire, 0) * copies
    return {
        name or "top": Cost(
            counts["multiply"],
            counts["add"] + counts["subtract"],
            counts["less"] + counts["equal"],
            counts["flip_flops"],
            0 if name else pipeline.latency / clock_rate,
        )
        * clock_rate
        for name, counts in parts.items()
    }


def gates_by_part(design: Design) -> dict[str, float]:
    """Return estimated gate equivalents, flip-flops included."""
    flip_flops, parts = Pipeline(design).flip_flops(), dict[str, float]()
    for wire in design.wires:
        gates = _logic(wire) * wire.lanes + FLIP_FLOP * flip_flops.get(wire, 0)
        parts[wire.part] = parts.get(wire.part, 0) + gates
    return {name or "top": gates for name, gates in parts.items() if gates}


def gates(design: Design) -> float:
    return sum(gates_by_part(design).values())


def _logic(wire: Wire) -> float:
    """Return the gates of one lane."""
    operation, varying = wire.operation, [s for s in wire.sources if s.operation != "constant"]
    if operation in WIRING or not varying:
        return 0
    widths, has_constant = [_live_bits(s) for s in varying], len(varying) < len(wire.sources)
    if operation in ("add", "subtract"):
        shared = 0 if has_constant else min(widths)
        return _FULL_ADDER * shared + _HALF_ADDER * (max(widths) - shared)
    if operation == "multiply" and has_constant:
        factors = next(s.detail for s in wire.sources if s.operation == "constant")
        rows = sum(max(abs(factor).bit_count() - 1, 0) for factor in factors) / len(factors)
        return float(_FULL_ADDER * rows * widths[0])
    if operation == "multiply":
        shared_products = 0.5 if varying[0] is varying[1] else 1
        return (_FULL_ADDER + _GATE) * widths[0] * widths[1] * shared_products
    if operation in ("less", "equal"):
        return max(widths) * (0.5 * _GATE if has_constant else 2 * _XOR)
    if operation == "table":
        return 0.3 * len(wire.detail) * wire.bits
    if operation == "shift":
        return _MULTIPLEXER * widths[0] * widths[1]
    if operation == "select":
        return wire.bits * (_GATE if has_constant else _MULTIPLEXER)
    if operation == "memory":
        return _MULTIPLEXER * wire.bits * int(wire.detail)  # the read port
    if operation == "delay":
        return _GATE * wire.bits * int(wire.detail[0])  # the reset
    return 0 if has_constant else wire.bits * (_XOR if operation == "xor" else _GATE)


def _live_bits(wire: Wire) -> int:
    return wire.bits - wire.detail if wire.operation == "up" and wire.high else wire.bits
