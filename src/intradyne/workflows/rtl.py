"""From a circuit in a link to Verilog, a testbench and a synthesis report."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from intradyne.core.errors import InputError
from intradyne.core.link import Link
from intradyne.core.quantities import Count
from intradyne.hardware.circuit import Placed
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.estimate import gates_by_part
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.model.monitor import NodeRange
from intradyne.hardware.rtl import synthesis
from intradyne.hardware.rtl.chip import chip_files
from intradyne.hardware.rtl.own_module import OwnModule
from intradyne.hardware.rtl.testbench import testbench
from intradyne.hardware.rtl.verilog import describe_ports, to_verilog
from intradyne.hardware.rtl.yosys import require_tools
from intradyne.io.writing import write_text
from intradyne.report.content import Page, Table
from intradyne.systems.fiber_on_chip import FiberOnChipLink
from intradyne.workflows.placement import find_circuit
from intradyne.workflows.word_lengths import WordLengths

FIGURE_TITLES = {
    "lanes": "lanes",
    "latency_clocks": "latency (clocks)",
    "clock_rate": "clock for real time (Hz)",
    "bits_per_clock": "information bits per clock",
    "estimated_gates": "gate equivalents, estimated",
    "gates": "gate equivalents, synthesised",
    "flip_flops": "flip-flops",
    "depth": "logic depth (gates)",
    "toggles_per_bit": "toggles per bit",
    "picojoules_per_bit": "pJ/bit, at the given energy per toggle",
    "fpga_luts": "FPGA LUTs",
    "fpga_flip_flops": "FPGA flip-flops",
    "fpga_dsp_slices": "FPGA DSP slices",
    "area": "area, in the library's unit",
}


@dataclass(frozen=True)
class Rtl:
    """What was written, and what one copy of the circuit costs."""

    block: str
    figures: dict[str, float]
    ports: list[list[str]]
    parts: dict[str, float]
    """Estimated gate equivalents."""
    nodes: dict[str, NodeRange] = field(default_factory=dict)

    def tables(self) -> list[Table]:
        figures = [[FIGURE_TITLES[name], f"{value:.6g}"] for name, value in self.figures.items()]
        whole = sum(self.parts.values())
        parts = [[name, f"{n:.0f}", f"{100 * n / whole:.0f}"] for name, n in self.parts.items()]
        nodes = [[name, *map(str, asdict(node).values())] for name, node in self.nodes.items()]
        return [
            Table("Cost", [self.block, "value"], figures),
            Table("Ports", ["port", "direction", "lanes", "bits", "meaning"], self.ports),
            Table("Parts", ["part", "estimated gates", "%"], parts),
            Table("Nodes", ["node", "bits", "least", "most", "overflows", "values"], nodes),
        ]

    def to_dict(self) -> dict[str, Any]:
        nodes = {name: asdict(node) for name, node in self.nodes.items()}
        return {"block": self.block, **self.figures, "parts": self.parts, "nodes": nodes}

    def save(self, folder: Path, search: WordLengths | None = None) -> None:
        """Write `report.html` and `report.json`."""
        from intradyne.report.page import save_page

        document = self.to_dict() | ({"word_lengths": search.to_dict()} if search else {})
        write_text(folder / "report.json", json.dumps(document, indent=2) + "\n")
        charts, tables = ([search.chart()], [search.table()]) if search else ([], [])
        summary = "One copy of the circuit, with the link's own signal at its input"
        save_page(Page(self.block, summary, charts=charts, tables=self.tables() + tables), folder)


def write_rtl(
    link: Link,
    out: str | Path,
    *,
    seed: int = 0,
    block: str | None = None,
    words: Count = 512,
    synthesize: bool = True,
    fpga: bool = True,
    liberty: str | Path | None = None,
    toggle_energy: float | None = None,
    module: str | Path | None = None,
) -> Rtl:
    """Write a link's circuit as `dut.v`, with `tb.v` and so many words of vectors.

    With a `liberty` file, its netlist goes into `mapped/`. `toggle_energy` is in joules.
    A Fiber-on-Chip link's whole set-up goes into `foc/`, and runs for so many words. There a
    `module` of your own, given as FILE or FILE:NAME, can take the circuit's place.
    """
    require_tools()
    if toggle_energy is not None and not (synthesize and toggle_energy > 0):
        raise InputError("must be positive, and needs the synthesis", "toggle_energy")
    if module is not None and not isinstance(link, FiberOnChipLink):
        raise InputError('needs a link of kind "fiber_on_chip", such as deep-ber', "module")
    library, folder = None if liberty is None else _read(Path(liberty)), Path(out)
    placed, stage = find_circuit(link, seed, block)
    circuit, design = placed.circuit, placed.design
    inputs = [rows[: max(words, 0)] for rows in circuit.words(placed.signal)]
    clock = placed.signal.sample_rate / circuit.samples_per_clock
    files = testbench(design, inputs, clock)
    if isinstance(link, FiberOnChipLink):
        own = {} if module is None else {stage.name: _own_module(str(module), design)}
        random = link.transmission(seed).payload.random
        chip = chip_files(link.emulator, random, link.schedule(words), own)
        files |= {f"foc/{name}": text for name, text in chip.items()}
    ports = describe_ports(design, circuit.port_meanings(placed.signal.modes))
    verilog = to_verilog(design, "dut", _title(placed), ports)
    for name, text in {"dut.v": verilog, **files}.items():
        write_text(folder / name, text)

    parts = gates_by_part(design)
    bits = link.cost().bit_rate / (clock * circuit.copies(placed.signal.layout))
    figures = {
        "lanes": circuit.lanes,
        "latency_clocks": Pipeline(design).latency,
        "clock_rate": clock,
        "bits_per_clock": bits,
        "estimated_gates": round(sum(parts.values())),
    }
    if synthesize:
        netlist = synthesis.synthesize(verilog)
        toggles = synthesis.toggles_per_clock(netlist, design, inputs) / bits
        figures |= {"gates": round(netlist.gate_equivalents), "flip_flops": netlist.flip_flops}
        figures |= {"depth": netlist.depth, "toggles_per_bit": round(toggles, 1)}
        if toggle_energy:
            figures["picojoules_per_bit"] = toggles * toggle_energy * 1e12
    if synthesize and fpga:
        figures |= {f"fpga_{k}": n for k, n in synthesis.fpga_resources(verilog)._asdict().items()}
    if library is not None:
        with InputError.within(str(liberty), ": "):
            figures["area"], mapped = synthesis.map_to_library(verilog, library)
        write_text(folder / "mapped" / "dut.v", mapped)
    nodes = {name: node for name, node in stage.traces.items() if isinstance(node, NodeRange)}
    return Rtl(stage.name, figures, ports, {k: round(n) for k, n in parts.items()}, nodes)


def _title(placed: Placed) -> str:
    return json.dumps({k: v for k, v in placed.circuit.to_dict().items() if k != "name"})


def _own_module(given: str, design: Design) -> OwnModule:
    file, _, name = given.rpartition(":")
    path, top = (Path(file), name) if file and name.isidentifier() else (Path(given), None)
    text = _read(path)
    with InputError.within(str(path), ": "):
        return OwnModule.fitting(design, text, top)


def _read(path: Path) -> str:
    try:
        return path.read_text("utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"can't read this file: {error.strerror}", str(path)) from None
