"""What a search says, once its probes are in."""

import math
from contextlib import suppress
from itertools import pairwise
from typing import Any

from intradyne.core.errors import InputError
from intradyne.core.tally import with_outages
from intradyne.metrics.result import METRICS, Result, scientific
from intradyne.study.coded import ideal_target
from intradyne.study.run.variation import unlocked_share
from intradyne.study.search.probes import Answer, SearchGrid
from intradyne.theory.awgn import crossing

LOCKS_NOWHERE = "The receiver locks nowhere in the range."
OUT_OF_BUDGET = "The budget ran out before the precision was reached."

_FLAT = 0.25  # of the steepest quarter of the range, below which the best quarter is a floor
_POWER_REACH_DB = (1, 3, 10, 30)  # how far beyond the range an ideal receiver's power is sought


def found_at(
    grid: SearchGrid, index: int, value: float, interval: tuple[float, float], note: str
) -> Answer:
    metric, level = ideal_target(grid.link_at(value), grid.search.metric, grid.search.level)
    note = f"{note} {_missed_again(grid, index)}".strip()
    found: dict[str, Any] = {"value": value, "interval": interval, "note": note}
    if METRICS[metric].is_of_transmitter:
        return grid.answer("found", index, **found)
    theories = [grid.link_at(each).theory() for each in (value, *interval)]
    penalties = [theory.penalty_db(metric, level) for theory in theories if theory]
    if len(known := [penalty for penalty in penalties if penalty is not None]) == 3:
        found |= {"penalty_db": known[0], "penalty_interval": (min(known), max(known))}
    if not grid.is_whole:
        found["theory"] = _ideal_value(grid, grid.values[0], grid.values[-1])
        if known:
            found |= _optical_penalty(grid, value, interval, found["theory"])
    return grid.answer("found", index, **found)


def no_crossing(grid: SearchGrid) -> Answer:
    level = grid.level
    index, name = grid.nearest(), grid.search.metric
    probe = grid.probes[index]
    if probe.merit == -math.inf:
        closed = f"No value in the range gives a {name}; see the warnings."
        note = closed if METRICS[name].is_of_transmitter else LOCKS_NOWHERE
        return grid.answer("no_crossing", index, note=note)
    has_outage = grid.is_wary and probe.result.unlocked_trials
    judged = Result.of(with_outages(probe.result.tally)) if has_outage else probe.result
    measured = judged.metric(name) or 0.0
    shown = scientific(measured) if METRICS[name].is_error_rate else f"{measured:.4g}"
    where = f"{name} = {shown} at {grid.show(probe.value)}"
    if has_outage:
        where += f", where {unlocked_share(probe.result)} don't lock and count at a BER of 0.5"
    if probe.merit >= level:
        note = f"The target is met all through the range, with {where}. Widen it."
        return grid.answer("no_crossing", index, note=note)
    if has_no_errors(judged, name):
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


def has_no_errors(result: Result, metric: str) -> bool:
    if METRICS[metric].is_after_fec:
        return not result.metric(metric)
    return METRICS[metric].counts_errors and not result.bit_errors


def outage(grid: SearchGrid, index: int) -> Answer:
    """Return the verdict on a link that trials which don't lock keep from every value."""
    probe = grid.probes[index]
    note = (
        f"The receiver doesn't lock in {unlocked_share(probe.result)}, even at "
        f"{grid.show(probe.value)}. That outage is a floor, whatever the other trials give."
    )
    return grid.answer("floor", index, note=note)


def _missed_again(grid: SearchGrid, index: int) -> str:
    """Name a value that misses the target, beyond those that meet it next to the answer."""
    pair = grid.bracket()
    if pair is None or grid.probes[pair[0]].merit >= grid.level:
        return ""
    # A probe with a few errors may miss by chance, so only a sure miss counts.
    beyond = [each for each in sorted(grid.probes) if each > max(index, pair[1])]
    missed = [grid.probes[each] for each in beyond if grid.probes[each].high < grid.level]
    return f"The target is missed again at {grid.show(missed[0].value)}." if missed else ""


def _ideal_value(grid: SearchGrid, low: float, high: float) -> float | None:
    """Return the value at which an ideal receiver meets the target."""

    def ideal(at: float) -> float:
        link = grid.link_at(at)
        if (theory := link.theory()) is None:
            return math.inf
        metric, level = ideal_target(link, grid.search.metric, grid.search.level)
        if metric != grid.search.metric:
            return theory.metric(metric) - level
        return grid.merit(theory.metric(metric)) - grid.level

    return crossing(ideal, 0.0, low, high)


def _optical_penalty(
    grid: SearchGrid, value: float, interval: tuple[float, float], ideal: float | None
) -> dict[str, Any]:
    """Return how much more light the answer takes than an ideal receiver would."""
    if not (sign := grid.light_per_db):
        return {}
    for reach in _POWER_REACH_DB:
        if ideal is None:
            with suppress(InputError):  # The link may not take so much loss.
                ideal = _ideal_value(grid, *sorted([value, value - sign * reach]))
    if ideal is None:
        return {}
    low, high = sorted(sign * (end - ideal) for end in interval)
    return {"optical_penalty_db": sign * (value - ideal), "optical_penalty_interval": (low, high)}
