"""What a colleague gets: names, modules, delay lines, the wrapper, constraints and a testbench."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import intradyne as dy
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import (
    Register,
    memory,
    minimum,
    paced,
    part,
    port,
    select,
    setting,
)
from intradyne.hardware.parts.sums import has_run_for, total
from intradyne.hardware.rtl.handover import hand_over, link_words
from intradyne.hardware.rtl.verilog import to_verilog
from intradyne.hardware.rtl.yosys import run_yosys
from tests import libraries, mutants, simulators
from tests.workflows.test_rtl_command import FLAGS, SMALL, small_link


def modules(verilog):
    return re.findall(r"^module (\w+)", verilog, re.MULTILINE)


def exported(design, folder, words=60, **options):
    random = np.random.default_rng(0)
    inputs = [random.integers(w.low // 4, w.high // 4 + 1, (words, w.lanes)) for w in design.inputs]
    made = hand_over(design, inputs, 1e9, **options)
    for name, text in made.files.items():
        (folder / name).write_text(text)
    return made


def scaled_sums(stage_depth=1, lag=2):
    """A small design with a setting, a loop, a lag, and a branch that small words don't take."""
    samples, gain = port("in_data", Format(6), 2), setting("gain", unsigned(3), 5)
    with part("sum"):
        running = Register(Format(9), 2, start=[3, -4])
        both = running.drive(running + select(samples > 29, 0, samples * gain))
    return Design(
        [samples], {"out_data": both.delayed(lag), "is_low": both[0] < 0}, lag, stage_depth
    )


def test_two_exports_with_their_own_tops_go_into_one_design(cli):
    flags = "--no-synthesize", "--words", 60, *FLAGS
    for top, more in (("left", ["--axi-stream"]), ("left", []), ("right", ["--axi-stream"])):
        assert cli("rtl", "bps-circuit", "--top", top, "--out", top, *flags, *more).status == 0
    texts = {top: Path(top, f"{top}.v").read_text() for top in ("left", "right")}
    for top, text in texts.items():
        assert modules(text)[0] == top
        assert all(name.startswith(f"{top}_") for name in modules(text)[1:])
        assert simulators.simulate(Path(top).resolve()).startswith("PASS")
    assert sorted(path.name for path in Path("left").glob("*.v")) == ["left.v", "tb.v"]
    subprocess.run(["iverilog", "-g2005", "left/left.v", "right/right.v"], check=True)
    simulators.lint(Path("right"), "right_axis.v", "right.v")


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ("my-top", "use up to 64 letters, digits and underscores"),
        ("2x2", "starting with a letter"),
        ("../top", "can't be a name"),
        ("", "can't be a name"),
        ("module", "reserved word"),
        ("logic", "reserved word"),
        ("TB", "name of the testbench"),
        ("clk", "name of a port"),
        ("out_i", "name of a port"),
    ],
)
def test_a_name_that_the_top_cannot_have(top, message, tmp_path):
    with pytest.raises(dy.InputError, match=f"top: .*{message}"):
        dy.write_rtl(small_link(), tmp_path, top=top, synthesize=False)
    assert not list(tmp_path.iterdir())


def test_awkward_names_of_parts_and_wires_stay_legal(tmp_path):
    value = samples = port("in_data", Format(6), 2)
    for name in ("output", "2 näme", "clk", "dut", "k", "in_data", "axis", "lane"):
        with part(name):
            value = (value + samples).named(name).delayed().named("reg")
    simulators.check(Design([samples], {"out": value}), [np.ones((40, 2), int)], tmp_path)
    with pytest.raises(dy.InputError, match="a port of the circuit: 'table' is a reserved word"):
        to_verilog(Design([samples], {"table": value}))


def test_more_lanes_repeat_the_same_modules():
    fields = SMALL | {"constellation": "qpsk", "window": 64}
    few, many = (to_verilog(dy.BpsCircuit(**fields | {"lanes": n}).design()) for n in (4, 32))
    for verilog, lanes in ((few, 4), (many, 32)):
        fold = re.search(r"module dut_fold \(.*?endmodule", verilog, re.DOTALL)[0]
        assert f"for (k=0; k<{lanes}; k=k+1)" in fold
        assert fold.count("dut_fold_lane ") == 1
        assert f"input wire [{4 * lanes - 1}:0] in_i" in fold
        assert len(re.findall(r"^  (in|out)put ", fold, re.MULTILINE)) < 10
    assert len(many) < 1.6 * len(few)


