import numpy as np
import pytest

from intradyne.operators.correlation import delay_and_correlate, pattern_correlation


def noise(*shape):
    return np.random.default_rng(1).standard_normal((*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize("stride", [1, 4])
def test_a_repeat_shows_its_place_and_its_turn(stride):
    samples = noise(2, 20_000)
    samples[:, 1200:1400] = samples[:, 1000:1200] * np.exp(0.7j)
    found = delay_and_correlate(samples, 200, 200, stride)
    assert abs(np.argmax(np.abs(found)) * stride - 1000) <= 4
    assert found[1000 // stride] == pytest.approx(np.exp(0.7j), abs=0.03)


def test_a_pattern_has_its_correlation_coefficient_everywhere():
    samples = noise(500).real
    pattern = -3 * samples[123:163]
    windows = np.lib.stride_tricks.sliding_window_view(samples, 40)
    expected = windows @ pattern / np.linalg.norm(windows, axis=1) / np.linalg.norm(pattern)
    np.testing.assert_allclose(pattern_correlation(samples, pattern), expected, atol=1e-9)
    assert not pattern_correlation(samples * 0, pattern).any()
