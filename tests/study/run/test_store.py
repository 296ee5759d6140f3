import errno
import json
import random

import pytest

import intradyne as dy
from intradyne.study.run.store import Store
from tests.small_studies import awgn_link, awgn_study, counts


@pytest.fixture(scope="module")
def unbroken():
    return counts(awgn_study().run(workers=1))


def test_a_second_run_does_no_trial(tmp_path, unbroken):
    awgn_study().run(tmp_path, workers=1)
    again = awgn_study().run(tmp_path, workers=1)
    assert (again.trials_run, counts(again)) == (0, unbroken)
    assert counts(dy.load_results(tmp_path)) == unbroken


def test_a_file_cut_anywhere_resumes_to_the_same_counts(tmp_path, unbroken):
    awgn_study().run(tmp_path / "whole", workers=1)
    data = next((tmp_path / "whole").glob("trials-*.jsonl")).read_bytes()
    for cut in [0, 1, len(data) - 1, *random.Random(1).sample(range(len(data)), 12)]:
        (tmp_path / str(cut)).mkdir()
        (tmp_path / str(cut) / "trials-a.jsonl").write_bytes(data[:cut] + bytes(cut % 3))
        assert counts(awgn_study().run(tmp_path / str(cut), workers=1)) == unbroken


def test_more_errors_and_more_points_reuse_what_is_there(tmp_path):
    first = awgn_study().run(tmp_path, workers=1)
    larger = awgn_study(sweep={"snr_db": [13, 14, 15]}, stop={"errors": 5000})
    resumed, fresh = larger.run(tmp_path, workers=1), larger.run(workers=1)
    assert counts(resumed) == counts(fresh)
    assert resumed.trials_run <= fresh.trials_run - sum(p.result.trials for p in first) + 2


@pytest.mark.parametrize("change", [{"seed": 1}, {"link": awgn_link(symbols=8192)}])
def test_a_changed_link_never_mixes_with_old_results(tmp_path, change):
    awgn_study().run(tmp_path, workers=1)
    changed = awgn_study(**change)
    assert counts(changed.run(tmp_path, workers=1)) == counts(changed.run(workers=1))


@pytest.mark.parametrize("shards", [2, 5])
def test_shards_merge_to_the_same_counts(tmp_path, unbroken, shards):
    for shard in range(1, shards + 1):
        awgn_study().run(tmp_path, workers=1, shard=(shard, shards))
    merged = awgn_study().run(tmp_path, workers=1)
    assert counts(merged) == unbroken
    assert merged.trials_run < shards


def test_shards_of_a_search_merge_too(tmp_path):
    search = {"parameter": "snr_db", "between": [0, 20], "target": "sd-fec", "precision": 0.2}
    study = awgn_study(sweep={"constellation": ["qpsk", "8qam", "16qam"]}, search=search)
    for shard in (1, 2):
        study.run(tmp_path, workers=1, shard=(shard, 2))
    merged = study.run(tmp_path, workers=1)
    assert merged.trials_run == 0
    assert [p.search.value for p in merged] == [p.search.value for p in study.run(workers=1)]


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch, unbroken):
    append, calls = Store._append, []

    def until_full(store, folder, data):
        calls.append(1)
        append(store, folder, data if len(calls) < 2 else data[:50])
        if len(calls) >= 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Store, "_append", until_full)
        with pytest.raises(dy.RunError, match=r"No space left.*is kept"):
            awgn_study().run(tmp_path, workers=1)
    assert dy.load_results(tmp_path)[0].result.trials == 1
    assert counts(awgn_study().run(tmp_path, workers=1)) == unbroken


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "trials-a.jsonl").write_text(json.dumps({"format": 99, "version": "9.0"}))
    with pytest.raises(dy.InputError, match=r"format 99.*upgrade"):
        awgn_study().run(tmp_path)


def test_a_point_without_errors_stops_at_its_budget():
    (point,) = awgn_study(sweep={"snr_db": 30}, stop={"max_bits": 1e5}).run(workers=1)
    assert (point.result.trials, point.result.ber_text) == (4, "< 2.3e-5")
