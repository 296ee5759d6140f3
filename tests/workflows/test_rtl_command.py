import json
import re
import shutil
from pathlib import Path

import pytest

import intradyne as dy
from intradyne.hardware.rtl import yosys
from tests import simulators

SMALL = {"lanes": 1, "window": 8, "test_phases": 2, "input_bits": 4, "phase_bits": 3}
SMALL |= {"phasor_bits": 4, "coefficient_bits": 3, "distance_bits": 2}
FLAGS = [word for name, value in SMALL.items() for word in ("--set", f"{name}={value}")]


def cell(name, area, inputs, function, extra=""):
    pins = "".join(f"pin({pin}) {{ direction : input; }}\n" for pin in inputs)
    output = f'pin(Y) {{ direction : output; function : "{function}"; }}'
    return f"cell({name}) {{ area : {area};\n{extra}{pins}{output}\n}}\n"


LIBRARY = "".join(
    [
        "library(tiny) {\n",
        cell("BUF", 1, "A", "A"),
        cell("INV", 1, "A", "!A"),
        cell("NAND", 2, "AB", "!(A&B)"),
        cell("NOR", 2, "AB", "!(A|B)"),
        cell("DFF", 10, "DC", "IQ", 'ff(IQ, IQN) { clocked_on : "C"; next_state : "D"; }\n'),
        "}\n",
    ]
)
CELLS = """
module BUF(input A, output Y); assign Y = A; endmodule
module INV(input A, output Y); assign Y = !A; endmodule
module NAND(input A, B, output Y); assign Y = !(A && B); endmodule
module NOR(input A, B, output Y); assign Y = !(A || B); endmodule
module DFF(input D, C, output reg Y = 0); always @(posedge C) Y <= D; endmodule
"""


def small_link(**changes):
    receiver = [dy.BpsCircuit(**SMALL | changes)]
    return dy.SymbolLink(constellation="qpsk", symbol_rate=1e9, receiver=receiver)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rtl")
    (folder / "tiny.lib").write_text(LIBRARY)
    extras = {"liberty": folder / "tiny.lib", "toggle_energy": 2e-15}
    return folder, dy.write_rtl(small_link(stage_depth=2), folder, words=100, **extras).figures


def test_the_testbench_passes_and_sees_a_broken_circuit(cli):
    flags = "--out", "rtl", "--no-synthesize", "--words", 100, "--json"
    report = cli("rtl", "bps-circuit", *flags, *FLAGS).json
    folder = Path("rtl").resolve()
    assert report == json.loads((folder / "report.json").read_text())
    page = (folder / "report.html").read_text("utf-8")
    assert "compensate.output" in page
    assert f">{report['clock_rate'] / 1e9:g} GHz<" in page
    assert simulators.simulate(folder).startswith("PASS")
    verilog = (folder / "dut.v").read_text()
    assert f"a latency of {report['latency_clocks']} clocks" in verilog
    assert re.search(r"// out_q +out +1 x 4 signed +a step is 0.21875 ", verilog)
    for right, wrong in [
        (" < ", " > "),
        ("if (rst) begin\n    previous", "if (0) begin\n    previous"),
        ("if (in_valid)", "if (1)"),
    ]:
        assert right in verilog
        (folder / "dut.v").write_text(verilog.replace(right, wrong))
        assert "FAIL" in simulators.simulate(folder)
    (folder / "dut.v").write_text(verilog)
    (folder / "out_q.hex").unlink()
    assert "FAIL" in simulators.simulate(folder)


def test_the_report_counts_gates_fpga_cells_and_energy(written):
    _, report = written
    assert report["estimated_gates"] == pytest.approx(report["gates"], rel=0.25)
    assert 0 < report["toggles_per_bit"] * report["bits_per_clock"] < report["gates"]
    assert report["picojoules_per_bit"] == pytest.approx(2e-3 * report["toggles_per_bit"], rel=0.01)
    assert 0 < report["fpga_luts"] < report["gates"]
    assert 0 < report["fpga_flip_flops"] < 1.2 * report["flip_flops"]


