"""What a design takes of an FPGA, and the clock rate that it reaches there."""

import json
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from intradyne.core.errors import InputError
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.estimate import gates
from intradyne.hardware.rtl.yosys import require_nextpnr, run_nextpnr, run_yosys
from intradyne.hardware.silicon.logic import read_logic, verilog_of
from intradyne.hardware.silicon.pieces import Piece, as_module, pieces_of

ECP5 = "Lattice ECP5 LFE5U-85F, speed grade 6"

_MOST_GATES_WHOLE = 150_000  # as estimated; Yosys then takes about half a minute
_READ_WHOLE = "read_verilog design.v\nhierarchy -check -auto-top\nproc\nflatten"
# The script's own first step would read every primitive there is, which takes longer than the rest.
_TO_XILINX = """
{read}
read_verilog -lib -specify +/xilinx/cells_sim.v
synth_xilinx -noiopad -noclkbuf -nowidelut -run prepare:check
tee -q -o cells.json stat -json
"""
# The multipliers that don't have a wire at both inputs become adders, which no DSP block takes.
_CONSTANT_PRODUCTS_TO_LOGIC = """
opt_expr
opt_clean
wreduce
select -set varying_a t:$mul %ci1:+[A] w:* %i %co1:+[A]
select -set varying_b t:$mul %ci1:+[B] w:* %i %co1:+[B]
alumacc t:$mul @varying_a @varying_b %i %d
"""
_TO_ECP5 = f"""
{_READ_WHOLE}
{{before}}
synth_ecp5 -noiopad -nowidelut -json netlist.json
tee -q -o cells.json stat -json
"""
# Out of context, a design needs no package pins, of which it would soon have too many.
_ROUTING = "--85k --out-of-context --seed 1 --freq 200 --timing-allow-fail"
_XILINX_LUTS = {"LUT": 1, "SRL": 1, "INV": 1, "RAM32M": 4, "RAM64M": 4, "RAM256X1S": 4}
_XILINX_LUTS |= {"RAM64X1S": 1, "RAM64X1D": 2, "RAM128X1S": 2, "RAM128X1D": 4}
_XILINX = _XILINX_LUTS, {"FD": 1}, {"DSP": 1}, {"RAMB18": 1, "RAMB36": 2}
_LATTICE_LUTS = {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6}
_LATTICE = _LATTICE_LUTS, {"TRELLIS_FF": 1}, {"MULT18X18D": 1}, {"DP16KD": 1, "PDPW16KD": 1}


class FpgaResources(NamedTuple):
    luts: int
    """With those that serve as RAM or shift registers."""
    flip_flops: int
    dsp_slices: int
    block_rams: int
    """Of 18 kbit each."""


class Routed(NamedTuple):
    max_clock_rate: float
    resources: FpgaResources
    """Its LUTs have four inputs, and its DSP slices are 18 x 18 multipliers."""


_ECP5_HOLDS = FpgaResources(83_640, 83_640, 156, 208)


def is_counted_in_pieces(design: Design) -> bool:
    return gates(design) > _MOST_GATES_WHOLE


def fpga_resources(
    design: Design, verilog: str | None = None, *, in_pieces: bool | None = None
) -> FpgaResources:
    """Return the cells of a Xilinx 7-series device, before placement.

    A large design is counted in pieces, each kind synthesised once. DSP slices then can't take in
    the registers ahead of them, so there are more flip-flops.
    """
    verilog = verilog or verilog_of(design)
    if not (is_counted_in_pieces(design) if in_pieces is None else in_pieces):
        script = _TO_XILINX.format(read=_READ_WHOLE)
        (text,) = run_yosys(script, {"design.v": verilog}, ["cells.json"])
        return _counted(_cells(text, defaultdict(lambda: 1)), *_XILINX)
    groups = defaultdict[int, list[Piece]](list)
    for piece in pieces_of(read_logic(design, verilog)):
        groups[len(piece.copies)].append(piece)
    modules = {f"times{copies}": as_module(pieces) for copies, pieces in groups.items()}
    files = {"pieces.json": json.dumps({"modules": modules})}
    (text,) = run_yosys(_TO_XILINX.format(read="read_json pieces.json"), files, ["cells.json"])
    return _counted(_cells(text, {f"\\times{copies}": copies for copies in groups}), *_XILINX)


def route_on_ecp5(design: Design, verilog: str | None = None) -> Routed:
    """Place and route the whole design with nextpnr. Paths from and to its ports are not timed.

    If it has more multipliers than the device, those by constants are made of LUTs.
    """
    require_nextpnr()
    files = {"design.v": verilog or verilog_of(design)}
    multipliers = sum(wire.lanes for wire in design.wires if wire.operation == "multiply")
    before = _CONSTANT_PRODUCTS_TO_LOGIC if multipliers > _ECP5_HOLDS.dsp_slices else ""
    netlist, text = run_yosys(_TO_ECP5.format(before=before), files, ["netlist.json", "cells.json"])
    resources = _counted(_cells(text, defaultdict(lambda: 1)), *_LATTICE)
    titles = "LUTs", "flip-flops", "multipliers", "block RAMs"
    sizes = zip(titles, resources, _ECP5_HOLDS, strict=True)
    if lacking := [
        f"{count} {title} of its {most}" for title, count, most in sizes if count > most
    ]:
        needs = " and ".join(lacking)
        raise InputError(f"this does not fit the largest ECP5: it needs {needs}; use fewer lanes")
    flags = [*_ROUTING.split(), "--json", "netlist.json", "--report", "report.json"]
    (text,) = run_nextpnr(flags, {"netlist.json": netlist}, ["report.json"])
    if not (clocks := json.loads(text)["fmax"]):
        raise InputError("this design has no path between two registers, and so no clock rate")
    return Routed(1e6 * min(clock["achieved"] for clock in clocks.values()), resources)


def _cells(statistics: str, copies: Mapping[str, int]) -> Counter[str]:
    cells = Counter[str]()
    for name, module in json.loads(statistics)["modules"].items():
        cells.update({kind: n * copies[name] for kind, n in module["num_cells_by_type"].items()})
    return cells


def _counted(cells: Mapping[str, int], *resources: Mapping[str, int]) -> FpgaResources:
    """A resource is given as what the cells whose types start so take of it."""

    def count(sizes: Mapping[str, int]) -> int:
        pairs = ((kind, start) for kind in cells for start in sizes if kind.startswith(start))
        return sum(cells[kind] * sizes[start] for kind, start in pairs)

    return FpgaResources(*map(count, resources))
