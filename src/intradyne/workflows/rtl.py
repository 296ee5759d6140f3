"""From a circuit in a link to Verilog, a testbench and a synthesis report."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from intradyne.core.errors import InputError
from intradyne.core.link import Link
from intradyne.core.quantities import Count
from intradyne.core.units import engineering
from intradyne.hardware.circuit import Placed
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.estimate import gates_by_part
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.model.monitor import NodeRange
from intradyne.hardware.rtl.chip import chip_files
from intradyne.hardware.rtl.handover import HANDOVER_TITLES, hand_over, link_words
from intradyne.hardware.rtl.own_module import OwnModule
from intradyne.hardware.rtl.verilog import check_top, describe_ports
from intradyne.io.writing import write_text
from intradyne.report.content import Page, Table
from intradyne.systems.fiber_on_chip import FiberOnChipLink
from intradyne.workflows.placement import find_circuit
from intradyne.workflows.pricing import COST_TITLES, Costs, Pricing, Workload
from intradyne.workflows.word_lengths import WordLengths

FIGURE_TITLES = {
    "lanes": "lanes",
    "latency_clocks": "latency (clocks)",
    "clock_rate": "clock for real time",
    "bits_per_clock": "information bits per clock",
    "estimated_gates": "gate equivalents, estimated",
    **HANDOVER_TITLES,
    **COST_TITLES,
}
_UNITS = {
    "clock_rate": "Hz",
    "ecp5_max_clock_rate": "Hz",
    "max_clock_rate": "Hz",
    "critical_path": "s",
    "max_symbol_rate": "Bd",
    "max_bit_rate": "bit/s",
    "power": "W",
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
    costs: Costs = field(default_factory=Costs)
    """The cell library's figures by part, and notes on the method."""

    def tables(self) -> list[Table]:
        figures = [[FIGURE_TITLES[name], _shown(name, x)] for name, x in self.figures.items()]
        whole = sum(self.parts.values())
        parts = [[name, f"{n:.0f}", f"{100 * n / whole:.0f}"] for name, n in self.parts.items()]
        nodes = [[name, *map(str, asdict(node).values())] for name, node in self.nodes.items()]
        return [
            Table("Cost", [self.block, "value"], figures),
            Table("Ports", ["port", "direction", "lanes", "bits", "meaning"], self.ports),
            Table("Parts", ["part", "estimated gates", "%"], parts),
            self.costs.table(),
            Table("Nodes", ["node", "bits", "least", "most", "overflows", "values"], nodes),
        ]

    def to_dict(self) -> dict[str, Any]:
        nodes = {name: asdict(node) for name, node in self.nodes.items()}
        details = {"parts": self.parts, "nodes": nodes, **self.costs.to_dict()}
        return {"block": self.block, **self.figures, **details}

    def save(self, folder: Path, search: WordLengths | None = None) -> None:
        """Write `report.html` and `report.json`."""
        from intradyne.report.page import save_page

        document = self.to_dict() | ({"word_lengths": search.to_dict()} if search else {})
        write_text(folder / "report.json", json.dumps(document, indent=2) + "\n")
        charts, tables = ([search.chart()], [search.table()]) if search else ([], [])
        summary = "One copy of the circuit, with the link's own signal at its input"
        tables = self.tables() + tables
        save_page(Page(self.block, summary, self.costs.notes, charts, tables=tables), folder)


