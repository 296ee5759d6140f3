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
from intradyne.study.probes import Answer, Lattice, Probe
from intradyne.study.runner import Request
from intradyne.study.stop import StopRule
from intradyne.theory.awgn import crossing

_SCOUTING_ERRORS = 50
_FEWEST_TRIALS = 4
_MOST_ROUNDS = 24
_FLAT = 0.25  # of the steepest quarter of the range, below which the best quarter is a floor


def find_crossing(
    lattice: Lattice, stop: StopRule
) -> Generator[list[Request], list[Tally], Answer]:
    level = lattice.merit(lattice.search.level)
    scouting = _rule(lattice, stop, min(_SCOUTING_ERRORS, stop.errors), 1)
    thorough = _rule(lattice, stop, stop.errors, _FEWEST_TRIALS)
    yield from lattice.probe([0, lattice.last], scouting)
    if not _bracket(lattice, level):
        yield from lattice.probe([lattice.last * part // 4 for part in (1, 2, 3)], scouting)
    if not _bracket(lattice, level):
        yield from lattice.probe([_nearest(lattice, level)], thorough)
    while (pair := _bracket(lattice, level)) and pair[1] - pair[0] > 1:
        yield from lattice.probe([sum(pair) // 2], scouting)
    if pair is None:
        return _no_crossing(lattice, level)
    (low, high), rising = pair, lattice.probes[pair[0]].merit < level
    trials = (yield from lattice.probe([high if rising else low], thorough))[0].result.trials
    for round_ in range(_MOST_ROUNDS):
        left, right = yield from lattice.probe([low, high], StopRule.exactly(trials))
        width = high - low
        if (left.merit < level) == (right.merit < level):
            upward = (left.merit < level) == rising
            if (high == lattice.last) if upward else (low == 0):
                return _no_crossing(lattice, level)
            reach = width * (1 if round_ < 2 else 2)
            low, high = (
                (high, min(high + reach, lattice.last)) if upward else (max(low - reach, 0), low)
            )
            continue
        good, bad = (high, low) if right.merit >= level else (low, high)
        doubt = min(left.high - left.low, right.high - right.low) / 2
        if lattice.is_whole or not math.isfinite(left.merit + right.merit + doubt):
            if width == 1:
                return _between_neighbours(lattice, good, bad)
            middle = (yield from lattice.probe([(low + high) // 2], StopRule.exactly(trials)))[0]
            low, high = sorted([(low + high) // 2, bad if middle.merit >= level else good])
            continue
        if abs(right.merit - left.merit) < 2 * doubt and width < lattice.last:
            low, high = max(low - width, 0), min(high + width, lattice.last)
            continue
        position, value, interval = _interpolate(lattice, (low, high), (left, right), level)
        shortfall = (interval[1] - interval[0]) / 2 / lattice.precision(value)
        bits = max(left.result.bits, right.result.bits)
        most = min(math.ceil(trials * stop.max_bits / bits), stop.max_trials or math.inf)
        if shortfall <= 1 or trials >= most or round_ == _MOST_ROUNDS - 1:
            note = "The budget ran out before the precision was reached." * (shortfall > 1)
            nearest = low if position - low < high - position else high
            return _found(lattice, nearest, value, interval, note)
        trials = int(min(math.ceil(trials * min(1.2 * shortfall**2, 8)), most))
        if width > 2:
            low = min(int(position), lattice.last - 1)
            high = low + 1
    note = "The metric is too erratic to place the crossing; raise stop.errors or stop.min_trials."
    return lattice.answer("no_crossing", _nearest(lattice, level), note=note)


def _rule(lattice: Lattice, stop: StopRule, errors: int, trials: int) -> StopRule:
    """Return the rule that would count so many errors at the target, and no more bits than that."""
    search, trials = lattice.search, max(trials, stop.min_trials)
    trials = min(trials, stop.max_trials or trials)
    if not METRICS[search.metric].counts_errors:
        return StopRule.exactly(trials)
    is_q = search.metric == "q_db"
    rate = NormalDist().cdf(-from_db(search.level / 2)) if is_q else search.level
    bits = min(stop.max_bits, math.ceil(errors / max(rate, 1e-30)))
    return stop.replace(errors=errors, max_bits=bits, min_trials=trials)


def _bracket(lattice: Lattice, level: float) -> tuple[int, int] | None:
    for low, high in pairwise(sorted(lattice.probes)):
        if (lattice.probes[low].merit < level) != (lattice.probes[high].merit < level):
            return low, high
    return None


def _nearest(lattice: Lattice, level: float) -> int:
    return min(lattice.probes, key=lambda index: abs(lattice.probes[index].merit - level))


def _interpolate(
    lattice: Lattice, indices: tuple[int, int], probes: tuple[Probe, Probe], level: float
) -> tuple[float, float, tuple[float, float]]:
    left, right = probes
    share = (level - left.merit) / (right.merit - left.merit)
    position = indices[0] + share * (indices[1] - indices[0])
    slope = (right.merit - left.merit) / (indices[1] - indices[0])
    bounds = (a + share * (b - a) for a, b in ((left.low, right.low), (left.high, right.high)))
    low, high = sorted(lattice.value_at(position + (level - bound) / slope) for bound in bounds)
    return position, lattice.value_at(position), (low, high)


def _between_neighbours(lattice: Lattice, good: int, bad: int) -> Answer:
    note = "Beyond this value the receiver doesn't lock." * (lattice.probes[bad].merit == -math.inf)
    low, high = sorted([lattice.values[good], lattice.values[bad]])
    return _found(lattice, good, lattice.values[good], (low, high), note)


def _found(
    lattice: Lattice, index: int, value: float, interval: tuple[float, float], note: str
) -> Answer:
    metric, level = lattice.search.metric, lattice.search.level
    found: dict[str, Any] = {"value": value, "interval": interval, "note": note}
    theories = [lattice.link_at(each).theory() for each in (value, *interval)]
    penalties = [theory.penalty_db(metric, level) for theory in theories if theory]
    if len(known := [penalty for penalty in penalties if penalty is not None]) == 3:
        found |= {"penalty_db": known[0], "penalty_interval": (min(known), max(known))}
    if not lattice.is_whole:

        def ideal(at: float) -> float:
            theory = lattice.link_at(at).theory()
            return lattice.merit(theory.metric(metric)) if theory else math.inf

        found["theory"] = crossing(
            ideal, lattice.merit(level), lattice.values[0], lattice.values[-1]
        )
    return lattice.answer("found", index, **found)


def _no_crossing(lattice: Lattice, level: float) -> Answer:
    index, name = _nearest(lattice, level), lattice.search.metric
    probe = lattice.probes[index]
    if probe.merit == -math.inf:
        return lattice.answer("no_crossing", index, note="The receiver locks nowhere in the range.")
    measured = probe.result.metric(name) or 0.0
    shown = scientific(measured) if METRICS[name].is_error_rate else f"{measured:.4g}"
    where = f"{name} = {shown} at {lattice.show(probe.value)}"
    if probe.merit >= level:
        note = f"The target is met all through the range, with {where}. Widen it."
        return lattice.answer("no_crossing", index, note=note)
    if METRICS[name].counts_errors and not probe.result.bit_errors:
        note = f"{probe.result.bits} bits are too few to show the target; raise stop.max_bits."
        return lattice.answer("no_crossing", index, note=note)
    quarters = [lattice.probes.get(lattice.last * part // 4) for part in range(5)]
    merits = [each.merit for each in quarters if each and math.isfinite(each.merit)]
    gains = [abs(after - before) for before, after in pairwise(merits)] or [math.inf]
    last_gain = gains[0 if 2 * index < lattice.last else -1]
    is_flat = last_gain < max(_FLAT * max(gains), 2 * (probe.high - probe.low))
    if is_flat or 0 < index < lattice.last:
        return lattice.answer("floor", index, note=f"There is a floor: the best is {where}.")
    note = f"The target is not reached in the range; the nearest is {where}. Widen it."
    return lattice.answer("no_crossing", index, note=note)
