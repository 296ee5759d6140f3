import numpy as np
import pytest
from scipy.signal import welch

import intradyne as dy

FLOOR = dy.ColouredNoise(frequencies=[2e8, 6e8], densities=[40e-12, 10e-12])


@pytest.mark.parametrize("rate", [2e9, 8e9])
def test_its_spectrum_is_the_table_at_any_sample_rate(rate):
    noise = FLOOR(dy.Signal(np.zeros(2**18), rate)).samples[0]
    frequencies, densities = welch(noise * 1e12, rate, nperseg=1024)
    # Each stretch averages over 3000 values or more, which gives its RMS to 1 %.
    for centre, expected in [(1e8, 40), (4e8, 20), (8e8, 10)]:
        near = np.abs(frequencies - centre) < 5e7
        assert np.sqrt(densities[near].mean()) == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"frequencies": [0, 1e9], "densities": [1e-11]}, "1 values for 2"),
        ({"frequencies": [1e9, 1e9], "densities": [1e-11] * 2}, "must rise"),
        ({"frequencies": [0], "densities": [0]}, "densities"),
    ],
)
def test_a_bad_table_is_refused(fields, message):
    with pytest.raises(dy.InputError, match=message):
        dy.ColouredNoise(**fields)


def test_it_refuses_light():
    with pytest.raises(dy.InputError, match="after a photodiode"):
        FLOOR(dy.Laser()(dy.Signal(np.ones(64, complex), 2e9)))
