import numpy as np
import pytest
from scipy import signal

import intradyne as dy
from intradyne.study.run.hazards import expected_slips

RATE = 1e9
TABLE = [[100, 1e11], ["10 kHz", 1e9], ["1 MHz", 1e6], ["10 MHz", 6e5], ["100 MHz", 1.6e5]]


def frequencies(block, length, seed=0):
    field = block(dy.Signal(np.ones(length, complex), RATE), seed=seed).samples[0]
    return np.angle(field[1:] * field[:-1].conj()) * RATE / (2 * np.pi)


@pytest.mark.parametrize("make", [dy.Laser, dy.CoherentFrontEnd])
@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"frequency_noise": TABLE}, {10**6.5: 6e11**0.5, 10**7.5: 9.6e10**0.5, 3e8: 1.6e5}),
        (
            {"linewidth": 1e5, "flicker_noise": 1e12},
            {f: 1e5 / np.pi + 1e12 / f for f in (3e6, 3e8)},
        ),
    ],
)
def test_the_measured_density_is_the_stated_one(make, fields, expected):
    grid, density = signal.welch(frequencies(make(**fields), 2**19), RATE, nperseg=2**13)
    for frequency, value in expected.items():
        near = abs(grid / frequency - 1) < 0.1
        # Each bin averages 64 independent segments or more, and its neighbours are alike.
        assert density[near].mean() == pytest.approx(value, rel=4 / (32 * near.sum()) ** 0.5)
        assert make(**fields).frequency_noise_density(np.array([frequency])) == pytest.approx(value)


def test_noise_slower_than_a_record_moves_the_frequency_from_trial_to_trial():
    laser, length, trials = dy.Laser(flicker_noise=1e12), 1000, 200
    means = [frequencies(laser, length, seed).mean() for seed in range(trials)]
    f = np.geomspace(1e-2, RATE / 2, 100_000)
    variance = np.trapezoid(1e12 / np.maximum(f, 100) * np.sinc(f * length / RATE) ** 2, f)
    assert np.mean(np.square(means)) == pytest.approx(variance, rel=3 * (2 / trials) ** 0.5)


def test_a_table_may_be_an_array_and_is_checked():
    rows = np.array([[1e3, 1e9], [1e6, 1e5]])
    assert dy.Laser(frequency_noise=rows) == dy.Laser(frequency_noise=rows.tolist())
    for bad in (rows[::-1], [[0, 1e5]], [[1e3, -1]], [[1e3, 1, 2]], [1e3, 1e5], []):
        with pytest.raises(dy.InputError, match="frequency_noise"):
            dy.Laser(frequency_noise=bad)


def test_a_level_table_is_as_likely_to_slip_as_its_linewidth():
    def slips(**laser):
        line = {"channel": [dy.Laser(**laser)], "receiver": [dy.BlindPhaseSearch(window=33)]}
        return expected_slips(dy.SymbolLink(constellation="16qam", symbol_rate=32e9, **line), 13)

    assert slips(frequency_noise=[[1e6, 1e7 / np.pi]]) == pytest.approx(slips(linewidth=1e7))
    assert slips(linewidth=1e7) > 2 * slips()
