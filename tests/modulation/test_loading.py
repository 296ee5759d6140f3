from itertools import product

import numpy as np
import pytest

from intradyne import Constellation, InputError
from intradyne.modulation.loading import load_bits

SNR_DB = np.array([23.0, 19.0, 14.0, 8.0, 1.0])
FORMATS = ["bpsk", "qpsk", "16qam", "64qam"]


def test_no_other_choice_carries_more_or_needs_less():
    formats = [Constellation(name=name) for name in FORMATS]
    options = [(0, -np.inf), *((each.bits, each.awgn.required_snr_db(1e-3)) for each in formats)]
    choices = np.array(list(product(options, repeat=len(SNR_DB))))
    bits, power = choices[..., 0].sum(1), np.mean(10 ** ((choices[..., 1] - SNR_DB) / 10), axis=1)
    assert load_bits(SNR_DB, formats=FORMATS).bits == bits[power <= 1].max()
    fixed = load_bits(SNR_DB, bits=9, formats=FORMATS)
    assert fixed.bits == 9
    assert fixed.margin_db == pytest.approx(-10 * np.log10(power[bits == 9].min()))


def test_every_lane_meets_the_target_with_the_same_margin():
    loading = load_bits(SNR_DB, 1e-2)
    assert loading.powers.mean() == pytest.approx(1)
    for each, power, snr_db in zip(loading.constellations, loading.powers, SNR_DB, strict=True):
        if each:
            at_target = snr_db + 10 * np.log10(power) - loading.margin_db
            assert each.awgn.ber(at_target) == pytest.approx(1e-2, rel=0.01)


@pytest.mark.parametrize(
    ("snr_db", "bits", "reason"),
    [([-20], None, "too low"), ([np.nan], None, "NaN"), ([20, 20], 17, "can't carry")],
)
def test_what_cannot_be_loaded_is_refused(snr_db, bits, reason):
    with pytest.raises(InputError, match=reason):
        load_bits(snr_db, bits=bits)
