"""A testbench that checks a module against the model's words."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from numpy.typing import ArrayLike

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.language.wires import Wire
from intradyne.hardware.model.machine import responses


def render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("intradyne.hardware.rtl"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(template).render(values)


def packed(lanes: Sequence[int] | Array, wire: Wire) -> int:
    """Return a port's bits: the earliest lane lowest, each in two's complement."""
    bits = wire.bits
    return sum((int(word) & (1 << bits) - 1) << lane * bits for lane, word in enumerate(lanes))


def widths(wires: Mapping[str, Wire] | Sequence[Wire]) -> dict[str, int]:
    named = wires if isinstance(wires, Mapping) else {wire.name: wire for wire in wires}
    return {name: wire.bits * wire.lanes for name, wire in named.items()}


def literal(words: ArrayLike, wire: Wire) -> str:
    return f"{wire.bits * wire.lanes}'h{packed(np.atleast_1d(words), wire):x}"


def tied_settings(design: Design, values: Mapping[str, ArrayLike] | None = None) -> dict[str, str]:
    """Return each setting's value, or the one given for it, as a Verilog number."""
    return {w.name: literal((values or {}).get(w.name, w.detail), w) for w in design.settings}


def testbench(
    design: Design,
    inputs: Sequence[Array],
    clock_rate: float = 1e9,  # noqa: PT028
) -> dict[str, str]:
    """Return `tb.v` for the module `dut`, and its vectors, by their file names."""
    words, latency = len(inputs[0]), Pipeline(design).latency
    if words < latency + 8:
        raise InputError(f"{words} words are too few to test a latency of {latency}; give more")
    checked, expected = words - latency + 1, responses(design, inputs, words)
    vectors = [(wire.name, wire, rows) for wire, rows in zip(design.inputs, inputs, strict=True)]
    vectors += [(name, wire, expected[name][:checked]) for name, wire in design.outputs.items()]
    files = {f"{name}.hex": as_hex(rows, wire) for name, wire, rows in vectors}
    ports = {"inputs": widths(design.inputs), "outputs": widths(design.outputs)}
    counts = {
        "words": words,
        "checked": checked,
        "latency": latency,
        "period": f"{1e12 / clock_rate:.3f}",
    }
    return {"tb.v": render("tb.v", **ports, **counts, settings=tied_settings(design)), **files}


def as_hex(rows: Array, wire: Wire) -> str:
    digits = -(-wire.bits * wire.lanes // 4)
    return "".join(f"{packed(row, wire):0{digits}x}\n" for row in rows.tolist())
