"""A testbench that checks a module against the model's words."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from numpy.typing import ArrayLike

from intradyne.core.signal import Array
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.language.wires import Wire
from intradyne.hardware.rtl.vectors import Vectors, choose_vectors


class Tdata(NamedTuple):
    """Ports side by side in an AXI-Stream word. Each starts on a byte, the first at bit 0."""

    offsets: dict[str, int]
    bits: int
    joined: str
    """The Verilog that makes the word of them, from nets whose names end in `suffix`."""

    @classmethod
    def of(cls, ports: Mapping[str, int], suffix: str = "") -> "Tdata":
        offsets, bits, pieces = {}, 0, list[str]()
        for name, width in ports.items():
            offsets[name], padding = bits, -width % 8
            bits += width + padding
            pieces += [name + suffix, f"{padding}'d0"] if padding else [name + suffix]
        return cls(offsets, bits, f"{{{', '.join(reversed(pieces))}}}")


def render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("intradyne.hardware.rtl"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(template).render(values, tdata=Tdata.of)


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
    inputs: Sequence[Array] | Vectors,
    clock_rate: float = 1e9,  # noqa: PT028
    top: str = "dut",  # noqa: PT028
) -> dict[str, str]:
    """Return `tb.v` for the module `top`, and its vectors, by their file names.

    `inputs` are the link's words at each input, or the vectors that were chosen from them. With
    vectors that are flushed, it is the AXI-Stream wrapper that is tested.
    """
    vectors = inputs if isinstance(inputs, Vectors) else choose_vectors(design, inputs)
    runs, files = vectors.runs, {}
    for place, wire in enumerate(design.inputs):
        files[f"{wire.name}.hex"] = "".join(as_hex(run.inputs[place], wire) for run in runs)
    for name, wire in design.outputs.items():
        files[f"{name}.hex"] = "".join(as_hex(run.outputs[name], wire) for run in runs)
    text = render(
        "axis_tb.v" if vectors.is_flushed else "tb.v",
        top=top,
        inputs=widths(design.inputs),
        outputs=widths(design.outputs),
        settings=widths(design.settings),
        runs=[(len(run.inputs[0]), tied_settings(design, run.settings)) for run in runs],
        words=sum(len(run.inputs[0]) for run in runs),
        checked=sum(len(next(iter(run.outputs.values()))) for run in runs),
        latency=Pipeline(design).latency,
        period=f"{1e12 / clock_rate:.3f}",
    )
    return {"tb.v": text, **files}


def as_hex(rows: Array, wire: Wire) -> str:
    digits = -(-wire.bits * wire.lanes // 4)
    return "".join(f"{packed(row, wire):0{digits}x}\n" for row in rows.tolist())
