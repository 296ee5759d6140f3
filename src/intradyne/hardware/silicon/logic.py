"""A design's Verilog as one flat network of word-wide operators and registers."""

import itertools
import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from intradyne.hardware.language.design import Design
from intradyne.hardware.rtl.verilog import to_verilog
from intradyne.hardware.rtl.yosys import run_yosys

TOP_PART = "top"
"""The name of what lies in no part."""

# Most of the work is done before flattening, and so only once for all the lanes of a part.
_SCRIPT = """
read_verilog design.v
hierarchy -check -top {top}
proc
setattr -unset src
opt -nodffe -nosdff -fast
opt
wreduce
memory_collect
opt -fast -full
rename -hide w:* i:* o:* %u %d
opt_clean -purge
{marks}
flatten -noscopeinfo
opt -fast -full -purge
wreduce
rename -hide w:* i:* o:* %u %d
opt_clean -purge
write_json logic.json
"""

Bits = Sequence[int]
"""Nets by number, lowest bit first. Nets 0 and 1 are the constants."""


class Operator(NamedTuple):
    kind: str
    """One of Yosys's cell types, such as `$add`, or a cell of the library."""
    parameters: Mapping[str, Any]
    inputs: Mapping[str, Bits]
    outputs: Mapping[str, Bits]
    part: str

    @property
    def is_register(self) -> bool:
        return "dff" in self.kind and self.kind.startswith("$")

    def input_bits(self) -> Iterator[int]:
        return (bit for bits in self.inputs.values() for bit in bits)

    def output_bits(self) -> Iterator[int]:
        return (bit for bits in self.outputs.values() for bit in bits)


@dataclass(frozen=True)
class Logic:
    top: str
    inputs: Mapping[str, Bits]
    outputs: Mapping[str, Bits]
    operators: Sequence[Operator]

    @property
    def net_count(self) -> int:
        driven = (bit for operator in self.operators for bit in operator.output_bits())
        return 1 + max(*driven, *(max(bits) for bits in self.inputs.values()))


class Builder:
    """Adds operators to a list, on nets that a logic does not use yet."""

    def __init__(self, logic: Logic, operators: list[Operator]) -> None:
        self.operators, self.part = operators, TOP_PART
        self._nets = itertools.count(logic.net_count)

    def nets(self, count: int) -> Bits:
        return [next(self._nets) for _ in range(count)]

    def add(
        self,
        kind: str,
        parameters: Mapping[str, Any],
        inputs: Mapping[str, Bits],
        outputs: Mapping[str, Bits],
    ) -> None:
        self.operators.append(Operator(kind, parameters, inputs, outputs, self.part))

    def gate(self, kind: str, output: str = "Y", **inputs: int) -> int:
        """Add a cell whose pins have one bit each, and return its net."""
        net, pins = next(self._nets), {pin: [bit] for pin, bit in inputs.items()}
        self.add(kind, {}, pins, {output: [net]})
        return net

    def word(self, kind: str, width: int, **inputs: Bits) -> Bits:
        """Add an operator on unsigned words, and return its result."""
        result = self.nets(width)
        widths = {f"{pin}_WIDTH": len(bits) for pin, bits in {**inputs, "Y": result}.items()}
        parameters = widths | {f"{pin}_SIGNED": 0 for pin in inputs}
        self.add(kind, parameters, inputs, {"Y": result})
        return result

    def register(self, kind: str, stored: Bits, **inputs: Bits) -> None:
        """Its controls are active high, and it resets to 0."""
        parameters: dict[str, Any] = {f"{pin}_POLARITY": "1" for pin in inputs if pin != "D"}
        parameters["WIDTH"] = len(stored)
        if "SRST" in inputs:
            parameters["SRST_VALUE"] = "0" * len(stored)
        self.add(kind, parameters, inputs, {"Q": stored})


def nets(bits: Sequence[int | str]) -> list[int]:
    """Return the nets of a connection in Yosys's JSON. A bit that does not matter is 0."""
    return [bit if isinstance(bit, int) else int(bit == "1") for bit in bits]


@lru_cache(maxsize=2)
def verilog_of(design: Design) -> str:
    return to_verilog(design)


def whole_number(parameter: str) -> int:
    return int(parameter, 2)


@lru_cache(maxsize=2)
def read_logic(design: Design, verilog: str) -> Logic:
    """Return the logic of a design's Verilog. A memory is one operator, without its register."""
    # A module's name starts with the top's, and then with its part's. The longest name wins.
    top = min(re.findall(r"^module (\w+)", verilog, re.MULTILINE), key=len)
    parts = sorted({"", *(wire.part for wire in design.wires)}, key=lambda name: (len(name), name))
    stems = ["_".join([top, *re.findall("[A-Za-z0-9]+", part)]) for part in parts]
    marks = "\n".join(f"setattr -set part {k} {s}/c:* {s}_*/c:*" for k, s in enumerate(stems))
    script = _SCRIPT.format(top=top, marks=marks)
    (text,) = run_yosys(script, {"design.v": verilog}, ["logic.json"])
    module, ports = json.loads(text)["modules"][top], defaultdict[str, dict[str, Bits]](dict)
    for name, port in module["ports"].items():
        ports[port["direction"]][name] = nets(port["bits"])
    operators = [_operator(cell, parts) for cell in module["cells"].values()]
    return Logic(top, ports["input"], ports["output"], _with_parts(operators))


def _operator(cell: Mapping[str, Any], parts: Sequence[str]) -> Operator:
    pins = defaultdict[str, dict[str, Bits]](dict)
    for pin, bits in cell["connections"].items():
        pins[cell["port_directions"][pin]][pin] = nets(bits)
    mark = cell["attributes"].get("part")
    part = (parts[whole_number(mark)] or TOP_PART) if mark else ""
    parameters = {key: value for key, value in cell["parameters"].items() if key != "MEMID"}
    return Operator(cell["type"], parameters, pins["input"], pins["output"], part)


def _with_parts(operators: list[Operator]) -> list[Operator]:
    """Give each operator that has lost its part that of an operator which it feeds."""
    feeds = {bit: each.part for each in operators if each.part for bit in each.input_bits()}
    lost = [place for place, each in enumerate(operators) if not each.part]
    while found := {
        place: part
        for place in lost
        if (part := next(filter(None, map(feeds.get, operators[place].output_bits())), None))
    }:
        for place, part in found.items():
            operators[place] = operators[place]._replace(part=part)
            feeds |= dict.fromkeys(operators[place].input_bits(), part)
        lost = [place for place in lost if place not in found]
    return [each if each.part else each._replace(part=TOP_PART) for each in operators]
