"""The search for the best value: a coarse grid, and then ever closer neighbours of the best."""

import math
from collections.abc import Generator

from intradyne.core.tally import Tally
from intradyne.metrics.result import METRICS
from intradyne.study.run.runner import Request
from intradyne.study.run.stop import StopRule
from intradyne.study.search.probes import Answer, SearchGrid

_SCOUTING_ERRORS = 200
_FEWEST_TRIALS = 2


def find_optimum(grid: SearchGrid, stop: StopRule) -> Generator[list[Request], list[Tally], Answer]:
    name, last = grid.search.metric, grid.last
    fewest = max(_FEWEST_TRIALS, stop.min_trials)
    fewest = min(fewest, stop.max_trials or fewest)
    scouting = thorough = StopRule.exactly(fewest)
    if METRICS[name].counts_errors:
        thorough = stop.replace(min_trials=fewest)
        scouting = stop.replace(errors=min(_SCOUTING_ERRORS, stop.errors))
    coarse = sorted({last * part // 4 for part in range(5)})
    yield from grid.probe(coarse, scouting)
    best = max(coarse, key=lambda index: grid.probes[index].merit)
    if grid.probes[best].merit == -math.inf:
        return grid.answer("no_crossing", best, note="The receiver locks nowhere in the range.")
    # With the same trials everywhere, the noise drops out of each comparison.
    same = StopRule.exactly((yield from grid.probe([best], thorough))[0].result.trials)
    step, finest = math.ceil(last / 8), 1 if grid.is_whole else 2
    while True:
        near = [index for index in (best, best - step, best + step) if 0 <= index <= last]
        merits = [probe.merit for probe in (yield from grid.probe(near, same))]
        before, best = best, near[merits.index(max(merits))]
        if best == before:
            if step <= finest:
                break
            step = math.ceil(step / 2)
    found = grid.probes[best]
    worse = [index for index, probe in grid.probes.items() if probe.merit < found.low]
    low = max((index for index in worse if index < best), default=0)
    high = min((index for index in worse if index > best), default=last)
    theory, measured = grid.link_at(found.value).theory(), found.result.metric(name)
    note = "The best value is at an end of the range. Widen it." if best in (0, last) else ""
    if METRICS[name].counts_errors and not found.result.bit_errors:
        note = "There were no errors to compare; search on snr_db, or raise stop.max_bits."
    return grid.answer(
        "edge" if best in (0, last) else "found",
        best,
        note=note,
        value=found.value,
        interval=(grid.values[low], grid.values[high]),
        penalty_db=theory.penalty_db(name, measured) if theory and measured else None,
    )
