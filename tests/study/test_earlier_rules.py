"""A folder opens under the rules that picked its trials, whatever today's would ask for.

Each folder in `earlier` is named after its edition of the rules, and holds what it printed then.
If a change to a plan fails here, raise `RULES` and add a folder of the new edition.
"""

import json
import shutil
from pathlib import Path

import pytest

import intradyne as dy
from intradyne.study.run.stop import RULES
from tests.released.test_promises import assert_holds

FOLDER = Path(__file__).parent / "earlier"
STORED = sorted(FOLDER.iterdir())


@pytest.mark.parametrize("stored", STORED, ids=lambda folder: folder.name)
def test_a_folder_opens_whole_with_the_answers_that_it_had(stored):
    results, then = dy.load_results(stored), json.loads((stored / "printed.json").read_bytes())
    assert all(point.is_complete for point in results)
    for point in then["points"]:
        point.pop("warnings", None)  # They are worded anew.
    assert_holds(json.loads(json.dumps(results.to_dict()))["points"], then["points"])
    assert all(point.result.warnings for point in results)


def test_every_edition_has_a_folder():
    assert {int(folder.name.split("-")[0]) for folder in STORED} == set(range(1, RULES + 1))


@pytest.mark.filterwarnings("ignore::intradyne.IntradyneWarning")
def test_running_again_brings_a_folder_under_todays_rules(tmp_path):
    folder = shutil.copytree(FOLDER / "1-slips", tmp_path / "results")
    before = dy.load_results(folder)
    again = before.study.run(folder, workers=1)
    assert again[1].result.trials > before[1].result.trials
    assert dy.load_results(folder).to_dict()["points"] == again.to_dict()["points"]
