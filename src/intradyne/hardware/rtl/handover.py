"""The files that go to a colleague: Verilog, its constraints, and a testbench."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from intradyne.core.signal import Array
from intradyne.core.version import VERSION
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.rtl.testbench import render, testbench, widths
from intradyne.hardware.rtl.vectors import choose_vectors
from intradyne.hardware.rtl.verilog import to_verilog

HANDOVER_TITLES = {
    "stage_depth_reached": "deepest stage (adders in a row)",
    "branches": "branches in the circuit",
    "branches_reached": "branches that the testbench takes",
}


class Handover(NamedTuple):
    files: dict[str, str]
    """By their names. The circuit itself is the top's name with `.v`."""
    figures: dict[str, float]
    """By the keys of `HANDOVER_TITLES`."""
    notes: list[str]


def link_words(design: Design, acquisition_words: int = 0) -> int:
    """Return how many words of the link take a circuit through acquisition and into the data."""
    return max(512, acquisition_words + Pipeline(design).latency + 256)


def hand_over(
    design: Design,
    inputs: Sequence[Array],
    clock_rate: float,
    top: str = "dut",
    title: str = "",
    ports: Sequence[Sequence[str]] = (),
    axi_stream: bool = False,
    acquisition_words: int = 0,
) -> Handover:
    """Return the files, given the link's words at each input.

    With `axi_stream`, the constraints and the testbench are those of the wrapper.
    """
    files = {f"{top}.v": to_verilog(design, top, title, ports)}
    if axi_stream:
        files[f"{top}_axis.v"] = axi_stream_wrapper(design, top)
    files[f"{top}.sdc"] = constraints(design, clock_rate, top, axi_stream)
    vectors = choose_vectors(design, inputs, acquisition_words=acquisition_words, flush=axi_stream)
    pipeline = Pipeline(design)
    depths = pipeline.depths()
    figures = {
        "stage_depth_reached": max(depths.values()),
        "branches": vectors.branches,
        "branches_reached": vectors.branches_reached,
    }
    files |= testbench(design, vectors, clock_rate, top)
    notes = _missed_depth(design.stage_depth, depths)
    if len(inputs[0]) < (needed := acquisition_words + pipeline.latency):
        notes.append(
            f"The testbench has {len(inputs[0])} words of the link, but the circuit needs {needed} "
            "to acquire, so no data is checked. Give more words, or lengthen the link's trial."
        )
    if len(vectors.runs) == 1:
        notes.append(
            "The results depend on what a RAM held before the reset, which doesn't clear it. "
            "So the testbench has only one run, from power-up."
        )
    return Handover(files, figures, notes)


def _missed_depth(wanted: float | None, depths: Mapping[str, float]) -> list[str]:
    missed = [f"{d:g} in {part or 'the top'}" for part, d in depths.items() if d > (wanted or d)]
    if not missed:
        return []
    return [
        f"A stage_depth of {wanted:g} was missed: there are stages of {', '.join(missed)}. "
        "A multiplier counts as 2.5 and is never cut, and a feedback loop can be cut only by the "
        "registers that its algorithm allows; loop_clocks adds more, where a circuit has it."
    ]


def axi_stream_wrapper(design: Design, top: str = "dut") -> str:
    return render(
        "axis.v",
        version=VERSION,
        top=top,
        latency=Pipeline(design).latency,
        inputs=widths(design.inputs),
        outputs=widths(design.outputs),
        settings=widths(design.settings),
    )


def constraints(
    design: Design, clock_rate: float, top: str = "dut", axi_stream: bool = False
) -> str:
    """Return the SDC file of the top, or of its wrapper."""
    inputs = ["rst", "in_valid", *_patterns(widths(design.inputs))]
    if axi_stream:
        inputs = ["aresetn", "s_axis_tdata[*]", "s_axis_tvalid", "s_axis_tlast", "m_axis_tready"]
    return render(
        "constraints.sdc",
        version=VERSION,
        top=f"{top}_axis" if axi_stream else top,
        clock="aclk" if axi_stream else "clk",
        period=f"{1e9 / clock_rate:.6g}",
        inputs=inputs,
        settings=_patterns(widths(design.settings)),
    )


def _patterns(ports: Mapping[str, int]) -> list[str]:
    return [name if bits == 1 else f"{name}[*]" for name, bits in ports.items()]
