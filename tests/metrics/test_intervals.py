import numpy as np
import pytest
from scipy import stats

import intradyne as dy
from intradyne.core.spread import SEGMENTS
from intradyne.core.tally import Counts, LaneScore, Tally

RUNS, BITS, BER = 400, 2**14, 2e-3


def independent(rng):
    return rng.binomial(BITS, BER, SEGMENTS)


def in_bursts(rng):
    """Bursts of 30 errors on average, which a binomial interval takes for 60 times the evidence."""
    bursts = rng.poisson(BITS * BER / 30, SEGMENTS)
    return np.array([rng.geometric(1 / 30, count).sum() for count in bursts])


def by_trial(rng):
    """A channel that is drawn anew in each trial."""
    return rng.binomial(BITS, BER * rng.uniform(0.3, 1.7), SEGMENTS)


def trial(errors):
    counts = Counts(bits=BITS * SEGMENTS, bit_errors=int(errors.sum()))
    return Tally.of_record({"x": LaneScore(counts, errors, np.full(SEGMENTS, BITS))})


@pytest.mark.parametrize(
    ("draw", "trials"),
    [(draw, trials) for draw in (independent, in_bursts, by_trial) for trials in (3, 20)]
    + [(independent, 1), (in_bursts, 1)],
)
def test_the_interval_covers_the_truth(draw, trials):
    rng, covered = np.random.default_rng(1), 0
    for _ in range(RUNS):
        tally = sum((trial(draw(rng)) for _ in range(trials)), Tally())
        low, high = dy.Result.of(tally).ber_interval
        covered += low <= BER <= high
    # A few trials of a changing channel may by chance look alike.
    least = 0.85 if (draw, trials) == (by_trial, 3) else 0.95
    assert stats.binom.ppf(1e-3, RUNS, least) <= covered < RUNS
