"""What a reader must know beside the table of results."""

from collections import Counter, defaultdict

from intradyne.core.cautions import gist
from intradyne.modulation.constellation import Constellation
from intradyne.study.description import IMPAIRMENT
from intradyne.study.point import Point
from intradyne.study.points import Points
from intradyne.study.views.tables import MOST_ROWS

_MOST_NOTES = 10


def notes(results: Points) -> list[str]:
    found, within = _warnings(results), results.study.report.within_db
    for point in results:
        if text := point.failure or (point.search and point.search.note):
            found.append(": ".join(filter(None, [results.label(point), text])))
    failures = sum((Counter(point.result.lock_failures) for point in results), Counter[str]())
    found += [f"{count} trials are left out. {cause}" for cause, count in failures.most_common()]
    if len(found) > _MOST_NOTES:
        found[_MOST_NOTES:] = [f"There are {len(found) - _MOST_NOTES} more notes like these."]
    if unfinished := sum(not point.is_complete for point in results):
        found.append(f"{unfinished} of {len(results)} points are unfinished; run the study again.")
    found += [*results.provenance.notes, *_budget_sums(results)]
    if results.study.metric in ("ber", "ser", "q_db") and any(map(_ignores_priors, results)):
        found.append(
            "Shaped symbols are decided for the nearest point, here and in the theory. "
            'decisions = "map" in the constellation gives fewer errors.'
        )
    if len(results) > MOST_ROWS:
        found.append(
            f"The table has the first {MOST_ROWS} of {len(results)} points; the CSV has all."
        )
    if unpriced := sorted(
        {name for point in results.points[:MOST_ROWS] for name in point.cost.unpriced}
    ):
        found.append(f"The cost is unknown where a block states none: {', '.join(unpriced)}.")
    if isinstance(cost := results.study.report.pareto, str):
        left_out = "" if cost == "gates" else " Wires, the clock tree and glitches are left out."
        found.append(f"Only circuits are priced, and no floating-point block.{left_out}")
    if within is not None:
        cheapest, (_, unit, _, decimals) = (
            results.cheapest(within)[:_MOST_NOTES],
            results.cost_measure,
        )
        found += [
            f"Cheapest within {within:g} dB: {results.label(point) or 'the only receiver'}, with "
            f"{results.cost_of(point):.{decimals}f} {unit} and {point.penalty_db:.2f} dB."
            for point in cheapest
        ] or [f"No receiver is within {within:g} dB of theory."]
    return found


def _budget_sums(results: Points) -> list[str]:
    """Set the sum of a budget's single penalties beside the penalty of all together."""
    groups, lines = defaultdict[str, list[float | None]](list), []
    for point in results.points[:MOST_ROWS] if results.study.penalty_budget else ():
        groups[results.label(point, (IMPAIRMENT,))].append(results.budget_penalty_db(point))
    for label, penalties in groups.items():
        if None not in penalties:
            *alone, together = (each or 0.0 for each in penalties)
            sums = f"add up to {sum(alone):.2f} dB, and all together cost {together:.2f} dB."
            lines.append(f"{f'At {label}, the' if label else 'The'} single penalties {sums}")
    return lines[:_MOST_NOTES]


def _warnings(results: Points) -> list[str]:
    """Return each warning once, with the points that it concerns unless those are all."""
    concerned = defaultdict[str, list[Point]](list)
    firsts: dict[str, str] = {}
    for point in results:
        for sentence in point.result.warnings:
            concerned[firsts.setdefault(gist(sentence), sentence)].append(point)
    lines = []
    for sentence, points in concerned.items():
        others = f" and {len(points) - 1} more" if len(points) > 1 else ""
        at = "" if len(points) == len(results) else f" at {results.label(points[0])}{others}"
        lines.append(f"Warning{at}: {sentence}")
    return lines


def _ignores_priors(point: Point) -> bool:
    sent = getattr(point.link, "constellation", None)
    return isinstance(sent, Constellation) and sent.is_shaped and sent.decisions == "nearest"
