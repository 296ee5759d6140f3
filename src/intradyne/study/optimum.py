"""The search for the best value: a coarse grid, and then ever closer neighbours of the best."""

import math
from collections.abc import Generator

from intradyne.core.tally import Tally
from intradyne.metrics.result import METRICS
from intradyne.study.probes import Answer, Lattice
from intradyne.study.runner import Request
from intradyne.study.stop import StopRule

_SCOUTING_ERRORS = 200
_FEWEST_TRIALS = 2


def find_optimum(lattice: Lattice, stop: StopRule) -> Generator[list[Request], list[Tally], Answer]:
    name, last = lattice.search.metric, lattice.last
    fewest = max(_FEWEST_TRIALS, stop.min_trials)
    fewest = min(fewest, stop.max_trials or fewest)
    scouting = thorough = StopRule.exactly(fewest)
    if METRICS[name].counts_errors:
        thorough = stop.replace(min_trials=fewest)
        scouting = stop.replace(errors=min(_SCOUTING_ERRORS, stop.errors))
    coarse = sorted({last * part // 4 for part in range(5)})
    yield from lattice.probe(coarse, scouting)
    best = max(coarse, key=lambda index: lattice.probes[index].merit)
    if lattice.probes[best].merit == -math.inf:
        return lattice.answer("no_crossing", best, note="The receiver locks nowhere in the range.")
    # With the same trials everywhere, the noise drops out of each comparison.
    same = StopRule.exactly((yield from lattice.probe([best], thorough))[0].result.trials)
    step, finest = math.ceil(last / 8), 1 if lattice.is_whole else 2
    while True:
        near = [index for index in (best, best - step, best + step) if 0 <= index <= last]
        merits = [probe.merit for probe in (yield from lattice.probe(near, same))]
        before, best = best, near[merits.index(max(merits))]
        if best == before:
            if step <= finest:
                break
            step = math.ceil(step / 2)
    found = lattice.probes[best]
    worse = [index for index, probe in lattice.probes.items() if probe.merit < found.low]
    low = max((index for index in worse if index < best), default=0)
    high = min((index for index in worse if index > best), default=last)
    theory, measured = lattice.link_at(found.value).theory(), found.result.metric(name)
    note = "The best value is at an end of the range. Widen it." * (best in (0, last))
    if METRICS[name].counts_errors and not found.result.bit_errors:
        note = "There were no errors to compare; search on snr_db, or raise stop.max_bits."
    return lattice.answer(
        "edge" if best in (0, last) else "found",
        best,
        note=note,
        value=found.value,
        interval=(lattice.values[low], lattice.values[high]),
        penalty_db=theory.penalty_db(name, measured) if theory and measured else None,
    )
