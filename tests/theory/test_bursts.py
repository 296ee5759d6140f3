"""The burst model, against the binomial law and against errors that are drawn in runs."""

import numpy as np
import pytest
from scipy.stats import binom

from intradyne.theory.bursts import burst_distribution, fit_bursts


def drawn(random, words, gap, propagation):
    """Return the histogram of a stream of right and wrong runs, each of geometric length."""
    bursts = int(1.2 * 544 * words / gap) + 100
    lengths = random.geometric(1 - propagation, bursts)
    right = random.geometric(1 / gap, bursts).cumsum().repeat(lengths)
    places = right + np.arange(len(right))
    return np.bincount(np.bincount(places // 544)[:words])


def test_without_propagation_it_is_the_binomial_law_far_into_the_tail():
    expected = [*binom.pmf(np.arange(16), 544, 1e-4), binom.sf(15, 544, 1e-4)]
    assert burst_distribution(1e-4, 1e-4, 544, 15) == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_short_record_predicts_the_failures_that_a_long_one_counts():
    random = np.random.default_rng(1)
    counted = drawn(random, 2_000_000, 1000, 0.45)[16:].sum()
    fit = fit_bursts(drawn(random, 5000, 1000, 0.45), 544, 15)
    assert fit.propagation == pytest.approx(0.45, abs=0.04)
    assert fit.interval[0] < counted / 2e6 < fit.interval[1] < 10 * fit.interval[0]
    assert binom.sf(15, 544, fit.symbol_error_ratio) < 1e-6 * fit.word_error_ratio


@pytest.mark.parametrize("propagation", [2e-3, 0.2])
def test_intervals_hold_the_truth_and_a_right_model_passes(propagation):
    random, ratio = np.random.default_rng(2), 1 / (1 + 499 * (1 - propagation))
    truth = burst_distribution(ratio, propagation, 544, 15)[-1]
    fits = [fit_bursts(drawn(random, 3000, 499, propagation), 544, 15) for _ in range(40)]
    assert sum(fit.interval[0] < truth < fit.interval[1] for fit in fits) >= binom.ppf(
        0.002, 40, 0.95
    )
    assert min(fit.p_value for fit in fits) > 1e-3


def test_a_lone_failed_word_shows_that_the_model_is_wrong():
    histogram = np.bincount([*np.random.default_rng(3).binomial(544, 1e-3, 5000), 20])
    assert fit_bursts(histogram, 544, 15).p_value < 1e-6


def test_too_few_errors_give_no_fit_and_a_dead_link_loses_every_word():
    assert fit_bursts(np.array([1000, 9]), 544, 15) is None
    assert fit_bursts(np.bincount([544] * 50), 544, 15).word_error_ratio == pytest.approx(1, 1e-3)
