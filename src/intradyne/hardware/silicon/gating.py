"""Clock gating: registers that share an enable get a clock which stops while they hold."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, repeat
from typing import NamedTuple

from intradyne.hardware.silicon.cells import LibraryCell
from intradyne.hardware.silicon.logic import Builder, Logic, Operator

_WITHOUT_ENABLE = {"$dffe": "$dff", "$sdffe": "$sdff", "$sdffce": "$sdff"}


class _Level(NamedTuple):
    net: int
    is_high: bool


def with_gated_clocks(logic: Logic, gate: Sequence[LibraryCell], fewest: int) -> Logic:
    """Give one gate to each condition that enables at least so many flip-flops.

    Yosys's own `clockgate` passes over registers with a reset, and can't build a gate of a latch.
    """
    groups, kept = defaultdict[tuple[_Level, ...], list[Operator]](list), list[Operator]()
    for each in logic.operators:
        if each.kind not in _WITHOUT_ENABLE:
            kept.append(each)
        else:
            # A reset that overrides the enable needs the clock too.
            pins = ("EN", "SRST") if each.kind == "$sdffe" else ("EN",)
            groups[tuple(_level(each, pin) for pin in pins)].append(each)
    builder = Builder(logic, kept)
    for levels, registers in groups.items():
        if sum(len(each.outputs["Q"]) for each in registers) < fewest:
            kept += registers
            continue
        builder.part = Counter(each.part for each in registers).most_common(1)[0][0]
        clock = _gated(builder, gate, logic.inputs["clk"][0], _any_of(builder, levels))
        kept += [_on_clock(each, clock) for each in registers]
    return replace(logic, operators=kept)


def _level(register: Operator, pin: str) -> _Level:
    return _Level(register.inputs[pin][0], "1" in register.parameters[f"{pin}_POLARITY"])


def _on_clock(register: Operator, clock: int) -> Operator:
    inputs = {pin: bits for pin, bits in register.inputs.items() if pin != "EN"} | {"CLK": [clock]}
    parameters = {key: value for key, value in register.parameters.items() if key != "EN_POLARITY"}
    kind = _WITHOUT_ENABLE[register.kind]
    return register._replace(kind=kind, parameters=parameters, inputs=inputs)


def _any_of(builder: Builder, levels: Sequence[_Level]) -> int:
    first, *others = (net if is_high else builder.gate("$_NOT_", A=net) for net, is_high in levels)
    return builder.gate("$_OR_", A=first, B=others[0]) if others else first


def _gated(builder: Builder, gate: Sequence[LibraryCell], clock: int, enable: int) -> int:
    def add(cell: LibraryCell, *inputs: int) -> int:
        # Any further pin, such as one for scan tests, is tied low.
        pins = {
            pin.name: net for pin, net in zip(cell.inputs, chain(inputs, repeat(0)), strict=False)
        }
        return builder.gate(cell.name, cell.output, **pins)

    if len(gate) == 1:
        return add(gate[0], clock, enable)
    # The latch is open while the clock is low, so the enable can't cut a pulse short.
    inverter, latch, both = gate
    return add(both, clock, add(latch, add(inverter, clock), enable))
