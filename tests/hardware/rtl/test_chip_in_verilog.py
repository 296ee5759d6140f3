from pathlib import Path

import numpy as np
import pytest

import intradyne as dy
from intradyne.hardware.rtl.chip import chip_files
from intradyne.hardware.rtl.own_module import OwnModule
from intradyne.hardware.rtl.yosys import run_yosys
from intradyne.io.writing import write_text
from tests import simulators
from tests.workflows.test_rtl_command import SMALL

MODULES = "foc.v", "source.v", "receiver.v", "counters.v"
# It turns each symbol by a quarter, and takes three clocks whether or not more words come.
OWN = """
module turn(input clk, rst, in_valid, input [7:0] in_i, in_q,
            output out_valid, output [7:0] out_i, out_q);
  reg [16:0] first, second, third;
  always @(posedge clk)
    {first, second, third} <= rst ? 0 : {in_valid, -in_q, in_i, first, second};
  assign {out_valid, out_i, out_q} = third;
endmodule
"""
REPLAY = """
[link]
kind = "fiber_on_chip"
constellation = "qpsk"
symbol_rate = 1e9
warm_up = 64
replay = { files = "in.npz", reference = "sent.npz" }
receiver = [{ kind = "bypass_circuit", lanes = 1, input_bits = 8, full_scale = 4 }]
"""


def printed(output, counter):
    return [int(line.split()[2]) for line in output.splitlines() if f" {counter} " in line]


def test_every_impairment_around_two_circuits_gives_the_model_s_counts(tmp_path):
    plate = dy.Polarization(angle=0.1, dgd=0, rotation_rate=1e5)
    link = dy.FiberOnChipLink(
        constellation="qpsk",
        symbol_rate=1e9,
        modes=2,
        symbols=160,
        warm_up=32,
        pulse={"kind": "rrc", "roll_off": 1},
        pulse_span=2,
        matched_filter=False,
        differential=True,
        max_delay=1,
        channel=[
            dy.Laser(linewidth=1e6, frequency_offset=1e6),
            dy.Varying(block=plate, parameter="dgd", to=3e-10, at=5e-8, duration=6e-8),
            dy.Varying(
                block=dy.NoiseLoading(snr_db=12),
                parameter="snr_db",
                to=4,
                course="ramp",
                duration=1e-7,
            ),
        ],
        receiver=[dy.BypassCircuit(lanes=1, input_bits=6), dy.BpsCircuit(**SMALL)],
    )
    files = chip_files(link.emulator, link.transmission(seed=3).payload.random, link.schedule())
    for name, text in files.items():
        write_text(tmp_path / name, text)
    output, lanes = simulators.simulate(tmp_path), dy.Result.of(link.trial(seed=3)).lanes
    assert "PASS: the counters equal" in output
    for counter in ("bit_errors", "slips", "bursts"):
        assert printed(output, counter) == [getattr(lane, counter) for lane in lanes]
        assert sum(printed(output, counter)) > 0
    simulators.lint(tmp_path, *MODULES)

    (tmp_path / "tb.v").write_text(files["tb.v"].replace(".length(48'hc0)", ".length(48'h20)"))
    assert "FAIL" in simulators.simulate(tmp_path)


def test_fibres_and_pilots_around_a_cascade_give_the_model_s_counts(tmp_path):
    fibre = dy.Fibre(length="4 km", nonlinearity="1.3 /W/km", step="4 km")
    pilots = dy.PilotCircuit(lanes=2, window=3, input_bits=5, phase_bits=3, phasor_bits=5)
    equalizer = dy.EqualizerCircuit(rule="pilots", lanes=1, taps=1, samples_per_symbol=1, step=0.1)
    link = dy.FiberOnChipLink(
        constellation="qpsk",
        symbol_rate=10e9,
        modes=2,
        symbols=128,
        warm_up=128,
        pulse={"kind": "rrc", "roll_off": 1},
        pulse_span=2,
        frame={"length": 128, "preamble": 0, "pilot_spacing": 2},
        channel=[
            dy.Laser(power_dbm=16),
            fibre,
            dy.CoupledCore(length=1e3, sections=1, drift_rate=1e7),
        ],
        receiver=[equalizer, pilots],
    )
    files = chip_files(link.emulator, link.transmission(seed=3).payload.random, link.schedule())
    for name, text in files.items():
        write_text(tmp_path / name, text)
    output = simulators.simulate(tmp_path)
    assert "PASS: the counters equal" in output
    assert printed(output, "symbols") == [64, 64]
    assert printed(output, "lost_windows") == [0, 0]


