"""Fault simulation in the model: which wrong operators a run of words would reveal."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from intradyne.core.signal import Array
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import WIRING, Wire, select, setting
from intradyne.hardware.model.machine import Machine

_FAULT = "_fault"
_WRONG = {"add": "subtract", "subtract": "add", "multiply": "add"}
_WRONG |= {"and": "or", "or": "and", "xor": "or"}


class Faults:
    """One compiled copy of a design, in which a setting makes one of the `operators` go wrong."""

    def __init__(self, design: Design, operators: Iterable[Wire]) -> None:
        chosen, fault = set(operators), setting(_FAULT, unsigned(24), 0)
        copies: dict[Wire, Wire] = {}
        self.count, self._lag = 0, design.lag
        ties = {wire.sources[0] for wire in design.wires if _is_minimum_or_maximum(wire)}
        for wire in design.wires:
            sources = [] if wire.operation == "delay" else [copies[s] for s in wire.sources]
            copy = _copied(wire, wire.operation, sources)
            for wrong in _wrong_forms(wire, sources, wire in ties) if wire in chosen else ():
                self.count += 1
                copy = select(fault.equals(self.count), wrong, copy)
            # As in the Verilog, a wrong value wraps in the word that the right one has.
            is_exact = not wire.sources or wire.operation in {"delay", *WIRING} - {"wrap"}
            copies[wire] = copy if is_exact else _wrapped(copy, wire.format)
        for wire in design.wires:
            if wire.operation == "delay":
                copies[wire].sources = (copies[wire.sources[0]],)
        outputs = {name: copies[wire] for name, wire in design.outputs.items()}
        self._machine = Machine(Design(design.inputs, outputs))

    def revealed(
        self, faults: Iterable[int], inputs: Sequence[Array], settings: Mapping[str, Array]
    ) -> dict[int, int]:
        """Return those of the faults, numbered from 1, that change a result, and the first such."""
        ready, clocks = self._machine.copy(), len(inputs[0])
        for name, value in settings.items():
            ready.set(name, value)
        right, buffers, found = ready.copy().run(inputs), ready.buffers(clocks), {}
        for fault in faults:
            machine = ready.copy()
            machine.set(_FAULT, fault)
            for good, made in zip(right, machine.run_into(buffers, inputs, clocks), strict=True):
                if (differs := good[self._lag :] != made[self._lag :]).any():
                    found[fault] = int(differs.argmax()) // good.shape[1]
                    break
        return found


def _wrapped(value: Wire, form: Format) -> Wire:
    return Wire("wrap", [value], form.low, form.high, True)


def _copied(wire: Wire, operation: str, sources: list[Wire]) -> Wire:
    """A wrong value may leave its wire's range, so tables and memories fill their addresses."""
    if wire.operation in ("input", "setting", "constant"):
        return wire
    detail, form = wire.detail, wire.format
    if operation == "table":
        sources = [_wrapped(sources[0], wire.sources[0].format)]
        detail = np.pad(detail, (0, sources[0].high + 1 - len(detail)), "edge")
    elif operation == "memory":
        address = unsigned(max(each.bits for each in wire.sources[1:3]))
        sources = [sources[0], *(_wrapped(each, address) for each in sources[1:3]), sources[3]]
        detail = address.high + 1
    elif operation == "wrap":
        detail = False
    copy = Wire(operation, sources, form.low, form.high, detail, wire.lanes)
    copy.pace = wire.pace
    return copy


def _is_minimum_or_maximum(wire: Wire) -> bool:
    return wire.operation == "select" and {*wire.sources[0].sources} == {*wire.sources[1:]}


def _wrong_forms(wire: Wire, sources: list[Wire], may_tie: bool) -> list[Wire]:
    if wire.operation in _WRONG:
        return [_copied(wire, _WRONG[wire.operation], sources)]
    if wire.operation == "select":
        return [_copied(wire, "select", [sources[0], sources[2], sources[1]])]
    if wire.operation == "equal":
        return [sources[0].equals(sources[1]) ^ 1]
    if wire.operation == "less":
        greater = sources[1] < sources[0]
        # Where a tie may go either way, the search for words that tell < from <= would be in vain.
        return [greater] if may_tie else [greater, greater ^ 1]
    return []
