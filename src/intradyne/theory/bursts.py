"""Word errors too rare to count, from a model of bursts fitted to the errors that are common."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_FEWEST_WORDS = 10
"""So many words must have errors before anything is fitted."""
_LONGEST = 1 - 1e-6
_Z = 1.96


class BurstFit(NamedTuple):
    """Gilbert's model of symbol errors, as fitted, and the word errors extrapolated from it."""

    symbol_error_ratio: float
    propagation: float
    """The chance that a wrong symbol is followed by another."""
    word_error_ratio: float
    interval: tuple[float, float]
    """The 95 % interval of the word error ratio, provided that the model is right."""
    p_value: float | None
    """The chance of as poor a fit if the model is right; None if too few bins are filled."""


def burst_distribution(
    symbol_error_ratio: float, propagation: float, symbols: int, t: int
) -> NDArray[np.float64]:
    """Return the chances of 0 … t wrong symbols in a word, and last of more than t.

    Symbols are right or wrong by a stationary Markov chain. Errors are independent if
    `propagation` equals the symbol error ratio.
    Reference: Gilbert, Bell Syst. Tech. J. 39, 1253 (1960).
    """
    start = min(symbol_error_ratio * (1 - propagation) / (1 - symbol_error_ratio), 1)
    # A state is the last symbol and the count so far. Nothing is subtracted, so tails stay exact.
    same, more = np.eye(t + 2), np.eye(t + 2, k=1)
    more[-1, -1] = 1
    step = np.block(
        [[(1 - start) * same, start * more], [(1 - propagation) * same, propagation * more]]
    )
    after = np.linalg.matrix_power(step, symbols)
    states = (1 - symbol_error_ratio) * after[0] + symbol_error_ratio * after[t + 2]
    return states[: t + 2] + states[t + 2 :]  # type: ignore[no-any-return]


def fit_bursts(histogram: NDArray[np.int64], symbols: int, t: int) -> BurstFit | None:
    """Fit the model to the numbers of words with 0, 1, 2 … wrong symbols, if there are enough.

    The symbol error ratio is the counted one, and the propagation that of greatest likelihood.
    """
    from scipy.optimize import brentq, minimize_scalar

    counts, words = np.arange(len(histogram)), histogram.sum()
    if histogram[1:].sum() < _FEWEST_WORDS:
        return None
    mean = float(counts @ (histogram / words))
    ratio = min(mean / symbols, _LONGEST)
    seen = np.bincount(np.minimum(counts, t + 1), histogram, t + 2)

    def chances(propagation: float, ratio: float = ratio) -> NDArray[np.float64]:
        return burst_distribution(ratio, propagation, symbols, t).clip(1e-300, 1)

    def misfit(propagation: float) -> float:
        return float(-2 * seen @ np.log(chances(propagation)))

    def limit(end: float) -> float:
        def beyond(propagation: float) -> float:
            return misfit(propagation) - least - _Z**2

        return float(brentq(beyond, best, end, xtol=1e-7)) if beyond(end) > 0 else end

    found = minimize_scalar(misfit, bounds=(ratio, _LONGEST), options={"xatol": 1e-7})
    least, best = min((misfit(each), float(each)) for each in (ratio, found.x))
    fitted = chances(best)
    # The uncertainties of the two parameters add as squares, in the logarithm of the answer.
    spread = _Z * math.sqrt((counts - mean) ** 2 @ histogram) / (words * mean)
    by_ratio = [chances(best, min(ratio * math.exp(x), _LONGEST))[-1] for x in (-spread, spread)]
    by_propagation = [chances(limit(end))[-1] for end in (ratio, _LONGEST)]
    shifts = np.log(np.array([by_ratio, by_propagation]) / fitted[-1])
    down, up = np.hypot(*shifts.min(axis=1).clip(max=0)), np.hypot(*shifts.max(axis=1).clip(min=0))
    low, high = np.exp((math.log(fitted[-1]) + np.array([-down, up])).clip(max=0)).tolist()
    return BurstFit(ratio, best, float(fitted[-1]), (low, high), _p_value(seen, words * fitted))


def _p_value(seen: NDArray[np.generic], expected: NDArray[np.float64]) -> float | None:
    """Test the fit by χ² on the full bins, and by Poisson's law on each tail of the histogram.

    The tails matter most: one word far out in them says that the extrapolation is too low.
    """
    from scipy.special import chdtrc, pdtrc

    counted, is_full = seen.astype(float), expected >= 5
    tails, expected_tails = counted[::-1].cumsum(), expected[::-1].cumsum()
    is_rare = (expected_tails < 5) & (tails > 0)
    tests = pdtrc(tails[is_rare] - 1, expected_tails[is_rare]).tolist()
    if (freedom := is_full.sum() - 3) > 0:
        squares = (counted - expected)[is_full] ** 2 / expected[is_full]
        tests.append(float(chdtrc(freedom, squares.sum())))
    return min(min(tests) * len(tests), 1.0) if tests else None
