import csv
from pathlib import Path

import numpy as np
import pytest

import intradyne as dy
from intradyne.io.folders import list_captures, swept_value
from tests.raw_captures import raw_capture

SENT = np.random.default_rng(1).choice([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], (2, 8192)) / 2**0.5
FLAGS = ["--reference", "sent.npz", "--workers", "1", "--out", "out", "--json"]


def store(name, snr_db, **settings):
    capture, _ = raw_capture(1, sent=SENT, snr_db=snr_db, sample_rate=48e9, **settings)
    Path(name).parent.mkdir(exist_ok=True)
    np.savez(name, samples=capture.samples, sample_rate=capture.sample_rate)
    np.savez("sent.npz", symbols=SENT)


def test_a_folder_gives_one_curve_and_resumes_past_bad_files(cli):
    for name, snr_db in {"8": 8, "9p5": 9.5, "11": 11, "-20": -20}.items():
        store(f"day/snr_{name}dB.npz", snr_db)
    Path("day/snr_12dB.npz").write_bytes(Path("day/snr_8dB.npz").read_bytes()[:999])
    found = cli("decode", "day", *FLAGS).json
    rows = found["captures"]
    assert found["value_title"] == "snr (dB)"
    assert [row["value"] for row in rows] == [-20, 8, 9.5, 11, 12]
    assert [row["snr_db"] for row in rows[1:4]] == pytest.approx([8, 9.5, 11], abs=0.4)
    assert ("Did not lock" in rows[0]["error"], "cut off" in rows[4]["error"]) == (True, True)
    table = list(csv.DictReader(Path("out/results.csv").read_text().splitlines()))
    assert float(table[1]["ber"]) == rows[1]["ber"]
    assert Path("out/ber.svg").exists()

    store("day/snr_12dB.npz", 12)
    store("day/snr_11dB.npz", 14)
    again = cli("decode", "day/*.npz", *FLAGS, "--no-report")
    assert "3 of 5 captures were already" in again.err
    assert again.json["captures"][:3] == rows[:3]
    assert [row["snr_db"] for row in again.json["captures"][3:]] == pytest.approx([14, 12], abs=0.4)


def test_workers_give_the_same_table(cli):
    for snr_db in (8, 9):
        store(f"snr{snr_db}.npz", snr_db)
    words = "decode", "snr8.npz", "snr9.npz", *FLAGS, "--no-report"
    alone, parallel = cli(*words).json, cli(*words, "--workers", "2", "--out", "other").json
    assert [row["bit_errors"] for row in parallel["captures"]] == [
        row["bit_errors"] for row in alone["captures"]
    ]


@pytest.mark.parametrize(
    ("words", "is_told"),
    [
        (["scope.npz", "--reference", "pol0.csv", "pol1.csv"], True),
        (["scope1.csv", "scope2.csv", "sent.csv", "--reference", "sent.csv"], False),
    ],
)
def test_a_reference_pattern_that_the_shell_expanded_is_pointed_out(cli, words, is_told):
    assert ("is taken as a capture" in cli("decode", *words, "--no-report").err) == is_told


def test_a_folder_of_bad_files_is_status_2(cli):
    Path("day").mkdir()
    assert cli("decode", "day").status == 2
    Path("day/a.csv").write_text("no numbers")
    assert cli("decode", "day", "--workers", "1", "--no-report").status == 2


def test_the_saved_study_decodes_the_next_capture_and_sweeps_its_receiver(cli):
    store("a.npz", 9, ps_nm=3000, dgd=2.5)
    store("b.npz", 11, ps_nm=3000)
    first = cli("decode", "a.npz", *FLAGS).json
    assert all(each["text"] in _page_text() for each in first["diagnosis"])
    second = cli("decode", "b.npz", "--study", "out/capture.toml", "--json", "--no-report").json
    assert second["snr_db"] == pytest.approx(11, abs=0.4)
    assert second["estimates"]["dispersion_ps_nm"] == first["estimates"]["dispersion_ps_nm"]
    sweep = "--set", "sweep.equalizer.taps=[7,31]", "--workers", "1", "--json", "--no-report"
    short, usual = cli("run", "out/capture.toml", *sweep).json["points"]
    assert (usual["bit_errors"], usual["bits"]) == (first["bit_errors"], first["bits"])
    assert short["snr_db"] != usual["snr_db"]


@pytest.mark.parametrize(("name", "block"), [("qpsk", "equalizer"), ("pam4", "ffe")])
def test_a_written_capture_study_varies_a_receiver_that_it_does_not_list(name, block):
    link, path = {"kind": "capture", "constellation": name, "symbol_rate": 32e9}, f"{block}.taps"
    bare = dy.Study(link=link)
    studies = [bare.with_settings({key: 9}) for key in (path, f"sweep.{path}")]
    studies.append(dy.Study(link=link, variants={"short": {block: {"taps": 9}}}))
    for study in studies:
        assert dy.Chain(study.cases[0].link.receiver).blocks[block].taps == 9
    assert bare.with_settings({"sweep.symbol_rate": 28e9}).cases[0].link.receiver is None


def _page_text():
    return Path("out/report.html").read_text("utf-8").replace("&#39;", "'")


@pytest.mark.parametrize(
    ("names", "title", "values"),
    [
        (["16qam_osnr17p5dB.mat", "16qam_osnr20dB.mat"], "osnr (dB)", [17.5, 20]),
        (["rx_-18.5dBm.mat", "rx_-9dBm.mat"], "rx (dBm)", [-18.5, -9]),
        (["P_m3dBm.h5", "P_2dBm.h5"], "P (dBm)", [-3, 2]),
        (["run-1.csv", "run-10.csv"], "run", [1, 10]),
        (["2026_80km.trc", "2026_160km.trc"], "value (km)", [80, 160]),
    ],
)
def test_the_swept_value_is_read_from_the_names(names, title, values):
    assert swept_value(names) == (title, values)


def test_the_traces_of_one_capture_stay_together(tmp_path):
    names = [f"C{channel}run{run}.trc" for run in (1, 2) for channel in (1, 2, 3, 4)]
    for name in [*names, "notes.md"]:
        (tmp_path / name).touch()
    found = [[Path(file).name for file in files] for files in list_captures([str(tmp_path)])]
    assert found == [names[:4], names[4:]]
