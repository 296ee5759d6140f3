"""Trials are reused exactly when they are those that the link would make."""

import json
import shutil
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import intradyne as dy
from intradyne.core import installation
from intradyne.study.files import examples
from intradyne.study.paths import _walk, changed
from intradyne.study.run import trials
from intradyne.study.run.format1 import Format1Keys
from intradyne.study.run.keys import KeyMaker
from tests.released.trials import FOLDER
from tests.small_studies import awgn_link, awgn_study, counts

TOGETHER, IN_TURN = [["1I", "2I", "3I"]], [["1I"], ["2I"], ["3I"]]


class Holder(dy.Block):
    kind = "test_holder"
    first: Any = None
    second: Any = None


class Weighted(dy.Block):
    kind = "test_weighted"
    weights: str | Path

    def apply(self, signal, context):
        return signal.samples + np.load(self.weights) * np.roll(signal.samples, 1, axis=1)


def key(link, seed=0):
    return KeyMaker(seed)(link).point


def regrouped(items, cuts):
    edges = [0, *sorted(cuts), len(items)]
    return tuple(tuple(items[a:b]) for a, b in pairwise(edges))


# Few different leaves, so that links often differ only in how the same ones are arranged.
LEAVES = st.sampled_from([1, 2, "1", "1,2", "", 0.5])
NESTED = st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=3).map(tuple), max_leaves=4)
BLOCKS = st.lists(
    st.builds(Holder, first=NESTED, second=NESTED) | st.just(dy.DcRemoval()), max_size=2
)
SCHEDULES = st.sets(st.integers(1, 2)).map(lambda cuts: regrouped(["1I", "2I", "3I"], cuts))
LINKS = st.builds(
    lambda channel, receiver: awgn_link(channel=channel, receiver=receiver), BLOCKS, BLOCKS
) | st.builds(
    lambda schedule, lanes: dy.DfmaLink(onus=[{"schedule": schedule}], lanes=lanes),
    SCHEDULES,
    st.sampled_from(["channels", "subcarriers"]),
)


@settings(max_examples=30)
@given(st.lists(LINKS, min_size=20, max_size=20))
def test_links_share_a_key_exactly_when_they_are_the_same(links):
    described = [json.dumps(link.to_dict()) for link in links]
    pairs = set(zip(map(key, links), described, strict=True))
    assert len(pairs) == len({each for each, _ in pairs}) == len(set(described))


def test_every_parameter_of_every_example_is_in_the_key():
    for name in examples():
        link, tried = dy.Study.load(name).link, 0
        keys = {key(link), key(link, seed=1)}
        for place in _walk(link, (), ()):
            value = place.read(link)
            if isinstance(value, int | float) and not place.from_link:
                other = not value if isinstance(value, bool) else 2 * value + (value == 0)
                try:
                    keys.add(key(changed(link, {place.steps: other})))
                except dy.InputError:
                    continue
                tried += 1
        assert len(keys) == tried + 2 > 4, name


def test_objects_that_print_alike_have_different_keys():
    class Network:
        def __init__(self, weight):
            self.weight = weight

        def __repr__(self):
            return "Network()"

    one, same, other = (key(awgn_link(channel=[Holder(first=Network(w))])) for w in (1, 1, 2))
    assert one == same != other


def pon(*schedules):
    link = dy.DfmaLink(
        onus=[{"schedule": schedules[0]}], channel=[dy.NoiseLoading(snr_db=12)], frame_symbols=128
    )
    variants = {str(k): {"schedule": each} for k, each in enumerate(schedules)}
    return dy.Study(link=link, variants=variants, stop={"max_trials": 1})


def as_format_1(folder, study):
    """Write a folder as 0.1.0 did, where the first link of a key made its trials."""
    header = json.dumps({"format": 1, "version": "0.1.0", "study": study.to_dict()})
    links = {Format1Keys(0)(case.link): case.link for case in reversed(study.cases)}
    lines = [
        json.dumps({"point": k, "trial": 0, **link.trial().to_record()})
        for k, link in links.items()
    ]
    (folder / "study.json").write_text(header)
    (folder / "trials-0.jsonl").write_text("\n".join([header, *lines, ""]))


