"""95 % confidence intervals of ratios, from how they spread between parts of the data."""

import math

from intradyne.core.spread import Spread

_NORMAL = 1.959964
ENOUGH_RECORDS = 10
"""From this many on, an error rate's interval comes from the spread between whole records."""


def mean_interval(top: float, bottom: float, records: Spread) -> tuple[float, float] | None:
    """Return Student's interval of top/bottom, or None if there is only one record."""
    if records.parts < 2:
        return None
    half = _student(records.parts - 1) * math.sqrt(_variance(top, bottom, records))
    return top / bottom - half, top / bottom + half


def rate_interval(
    errors: int, count: int, records: Spread, segments: Spread | None = None
) -> tuple[float, float]:
    """Return the interval of an error rate, also where errors come in bursts.

    It is Clopper and Pearson's, for as many independent draws as would give the variance that was
    seen (Korn and Graubard, Survey Methodology 24, 193, 1998).
    """
    from scipy import special

    if errors in (0, count):
        bound = min(3 / count, 1.0)
        return (1 - bound, 1.0) if errors else (0.0, bound)
    rate, spread = errors / count, records
    is_short = records.parts < ENOUGH_RECORDS
    if segments and is_short and not records_differ(errors, count, records, segments):
        spread = segments
    draws = float(count)
    if variance := _variance(errors, count, spread):
        widening = (_student(spread.parts - 1) / _NORMAL) ** 2
        draws = min(draws, rate * (1 - rate) / (variance * widening))
    wrong, right = rate * draws, (1 - rate) * draws
    low, high = special.betaincinv([wrong, wrong + 1], [right + 1, right], [0.025, 0.975])
    return float(low), float(high)


def widened(ends: tuple[float, float], ratio: float, shift: float) -> tuple[float, float]:
    """Return an interval that also allows for a `shift` of the ratio, from an independent cause."""
    low, high = ends
    if shift > 0:
        return low, ratio + math.hypot(high - ratio, shift)
    return ratio - math.hypot(ratio - low, shift), high


def relative_deviation(top: float, bottom: float, records: Spread) -> float:
    """Return the standard deviation of one record's ratio, over the mean."""
    return math.sqrt(_variance(top, bottom, records) * records.parts) * bottom / top


def records_differ(
    errors: int,
    count: int,
    records: Spread,
    segments: Spread,
    confidence: float = 0.95,
    least_ratio: float = 0.0,
) -> bool:
    """Say whether records differ by more than their segments explain, by an F test."""
    if records.parts < 2 or segments.parts <= records.parts:
        return False
    from scipy import special

    between, overall = (_scatter(errors / count, spread) for spread in (records, segments))
    # A record's squared deviation is the sum over its segments times their number.
    between *= records.parts / segments.parts
    freedom = records.parts - 1, segments.parts - records.parts
    limit = max(float(special.fdtri(*freedom, confidence)), least_ratio)
    return between / freedom[0] > limit * (overall - between) / freedom[1]


def _scatter(ratio: float, spread: Spread) -> float:
    """Return Σ (top − ratio·bottom)² over the parts."""
    return max(spread.top_squared - ratio * (2 * spread.product - ratio * spread.bottom_squared), 0)


def _variance(top: float, bottom: float, spread: Spread) -> float:
    if spread.parts < 2:
        return 0.0
    return _scatter(top / bottom, spread) * spread.parts / (spread.parts - 1) / bottom**2


def _student(freedom: int) -> float:
    from scipy import special

    return float(special.stdtrit(freedom, 0.975))