def test_a_replay_runs_through_a_module_of_the_user_s_own(cli):
    random, points = np.random.default_rng(0), dy.Constellation.of("qpsk")
    symbols = points.map(random.integers(4, size=(1, 1024)))
    samples = symbols + random.normal(0, 0.4, (1024, 2)) @ [1, 1j]
    np.savez("in.npz", samples=samples, sample_rate=1e9)
    np.savez("sent.npz", symbols=symbols)
    Path("replay.toml").write_text(REPLAY)
    Path("own.v").write_text(OWN)
    finished = cli(
        "rtl",
        "replay.toml",
        "--out",
        "rtl",
        "--module",
        "own.v",
        "--words",
        9999,
        "--no-synthesize",
    )
    assert finished.status == 0, finished.err
    folder = Path("rtl/foc").resolve()
    output, result = simulators.simulate(folder), dy.Study.load("replay.toml").link.trial()
    assert "FAIL" in output  # The capture has a BER of 4 %, which is above the FEC limit.
    output = simulators.simulate(folder, "+max_ber=0.05")
    assert "PASS: the receiver locked" in output
    assert printed(output, "symbols") == [1024 - 512 - 64]
    # Negation mirrors the few words that lie on a threshold.
    assert printed(output, "bit_errors") == pytest.approx([result.total.counts.bit_errors], abs=3)

    files = {
        path.name: path.read_text() for path in folder.iterdir() if path.suffix in (".v", ".hex")
    }
    script = f"read_verilog {' '.join(MODULES)}\nhierarchy -check -top foc\nproc\ncheck -assert"
    run_yosys(f"{script}\nselect -assert-none t:$dlatch", files, [])
    for wrong in (OWN.replace("-in_q", "in_q"), OWN.replace("{in_valid,", "{1'b0,")):
        (folder / "receiver.v").write_text(wrong)
        assert "FAIL" in simulators.simulate(folder, "+max_ber=0.05")


def test_a_module_must_take_the_place_of_one_circuit_of_the_receiver(tmp_path):
    pair = [dy.BypassCircuit(lanes=1, name=name) for name in "ab"]
    link = dy.FiberOnChipLink(constellation="qpsk", symbol_rate=1e9, receiver=pair)
    with pytest.raises(dy.InputError, match="--block: the link holds several circuits"):
        dy.write_rtl(link, tmp_path, module="own.v")
    link = link.replace(receiver=[{"kind": "cascade", "circuits": pair}])
    with pytest.raises(dy.InputError, match="module: can't replace a circuit inside a cascade"):
        dy.write_rtl(link, tmp_path, module="own.v", block="a")


def test_a_module_that_locks_but_makes_too_many_errors_fails(tmp_path):
    receiver = [dy.BypassCircuit(lanes=1, input_bits=8, full_scale=2)]
    parts = {"channel": [dy.NoiseLoading(snr_db=14)], "receiver": receiver}
    link = dy.FiberOnChipLink(constellation="16qam", symbol_rate=1e9, **parts)
    (tmp_path / "own.v").write_text(OWN)
    dy.write_rtl(link, tmp_path, synthesize=False, module=tmp_path / "own.v")
    assert "PASS" in simulators.simulate(tmp_path / "foc")
    # A quarter of I leaks into Q.
    leaky = OWN.replace("-in_q, in_i", "-in_q, in_i + {{2{in_q[7]}}, in_q[7:2]}")
    (tmp_path / "foc" / "receiver.v").write_text(leaky)
    output = simulators.simulate(tmp_path / "foc")
    assert printed(output, "lost_windows") == [0]
    assert "is above the limit of 2.8" in output
    assert "FAIL" in output


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OWN.replace("[7:0] in_i", "[9:0] gain, in_i"), "in_i must be an input of 8 .*drive gain"),
        (OWN + OWN.replace("turn", "twin"), "choose one, as in FILE:turn"),
        (OWN.replace("third;", "third", 1), "can't read this Verilog.*line 5"),
    ],
    ids=["ports", "ambiguous", "syntax"],
)
def test_a_module_that_does_not_fit_is_refused(text, message):
    with pytest.raises(dy.InputError, match=message):
        OwnModule.fitting(dy.BypassCircuit(lanes=1, input_bits=8).design(), text)
