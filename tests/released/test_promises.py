"""What users wrote and stored with a release keeps working. See docs/contributing.md."""

import json
import shutil
from pathlib import Path

import pytest

import intradyne as dy
from docs import make_reference
from tests.released.record import stored_for
from tests.released.surface import FOLDER, recorded, surface
from tests.released.trials import corrections

STORED = sorted((FOLDER / "stored").iterdir())


def test_no_public_name_is_gone_and_none_came_by_chance():
    now = surface()
    assert recorded() - now == set(), "users rely on these"
    assert now - recorded() == set(), "to keep these for good: python -m tests.released.surface"


def test_the_reference_is_that_of_the_code():
    page = make_reference.PAGE.read_text("utf-8")
    assert page == make_reference.page(), "run python docs/make_reference.py"


@pytest.mark.parametrize("stored", STORED, ids=lambda folder: folder.name)
def test_stored_results_open_whole(stored, cli):
    shutil.copytree(stored, "results")
    then = json.loads(Path("results/printed.json").read_text("utf-8"))
    results = dy.load_results("results")
    assert_holds(json.loads(json.dumps(results.to_dict())), then)
    again = results.study.run("results", workers=1)
    then = json.loads((stored / "study.json").read_bytes()).get("facts", {})
    assert bool(again.trials_run) == any(corrections(point.link) - set(then) for point in results)


@pytest.mark.parametrize(
    "study", sorted(FOLDER.glob("studies/*/*.toml")), ids=lambda path: path.stem
)
def test_a_later_study_file_gives_the_points_that_it_gave(study):
    now, then = dy.Study.load(study).run(workers=1), dy.load_results(stored_for(study))
    for point, stored in zip(now, then, strict=True):
        assert point.parameters == stored.parameters
        assert point.result.snr_db == pytest.approx(stored.result.snr_db, abs=0.3)


def assert_holds(now, then):
    if isinstance(then, dict):
        # Prices and wording are worked out anew, and may be corrected.
        for key in then.keys() - {"version", "cost", "note"}:
            assert_holds(now[key], then[key])
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == (pytest.approx(then, rel=1e-4) if isinstance(then, float) else then)


def test_a_stored_study_file_runs(cli):
    # The file's own 100 errors leave the BER uncertain by more than the receiver's penalty.
    options = "--set", "stop.errors=5000", "--no-report", "--workers", 1, "--json"
    points = cli("run", FOLDER / "study.toml", *options).json["points"]
    assert [point["parameters"]["osnr_db"] for point in points] == [18, 20, 18, 20]
    assert all(1 < point["ber"] / point["theory"]["ber"] < 3 for point in points)


def test_a_stored_waveform_decodes_with_its_study(cli):
    arguments = FOLDER / "waveform.npz", "--study", FOLDER / "study.toml", "--no-report", "--json"
    decoded = cli("decode", *arguments).json
    assert decoded["bits"] > 25_000
    assert decoded["bit_errors"] == 0


@pytest.mark.parametrize(
    "waveform", sorted(FOLDER.glob("studies/*/*.npz")), ids=lambda path: path.stem
)
def test_a_later_waveform_decodes_with_its_study(waveform, cli):
    study = waveform.with_suffix(".toml")
    decoded = cli("decode", waveform, "--study", study, "--no-report", "--json").json
    assert decoded["bits"] > 25_000
    assert decoded["bit_errors"] == 0
