"""Each different module or parameter takes a second to compile, so these tests share few."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import intradyne as dy
from intradyne.hardware.circuit import Built
from intradyne.hardware.model.machine import responses
from intradyne.hardware.rtl.verilog import to_verilog
from intradyne.hardware.verilator import build
from intradyne.hardware.verilator.build import compiled
from intradyne.hardware.verilator.pipelined import PipelinedModule
from intradyne.hardware.verilator.sources import Sources
from tests import simulators
from tests.block_cases.circuits import FRAMED, staggered_frames
from tests.block_cases.verilog import COARSE
from tests.raw_captures import raw_capture

STUDY = """
[link]
kind = "symbols"
constellation = "16qam"
symbol_rate = "32 GBd"
symbols = 32768
channel = [{ kind = "noise", snr_db = 14 }]
receiver = [{ kind = "verilog", files = "coarse.v", parameters = { KEEP = 6 } }]

[sweep]
KEEP = { from = 4, to = 6, step = 2 }

[stop]
max_bits = 2e5
"""
# The first sample's I says what goes wrong.
FAULTY = """
`include "parts/faults.vh"
module faulty(input clk, rst, in_valid, input [7:0] in_i, in_q,
              output reg out_valid, output reg [7:0] out_i, out_q);
  reg [7:0] table_ [0:1];
  initial $readmemh("table.hex", table_);
  always @(posedge clk) begin
    out_valid <= #1 !rst && (out_valid ? in_i != `HALF : in_i > `SILENT);
    {out_i, out_q} <= {table_[1], in_q};
    if (in_valid && in_i == `ENDS) begin $display("gave up"); $finish; end
  end
endmodule
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    simulators.require("verilator")
    monkeypatch.chdir(tmp_path)
    shutil.copy(COARSE, ".")


def steady(word):
    """Return a signal whose I is converted to this word, at the default full scale."""
    level = word / 128 * 1.75
    return dy.Signal(np.full(40, level + 1j * np.sqrt(1 - level**2)), 1e9)


def test_a_sweep_of_a_parameter_has_the_quantiser_s_penalty(cli):
    Path("own.toml").write_text(STUDY)
    study = dy.Study.load("own.toml")
    for point in study.run("out", workers=1):
        step = 2 * 1.75 / 2 ** point.parameters["KEEP"]
        expected = -10 * np.log10(10**-1.4 + 2 * step**2 / 12 * (1 + 10**-1.4))
        assert point.result.snr_db == pytest.approx(expected, abs=0.08)
    assert abs(point.penalty_db) < 0.2

    # The stored trials still open without the file, and aren't taken for those of another.
    block, before = study.link.receiver[0], study.link.receiver[0].fingerprint()
    Path("coarse.v").write_text(COARSE.read_text() + "// changed")
    assert block.fingerprint() != before
    Path("coarse.v").unlink()
    assert len(dy.load_results("out")) == 2
    finished = cli("run", "own.toml", "--out", "out", "--no-report")
    assert finished.status == 2
    assert finished.err.count("coarse.v: can't read this file") == 1


def test_on_a_capture_it_adds_the_quantiser_s_noise():
    """The noise must be over half a step, for the rounding error to be independent of it."""
    capture, sent = raw_capture(1, snr_db=15, symbols=2**15)
    given = {"constellation": "16qam", "symbol_rate": 32e9, "reference": sent}
    plain = dy.decode(capture, **given)
    own = dy.VerilogBlock(files="coarse.v", parameters={"KEEP": 4})
    coarse = dy.decode(capture, **given, receiver=[*plain.link.receiver, own])
    before, after = (10 ** (-each.result.snr_db / 10) for each in (plain, coarse))
    assert after - before == pytest.approx(2 * (3.5 / 16) ** 2 / 12 * (1 + before), rel=0.06)


def test_it_streams_in_fiber_on_chip_as_the_circuit_that_does_the_same():
    class Coarse(dy.BypassCircuit):
        def describe(self, inputs):
            return Built([(rail >> 4 << 4) + 8 for rail in inputs])

    def counts(block):
        receiver = [dy.BypassCircuit(lanes=1), block]
        parts = {"channel": [dy.NoiseLoading(snr_db=14)], "receiver": receiver, "max_delay": 0}
        link = dy.FiberOnChipLink(constellation="16qam", symbol_rate=1e9, symbols=9000, **parts)
        return link.trial().total

    own = dy.VerilogBlock(files="coarse.v", parameters={"KEEP": 4})
    assert counts(own) == counts(Coarse(lanes=1, input_bits=8, full_scale=1.75))


