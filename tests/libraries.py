"""Cell libraries for tests, and two other programs' figures for a netlist."""

import re
import subprocess
from pathlib import Path

from intradyne.hardware.rtl.yosys import run_yosys
from tests import simulators

_OSU = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")
_HEAD = """library (round) {
time_unit : "1ps"; capacitive_load_unit (1, ff); leakage_power_unit : "1uW"; nom_voltage : 2;
lu_table_template (grid) { variable_1 : input_net_transition;
  variable_2 : total_output_net_capacitance; index_1 ("10, 20"); index_2 ("0, 10"); }
power_lut_template (grid_power) { variable_1 : total_output_net_capacitance;
  variable_2 : input_transition_time; index_1 ("0, 10"); index_2 ("10, 20"); }
"""
_FLIP_FLOP = 'ff (IQ, IQN) { clocked_on : "C"; next_state : "D"; }\n'
_LATCH = 'latch (IQ, IQN) { enable : "C"; data_in : "D"; }\n'
ROUND_MODELS = """
module BUF(input A, output Y); assign Y = A; endmodule
module INV(input A, output Y); assign Y = !A; endmodule
module AND(input A, B, output Y); assign Y = A && B; endmodule
module OR(input A, B, output Y); assign Y = A || B; endmodule
module XOR(input A, B, output Y); assign Y = A ^ B; endmodule
module DFF(input D, C, output reg Y = 0); always @(posedge C) Y <= D; endmodule
module LAT(input D, C, output reg Y = 0); always @* if (C) Y = D; endmodule
"""


def _energy(table, values, extra=""):
    edges = (f"{edge}_power ({table}) {{ values ({values}); }}" for edge in ("rise", "fall"))
    return f"internal_power () {{ {extra} {' '.join(edges)} }}\n"


def _cell(name, area, inputs, function, state=""):
    """Each pin takes 1 fF, and a clock pin 5 fJ an edge. A cell leaks 1 µW.

    The output takes 10 ps and `area` fJ, and for each fF that it drives 1 ps and 0.1 fJ more.
    """
    text = f"cell ({name}) {{ area : {area}; cell_leakage_power : 1;\n{state}"
    for pin in inputs:
        own = _energy("scalar", '"5"') if pin == "C" else ""
        text += f"pin ({pin}) {{ direction : input; capacitance : 1; {own} }}\n"
    text += f'pin (Y) {{ direction : output; function : "{function}";\n'
    for pin in "C" if state else inputs:
        related = f'related_pin : "{pin}";'
        text += f"timing () {{ {related} timing_sense : non_unate;\n"
        for edge in ("rise", "fall"):
            text += f'cell_{edge} (grid) {{ values ("10, 20", \\\n "10, 20"); }}\n'
            text += f'{edge}_transition (grid) {{ values ("10, 10", "10, 10"); }}\n'
        text += "}\n" + _energy(
            "grid_power", f'"{area}, {area}", "{area + 1}, {area + 1}"', related
        )
    return text + "} }\n"


ROUND = "".join(
    [
        _HEAD,
        _cell("BUF", 2, "A", "A"),
        _cell("INV", 1, "A", "!A"),
        _cell("AND", 2, "AB", "A B"),
        _cell("OR", 2, "AB", "A+B"),
        _cell("XOR", 3, "AB", "A^B"),
        _cell("DFF", 10, "DC", "IQ", _FLIP_FLOP),
        _cell("LAT", 6, "DC", "IQ", _LATCH),
        "}\n",
    ]
)
"""A library of round numbers."""


def osu():
    """Return the file of Debian's qflow-tech-osu018, which comes with OpenSTA in CI."""
    simulators.require("sta")
    return _OSU


def area_by_yosys(verilog, liberty):
    script = "read_liberty -lib cells.lib\nread_verilog dut.v\ntee -o out stat -liberty cells.lib"
    (text,) = run_yosys(script, {"dut.v": verilog, "cells.lib": liberty}, ["out"])
    return float(re.search(r"Chip area for module.*: (\S+)", text)[1])


def period_by_opensta(verilog, liberty, folder):
    """In seconds and without wires, for a library whose unit is the nanosecond."""
    liberty = re.sub(r"default_wire_load\s*:.*", "", liberty)
    script = """
read_liberty cells.lib
read_verilog dut.v
link_design dut
create_clock -name clk -period 1000 clk
set_input_delay -clock clk 0 [delete_from_list [all_inputs] [get_ports clk]]
report_worst_slack -digits 4
exit
"""
    for name, text in {"dut.v": verilog, "cells.lib": liberty, "run.tcl": script}.items():
        (folder / name).write_text(text)
    output = subprocess.check_output(["sta", "run.tcl"], cwd=folder, text=True, timeout=300)
    assert "Error" not in output, output
    return (1000 - float(re.search(r"worst slack (\S+)", output)[1])) * 1e-9
