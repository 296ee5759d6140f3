"""The search for the value at which a metric meets a target.

It brackets the crossing with few errors a probe, and then spends its trials on the two values
next to it. Both see the same noise, so the interval comes from interpolating their own.
"""

import math
from collections.abc import Generator
from itertools import pairwise
from statistics import NormalDist
from typing import Any

from intradyne.core.tally import Tally
from intradyne.core.units import from_db
from intradyne.metrics.result import METRICS, scientific
from intradyne.study.run.runner import Request
from intradyne.study.run.stop import StopRule
from intradyne.study.search.probes import Answer, SearchGrid, TriedValue
from intradyne.theory.awgn import crossing

_SCOUTING_ERRORS = 50
_FEWEST_TRIALS = 4
_MOST_ROUNDS = 24
_FLAT = 0.25  # of the steepest quarter of the range, below which the best quarter is a floor


def find_crossing(
    grid: SearchGrid, stop: StopRule
) -> Generator[list[Request], list[Tally], Answer]:
    level = grid.merit(grid.search.level)
    scouting = _rule(grid, stop, min(_SCOUTING_ERRORS, stop.errors), 1)
    thorough = _rule(grid, stop, stop.errors, _FEWEST_TRIALS)
    yield from grid.probe([0, grid.last], scouting)
    if not _bracket(grid, level):
        yield from grid.probe([grid.last * part // 4 for part in (1, 2, 3)], scouting)
    if not _bracket(grid, level):
        yield from grid.probe([_nearest(grid, level)], thorough)
    while (pair := _bracket(grid, level)) and pair[1] - pair[0] > 1:
        yield from grid.probe([sum(pair) // 2], scouting)
    if pair is None:
        return _no_crossing(grid, level)
    (low, high), rising = pair, grid.probes[pair[0]].merit < level
    trials = (yield from grid.probe([high if rising else low], thorough))[0].result.trials
    for round_ in range(_MOST_ROUNDS):
        left, right = yield from grid.probe([low, high], StopRule.exactly(trials))
        width = high - low
        if (left.merit < level) == (right.merit < level):
            upward = (left.merit < level) == rising
            if (high == grid.last) if upward else (low == 0):
                return _no_crossing(grid, level)
            reach = width * (1 if round_ < 2 else 2)
            low, high = (
                (high, min(high + reach, grid.last)) if upward else (max(low - reach, 0), low)
            )
            continue
        good, bad = (high, low) if right.merit >= level else (low, high)
        doubt = min(left.high - left.low, right.high - right.low) / 2
        if grid.is_whole or not math.isfinite(left.merit + right.merit + doubt):
            if width == 1:
                return _between_neighbours(grid, good, bad)
            middle = (yield from grid.probe([(low + high) // 2], StopRule.exactly(trials)))[0]
            low, high = sorted([(low + high) // 2, bad if middle.merit >= level else good])
            continue
        if abs(right.merit - left.merit) < 2 * doubt and width < grid.last:
            low, high = max(low - width, 0), min(high + width, grid.last)
            continue
        position, value, interval = _interpolate(grid, (low, high), (left, right), level)
        shortfall = (interval[1] - interval[0]) / 2 / grid.precision(value)
        bits = max(left.result.bits, right.result.bits)
        most = min(math.ceil(trials * stop.max_bits / bits), stop.max_trials or math.inf)
        if shortfall <= 1 or trials >= most or round_ == _MOST_ROUNDS - 1:
            note = "The budget ran out before the precision was reached." if shortfall > 1 else ""
            nearest = low if position - low < high - position else high
            return _found(grid, nearest, value, interval, note)
        trials = int(min(math.ceil(trials * min(1.2 * shortfall**2, 8)), most))
        if width > 2:
            low = min(int(position), grid.last - 1)
            high = low + 1
    note = "The metric is too erratic to place the crossing; raise stop.errors or stop.min_trials."
    return grid.answer("no_crossing", _nearest(grid, level), note=note)


def _rule(grid: SearchGrid, stop: StopRule, errors: int, trials: int) -> StopRule:
    """Return the rule that would count so many errors at the target, and no more bits than that."""
    search, trials = grid.search, max(trials, stop.min_trials)
    trials = min(trials, stop.max_trials or trials)
    if not METRICS[search.metric].counts_errors:
        return StopRule.exactly(trials)
    is_q = search.metric == "q_db"
    rate = NormalDist().cdf(-from_db(search.level / 2)) if is_q else search.level
    bits = min(stop.max_bits, math.ceil(errors / max(rate, 1e-30)))
    return stop.replace(errors=errors, max_bits=bits, min_trials=trials)


def _bracket(grid: SearchGrid, level: float) -> tuple[int, int] | None:
    for low, high in pairwise(sorted(grid.probes)):
        if (grid.probes[low].merit < level) != (grid.probes[high].merit < level):
            return low, high
    return None


def _nearest(grid: SearchGrid, level: float) -> int:
    return min(grid.probes, key=lambda index: abs(grid.probes[index].merit - level))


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
    return _found(grid, good, grid.values[good], (low, high), note)


def _found(
    grid: SearchGrid, index: int, value: float, interval: tuple[float, float], note: str
) -> Answer:
    metric, level = grid.search.metric, grid.search.level
    found: dict[str, Any] = {"value": value, "interval": interval, "note": note}
    theories = [grid.link_at(each).theory() for each in (value, *interval)]
    penalties = [theory.penalty_db(metric, level) for theory in theories if theory]
    if len(known := [penalty for penalty in penalties if penalty is not None]) == 3:
        found |= {"penalty_db": known[0], "penalty_interval": (min(known), max(known))}
    if not grid.is_whole:

        def ideal(at: float) -> float:
            theory = grid.link_at(at).theory()
            return grid.merit(theory.metric(metric)) if theory else math.inf

        found["theory"] = crossing(ideal, grid.merit(level), grid.values[0], grid.values[-1])
    return grid.answer("found", index, **found)


def _no_crossing(grid: SearchGrid, level: float) -> Answer:
    index, name = _nearest(grid, level), grid.search.metric
    probe = grid.probes[index]
    if probe.merit == -math.inf:
        return grid.answer("no_crossing", index, note="The receiver locks nowhere in the range.")
    measured = probe.result.metric(name) or 0.0
    shown = scientific(measured) if METRICS[name].is_error_rate else f"{measured:.4g}"
    where = f"{name} = {shown} at {grid.show(probe.value)}"
    if probe.merit >= level:
        note = f"The target is met all through the range, with {where}. Widen it."
        return grid.answer("no_crossing", index, note=note)
    if METRICS[name].counts_errors and not probe.result.bit_errors:
        note = f"{probe.result.bits} bits are too few to show the target; raise stop.max_bits."
        return grid.answer("no_crossing", index, note=note)
    quarters = [grid.probes.get(grid.last * part // 4) for part in range(5)]
    merits = [each.merit for each in quarters if each and math.isfinite(each.merit)]
    gains = [abs(after - before) for before, after in pairwise(merits)] or [math.inf]
    last_gain = gains[0 if 2 * index < grid.last else -1]
    is_flat = last_gain < max(_FLAT * max(gains), 2 * (probe.high - probe.low))
    if is_flat or 0 < index < grid.last:
        return grid.answer("floor", index, note=f"There is a floor: the best is {where}.")
    note = f"The target is not reached in the range; the nearest is {where}. Widen it."
    return grid.answer("no_crossing", index, note=note)
