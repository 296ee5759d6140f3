import numpy as np
import pytest
from scipy import stats

import intradyne as dy

GRAY = ["bpsk", "qpsk", "16qam", "64qam", "256qam", "1024qam", "8psk", "16psk", "pam4", "pam8"]
ALL = [*GRAY, "8qam", "32qam", "128qam", "512qam"]


@pytest.mark.parametrize("name", GRAY)
def test_nearest_neighbours_differ_in_one_bit(name):
    points = dy.Constellation(name=name).points
    distances = np.abs(points[:, None] - points) + 9 * np.eye(len(points))
    first, second = np.nonzero(distances < 1.001 * distances.min())
    assert set(np.bitwise_count(first ^ second)) == {1}


@pytest.mark.parametrize("name", ALL)
def test_decisions_are_for_the_nearest_point(name):
    constellation = dy.Constellation(name=name)
    points, symbols = constellation.points, np.random.default_rng(1).normal(size=2002).view(complex)
    nearest = np.abs(symbols[:, None] - points).argmin(axis=1)
    assert np.array_equal(constellation.decide(symbols), nearest)
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    assert np.array_equal(constellation.from_bits(constellation.to_bits(nearest)), nearest)


@pytest.mark.parametrize(("name", "side", "corner"), [("32qam", 6, 1), ("128qam", 12, 2)])
def test_a_cross_is_a_square_less_its_corners(name, side, corner):
    constellation = dy.Constellation(name=name)
    grid = np.round(2 * constellation.points / constellation.geometry.spacing)
    levels = range(1 - side, side, 2)
    inner = side - 2 * corner
    assert set(grid) == {i + 1j * q for i in levels for q in levels if min(abs(i), abs(q)) < inner}


def test_shaping_is_maxwell_boltzmann():
    shaped = dy.Constellation(name="64qam", entropy=5)
    energies = np.abs(shaped.points) ** 2
    assert stats.entropy(shaped.priors, base=2) == pytest.approx(5)
    assert shaped.priors @ energies == pytest.approx(1)
    assert np.corrcoef(energies, np.log(shaped.priors))[0, 1] == pytest.approx(-1)
    drawn = np.bincount(shaped.draw(dy.RandomStream(1), (200_000,)), minlength=64)
    assert stats.chisquare(drawn, 200_000 * shaped.priors).pvalue > 1e-3


def test_a_users_points_keep_their_labels():
    own = dy.Constellation(custom_points=[[0, 0], [2, 0], [0, 2], [-2, -2]])
    assert own.map([1, 3]) == pytest.approx(np.array([1, -1 - 1j]))


@pytest.mark.parametrize(
    "fields",
    [{"name": "17qam"}, {"custom_points": [1, 1]}, {"custom_points": [1, 2, 3]}, {}]
    + [{"name": "16qam", "entropy": bits} for bits in (1.5, 4.5)],
)
def test_impossible_constellations_are_refused(fields):
    with pytest.raises(dy.InputError):
        dy.Constellation(**fields)
