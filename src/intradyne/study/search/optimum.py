"""The search for the best value: a coarse grid, and then ever closer neighbours of the best."""

import math
from collections.abc import Generator

from intradyne.core.tally import Tally
from intradyne.metrics.result import METRICS
from intradyne.study.run.runner import Request
from intradyne.study.run.stop import StopRule, allowed_trials
from intradyne.study.run.variation import DIVERSE_TRIALS, enough_trials
from intradyne.study.search.probes import Answer, SearchGrid
from intradyne.study.search.verdicts import LOCKS_NOWHERE, has_no_errors, outage

_SCOUTING_ERRORS = 200
_FEWEST_TRIALS = 2
_LASTING_OUTAGE = 0.05  # of the best value's trials, from which the outage is the answer


def find_optimum(grid: SearchGrid, stop: StopRule) -> Generator[list[Request], list[Tally], Answer]:
    name = grid.search.metric
    fewest = allowed_trials(_FEWEST_TRIALS, stop)
    scouting = thorough = StopRule.exactly(fewest)
    if METRICS[name].counts_errors:
        thorough = stop.replace(min_trials=fewest)
        scouting = stop.replace(errors=min(_SCOUTING_ERRORS, stop.errors))
    yield from grid.probe(grid.quarters, scouting)
    best = max(grid.quarters, key=lambda index: grid.probes[index].merit)
    if grid.probes[best].merit == -math.inf:
        return grid.answer("no_crossing", best, note=LOCKS_NOWHERE)
    # With the same trials everywhere, the noise drops out of each comparison.
    same = StopRule.exactly((yield from grid.probe([best], thorough))[0].result.trials)
    return _answer(grid, (yield from _climb(grid, best, same)))


def find_erratic_optimum(
    grid: SearchGrid, stop: StopRule
) -> Generator[list[Request], list[Tally], Answer]:
    """Where trials differ, every value gets the very trials that the best one needs."""
    grid.is_wary = True
    if not grid.probes:  # One trial shows how many the budget holds.
        yield from grid.probe(grid.quarters, StopRule.exactly(1))
    earlier = max(probe.result.trials for probe in grid.probes.values())
    trials = max(earlier, grid.affordable(DIVERSE_TRIALS, stop))
    while True:
        same = StopRule.exactly(trials)
        yield from grid.probe(sorted(grid.probes), same)
        best = max(grid.probes, key=lambda index: grid.probes[index].merit)
        if grid.probes[best].merit == -math.inf:
            return grid.answer("no_crossing", best, note=LOCKS_NOWHERE)
        best = yield from _climb(grid, best, same)
        found = grid.probes[best]
        if found.result.unlocked_trials >= _LASTING_OUTAGE * trials and trials >= DIVERSE_TRIALS:
            return outage(grid, best)
        needed = grid.variation(found).wanted_trials(stop)
        if METRICS[grid.search.metric].counts_errors:
            request = Request(grid.link_at(found.value), stop.replace(min_trials=trials))
            needed = (yield from enough_trials(request, grid.search.metric)).result.trials
        if needed <= trials:
            return _answer(grid, best)
        trials = needed


def _climb(
    grid: SearchGrid, best: int, same: StopRule
) -> Generator[list[Request], list[Tally], int]:
    last = grid.last
    step, finest = math.ceil(last / 8), 1 if grid.is_whole else 2
    while True:
        near = [index for index in (best, best - step, best + step) if 0 <= index <= last]
        merits = [probe.merit for probe in (yield from grid.probe(near, same))]
        before, best = best, near[merits.index(max(merits))]
        if best == before:
            if step <= finest:
                break
            step = math.ceil(step / 2)
    return best


def _answer(grid: SearchGrid, best: int) -> Answer:
    name, last = grid.search.metric, grid.last
    found = grid.probes[best]
    worse = [index for index, probe in grid.probes.items() if probe.merit < found.low]
    low = max((index for index in worse if index < best), default=0)
    high = min((index for index in worse if index > best), default=last)
    theory, measured = grid.link_at(found.value).theory(), found.result.metric(name)
    theory = theory if METRICS[name].has_theory else None
    note = "The best value is at an end of the range. Widen it." if best in (0, last) else ""
    if has_no_errors(found.result, name):
        note = "There were no errors to compare; search on snr_db, or raise stop.max_bits."
    return grid.answer(
        "edge" if best in (0, last) else "found",
        best,
        note=note,
        value=found.value,
        interval=(grid.values[low], grid.values[high]),
        penalty_db=theory.penalty_db(name, measured) if theory and measured else None,
    )
