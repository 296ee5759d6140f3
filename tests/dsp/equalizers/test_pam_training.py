"""Training that is short, or that the edge of a record cuts into."""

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
