"""Which search runs: the quick one where trials are alike, and a wary one where they differ."""

from dataclasses import replace

from intradyne.study.run.hazards import channel_draw
from intradyne.study.run.runner import Plan
from intradyne.study.run.stop import StopRule
from intradyne.study.search.crossing import find_crossing
from intradyne.study.search.erratic import find_erratic_crossing
from intradyne.study.search.optimum import find_erratic_optimum, find_optimum
from intradyne.study.search.probes import Answer, SearchGrid
from intradyne.study.search.settings import BEST

_OUTDATED = (
    "This search took its trials to be alike, as release 0.1.0 did, but they differ, so its answer "
    "may be far off. Run the study again, which adds the trials that it lacks."
)


def search_plan(grid: SearchGrid, stop: StopRule, rules: int) -> Plan:
    is_best, first = grid.search.target == BEST, grid.link_at(grid.values[0])
    may_change = rules > 1 and not first.is_recorded
    # A parameter such as the length can make the channel erratic at one end of its range only.
    is_drawn = all(channel_draw(grid.link_at(grid.values[k])).cause for k in (0, grid.last))
    answer: Answer | None = None
    if not (may_change and is_drawn):
        if is_best:
            answer = yield from find_optimum(grid, stop)
        else:
            answer = yield from find_crossing(grid, stop, gives_up=may_change)
    warnings = []
    if answer is None or _is_suspect(grid, answer):
        if answer is None or may_change:
            find = find_erratic_optimum if is_best else find_erratic_crossing
            answer = yield from find(grid, stop)
        elif not first.is_recorded:
            warnings.append(_OUTDATED)
    variation = grid.variation(grid.probes[grid.index_of(answer)])
    warnings += variation.outage_warnings()
    # A search for a target has already said whether its interval is too wide.
    if grid.is_wary and (variation.is_uncertain if is_best else variation.is_short):
        warnings.append(variation.uncertainty_warning("the answer"))
    return replace(answer, result=answer.result.warned(warnings))


def _is_suspect(grid: SearchGrid, answer: Answer) -> bool:
    """Say whether the trials differ near the answer, or some probe is at odds with the verdict."""
    if grid.search.target != BEST and answer.status != "found" and grid.bracket():
        return True
    return grid.is_erratic(grid.index_of(answer))
