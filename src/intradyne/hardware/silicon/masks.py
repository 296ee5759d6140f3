"""Finds the flip-flops that carry bits which a setting has masked, and lets them hold.

A mask stops such bits from toggling, but their flip-flops' clock pins spend on. With the enable
that they get here, clock gating stops those too.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from intradyne.hardware.silicon.logic import Builder, Logic, Operator

_BITWISE = "$and", "$or", "$xor"


class _Masked(NamedTuple):
    """A bit that is steady while the net `keep` is low, once so many registers have been loaded."""

    keep: int
    depth: int


def with_masked_bits_held(logic: Logic, settings: Iterable[str]) -> Logic:
    """A counter keeps them going after a reset or a change of setting, so no output changes."""
    loads = defaultdict[int, list[Operator]](list)
    for each in logic.operators:
        for bit in set(each.input_bits()):
            loads[bit].append(each)
    steady = _steady_nets([bit for name in settings for bit in logic.inputs[name]], loads)
    masked, controls = _masked_nets(steady, loads)
    held, builder = list[Operator](), Builder(logic, [])
    for each in logic.operators:
        is_held = each.is_register and any(bit in masked for bit in each.outputs["Q"])
        (held if is_held else builder.operators).append(each)
    if not held:
        return logic
    is_awake = _awake(builder, logic, held, controls, max(bit.depth for bit in masked.values()))
    enables = dict[tuple[int, int], int]()
    for each in held:
        places = defaultdict[int | None, list[int]](list)
        for place, bit in enumerate(each.outputs["Q"]):
            places[masked[bit].keep if bit in masked else None].append(place)
        for keep, own in places.items():
            register = _slice(each, own)
            if keep is not None:
                if (key := (each.inputs["EN"][0], keep)) not in enables:
                    is_wanted = builder.gate("$_OR_", A=keep, B=is_awake)
                    enables[key] = builder.gate("$_AND_", A=key[0], B=is_wanted)
                register = register._replace(inputs={**register.inputs, "EN": [enables[key]]})
            builder.operators.append(register)
    return replace(logic, operators=builder.operators)


def _steady_nets(settings: list[int], loads: dict[int, list[Operator]]) -> set[int]:
    """Return the constants, and the nets that depend on nothing but the settings."""
    steady, pending = {0, 1, *settings}, list(settings)
    while pending:
        for each in loads[pending.pop()]:
            if steady.issuperset(each.input_bits()):
                found = [bit for bit in each.output_bits() if bit not in steady]
                steady.update(found)
                pending += found
    return steady


def _masked_nets(
    steady: set[int], loads: dict[int, list[Operator]]
) -> tuple[dict[int, _Masked], list[int]]:
    """Follow each masked bit through bitwise logic and registers. Also return the masks' nets."""
    masked, controls, pending = dict[int, _Masked](), set[int](), sorted(steady - {0, 1})
    while pending:
        for each in loads[net := pending.pop()]:
            found = {}
            if each.kind in _BITWISE:
                for a, b, y in zip(*each.inputs.values(), each.outputs["Y"], strict=False):
                    control, data = (a, b) if a in steady else (b, a)
                    is_mask = each.kind == "$and" and control > 1 and data not in steady
                    if control in steady and (data in masked or is_mask):
                        found[y] = masked.get(data, _Masked(control, 0))
                        controls.add(control)
            elif net in masked and _can_hold(each):
                pairs = zip(each.inputs["D"], each.outputs["Q"], strict=True)
                later = masked[net]._replace(depth=masked[net].depth + 1)
                found = {q: later for d, q in pairs if d == net}
            pending += [bit for bit in found if bit not in masked]
            masked |= found
    return masked, sorted(controls - {0, 1})


def _can_hold(operator: Operator) -> bool:
    polarities = [value for key, value in operator.parameters.items() if key.endswith("POLARITY")]
    return operator.kind in ("$dffe", "$sdffe") and all("1" in each for each in polarities)


def _awake(
    builder: Builder, logic: Logic, held: Sequence[Operator], controls: Sequence[int], depth: int
) -> int:
    """Return a net that is high until all these registers were loaded `depth` times undisturbed."""
    clock, reset = logic.inputs["clk"], logic.inputs["rst"]
    enables = sorted({each.inputs["EN"][0] for each in held})
    resets = sorted({bit for each in held for bit in each.inputs.get("SRST", reset)} | {*reset})
    before = builder.nets(len(controls))
    builder.register("$dff", before, CLK=clock, D=controls)
    is_changed = builder.word("$ne", 1, A=controls, B=before)
    is_disturbed = builder.word("$reduce_or", 1, A=[*is_changed, *resets])
    count = builder.nets(depth.bit_length() + 1)
    is_counting = builder.gate("$_NOT_", A=count[-1])
    advances = builder.word("$reduce_and", 1, A=[is_counting, *enables])
    following = builder.word("$add", len(count), A=count, B=[1])
    builder.register("$sdffe", count, CLK=clock, D=following, EN=advances, SRST=is_disturbed)
    return builder.gate("$_OR_", A=is_counting, B=is_disturbed[0])


def _slice(register: Operator, places: Sequence[int]) -> Operator:
    parameters = {**register.parameters, "WIDTH": len(places)}
    if value := parameters.get("SRST_VALUE"):
        parameters["SRST_VALUE"] = "".join(value[-1 - place] for place in reversed(places))
    data, stored = (
        [bits[k] for k in places] for bits in (register.inputs["D"], register.outputs["Q"])
    )
    inputs = {**register.inputs, "D": data}
    return register._replace(parameters=parameters, inputs=inputs, outputs={"Q": stored})
