"""Results as charts."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from intradyne.core.link import Theory
from intradyne.core.quantities import Quantity
from intradyne.metrics.result import METRICS, Result
from intradyne.report.content import Chart, Mark, Series
from intradyne.study.budget import NO_IMPAIRMENT
from intradyne.study.coded import code_of, ideal_metric
from intradyne.study.description import IMPAIRMENT
from intradyne.study.point import Point
from intradyne.study.points import Points
from intradyne.study.search.settings import BEST
from intradyne.study.sweep import Parameter
from intradyne.study.views.tables import search_title
from intradyne.study.views.theory_curves import TheoryCurves, level_line
from intradyne.theory.fec import FEC_THRESHOLDS
from intradyne.theory.gn import GnReceiver

_MOST_SERIES = 12
_LEAST_SHARE = 1e-15
_MODEL = "burst model, extrapolated"
_TITLES = {
    "osnr_db": "OSNR",
    "snr_db": "SNR",
    "power_dbm": "Power",
    "pdl_db": "PDL",
    "dgd": "DGD",
    "pmd": "PMD",
    "enob": "ENOB",
}


def charts(results: Points) -> list[Chart]:
    """Return the charts that the study calls for, the main one first."""
    study, options = results.study, results.study.report
    is_wanted = {
        "budget": bool(study.penalty_budget),
        "pareto": options.needs_front,
        "timeline": options.timeline,
        "search": study.search is not None and len(results) > 1,
        study.metric: True,
        "post_fec_ber": any(code_of(point.link) for point in results),
        "symbol_errors": any(_code_figures(point) for point in results),
        "penalty_db": len(results) > 1,
    }
    names = [name for name, wanted in is_wanted.items() if wanted]
    found = [chart(results, name) for name in names]
    return [each for each in found if any(series.marks for series in each.series)] or found[-1:]


def chart(results: Points, what: str) -> Chart:
    search = results.study.search
    if what == "pareto":
        return _pareto(results)
    if what == "budget":
        return _budget(results)
    if what == "timeline":
        return _timelines(results)
    if what == "symbol_errors":
        return _histograms(results)
    if what == "penalty_db":
        return _against_sweep(results, "penalty", "SNR penalty (dB)", _penalty)
    if search and what == "search":
        quantity = Parameter.of(results[0].link, search.parameter).quantity
        title = search_title(search, axis_title(search.parameter, quantity))
        return _against_sweep(results, what, title, _answer(quantity))
    title, log_y = METRICS[what].title, METRICS[what].is_error_rate
    if search:
        drawn = _probes(results, what)
    else:
        drawn = _against_sweep(results, what, title, _metric(what), lambda t: ideal_metric(t, what))
    drawn = drawn._replace(log_y=log_y, levels=_levels(results, what))
    return drawn if search else _beside_ase(drawn, results, what)


def _beside_ase(drawn: Chart, results: Points, name: str) -> Chart:
    """Where theory is the GN model, say so, and add what the ASE budget alone would give."""

    def ase_alone(theory: Theory | None) -> float | None:
        budget = theory.without_nonlinearity if isinstance(theory, GnReceiver) else None
        return ideal_metric(budget, name)

    def mark(x: Any, point: Point) -> Mark:
        return Mark(x, None, theory=ase_alone(point.theory))

    if all(ase_alone(point.theory) is None for point in results):
        return drawn
    curves = dict.fromkeys(
        tuple(each.theory or ((mark.x, mark.theory) for mark in each.marks))
        for each in _against_sweep(results, "", "", mark, ase_alone).series
    )
    added = [
        Series("" if index else "ASE alone", [Mark(x, y) for x, y in curve], is_model=True)
        for index, curve in enumerate(curves)
    ]
    return drawn._replace(series=drawn.series + added, theory_label="GN model")


def axis_title(path: str, quantity: Quantity) -> str:
    *owner, name = path.removeprefix("*.").split(".")
    words = _TITLES.get(name) or name.removesuffix("_db").removesuffix("_dbm").replace("_", " ")
    title = " ".join([*(each.replace("_", " ") for each in owner[-1:]), words])
    return (
        title[0].upper() + title[1:] + (f" ({quantity.shown_unit})" if quantity.shown_unit else "")
    )


def _against_sweep(
    results: Points,
    name: str,
    title: str,
    mark: Callable[[Any, Point], Mark],
    ideal: Callable[[Theory], float | None] | None = None,
) -> Chart:
    """`ideal` reads the marks' theory off a link's, for the curve between them."""
    path = _x_path(results)
    values = [point.parameters.get(path, results.study.name) for point in results]
    is_numeric = all(map(_is_number, values))
    parameter = results.study.parameters.get(path)
    quantity = parameter.quantity if parameter else Quantity("")
    zipped = next((tuple(g) for g in results.study.sweep.get("zip", []) if path in g), (path,))
    fixed = _fixed(results.points)
    groups = defaultdict[str, list[tuple[Any, Point]]](list)
    for value, point in zip(values, results, strict=True):
        x = quantity.in_shown_unit(value) if is_numeric else results.show(path, value)
        groups[results.label(point, without=zipped + fixed)].append((x, point))
    log_x = is_numeric and _is_logarithmic(values)
    # Between the points of a zip, nothing says where its other parameters are.
    curves = TheoryCurves(path, ideal, log_x=log_x) if ideal and len(zipped) == 1 else None
    series = []
    for label, pairs in list(groups.items())[:_MOST_SERIES]:
        marks, curve = [mark(x, point) for x, point in pairs], None
        if is_numeric:
            curve = curves.through(marks, pairs[0][1].link) if curves else level_line(marks)
        series.append(Series(label, marks, theory=curve))
    x_title = axis_title(path, quantity) if path else ""
    return Chart(name, x_title, title, series, log_x=log_x, caption=_left_out(len(groups)))


def _left_out(count: int) -> str:
    return f"The first {_MOST_SERIES} of {count} curves." if count > _MOST_SERIES else ""


def _fixed(points: list[Point]) -> tuple[str, ...]:
    """Return the parameters that don't tell these points apart."""
    return tuple(k for k in points[0].parameters if len({p.parameters[k] for p in points}) == 1)


