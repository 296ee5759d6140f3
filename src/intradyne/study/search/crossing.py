"""The search for the value at which a metric meets a target.

It brackets the crossing with few errors a probe, and then spends its trials on the two values
next to it. Both see the same noise, so the interval comes from interpolating their own.
"""

import math
from collections.abc import Generator
from statistics import NormalDist

from intradyne.core.tally import Tally
from intradyne.core.units import from_db
from intradyne.metrics.post_fec import failed_share
from intradyne.metrics.result import METRICS
from intradyne.study.coded import code_of
from intradyne.study.run.runner import Request
from intradyne.study.run.stop import StopRule, allowed_trials
from intradyne.study.search.probes import Answer, SearchGrid, TriedValue
from intradyne.study.search.verdicts import OUT_OF_BUDGET, found_at, no_crossing

_SCOUTING_ERRORS = 50
_ERRORS_FOR_A_WORD = 10  # Behind a decoder the curve is so steep that few failures place it.
_FEWEST_TRIALS = 4
_MOST_ROUNDS = 24


def find_crossing(
    grid: SearchGrid, stop: StopRule, *, gives_up: bool
) -> Generator[list[Request], list[Tally], Answer | None]:
    """If it `gives_up`, it returns None as soon as the trials near the target prove to differ."""
    level = grid.level
    scouting = rule_at_target(grid, stop, min(_SCOUTING_ERRORS, stop.errors), 1)
    thorough = rule_at_target(grid, stop, stop.errors, _FEWEST_TRIALS)
    yield from grid.probe([0, grid.last], scouting)
    if not grid.bracket():
        yield from grid.probe([grid.last * part // 4 for part in (1, 2, 3)], scouting)
    if not grid.bracket():
        yield from grid.probe([grid.nearest()], thorough)
    while (pair := grid.bracket()) and pair[1] - pair[0] > 1:
        yield from grid.probe([sum(pair) // 2], scouting)
    if pair is None:
        return no_crossing(grid)
    (low, high), rising = pair, grid.probes[pair[0]].merit < level
    trials = (yield from grid.probe([high if rising else low], thorough))[0].result.trials
    for round_ in range(_MOST_ROUNDS):
        left, right = yield from grid.probe([low, high], StopRule.exactly(trials))
        if gives_up and (grid.is_erratic(low) or grid.is_erratic(high)):
            return None
        width = high - low
        if (left.merit < level) == (right.merit < level):
            upward = (left.merit < level) == rising
            if (high == grid.last) if upward else (low == 0):
                return no_crossing(grid)
            reach = width * (1 if round_ < 2 else 2)
            low, high = (
                (high, min(high + reach, grid.last)) if upward else (max(low - reach, 0), low)
            )
            continue
        good, bad = (high, low) if right.merit >= level else (low, high)
        uncertainty = min(left.high - left.low, right.high - right.low) / 2
        if grid.is_whole or not math.isfinite(left.merit + right.merit + uncertainty):
            if width == 1:
                return _between_neighbours(grid, good, bad)
            middle = (yield from grid.probe([(low + high) // 2], StopRule.exactly(trials)))[0]
            low, high = sorted([(low + high) // 2, bad if middle.merit >= level else good])
            continue
        if abs(right.merit - left.merit) < 2 * uncertainty and width < grid.last:
            low, high = max(low - width, 0), min(high + width, grid.last)
            continue
        position, value, interval = _interpolate(grid, (low, high), (left, right), level)
        shortfall = (interval[1] - interval[0]) / 2 / grid.precision(value)
        bits = max(left.result.bits, right.result.bits)
        most = min(math.ceil(trials * stop.max_bits / bits), stop.max_trials or math.inf)
        if shortfall <= 1 or trials >= most or round_ == _MOST_ROUNDS - 1:
            note = OUT_OF_BUDGET if shortfall > 1 else ""
            nearest = low if position - low < high - position else high
            return found_at(grid, nearest, value, interval, note)
        trials = int(min(math.ceil(trials * min(1.2 * shortfall**2, 8)), most))
        if width > 2:
            low = min(int(position), grid.last - 1)
            high = low + 1
    note = "The metric is too erratic to place the crossing; raise stop.errors or stop.min_trials."
    return grid.answer("no_crossing", grid.nearest(), note=note)


def rule_at_target(grid: SearchGrid, stop: StopRule, errors: int, trials: int) -> StopRule:
    """Return the rule that would count so many errors at the target, and no more bits than that."""
    search, trials = grid.search, allowed_trials(trials, stop)
    if not METRICS[search.metric].counts_errors:
        return StopRule.exactly(trials)
    if METRICS[search.metric].is_after_fec and (code := code_of(grid.link_at(grid.values[0]))):
        words = max(
            errors // _ERRORS_FOR_A_WORD, min(errors, _SCOUTING_ERRORS // _ERRORS_FOR_A_WORD)
        )
        share = 1 if search.metric == "post_fec_fer" else failed_share(code.k, code.n)
        bits = min(stop.max_bits, math.ceil(words * code.n * max(share / search.level, 1)))
        return stop.replace(errors=words, max_bits=bits, min_trials=trials)
    is_q = search.metric == "q_db"
    rate = NormalDist().cdf(-from_db(search.level / 2)) if is_q else search.level
    bits = min(stop.max_bits, math.ceil(errors / max(rate, 1e-30)))
    return stop.replace(errors=errors, max_bits=bits, min_trials=trials)


def _interpolate(
    grid: SearchGrid, indices: tuple[int, int], probes: tuple[TriedValue, TriedValue], level: float
) -> tuple[float, float, tuple[float, float]]:
    left, right = probes
    share = (level - left.merit) / (right.merit - left.merit)
    position = indices[0] + share * (indices[1] - indices[0])
    slope = (right.merit - left.merit) / (indices[1] - indices[0])
    bounds = (a + share * (b - a) for a, b in ((left.low, right.low), (left.high, right.high)))
    low, high = sorted(grid.value_at(position + (level - bound) / slope) for bound in bounds)
    return position, grid.value_at(position), (low, high)


def _between_neighbours(grid: SearchGrid, good: int, bad: int) -> Answer:
    note = (
        "Beyond this value the receiver doesn't lock."
        if grid.probes[bad].merit == -math.inf
        else ""
    )
    low, high = sorted([grid.values[good], grid.values[bad]])
    return found_at(grid, good, grid.values[good], (low, high), note)
