"""Training that is short, that the edge of a record cuts into, or that a pattern lacks."""

import numpy as np
import pytest

import intradyne as dy


def link(training, equalizer="ffe"):
    return dy.PamLink(
        constellation="pam4", symbol_rate=32e9, symbols=16384, training_symbols=training,
        channel=[dy.ElectricalFilter(bandwidth=11e9), dy.NoiseLoading(snr_db=22)],
        receiver=["dc_removal", "resample", "timing", equalizer],
    )  # fmt: skip


@pytest.mark.parametrize(
    ("training", "equalizer"),
    [(128, "ffe"), (160, "dfe"), (300, "volterra"), (512, {"kind": "ffe", "taps": 101})],
    ids=str,
)
def test_a_short_training_at_the_records_edge_does_as_well_as_a_long_one(training, equalizer):
    short, long = link(training, equalizer), link(8192, equalizer)
    assert short.corrections() != long.corrections() == []
    # The two score different symbols, which moves the SNR by about 0.05 dB.
    expected = pytest.approx(dy.Result.of(long.trial(1)).snr_db, abs=0.2)
    assert dy.Result.of(short.trial(1)).snr_db == expected


def test_a_capture_that_starts_inside_the_training_uses_its_next_copy():
    played = link(128)
    signal, payload = played.capture(1)
    twice = signal.with_samples(np.tile(signal.samples, 2)[:, 4 * 40 :])
    decoded = played.decode(twice, payload)
    assert decoded.result.snr_db == pytest.approx(dy.Result.of(played.trial(1)).snr_db, abs=0.1)


@pytest.mark.parametrize(
    ("constellation", "equalizer", "prbs"),
    [("pam4", "ffe", 10), ("pam4", "ffe", 15), ("pam4", "dfe", 15), ("pam8", "ffe", 9)],
)
def test_a_blind_start_does_as_well_on_a_prbs_as_on_random_data(constellation, equalizer, prbs):
    random = link(0, equalizer)
    channel = [random.channel[0], dy.NoiseLoading(snr_db=26)]
    random = random.replace(constellation=constellation, channel=channel)
    pattern = random.replace(prbs=prbs)
    result = dy.Result.of(pattern.trial(1))
    assert result.snr_db == pytest.approx(dy.Result.of(random.trial(1)).snr_db, abs=0.3)
    assert not result.warnings
    assert set(pattern.corrections()) > set(random.corrections())


def test_wrong_taps_on_a_pattern_are_warned_of():
    pattern = dy.PamLink(
        constellation="pam4", symbol_rate=53e9, symbols=16384, prbs=15,
        channel=[dy.ElectricalFilter(bandwidth=14e9), dy.NoiseLoading(snr_db=20)],
        receiver=["dc_removal", "resample", "timing", "volterra"],
    )  # fmt: skip
    with pytest.warns(dy.IntradyneWarning, match="can settle on wrong taps"):
        dy.Study(link=pattern, seed=1, stop=dy.StopRule.exactly(1)).run(workers=1)
    assert not dy.Result.of(pattern.replace(training_symbols=4096).trial(1)).warnings
