"""The search for a target, where trials differ: with slips, outages or a channel drawn anew.

No probe is trusted on a few trials. Each one that is not yet surely on one side of the target gets
twice as many in every round. The interval holds the values that the probes can't rule out.
"""

import math
from collections.abc import Generator
from dataclasses import replace

from intradyne.core.tally import Tally
from intradyne.metrics.result import METRICS
from intradyne.study.run.runner import Request
from intradyne.study.run.stop import StopRule
from intradyne.study.run.variation import DIVERSE_TRIALS, unlocked_share
from intradyne.study.search.crossing import rule_at_target
from intradyne.study.search.probes import Answer, SearchGrid, TriedValue
from intradyne.study.search.verdicts import OUT_OF_BUDGET, found_at, no_crossing, outage

_MOST_TRIALS = 512  # of a probe, unless the stop rule itself asks for more
_FULL_PROBES = 4  # Near a floor, many probes stay unsure; no round starts after so many's trials.
_FLOOR_TRIALS = 128  # of the probe whose level or outage a verdict states


def find_erratic_crossing(
    grid: SearchGrid, stop: StopRule
) -> Generator[list[Request], list[Tally], Answer]:
    grid.is_wary = True
    if not grid.probes:  # One trial shows how many the budget holds.
        yield from grid.probe([0, grid.last], StopRule.exactly(1))
    trials = grid.affordable(DIVERSE_TRIALS, stop)
    for index in sorted(grid.probes):
        earlier = grid.probes[index].result.trials
        yield from grid.probe([index], StopRule.exactly(max(trials, earlier)))
    while True:
        while wanted := _open_probes(grid, trials):
            yield from grid.probe(wanted, StopRule.exactly(trials))
        answer, is_settled = _verdict(grid)
        most = _most_trials(grid, stop)
        spent = sum(probe.result.trials for probe in grid.probes.values())
        if answer.status == "floor" and answer.result.trials < min(_FLOOR_TRIALS, most):
            rule = StopRule.exactly(min(_FLOOR_TRIALS, most))
            yield from grid.probe([grid.index_of(answer)], rule)
        elif is_settled:
            return answer
        elif trials >= most or spent >= _FULL_PROBES * most:
            return _unsettled(grid, answer)
        else:
            trials = min(2 * trials, most)


def _most_trials(grid: SearchGrid, stop: StopRule) -> int:
    most = _MOST_TRIALS
    if grid.trial_bits and METRICS[grid.search.metric].counts_errors:
        bits = rule_at_target(grid, stop, stop.errors, 1).max_bits
        most = max(most, math.ceil(bits / grid.trial_bits))
    return grid.affordable(most, stop)


def _is_sure(grid: SearchGrid, probe: TriedValue) -> bool:
    return probe.low >= grid.level or probe.high < grid.level


