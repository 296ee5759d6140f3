"""A design as Verilog-2005 that passes a linter."""

import textwrap
from collections.abc import Mapping, Sequence

from intradyne.core.errors import InputError
from intradyne.core.version import VERSION
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.rtl.writer.modules import Hierarchy
from intradyne.hardware.rtl.writer.names import HANDSHAKE, check_name

_HEADER = """\
// Made by intradyne {version}. {title}
//
// rst is synchronous and active high. The pipeline moves on by one word at each rising edge of clk
// with in_valid, and otherwise rests. Word k's result is out, with out_valid, after the edge that
// takes word k + {waited}: a latency of {latency} clocks. A port holds its lanes side by side, the
// earliest in the lowest bits. Signed words are in two's complement. Hold the settings steady.
//
"""
_PRAGMAS = """\
//
// Rounding leaves low bits unused, and the parts share this file.
// verilator lint_off UNUSEDSIGNAL
// verilator lint_off DECLFILENAME
`timescale 1ps / 1fs
"""


def describe_ports(design: Design, meanings: Mapping[str, str]) -> list[list[str]]:
    """Return the name, direction, lanes, word and meaning of each port that carries data."""
    ports = [(w.name, "in", w, meanings.get(w.name, "")) for w in design.inputs]
    ports += [
        (w.name, "setting", w, f"here {str(w.detail.tolist())[1:-1]}") for w in design.settings
    ]
    ports += [(name, "out", w, meanings.get(name, "")) for name, w in design.outputs.items()]
    return [
        [
            name,
            way,
            str(w.lanes),
            f"{w.bits} {'signed' if w.format.signed else 'unsigned'}",
            meaning,
        ]
        for name, way, w, meaning in ports
    ]


def check_top(name: str, design: Design | None = None) -> None:
    """Refuse a name that the top module can't have."""
    with InputError.within("top"):
        check_name(name, [*HANDSHAKE, *(_port_names(design) if design else ())])
        if name.lower() == "tb":
            raise InputError(f"{name!r} is the name of the testbench; choose another name")


def _port_names(design: Design) -> list[str]:
    return [*(wire.name for wire in (*design.inputs, *design.settings)), *design.outputs]


def to_verilog(
    design: Design, name: str = "dut", title: str = "", ports: Sequence[Sequence[str]] = ()
) -> str:
    """Return the module `name`, and those of its parts and lanes, whose names start with it.

    The instance of a part is called after the part.
    """
    check_top(name, design)
    names = _port_names(design)
    for place, port in enumerate(names):
        with InputError.within("a port of the circuit", ": "):
            check_name(port, [*HANDSHAKE, *names[:place]])
    pipeline, title = Pipeline(design), "\n// ".join(textwrap.wrap(title, 80))
    latency = pipeline.latency
    header = _HEADER.format(version=VERSION, title=title, latency=latency, waited=latency - 1)
    rows = ports or describe_ports(design, {})
    lines = ("// {:16} {:8} {:>3} x {:12} {}".format(*row) for row in rows)
    listed = "".join(" ".join(line.splitlines()).rstrip() + "\n" for line in lines)
    modules = Hierarchy(design, pipeline, name).modules.values()
    return header + listed + _PRAGMAS + "".join(f"\n{text}" for text in modules)
