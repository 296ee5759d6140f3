from pathlib import Path

import numpy as np
import pytest

import intradyne as dy
from tests.small_studies import AWGN_FILE
from tests.systems.small_links import KINDS, small_link

SLOPED = [dy.ElectricalFilter(bandwidth="7 GHz"), dy.NoiseLoading(snr_db=20)]


def carried_ngmi(llrs, sent_bits):
    """The information in LLRs taken at their word, which a wrong variance lowers."""
    return 1 - np.mean(np.logaddexp(0, np.where(sent_bits, llrs, -llrs))) / np.log(2)


@pytest.mark.parametrize("kind", KINDS)
def test_the_arrays_hold_the_counts_and_the_information_of_the_result(kind):
    record = small_link(kind, 13).aligned()
    assert np.sum(record.bits != record.sent_bits) == record.result.bit_errors > 0
    assert carried_ngmi(record.llrs, record.sent_bits) == pytest.approx(
        record.result.ngmi, abs=0.004
    )
    assert record.symbols.shape == record.sent_symbols.shape


def test_the_llrs_of_loaded_dmt_carry_what_the_result_says():
    link = small_link("dmt", channel=SLOPED, loading_ber=1e-2)
    signal, payload = link.capture()
    decoded = link.decode(signal, payload)
    assert len(set(decoded.lanes[0].formats)) > 3
    carried = carried_ngmi(decoded.llrs, decoded.aligned.sent_bits)
    assert carried == pytest.approx(decoded.result.ngmi, abs=0.003)


def test_each_subcarrier_has_its_own_variance():
    link = small_link("dmt", channel=SLOPED)
    record, apart = link.aligned(), link.replace(lanes="subcarriers").aligned().result
    assert carried_ngmi(record.llrs, record.sent_bits) == pytest.approx(apart.ngmi, abs=0.003)
    snrs = -10 * np.log10(record.lanes["dmt"].noise_variances)
    assert np.ptp(snrs) > 10
    # Apart, each also gets its own gain, which takes out the 1/16 of noise that the pilots add.
    assert np.mean([lane.snr_db for lane in apart.lanes] - snrs) == pytest.approx(0.26, abs=0.15)


def test_run_saves_the_first_trial_of_each_point(cli):
    Path("a.toml").write_text(AWGN_FILE)
    words = "run", "a.toml", "--set", "stop.max_trials=1", "--no-report", "--json", "--workers", 1
    points = cli(*words, "--save", "symbols,bits,llrs", "--save", "sent_bits").json["points"]
    for index, point in enumerate(points):
        saved = np.load(f"results/a/decoded-{index}.npz")
        assert set(saved) == {"symbols", "bits", "llrs", "sent_bits"}
        assert np.sum(saved["bits"] != saved["sent_bits"]) == point["bit_errors"]
    assert cli(*words, "--set", "snr_db=9", "--save", "symbols").status == 0
    assert np.load("results/a/decoded.npz")["symbols"].shape == (2, 4096)
    refused = cli(*words, "--save", "llr")
    assert (refused.status, refused.out) == (2, "")
    assert "Did you mean 'llrs'?" in refused.err