def test_a_module_is_compiled_once_however_its_file_was_saved(monkeypatch):
    block = dy.VerilogBlock(files="coarse.v", parameters={"KEEP": 6})
    expected = block(steady(21)).samples
    np.testing.assert_allclose(expected.real, 22 / 128 * 1.75, rtol=1e-6)
    monkeypatch.setattr(build, "_build", pytest.fail)
    Path("a folder").mkdir()
    for encoding in ("utf-8-sig", "utf-16"):
        Path("a folder/coarse.v").write_text(COARSE.read_text(), encoding, newline="\r\n")
        saved = block.replace(files="a folder/coarse.v")
        np.testing.assert_array_equal(saved(steady(21)).samples, expected)


def test_an_exported_circuit_gives_the_same_words():
    circuit = dy.PilotCircuit(**FRAMED, lanes=4, window=1, phase_bits=3, input_bits=17)
    signal, design = staggered_frames(), circuit.design()
    verilog = to_verilog(design)
    Path("dut.v").write_text(verilog)
    block = dy.VerilogBlock(files="dut.v", like=circuit)
    np.testing.assert_array_equal(block(signal).samples, circuit(signal).samples)

    inputs = circuit.words(signal)
    module = PipelinedModule(compiled(Sources.of({"dut.v": verilog}), None, None), design)
    parts = module.run(inputs, len(inputs[0])), module.flush(lambda *_: [0] * len(inputs))
    made = dict(zip(design.outputs, map(np.concatenate, zip(*parts, strict=True)), strict=True))
    for name, words in responses(design, inputs, len(inputs[0])).items():
        assert len(made[name]) == len(inputs[0])
        np.testing.assert_array_equal(made[name][: len(words)], words)


def test_a_module_s_other_files_are_found_and_its_faults_are_named():
    Path("rtl/parts").mkdir(parents=True)
    Path("rtl/faulty.v").write_text(FAULTY)
    Path("rtl/parts/faults.vh").write_text("`define SILENT 1\n`define HALF 2\n`define ENDS 3\n")
    Path("rtl/table.hex").write_text("00\n40\n")
    block = dy.VerilogBlock(files="rtl/faulty.v")
    np.testing.assert_allclose(block(steady(9)).samples.real, 1.75 / 2, rtol=1e-6)
    faults = "out_valid never rose", "out_valid fell while", "ended the simulation. gave up"
    for word, message in enumerate(faults, 1):
        with pytest.raises(dy.InputError, match=f"verilog: .*{message}"):
            block(steady(word))
    before = block.fingerprint()
    Path("rtl/table.hex").write_text("00\n41\n")
    assert block.fingerprint() != before


@pytest.mark.parametrize(
    ("changes", "text", "message"),
    [
        ({"lanes": 2}, "", "in_i must be an input of 16 bits, but is an input of 8 bits"),
        ({"ports": "real"}, "", "in_data must .* is missing.*nothing would drive in_i"),
        ({"parameters": {"KEPT": 1}}, "", "not found in the design: KEPT"),
        ({"module": "fine"}, "", "'fine' was not found"),
        ({}, "module other; endmodule", 'coarse, other; choose one, as in module = "coarse"'),
        ({}, "module other; wire wire; endmodule", "coarse.v, line 11: syntax error"),
        ({"like": dy.BypassCircuit(), "lanes": 2}, "", "lanes: the circuit in `like` gives"),
        ({"like": "noise"}, "", "like: "),
    ],
)
def test_what_does_not_fit_gets_one_message(changes, text, message):
    Path("coarse.v").write_text(COARSE.read_text() + text)
    with pytest.raises(dy.InputError, match=message):
        dy.VerilogBlock(**{"files": "coarse.v", "parameters": {"KEEP": 6}} | changes)(steady(9))


def test_a_missing_tool_says_what_to_install(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda tool: tool != "verilator")
    with pytest.raises(dy.InputError, match=r"apt install verilator$"):
        dy.VerilogBlock(files="coarse.v")(steady(9))