def _x_path(results: Points) -> str:
    """Return the axis with the most values, numbers before names."""

    def rank(path: str) -> tuple[bool, int]:
        values = {point.parameters[path] for point in results}
        return len(values) > 1 and all(map(_is_number, values)), len(values)

    return max(results[0].parameters, key=rank, default="")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _is_logarithmic(values: Iterable[float]) -> bool:
    ordered = sorted(set(values))
    if len(ordered) < 3 or ordered[0] <= 0 or ordered[-1] < 12 * ordered[0]:
        return False
    return ordered[-1] - ordered[-2] > 4 * (ordered[1] - ordered[0])


def result_mark(x: Any, result: Result, name: str, ideal: float | None) -> Mark:
    value, interval = result.metric(name), result.interval(name)
    if interval and value == 0 and METRICS[name].is_error_rate:
        return Mark(x, interval[1], theory=ideal, is_bound=True)
    is_finite = interval and math.isfinite(sum(interval))
    return Mark(x, value, interval if is_finite else None, ideal)


def _metric(name: str) -> Callable[[Any, Point], Mark]:
    return lambda x, p: result_mark(x, p.result, name, ideal_metric(p.theory, name))


def _penalty(x: Any, point: Point) -> Mark:
    return Mark(x, point.penalty_db, point.penalty_interval)


def _answer(quantity: Quantity) -> Callable[[Any, Point], Mark]:
    def mark(x: Any, point: Point) -> Mark:
        found, scale = point.search, quantity.in_shown_unit(1.0)
        if not (found and found.value is not None and found.interval):
            return Mark(x, None)
        interval = found.interval[0] * scale, found.interval[1] * scale
        return Mark(x, found.value * scale, interval, found.theory and found.theory * scale)

    return mark


def _probes(results: Points, name: str) -> Chart:
    """Return the metric at every value that the searches tried."""
    search, series = results.study.search, []
    assert search is not None
    quantity = Parameter.of(results[0].link, search.parameter).quantity
    curves = TheoryCurves(search.parameter, lambda each: ideal_metric(each, name), log_x=search.log)
    for point in results.points[:_MOST_SERIES]:
        marks = []
        for probe in point.search.probes if point.search else ():
            ideal = ideal_metric(probe.theory, name)
            marks.append(
                result_mark(quantity.in_shown_unit(probe.value), probe.result, name, ideal)
            )
        label = results.label(point, without=_fixed(results.points))
        series.append(Series(label, marks, theory=curves.through(marks, point.link)))
    titles = axis_title(search.parameter, quantity), METRICS[name].title
    caption = f"The values that were tried. {_left_out(len(results))}".strip()
    return Chart(name, *titles, series, log_x=search.log, caption=caption)


