import math

import numpy as np
import pytest
from scipy import special, stats

import intradyne as dy


def test_textbook_values():
    assert dy.Constellation(name="bpsk").awgn.ber(0) == pytest.approx(0.0786, abs=5e-5)
    assert dy.Constellation(name="16qam").awgn.ber(10) == pytest.approx(0.0590, abs=5e-5)
    assert dy.Constellation(name="16qam").awgn.gmi(12) == pytest.approx(3.58, abs=5e-3)
    assert dy.Constellation(name="qpsk").awgn.ber(17) == pytest.approx(stats.norm.sf(10**0.85))
    assert dy.Constellation(name="qpsk").awgn.required_snr_db(1e-3) == pytest.approx(9.80, abs=5e-3)


@pytest.mark.parametrize(
    ("fields", "snr_db"),
    [({"name": name}, 10) for name in ("8qam", "8psk", "32qam", "128qam", "pam4")]
    + [({"name": "64qam", "entropy": 5}, 15)],
)
def test_curves_agree_with_a_plain_simulation(fields, snr_db):
    constellation, count = dy.Constellation(**fields), 60_000
    rng, points, variance = np.random.default_rng(1), constellation.points, 10 ** (-snr_db / 10)
    sent = rng.choice(len(points), count, p=constellation.priors)
    received = points[sent] + rng.normal(0, math.sqrt(variance / 2), 2 * count).view(complex)
    distances = np.abs(received[:, None] - points) ** 2
    wrong_bits = np.bitwise_count(distances.argmin(axis=1) ^ sent)
    posterior = special.softmax(np.log(constellation.priors) - distances / variance, axis=1)
    differing = np.arange(len(points)) ^ sent[:, None]
    right = [(posterior * (differing >> k & 1 == 0)).sum(1) for k in range(constellation.bits)]
    samples = {
        "ber": wrong_bits / constellation.bits,
        "ser": wrong_bits > 0,
        "mi": constellation.information + np.log2(posterior[np.arange(count), sent]),
        "gmi": constellation.information + np.log2(right).sum(axis=0),
    }
    for name, values in samples.items():
        exact = constellation.awgn.curve(name)(snr_db)
        assert exact == pytest.approx(values.mean(), abs=4 * values.std() / math.sqrt(count)), name
