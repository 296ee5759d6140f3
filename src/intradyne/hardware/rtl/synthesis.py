"""What a design costs once Yosys has synthesised it."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from intradyne.core.errors import InputError, RunError
from intradyne.core.signal import Array
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.language.wires import Wire
from intradyne.hardware.model.machine import responses
from intradyne.hardware.rtl.netlist import GATES, Netlist
from intradyne.hardware.rtl.yosys import run_yosys

_TO_LOGIC = """
read_verilog dut.v
synth -top dut -flatten -noshare -nofsm -run :fine
memory_map
techmap
opt -fast
"""
# An enable is taken to gate the clock, and so costs nothing.
_TO_GATES = f"""
dfflegalize -cell $_DFF_P_ x -cell $_DFFE_PP_ x
abc -g {",".join(name for name in GATES if name != "NOT")} -script +strash;dc2;map,-a
opt_clean -purge
setattr -unset src
write_json gates.json
"""
_TO_LIBRARY = """
dfflibmap -liberty cells.lib
abc -liberty cells.lib
opt_clean -purge
tee -q -o area.json stat -json -liberty cells.lib
write_verilog -noattr netlist.v
"""
# The script's own first step would read every primitive there is, which takes longer than the rest.
_TO_FPGA = """
read_verilog dut.v
read_verilog -lib -specify +/xilinx/cells_sim.v
hierarchy -check -top dut
synth_xilinx -top dut -flatten -noiopad -noclkbuf -nowidelut -nobram -run prepare:check
tee -q -o cells.json stat -json
"""


class FpgaResources(NamedTuple):
    """Of a Xilinx 7-series device."""

    luts: int
    flip_flops: int
    dsp_slices: int


def synthesize(verilog: str) -> Netlist:
    """Map the module `dut` to simple gates."""
    (text,) = run_yosys(_TO_LOGIC + _TO_GATES, {"dut.v": verilog}, ["gates.json"])
    return Netlist(text, "dut")


def toggles_per_clock(netlist: Netlist, design: Design, inputs: Sequence[Array]) -> float:
    """Return the mean once the pipeline is full. The gates must give the model's words, too."""
    clocks, latency = len(inputs[0]), Pipeline(design).latency
    ports = {w.name: _bits(words, w) for w, words in zip(design.inputs, inputs, strict=True)}
    ports |= {wire.name: _bits(wire.detail[None], wire) for wire in design.settings}
    activity = netlist.simulate(ports, clocks)
    for name, words in responses(design, inputs, clocks).items():
        found = activity.outputs[name][latency - 1 :]
        if not np.array_equal(found, _bits(words[: len(found)], design.outputs[name])):
            raise RunError(f"the synthesised gates differ from the model at {name}")
    return float(activity.toggles[latency:-1].mean())


def fpga_resources(verilog: str) -> FpgaResources:
    (text,) = run_yosys(_TO_FPGA, {"dut.v": verilog}, ["cells.json"])
    cells = json.loads(text)["design"]["num_cells_by_type"]

    def count(*kinds: str) -> int:
        return sum(number for kind, number in cells.items() if kind.startswith(kinds))

    return FpgaResources(count("LUT", "SRL", "INV"), count("FD"), count("DSP"))


def map_to_library(verilog: str, liberty: str) -> tuple[float, str]:
    """Return the area in the Liberty file's own unit, and the netlist of its cells."""
    files = {"dut.v": verilog, "cells.lib": liberty}
    try:
        stated, netlist = run_yosys(_TO_LOGIC + _TO_LIBRARY, files, ["area.json", "netlist.v"])
    except RunError as error:
        needed = "It must hold a flip-flop, a buffer, an inverter and two-input gates"
        raise InputError(f"can't map to this library. {needed}. {error}") from None
    if not (area := json.loads(stated)["design"].get("area")):
        raise InputError("the cells of this library state no area")
    return float(area), netlist


def _bits(words: Array, wire: Wire) -> Array:
    return np.reshape(words[:, :, None] >> np.arange(wire.bits) & 1, (len(words), -1))