def _levels(results: Points, name: str) -> dict[str, float]:
    study = results.study
    searched = study.search and study.search.metric == name and study.search.target != BEST
    given = study.search.target if study.search and searched else None
    given = study.report.threshold if given is None and name == study.metric else given
    if isinstance(given, str):
        return {given.upper(): FEC_THRESHOLDS[given]} if name.startswith("ber") else {}
    return {} if given is None else {"target": given}


def _budget(results: Points) -> Chart:
    groups = defaultdict[str, list[Mark]](list)
    for point in results:
        if (name := point.parameters[IMPAIRMENT]) == NO_IMPAIRMENT:
            continue
        penalty, found, interval = results.budget_penalty_db(point), point.search, None
        if penalty is not None and found and found.interval:
            half = (found.interval[1] - found.interval[0]) / 2
            interval = penalty - half, penalty + half
        shown = name if penalty is not None or not found else f"{name} (no answer)"
        groups[results.label(point, (IMPAIRMENT,))].append(Mark(shown, penalty, interval))
    series = [Series(label, marks) for label, marks in groups.items()][:_MOST_SERIES]
    caption = "Each impairment alone, and all together, with the 95 % interval of its own search."
    caption = f"{caption} {_left_out(len(groups))}".strip()
    title = "Penalty over no impairment (dB)"
    return Chart("budget", "Impairment", title, series, caption=caption, has_bars=True)


def _timelines(results: Points) -> Chart:
    series = [
        Series(
            results.label(point, without=_fixed(results.points)),
            list(map(Mark, (1e6 * course.times).tolist(), course.snr_db.tolist())),
        )
        for point, course in zip(results, results.timelines, strict=True)
        if course
    ]
    caption = f"The first trial of each point. {_left_out(len(series))}".strip()
    return Chart("timeline", "Time (µs)", "SNR (dB)", series[:_MOST_SERIES], caption=caption)


def _code_figures(point: Point) -> dict[str, Any]:
    return point.result.post_fec.figures if point.result.post_fec else {}


def _histograms(results: Points) -> Chart:
    """Return how many wrong symbols the words of a Reed–Solomon code arrived with."""
    series, models = list[Series](), list[Series]()
    for point in results:
        figures = _code_figures(point)
        if len(counts := figures.get("symbol_error_histogram", ())) < 2:
            continue
        words, label = sum(counts), results.label(point, without=_fixed(results.points))
        counted, model = (
            [Mark(x, y / words) for x, y in enumerate(each) if y / words > _LEAST_SHARE]
            for each in (counts, (figures.get("extrapolated") or {}).get("model_histogram", ()))
        )
        series.append(Series(label, counted))
        if model and len(series) <= _MOST_SERIES:
            models.append(Series("" if models else _MODEL, model, is_model=True))
    titles, drawn = ("Wrong symbols in a word", "Share of words"), series[:_MOST_SERIES] + models
    return Chart("symbol_errors", *titles, drawn, log_y=True, caption=_left_out(len(series)))


def _pareto(results: Points) -> Chart:
    front, series = set(map(id, results.pareto())), []
    several = len(results.channels) > 1
    for points in results.channels[: _MOST_SERIES // 2]:
        shared = _fixed(points)
        own = tuple(path for path in points[0].parameters if path not in shared)
        best, rest = [], []
        for point in points:
            mark = _penalty(results.cost_of(point), point)
            if id(point) in front:
                best.append(mark._replace(label=results.label(point, without=shared)))
            else:
                rest.append(mark)
        label = results.label(points[0], without=own) if several else "Pareto front"
        series += [Series(label, best), Series("" if several else "others", rest, is_minor=True)]
    within = results.study.report.within_db
    levels = {} if within is None else {f"{within:g} dB": within}
    costs = [mark.x for each in series for mark in each.marks]
    log_x = bool(costs) and 0 < 10 * min(costs) < max(costs)
    titles = results.cost_measure.title, "SNR penalty (dB)"
    return Chart("pareto", *titles, series, log_x=log_x, levels=levels)
