"""The 16-bit search against a plain twin in double precision."""

import numpy as np
import pytest

import intradyne as dy


def received(name, count, deviation, phase):
    rng = np.random.default_rng(2)
    noise = np.random.default_rng(1).normal(size=(count, 2)).view(complex)[:, 0] / np.sqrt(2)
    sent = rng.choice(dy.Constellation.of(name).points, count)
    return ((sent + deviation * noise) * np.exp(1j * phase)).astype(np.complex64)


def grid(count):
    return (np.arange(count) / count - 0.5) * np.pi / 2


def distances(name, symbols, angles):
    """Return squared distances in spacings, for each angle and symbol. None counts beyond 2."""
    constellation = dy.Constellation.of(name)
    turned = symbols * np.exp(-1j * angles[:, None])
    nearest = np.array([np.abs(row[:, None] - constellation.points).min(axis=1) for row in turned])
    return np.minimum((nearest / constellation.geometry.spacing) ** 2, 2)


def sliding_twin(name, symbols, angles, window):
    sums = [np.convolve(row, np.ones(window), "same") for row in distances(name, symbols, angles)]
    return angles[np.argmin(sums, axis=0)]


@pytest.mark.parametrize(
    ("name", "deviation", "count", "agreement"),
    [
        ("16qam", 0.08, 20, 0.999),
        ("32qam", 0.08, 20, 0.999),
        ("1024qam", 0.01, 100, 0.999),
        ("8qam", 0.08, 20, 0.9),
    ],
)
def test_the_search_is_its_plain_twin(name, deviation, count, agreement):
    symbols = received(name, 2000, deviation, np.linspace(-0.6, 0.6, 2000))
    best = sliding_twin(name, symbols, grid(count), 41)
    search = dy.BlindPhaseSearch(constellation=name, test_phases=count, window=41)
    found = search.estimate(symbols[None])[0]
    # Points off a lattice go through a table, whose cells can tip a near tie to a neighbour.
    assert np.mean(np.abs(found - best) < 1e-6) >= agreement
    assert np.abs(found - best).max() < 1.01 * np.pi / 2 / count


@pytest.mark.parametrize("name", ["qpsk", "16qam", "32qam", "256qam"])
def test_outliers_beyond_sixteen_bits_count_as_any_other(name):
    symbols = received(name, 2000, 0.02, 0.3)
    symbols[::7] *= np.geomspace(1, 1e6, len(symbols[::7])).astype(np.float32)
    search = dy.BlindPhaseSearch(constellation=name, test_phases=32, window=41)
    difference = search.estimate(symbols[None])[0] - sliding_twin(name, symbols, grid(32), 41)
    assert np.mean(np.abs(difference) < 1e-6) >= 0.999


@pytest.mark.parametrize("outliers", [63, 127, 4095])
def test_a_window_of_outliers_does_not_overflow(outliers):
    """The outliers bring a sum to just below a power of two, which only wrong phases then pass."""
    window = outliers + 40
    symbols = received("16qam", window, 0, grid(32)[21])
    symbols[:outliers] *= 100
    fields = {"test_phases": 32, "window": window, "averaging": "block"}
    found = dy.BlindPhaseSearch(constellation="16qam", **fields).estimate(symbols[None])
    assert found[0, 0] == pytest.approx(grid(32)[21], abs=1e-6)


def test_the_longest_window_keeps_a_fine_grid_apart():
    """Without noise, neighbouring phases differ by less than a thousandth of a squared spacing."""
    symbols = received("16qam", 16384, 0, grid(256)[130])
    fields = {"test_phases": 256, "window": 16384, "averaging": "block"}
    found = dy.BlindPhaseSearch(constellation="16qam", **fields).estimate(symbols[None])
    assert found[0, 0] == pytest.approx(grid(256)[130], abs=1e-6)


def test_rounding_does_not_bias_a_long_interpolated_search():
    symbols, angles = received("16qam", 16384, 0.25, 0.0113), grid(32)
    before, least, after = distances("16qam", symbols, angles[15:18]).sum(axis=1)
    vertex = angles[17] * (before - after) / (before + after - 2 * least) / 2
    fields = {"window": 16384, "averaging": "block", "interpolate": True}
    found = dy.BlindPhaseSearch(constellation="16qam", **fields).estimate(symbols[None])
    # That is a fortieth of what the noise does to the estimate.
    assert found[0, 0] == pytest.approx(vertex, abs=5e-5)
