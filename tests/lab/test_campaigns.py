import pytest

from tests.capture_campaigns import blind_trial, fault_trial, raw_trial, varied_trial


@pytest.mark.parametrize("seed", range(10))
def test_raw_captures_decode_within_half_a_decibel_of_their_true_snr(tmp_path, seed):
    found = raw_trial(tmp_path, seed)
    assert -0.1 < found["loss_db"] < 0.5
    assert (found["offset_error"] < 2e6, found["clock_error_ppm"] < 1) == (True, True)


@pytest.mark.parametrize("seed", range(5))
def test_no_settings_lose_under_half_a_decibel(tmp_path, seed):
    found = blind_trial(tmp_path, seed)
    assert (found["loss_db"] < 0.5, found["is_wrong"]) == (True, False)


@pytest.mark.parametrize("seed", [2, 4, 9])
def test_injected_faults_are_reported_within_their_tolerance(tmp_path, seed):
    assert max(fault_trial(tmp_path, seed).values()) < 1


def test_captures_of_every_kind_decode_and_none_is_wrong_without_a_warning(tmp_path):
    rows = [varied_trial(tmp_path, seed) for seed in (*range(0, 41, 3), *range(41, 50))]
    assert [row for row in rows if row["wrong"] and not row["said"]] == []
    decodable = [row["is_decoded"] for row in rows if row["is_decodable"]]
    assert (len(decodable) >= 10, all(decodable)) == (True, True)