def test_schedules_that_are_divided_differently_have_their_own_results():
    both, alone = pon(TOGETHER, IN_TURN).run(workers=1), pon(IN_TURN).run(workers=1)
    assert counts(both)[1] == counts(alone)[0]
    assert both[0].result.ber > 10 * both[1].result.ber


def test_a_folder_in_which_they_were_mixed_up_opens_with_a_note_and_is_run_afresh(tmp_path):
    study = pon(TOGETHER, IN_TURN)
    as_format_1(tmp_path, study)
    opened = dy.load_results(tmp_path)
    assert counts(opened)[0] == counts(opened)[1]
    assert "mixed up links" in repr(opened)
    assert counts(study.run(tmp_path, workers=1)) == counts(study.run(workers=1))


def test_a_schedule_that_was_alone_in_its_folder_is_reused_by_itself_only(tmp_path):
    as_format_1(tmp_path, pon(TOGETHER))
    assert pon(TOGETHER).run(tmp_path, workers=1).trials_run == 0
    assert pon(IN_TURN).run(tmp_path, workers=1).trials_run == 1


@pytest.mark.parametrize("kind_of_path", [str, Path])
def test_a_retrained_file_gives_the_new_result(tmp_path, kind_of_path):
    path = tmp_path / "weights.npy"
    np.save(path, 0.2)
    link = awgn_link(receiver=[Weighted(weights=kind_of_path(path))])
    study = dy.Study(link=link, stop={"max_trials": 1})
    before = study.run(tmp_path / "out", workers=1)
    assert study.run(tmp_path / "out", workers=1).trials_run == 0
    np.save(path, 0.0)
    opened = dy.load_results(tmp_path / "out")
    assert counts(opened) == counts(before)
    assert "weights.npy has changed" in repr(opened)
    assert study.run(tmp_path / "out", workers=1)[0].result.ber < before[0].result.ber / 3


def test_an_old_folder_says_what_made_it(cli):
    shutil.copytree(FOLDER / "stored" / "1-dfma", "old")
    assert "made by intradyne 0.1.0" in cli("report", "old").out
    assert "intradyne 0.1.0" in Path("old/report.html").read_text("utf-8").partition("<footer>")[2]
    assert cli("report", "old", "--json").json["version"] == "0.1.0"
    more = dy.load_results("old").study.with_settings({"stop.min_trials": 2, "stop.max_trials": 2})
    assert more.run("old", workers=1).trials_run == 1
    made_by = cli("report", "old", "--json").json["made_by"]
    assert [each["intradyne"] for each in made_by] == ["0.1.0", dy.__version__]
    assert [each["numpy"] for each in made_by] == [None, np.__version__]


def test_trials_of_other_libraries_are_reused_and_named(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(trials, "installed", lambda: installation.installed()._replace(numba="0.1"))
        awgn_study().run(tmp_path, workers=1)
    again = awgn_study().run(tmp_path, workers=1)
    assert again.trials_run == 0
    assert "Numba 0.1)" in repr(again)
    assert not awgn_study().run(workers=1).provenance.notes


@pytest.mark.parametrize("stored_format", [1, 2])
def test_trials_from_before_a_correction_open_but_are_not_added_to(
    tmp_path, monkeypatch, stored_format
):
    study = awgn_study(stop={"max_trials": 1})
    before = counts(study.run(tmp_path if stored_format == 2 else None, workers=1))
    if stored_format == 1:
        as_format_1(tmp_path, study)
    monkeypatch.setattr(
        dy.NoiseLoading, "corrections", lambda self: ["low noise"] if self.snr_db > 14 else []
    )
    opened = dy.load_results(tmp_path)
    assert counts(opened) == before
    assert "corrected: low noise" in repr(opened)
    longer = study.with_settings({"stop.min_trials": 3, "stop.max_trials": 3}).run(
        tmp_path, workers=1
    )
    assert longer.trials_run == 2 + 3
    assert "corrected" not in repr(dy.load_results(tmp_path))
    assert counts(dy.load_results(tmp_path)) == counts(longer)