def _open_probes(grid: SearchGrid, trials: int) -> list[int]:
    """Return the values that need this many trials next."""
    pair = grid.bracket()
    if pair is None:
        # If the nearest probe stays on its side of the target, so do the others.
        nearest = grid.probes[grid.nearest()]
        is_open = nearest.result.trials < trials and not _is_sure(grid, nearest)
        untried = [index for index in grid.quarters if index not in grid.probes]
        return untried or ([grid.nearest()] if is_open else [])
    # The two next to the target see the same channels, so that the line between them is true.
    short = [
        index
        for index, probe in sorted(grid.probes.items())
        if probe.result.trials < trials and (index in pair or not _is_sure(grid, probe))
    ]
    if pair[1] - pair[0] > 1:
        unsure = [index for index in short if not _is_sure(grid, grid.probes[index])]
        return unsure or [sum(pair) // 2]
    if short:
        return short
    gaps = []
    for start, direction in zip(pair, (-1, 1), strict=True):
        inner, outer = _edge(grid, start, direction)
        step = abs(inner - start) + 1
        if outer is not None and abs(outer - inner) > 2 * step:
            gaps.append(inner + direction * step)
    return gaps


def _edge(grid: SearchGrid, start: int, direction: int) -> tuple[int, int | None]:
    """Walk from one of the pair away from the target, to the first probe that is sure of its side.

    Return the probe before that one, and that one if there is any.
    """
    is_good = grid.probes[start].merit >= grid.level
    inner = start - direction
    for index in sorted(grid.probes, reverse=direction < 0):
        probe = grid.probes[index]
        if (index - start) * direction >= 0:
            if _is_sure(grid, probe) and (probe.merit >= grid.level) == is_good:
                return inner, index
            inner = index
    return inner, None


def _verdict(grid: SearchGrid) -> tuple[Answer, bool]:
    """Return what the probes say, and whether more trials are of no use."""
    pair = grid.bracket()
    if pair is None:
        return _without_crossing(grid), _is_sure(grid, grid.probes[grid.nearest()])
    low, high = pair
    good, bad = (high, low) if grid.probes[high].merit >= grid.level else (low, high)
    ends = _end(grid, low, -1), _end(grid, high, 1)
    position = _meeting(grid, bad, good, "merit")
    value, interval = grid.value_at(position), (grid.value_at(ends[0]), grid.value_at(ends[1]))
    is_settled = (interval[1] - interval[0]) / 2 <= grid.precision(value)
    if grid.is_whole or not math.isfinite(grid.probes[bad].merit):
        is_settled = ends[1] - ends[0] <= 1
    worst = max((grid.probes[index] for index in (bad, good)), key=_outage)
    note = ""
    if worst.result.unlocked_trials:
        note = (
            f"At {grid.show(worst.value)} the receiver doesn't lock in "
            f"{unlocked_share(worst.result)}, which count at a BER of 0.5."
        )
    nearest = min(pair, key=lambda index: abs(index - position))
    return found_at(grid, nearest, value, interval, note), is_settled


def _outage(probe: TriedValue) -> float:
    return probe.result.unlocked_trials / probe.result.trials


def _end(grid: SearchGrid, start: int, direction: int) -> float:
    """Return the position at which the probes' own intervals cease to hold the target."""
    inner, outer = _edge(grid, start, direction)
    if outer is None:
        return 0 if direction < 0 else grid.last
    return _meeting(grid, inner, outer, "low" if grid.probes[outer].low >= grid.level else "high")


def _meeting(grid: SearchGrid, first: int, second: int, field: str) -> float:
    """Return where a merit or its bound meets the target; with no line to draw, at `second`."""
    start, end = (getattr(grid.probes[index], field) for index in (first, second))
    if grid.is_whole or not math.isfinite(start + end):
        return second
    return float(first + (grid.level - start) / (end - start) * (second - first))


def _without_crossing(grid: SearchGrid) -> Answer:
    """Blame the outage if it is all that keeps some value from the target."""

    def locked_merit(index: int) -> tuple[float, int]:
        result = grid.probes[index].result
        measured = result.metric(grid.search.metric)
        if measured is None:  # Q is unknown where there are no errors.
            return math.inf if result.bits and not result.bit_errors else -math.inf, result.trials
        return grid.merit(measured), result.trials

    best = max(grid.probes, key=locked_merit)
    if grid.probes[best].merit < grid.level <= locked_merit(best)[0] and _outage(grid.probes[best]):
        return outage(grid, best)
    return no_crossing(grid)


def _unsettled(grid: SearchGrid, answer: Answer) -> Answer:
    if answer.status == "found":
        answer = replace(answer, note=f"{OUT_OF_BUDGET} {answer.note}".strip())
    undecided = [probe for probe in grid.probes.values() if not _is_sure(grid, probe)]
    # A wide interval speaks for itself, unless rare failures are what it can't pin down.
    for probe in sorted(undecided, key=lambda each: abs(each.merit - grid.level)):
        variation = grid.variation(probe)
        if variation.is_erratic or answer.status != "found":
            return replace(
                answer, result=answer.result.warned([variation.uncertainty_warning("the answer")])
            )
    return answer