def test_the_area_is_that_of_a_netlist_which_passes_the_testbench(written, tmp_path):
    folder, report = written
    netlist = (folder / "mapped" / "dut.v").read_text()
    cells = [line.split()[0] for line in netlist.splitlines() if line]
    areas = {"BUF": 1, "INV": 1, "NAND": 2, "NOR": 2, "DFF": 10}
    assert report["area"] == sum(areas.get(name, 0) for name in cells)
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    (tmp_path / "dut.v").write_text(netlist + CELLS)
    assert simulators.simulate(tmp_path).startswith("PASS")


@pytest.mark.parametrize(("options", "period"), [([], 1000), (["+period=400"], 400)])
def test_the_vcd_runs_at_a_real_clock(written, options, period):
    folder, _ = written
    assert "PASS" in simulators.simulate(folder, "+vcd", *options)
    dump = (folder / "activity.vcd").read_text()
    assert re.search(r"timescale\s+1fs", dump)
    assert "unwrap_phase" in dump
    assert re.findall(r"^#(\d+)", dump, re.MULTILINE)[-1] == str(101 * period * 1000)


def test_pipelining_and_lanes_move_the_figures(written, tmp_path):
    def figures(**changes):
        return dy.write_rtl(small_link(**changes), tmp_path, words=100, fpga=False).figures

    flat, piped = figures(stage_depth=None), written[1]
    assert piped["depth"] < 0.6 * flat["depth"]
    assert piped["flip_flops"] > 1.5 * flat["flip_flops"]
    assert piped["latency_clocks"] > flat["latency_clocks"]
    assert figures(stage_depth=None, lanes=2)["gates"] > 1.3 * flat["gates"]


def test_the_search_finds_lengths_from_which_no_bit_can_go(tmp_path):
    start = {"input_bits": 7, "phasor_bits": 6, "distance_bits": 3, "coefficient_bits": 5}
    study = dy.Study.load("bps-circuit").with_settings(start | {"errors": 2000, "phase_bits": 5})
    study = study.replace(sweep={}).with_settings({"input_bits": 7})
    search = dy.shorten_words(study, 0.4, tmp_path, workers=1)
    best = search.cheapest
    assert best.estimated_gates < 0.9 * search.tried[0].estimated_gates
    assert dy.Study(link=best.link, stop=study.stop).run(workers=1)[0].penalty_db <= 0.4
    assert all(
        each.penalty_db > 0.4
        for each in search.tried
        if each.estimated_gates < best.estimated_gates
    )
    penalties = [each.penalty_db for each in search.pareto]
    assert penalties == sorted(penalties, reverse=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            ["bps-circuit", "--set", "link.receiver=[]"],
            "holds no circuit; put one into its receiver: bank_circuit, bps_circuit",
        ),
        (["bps-circuit", "--block", "bps"], "Did you mean 'bps_circuit'?"),
        (["bps-circuit", "--words", 9], "too few to test a latency of"),
        (["bps-circuit", "--liberty", "absent.lib"], "absent.lib: can't read"),
        (
            ["bps-circuit", "--within", "0.01dB", "--workers", 1],
            "lengthen them, or raise the budget",
        ),
        (["bps-circuit", "--set", "input_bits=99"], "2 to 24 bits"),
        (["bps-circuit", "--toggle-energy", 1, "--no-synthesize"], "needs the synthesis"),
        (["bps-circuit", "--module", "own.v"], 'needs a link of kind "fiber_on_chip"'),
    ],
)
def test_bad_input(cli, arguments, message):
    finished = cli("rtl", *arguments)
    assert finished.status == 2
    assert message in finished.err


def test_a_missing_tool_says_what_to_install(cli, monkeypatch):
    monkeypatch.setattr(yosys, "find_spec", lambda name: None)
    finished = cli("rtl", "bps-circuit")
    assert finished.status == 2
    assert 'pip install ".[hardware]"' in finished.err
    assert "--no-synthesize" in finished.err
    assert cli("rtl", "bps-circuit", "--no-synthesize", "--words", 60, *FLAGS).status == 0
