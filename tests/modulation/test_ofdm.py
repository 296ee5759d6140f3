import numpy as np
import pytest

from intradyne import InputError
from intradyne.modulation.ofdm import Ofdm, clip, despread, spread, training_values


@pytest.mark.parametrize(("real", "tones"), [(False, [-24, -3, 0, 23]), (True, [1, 2, 23])])
def test_a_symbol_is_a_sum_of_tones(real, tones):
    ofdm, values = Ofdm(48, 5, np.array(tones), real), training_values(2, 3, len(tones))
    waves = np.exp(2j * np.pi * np.outer(tones, np.arange(-5, 48)) / 48) / np.sqrt(len(tones))
    expected = (values @ waves).reshape(2, -1)
    samples = ofdm.modulate(values)
    np.testing.assert_allclose(samples, np.sqrt(2) * expected.real if real else expected, atol=1e-5)
    early = values * np.exp(-2j * np.pi * 4 * np.array(tones) / 48)
    np.testing.assert_allclose(ofdm.demodulate(samples, ofdm.windows(3, -4)), early, atol=1e-5)


@pytest.mark.parametrize(
    ("prefix", "tones", "real", "reason"),
    [(33, [1], False, "prefix"), (0, [0], True, "1 to 15"), (0, [2, 2], False, "twice")],
)
def test_an_impossible_grid_is_refused(prefix, tones, real, reason):
    with pytest.raises(InputError, match=reason):
        Ofdm(32, prefix, np.array(tones), real)


@pytest.mark.parametrize("size", [15, 16])
def test_a_spread_band_is_a_single_carrier(size):
    symbols = training_values(1, size)
    samples = Ofdm(4 * size, 0, np.arange(size) - size // 2).modulate(spread(symbols))
    np.testing.assert_allclose(samples[::4], symbols[0], atol=1e-5)
    np.testing.assert_allclose(despread(spread(symbols)), symbols, atol=1e-5)


def test_clipping_takes_the_power_that_a_rayleigh_tail_holds():
    noise = np.random.default_rng(1).standard_normal(400_000).view(complex) / np.sqrt(2)
    assert np.mean(np.abs(clip(noise, 3)) ** 2) == pytest.approx(1 - np.exp(-(10**0.3)), abs=0.01)