def write_rtl(
    link: Link,
    out: str | Path,
    *,
    seed: int = 0,
    block: str | None = None,
    words: Count | None = None,
    synthesize: bool = True,
    fpga: bool = True,
    liberty: str | Path | None = None,
    toggle_energy: float | None = None,
    module: str | Path | None = None,
    clock_gating: bool = False,
    route: bool = False,
    top: str = "dut",
    axi_stream: bool = False,
) -> Rtl:
    """Write a link's circuit as Verilog, with its constraints and the testbench `tb.v`.

    It returns the circuit's ports and its `figures`, such as latency and gate count.

    `link`: a link that holds a bit-true circuit. A Fiber-on-Chip link's whole set-up also goes into
        `foc/`.
    `out`: the folder to write into.
    `seed`: selects the data and noise of the testbench.
    `block`: the label of the circuit, if the link has several.
    `words`: how many words of the link's samples the testbench starts with, or Fiber-on-Chip runs
        for. By default it is 512, or as many as the circuit needs to acquire.
    `synthesize`: whether to count the gates with Yosys, which needs the `hardware` extra.
    `fpga`: whether synthesis also counts the resources of an FPGA.
    `liberty`: a cell library, which gives the area, clock rate and energy. Its netlist goes into
        `mapped/`.
    `toggle_energy`: your own figure for the energy of one toggle in joules, which gives pJ/bit.
    `module`: a Verilog module of your own, as FILE or FILE:NAME, to take the circuit's place in
        Fiber-on-Chip.
    `clock_gating`: whether idle registers have their clocks stopped in that library.
    `route`: whether to place and route the circuit, for an ECP5's clock rate.
    `top`: the name of the top module.
    `axi_stream`: whether to add an AXI-Stream wrapper with back-pressure and flush.

    >>> import tempfile
    >>> import intradyne as dy
    >>> link = dy.SymbolLink(constellation="qpsk", symbol_rate=32e9, receiver=[dy.BypassCircuit()])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rtl = dy.write_rtl(link, folder, synthesize=False)
    ...     print(sorted(path.name for path in Path(folder).glob("*.v")))
    ['dut.v', 'tb.v']
    """
    check_top(top)
    pricing = Pricing(
        synthesize=synthesize,
        fpga=fpga,
        liberty=liberty,
        toggle_energy=toggle_energy,
        clock_gating=clock_gating,
        route=route,
    )
    if module is not None and not isinstance(link, FiberOnChipLink):
        raise InputError('needs a link of kind "fiber_on_chip", such as deep-ber', "module")
    folder = Path(out)
    placed, stage = find_circuit(link, seed, block, join=module is None)
    circuit, design = placed.circuit, placed.design
    latency = Pipeline(design).latency
    asked = words
    words = link_words(design, circuit.acquisition_words) if words is None else words
    inputs = [rows[: max(words, 0)] for rows in circuit.words(placed.signal)]
    clock = placed.signal.sample_rate / circuit.samples_per_clock
    ports = describe_ports(design, circuit.port_meanings(placed.signal.modes))
    files, reached, notes = hand_over(
        design, inputs, clock, top, _title(placed), ports, axi_stream, circuit.acquisition_words
    )
    if asked and asked > len(inputs[0]):
        notes.append(f"The link's trial has only {len(inputs[0])} words, so tb.v has no more.")
    if isinstance(link, FiberOnChipLink):
        if module is not None and stage.name not in link.emulator.circuits:
            advice = "list its circuits in the receiver itself, which joins them alike"
            raise InputError(f"can't replace a circuit inside a cascade block; {advice}", "module")
        own = {} if module is None else {stage.name: _own_module(str(module), design)}
        random = link.transmission(seed).payload.random
        chip = chip_files(link.emulator, random, link.schedule(words), own, link.passing_ber())
        files |= {f"foc/{name}": text for name, text in chip.items()}
    for name, text in files.items():
        write_text(folder / name, text)
    if not axi_stream:
        # An earlier export's wrapper would be compiled with this circuit, which it may not fit.
        (folder / f"{top}_axis.v").unlink(missing_ok=True)

    parts = gates_by_part(design)
    bit_rate = link.cost().bit_rate
    bits = bit_rate / (clock * circuit.copies(placed.signal.layout))
    figures = {
        "lanes": circuit.lanes,
        "latency_clocks": latency,
        "clock_rate": clock,
        "bits_per_clock": bits,
        "estimated_gates": round(sum(parts.values())),
        **reached,
    }
    skip = circuit.acquisition_words
    skip = skip if skip + latency + 1 < len(inputs[0]) else 0
    work = Workload(inputs, clock, bits, bit_rate, getattr(link, "symbol_rate", None), skip)
    costs = pricing.costs(design, files[f"{top}.v"], work, folder / "mapped" / f"{top}.v")
    costs.notes[:0] = notes
    nodes = {name: node for name, node in stage.traces.items() if isinstance(node, NodeRange)}
    rounded: dict[str, float] = {name: round(count) for name, count in parts.items()}
    return Rtl(stage.name, figures | costs.figures, ports, rounded, nodes, costs)


def _shown(name: str, value: float) -> str:
    if name in _UNITS:
        return engineering(value, _UNITS[name], 4)
    return f"{value:.0f}" if value >= 1000 else f"{value:.4g}"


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
