import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.small_studies import AWGN_FILE

RESULT_KEYS = {"bits", "bit_errors", "ber", "ber_interval", "snr_db", "evm", "gmi", "slips"}


def test_the_first_example_is_near_theory(cli):
    finished = cli("run", "coherent-16qam", "--json", "--workers", 1)
    points = {point["parameters"]["osnr_db"]: point for point in finished.json["points"]}
    assert list(points) == list(range(16, 23))
    assert min(point["bit_errors"] for point in points.values()) >= 2000
    assert 1.95e-3 < points[20]["ber"] < 2.8e-3
    assert points[20]["theory"]["ber"] == pytest.approx(1.95e-3, rel=3e-3)
    assert RESULT_KEYS | {"lanes"} <= points[20].keys()
    assert RESULT_KEYS | {"name"} <= points[20]["lanes"][1].keys()
    page = Path("results/coherent-16qam/report.html").read_text("utf-8")
    for picture in ("Spectrum", "Eye", "Constellation", "Taps", "Phase"):
        assert f"<figcaption>{picture}" in page


def test_report_rebuilds_what_run_wrote(cli):
    Path("a.toml").write_text(AWGN_FILE)
    ran = cli("run", "a.toml", "--out", "out", "--no-report")
    assert not Path("out/report.html").exists()
    assert cli("report", "out").out == ran.out
    assert {"report.html", "results.csv", "ber.svg"} <= {p.name for p in Path("out").iterdir()}


def test_a_run_that_never_locks_says_so(cli):
    settings = ["--set", "osnr_db=-20", "--set", "symbols=8192"]
    finished = cli("run", "coherent-16qam", *settings, "--json")
    assert finished.status == 3
    assert finished.json["points"][0]["ber"] is None
    assert "Did not lock at timing" in finished.err


def test_a_printed_example_is_a_study_file(cli):
    Path("mine.toml").write_text(cli("example", "coherent-16qam").out, "utf-8")
    assert cli("cost", "mine.toml").out == cli("cost", "coherent-16qam").out


def test_cost_follows_the_convention(cli):
    key = "real_multiplications_per_bit"
    short, long = (
        cli("cost", "coherent-16qam", "--set", f"equalizer.taps={taps}", "--json").json
        for taps in (11, 21)
    )
    # Ten more taps in four filters, each filtering and updating, for the eight bits of a symbol.
    assert long["total"][key] - short["total"][key] == pytest.approx(10 * 4 * 2 * 4 / 8)
    assert sum(block[key] for block in long["blocks"]) == pytest.approx(long["total"][key])


def test_blocks_shows_defaults_with_their_units(cli):
    assert "17 ps/nm/km" in cli("blocks", "fibre").out


def test_a_generated_waveform_decodes_with_its_study(cli):
    study = ["coherent-16qam", "--set", "symbols=16384"]
    assert cli("generate", *study, "--out", "tx.npz", "--sample-rate", "90GS/s").status == 0
    with np.load("tx.npz") as file:
        looped = np.tile(file["samples"], 3)[:, 12345:-20000]
        np.savez("rx.npz", samples=looped, sample_rate=file["sample_rate"])
    found = cli("decode", "rx.npz", "--study", *study, "--json", "--save", "bits,llrs").json
    assert (found["locked"], found["bit_errors"]) == (True, 0)
    # A seam would leave a burst of errors in energy, far above this.
    assert found["snr_db"] > 45
    with np.load("results/rx/decoded.npz") as saved:
        assert np.array_equal(saved["llrs"] < 0, saved["bits"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "coherent-16qma"], "Did you mean 'coherent-16qam'"),
        (["run", "coherent-16qam", "--set", "length"], "PATH=VALUE"),
        (["run", "coherent-16qam", "--set", "length=80"], "unit slip"),
        (["run", "coherent-16qam", "--shard", "3"], "K/N"),
        (["run", "coherent-16qam", "--out", "taken/below"], "a file is where its folder"),
        (["report", "."], "no run has stored results"),
        (["generate", "coherent-16qam", "--out", "a.npz", "--sample-rate", "20GS/s"], "cuts off"),
        (["blocks", "fiber"], "Did you mean 'fibre'"),
        (["example", "x"], "no such example"),
        (["reproduce", "x"], "no such paper"),
        (["decode", "absent.npz"], "absent.npz: can't read it"),
    ],
)
def test_bad_input_gets_one_message(cli, arguments, message):
    Path("taken").touch()
    finished = cli(*arguments)
    assert (finished.status, finished.err.count("\n")) == (2, 1)
    assert message in finished.err


@pytest.mark.parametrize("arguments", [["--help"], ["run", "coherent-16qam", "--set", "length=80"]])
def test_quick_answers_import_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "intradyne", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True).stderr.splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines}
    assert "typer" in imported
    assert imported.isdisjoint({"numba", "scipy.signal", "matplotlib"})


def test_reproducing_every_paper_first_says_that_it_is_long(cli):
    Path("taken").touch()  # No folder can be made here, so nothing is measured.
    finished = cli("reproduce", "--out", "taken", "--workers", "1")
    assert finished.err.startswith("Measuring every paper takes minutes each. Add --quick")


def test_figures_drawn_in_a_second_process_are_the_same_and_its_faults_are_told(cli):
    Path("a.toml").write_text(AWGN_FILE)
    command = [sys.executable, "-m", "intradyne", "run", "a.toml", "--out", "apart"]
    subprocess.run(command, capture_output=True, check=True)
    cli("run", "a.toml", "--out", "here")
    for name in ("ber.svg", "report.html"):
        assert Path("apart", name).read_bytes() == Path("here", name).read_bytes()
    Path("apart/ber.png").unlink()
    Path("apart/ber.png").mkdir()
    failed = subprocess.run(command, capture_output=True, text=True)
    assert failed.returncode
    assert "ber.png" in failed.stderr
    assert "Traceback" not in failed.stderr
