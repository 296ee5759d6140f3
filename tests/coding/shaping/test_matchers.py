import itertools

import numpy as np
import pytest

from intradyne import Ccdm, Ess, InputError


def all_words(k):
    return (np.arange(2**k)[:, None] >> np.arange(k)[::-1] & 1).ravel()


def round_trip(matcher, blocks=20):
    bits = np.random.default_rng(1).integers(2, size=(blocks, matcher.k))
    bits[0], bits[1] = 0, 1
    amplitudes = matcher.match(bits.ravel())
    np.testing.assert_array_equal(matcher.dematch(amplitudes), bits.ravel())
    return amplitudes.reshape(blocks, -1).astype(int)


@pytest.mark.parametrize(
    ("composition", "k", "energy", "loss"),
    [
        ((4, 3, 2, 1), 13, 13, 0.5464),
        ((37, 30, 19, 10), 168, 13.25, 0.1070),
        ((95, 69, 37, 15), 367, 11, 0.0513),
        ((400, 300, 200, 100), 1831, 13, 0.0154),
        ((4000, 3000, 2000, 1000), 18444, 13, 0.0020),
        ((7, 0, 1), 3, 4, 0.1686),
    ],
)
def test_ccdm_has_the_exact_count_and_keeps_its_composition(composition, k, energy, loss):
    matcher = Ccdm(composition=composition)
    assert (matcher.k, matcher.energy) == (k, energy)
    assert matcher.rate_loss == pytest.approx(loss, abs=5e-5)
    for block in round_trip(matcher):
        assert tuple(np.bincount(block // 2)) == composition


@pytest.mark.parametrize("composition", [(4, 3, 2, 1), (1, 1), (15, 1), (2, 0, 5, 3)])
def test_ccdm_gives_every_word_a_block_of_its_own(composition):
    matcher = Ccdm(composition=composition)
    bits = all_words(matcher.k)
    np.testing.assert_array_equal(matcher.dematch(matcher.match(bits)), bits)


@pytest.mark.parametrize(
    ("length", "limit", "k", "rate", "energy", "loss"),
    [
        (4, 28, 4, 1.0620, 5.2105, 0.2374),
        (64, 768, 112, 1.7538, 11.6316, 0.0341),
        (96, 1120, 168, 1.7503, 11.4263, 0.0235),
        (216, 2376, 374, 1.7317, 10.9007, 0.0133),
    ],
)
def test_ess_has_the_exact_count_and_stays_in_its_sphere(length, limit, k, rate, energy, loss):
    matcher = Ess(block_length=length, max_energy=limit)
    found = np.log2(float(matcher.count)) / length, matcher.energy, matcher.rate_loss
    assert (matcher.k, found) == (k, pytest.approx((rate, energy, loss), abs=5e-5))
    assert (round_trip(matcher) ** 2).sum(axis=1).max() <= limit


def test_ess_numbers_its_sphere_in_lexicographic_order():
    matcher = Ess(block_length=6, max_energy=75, levels=3)
    sphere = [a for a in itertools.product((1, 3, 5), repeat=6) if np.dot(a, a) <= 75]
    assert matcher.count == len(sphere)
    blocks = matcher.match(all_words(matcher.k)).reshape(-1, 6)
    np.testing.assert_array_equal(blocks, sphere[: 2**matcher.k])


@pytest.mark.parametrize(
    "matcher", [Ccdm(composition=(9, 4, 0, 3)), Ess(block_length=16, max_energy=100)]
)
def test_a_block_with_errors_spoils_no_other(matcher):
    bits = np.random.default_rng(2).integers(2, size=4 * matcher.k)
    amplitudes = matcher.match(bits)
    amplitudes[:16], amplitudes[32:48] = 7, 5
    back = matcher.dematch(amplitudes).reshape(4, -1)
    np.testing.assert_array_equal(back[1::2], bits.reshape(4, -1)[1::2])
    assert back.max() == 1
    for wrong in (0, 2, 9, 1.5, np.nan):
        with pytest.raises(InputError, match="odd number from 1 to 7"):
            matcher.dematch(np.full(16, wrong))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Ccdm(composition=(5, 0)), "carries no bits"),
        (lambda: Ccdm(composition=(5, 3), block_length=9), "sum is 8"),
        (lambda: Ccdm().k, "composition: give"),
        (lambda: Ess(block_length=8, max_energy=15), "at least 16"),
        (lambda: Ess(block_length=1024, max_energy=10**5, levels=16), "shorter blocks"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