def delay_lines():
    samples = port("in_data", Format(8), 2)
    outputs = {f"late{clocks}": samples.delayed(clocks) for clocks in (2, 30, 300)}
    started = Register(Format(8), 2, start=[7, -9], clocks=40)
    started.drive(started + samples)
    with paced(3, 4):
        slow = samples[0].delayed(5)
    return Design([samples], outputs | {"started": started, "slow": slow})


def test_delay_lines_without_a_reset_give_zeros_after_one(tmp_path):
    words = np.random.default_rng(0).integers(-128, 128, (700, 2))
    simulators.check(delay_lines(), [words], tmp_path)


def test_delay_lines_become_shift_registers_and_ram():
    script = "read_verilog dut.v\nread_verilog -lib -specify +/xilinx/cells_sim.v\n"
    script += "hierarchy -top dut\nsynth_xilinx -flatten -noiopad -noclkbuf -run prepare:check\n"
    files = {"dut.v": to_verilog(delay_lines())}
    (text,) = run_yosys(script + "tee -q -o cells.json stat -json", files, ["cells.json"])
    cells = json.loads(text)["design"]["num_cells_by_type"]
    assert sum(count for kind, count in cells.items() if kind.startswith("SRL")) >= 32
    assert any(kind.startswith("RAM") for kind in cells)
    # The delays hold 5992 bits.
    assert sum(count for kind, count in cells.items() if kind.startswith("FD")) < 300


@pytest.mark.parametrize(("stage_depth", "lag"), [(None, 0), (1, 2)])
def test_the_wrapper_loses_no_word_under_random_stalls(stage_depth, lag, tmp_path):
    exported(scaled_sums(stage_depth, lag), tmp_path, axi_stream=True)
    words = len((tmp_path / "in_data.hex").read_text().split())
    assert simulators.simulate(tmp_path).startswith(f"PASS: {words} words")
    assert "PASS: 60 words" in simulators.simulate(tmp_path, "+vcd")
    simulators.lint(tmp_path, "dut_axis.v", "dut.v")


def test_every_mutant_of_the_wrapper_fails(tmp_path):
    wrapper = exported(scaled_sums(), tmp_path, axi_stream=True).files["dut_axis.v"]
    made = mutants.mutants(wrapper)
    assert len(made) > 15
    assert [
        str(each) for each in made if not mutants.fails(each.text, tmp_path, "dut_axis.v")
    ] == []


@pytest.mark.parametrize(("top", "data"), [("dut", "in_data"), ("dut_axis", "s_axis_tdata")])
def test_opensta_times_every_port_but_the_settings(top, data, tmp_path):
    liberty = libraries.osu()
    files = exported(scaled_sums(), tmp_path, axi_stream=top == "dut_axis").files
    sources = " ".join(name for name in files if name.startswith("dut") and name.endswith(".v"))
    script = f"read_verilog {sources}; hierarchy -top {top}; proc; flatten; techmap; opt_clean\n"
    script += "dfflibmap -liberty cells.lib; abc -liberty cells.lib; splitnets\n"
    script += "opt_clean -purge; write_verilog -noattr -simple-lhs net.v"
    (netlist,) = run_yosys(script, files | {"cells.lib": liberty.read_text()}, ["net.v"])
    (tmp_path / "net.v").write_text(netlist)
    commands = f"read_liberty {liberty}; read_verilog net.v; link_design {top}; read_sdc dut.sdc\n"
    commands += "check_setup -verbose -no_input_delay -no_output_delay -no_clock\nputs checked\n"
    commands += f"report_checks -from [get_ports {data}*]; report_checks -from [get_ports gain*]"
    (tmp_path / "run.tcl").write_text(commands + "\nexit\n")
    output = subprocess.check_output(["sta", "-no_splash", "run.tcl"], cwd=tmp_path, text=True)
    untimed, paths = output.split("checked")
    assert untimed.split()[-4:] == ["set_input_delay.", "gain[0]", "gain[1]", "gain[2]"], output
    assert output.count("Warning") == 1
    assert re.search(r"0\.25 +0\.25 . input external delay", paths)
    assert re.search(r"1\.00 +1\.00 +clock a?clk \(rise edge\)", paths)
    assert paths.count("Startpoint") == paths.count("No paths found.") == 1


def test_the_vectors_take_a_branch_that_the_link_does_not(tmp_path):
    made = exported(scaled_sums(), tmp_path)
    assert made.figures["branches_reached"] == made.figures["branches"] == 4
    wrong = made.files["dut.v"].replace("6'sd29 <", "6'sd29 <=")
    assert mutants.fails(wrong, tmp_path)
    assert "PASS" in subprocess.check_output(["vvp", "a.out", "+vcd"], cwd=tmp_path, text=True)


