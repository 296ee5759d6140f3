"""Clock gating: registers that share an enable get a clock which stops while they hold."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from intradyne.hardware.silicon.cells import Cell
from intradyne.hardware.silicon.logic import Logic, Operator

_WITHOUT_ENABLE = {"$dffe": "$dff", "$sdffe": "$sdff", "$sdffce": "$sdff"}


class _Level(NamedTuple):
    net: int
    is_high: bool


def with_gated_clocks(logic: Logic, gate: Sequence[Cell], fewest: int) -> Logic:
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
    builder = _Builder(logic.net_count, kept)
    for levels, registers in groups.items():
        if sum(len(each.outputs["Q"]) for each in registers) < fewest:
            kept += registers
            continue
        builder.part = Counter(each.part for each in registers).most_common(1)[0][0]
        clock = builder.gated(logic.inputs["clk"][0], builder.any_of(levels), gate)
        kept += [_on_clock(each, clock) for each in registers]
    return replace(logic, operators=kept)


def _level(register: Operator, pin: str) -> _Level:
    return _Level(register.inputs[pin][0], "1" in register.parameters[f"{pin}_POLARITY"])


def _on_clock(register: Operator, clock: int) -> Operator:
    inputs = {pin: bits for pin, bits in register.inputs.items() if pin != "EN"} | {"CLK": [clock]}
    parameters = {key: value for key, value in register.parameters.items() if key != "EN_POLARITY"}
    kind = _WITHOUT_ENABLE[register.kind]
    return register._replace(kind=kind, parameters=parameters, inputs=inputs)


class _Builder:
    """Adds operators of one bit, and returns their nets."""

    def __init__(self, first_net: int, operators: list[Operator]) -> None:
        self._nets, self._operators, self.part = itertools.count(first_net), operators, ""

    def add(self, kind: str, output: str = "Y", **inputs: int) -> int:
        net, pins = next(self._nets), {pin: [bit] for pin, bit in inputs.items()}
        self._operators.append(Operator(kind, {}, pins, {output: [net]}, self.part))
        return net

    def cell(self, cell: Cell, *inputs: int) -> int:
        """Any further pin, such as one for scan tests, is tied low."""
        pins = itertools.zip_longest((pin.name for pin in cell.inputs), inputs, fillvalue=0)
        return self.add(cell.name, cell.output, **{str(name): net for name, net in pins})

    def any_of(self, levels: Sequence[_Level]) -> int:
        first, *others = (net if is_high else self.add("$_NOT_", A=net) for net, is_high in levels)
        return self.add("$_OR_", A=first, B=others[0]) if others else first

    def gated(self, clock: int, enable: int, gate: Sequence[Cell]) -> int:
        if len(gate) == 1:
            return self.cell(gate[0], clock, enable)
        # The latch is open while the clock is low, so the enable can't cut a pulse short.
        inverter, latch, both = gate
        return self.cell(both, clock, self.cell(latch, self.cell(inverter, clock), enable))