def test_a_seeded_share_of_the_mutants_of_a_phase_search_fails(tmp_path):
    link = small_link(test_phases=8, lanes=2, phase_bits=5, coefficient_bits=5, input_bits=6)
    dy.write_rtl(link, tmp_path, words=100, synthesize=False)
    made = mutants.mutants((tmp_path / "dut.v").read_text())
    comparators = [each for each in made if each.old == "<" and "minimum" in each.module]
    assert len(comparators) == 3  # for 4, 2 and 1 lanes
    drawn = [made[k] for k in np.random.default_rng(0).choice(len(made), 17, replace=False)]
    survivors = [each for each in comparators + drawn if not mutants.fails(each.text, tmp_path)]
    assert len(survivors) <= 1, list(map(str, survivors))  # 95 % fail
    assert not {*survivors} & {*comparators}


def test_the_proof_tells_an_equivalent_mutant_from_one_that_differs_late():
    samples, limit = port("in_data", unsigned(4)), setting("limit", unsigned(4), 0)
    # The two flags are never set together, and the second only after 20 words.
    flags = (samples < limit) ^ ((limit < samples) & has_run_for(20)).named("late")
    design = Design([samples], {"out": memory(flags, samples, samples)}, stage_depth=1)
    made = mutants.mutants(to_verilog(design))
    (either,) = [each for each in made if each.old == "^"]
    assert mutants.verdict(either, design) == "equivalent"
    assert mutants.verdict(either._replace(new="& ~"), design) == "different"


def test_verilator_passes_and_gives_a_status_on_failure(tmp_path):
    simulators.require("verilator")
    exported(scaled_sums(), tmp_path)
    build = "verilator --binary --top-module tb -MAKEFLAGS OPT_GLOBAL=-O0 tb.v dut.v"
    subprocess.run(build.split(), cwd=tmp_path, check=True, capture_output=True)

    def run():
        done = subprocess.run(["obj_dir/Vtb"], cwd=tmp_path, capture_output=True, text=True)
        return done.returncode != 0, re.search("PASS|FAIL", done.stdout)[0]

    assert run() == (False, "PASS")
    *right, last = (tmp_path / "is_low.hex").read_text().split()
    (tmp_path / "is_low.hex").write_text("\n".join([*right, str(1 - int(last)), ""]))
    assert run() == (True, "FAIL")
    for path in tmp_path.glob("*.hex"):
        path.unlink()
    assert run() == (True, "FAIL")


def test_results_that_depend_on_an_uncleared_ram_are_named(tmp_path):
    data, address = port("in_data", Format(6)), port("address", unsigned(4))
    made = exported(Design([data, address], {"out": memory(data, address, address)}), tmp_path)
    assert "what a RAM held before the reset" in made.notes[0]
    assert simulators.simulate(tmp_path).startswith("PASS")


def test_the_testbench_goes_through_acquisition_or_says_that_it_does_not(tmp_path):
    samples = port("in_data", Format(6))
    late = select(has_run_for(700), minimum(samples, 20), 0)
    design = Design([samples], {"out": late})
    made = exported(design, tmp_path, link_words(design, 700), acquisition_words=700)
    assert (made.notes, made.figures["branches_reached"]) == ([], made.figures["branches"])
    # The link's words stay under the limit, so only a further run that acquires can show this.
    assert mutants.fails(made.files["dut.v"].replace("sd20 <", "sd31 <"), tmp_path)
    assert "no data is checked" in exported(design, tmp_path, acquisition_words=700).notes[0]


def test_the_vectors_outlast_a_counter_and_reach_the_highest_power(tmp_path):
    samples, age = port("in_data", Format(6), 8), Register(unsigned(12))
    age.drive(age + 1)
    outputs = {"is_old": age > 1000, "is_highest": total(samples * samples).equals(8 * 32**2)}
    figures = exported(Design([samples], outputs), tmp_path, 100).figures
    assert figures["branches_reached"] == figures["branches"] == 4


def test_more_words_than_the_trial_has_are_named(tmp_path):
    link = small_link().replace(symbols=2048)
    notes = dy.write_rtl(link, tmp_path, words=10**6, synthesize=False).costs.notes
    assert re.search(r"trial has only 2\d\d\d words", notes[0])


def test_a_missed_stage_depth_is_named(tmp_path):
    missed, met = (exported(scaled_sums(depth), tmp_path) for depth in (1, 3))
    assert missed.figures["stage_depth_reached"] == 2.5
    assert "A stage_depth of 1 was missed: there are stages of 2.5 in sum" in missed.notes[0]
    assert (met.figures["stage_depth_reached"], met.notes) == (2.75, [])
