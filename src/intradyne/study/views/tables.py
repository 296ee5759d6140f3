"""Results as tables of text, for the terminal and the page."""

from collections.abc import Callable, Iterable

from intradyne.core.cost import CostTable
from intradyne.core.timeline import Timeline
from intradyne.core.units import engineering
from intradyne.metrics.result import METRICS, Result, rate_text, scientific
from intradyne.report.content import Table
from intradyne.study.point import Point
from intradyne.study.points import Points
from intradyne.study.search.settings import BEST, Search
from intradyne.study.sweep import Parameter
from intradyne.theory.direct_detection import IdealRealReceiver

MOST_ROWS = 200
_FRAME_LOSS = "frame loss, extrapolated"

Column = tuple[str, Callable[[Point], str]]


def points_table(results: Points) -> Table:
    study, points = results.study, results.points[:MOST_ROWS]
    columns = _parameter_columns(results)
    columns += _search_columns(results) if study.search else _metric_columns(study.metric)
    columns += _rate_columns(points)
    if study.search or study.report.needs_front or study.variants:
        _, unit, _, decimals = results.cost_measure
        columns.append((unit, lambda p: _number(results.cost_of(p), f".{decimals}f")))
    if study.report.pareto:
        front = set(map(id, results.pareto()))
        columns.append(("front", lambda p: "yes" if id(p) in front else ""))
    if study.report.timeline:
        courses = dict(zip(map(id, results), results.timelines, strict=True))
        columns.append(("recovery", lambda p: _recovery(courses[id(p)])))
    columns += [
        ("slips", lambda p: str(p.result.slips or "")),
        ("bursts", lambda p: str(p.result.bursts or "")),
        (
            "unlocked",
            lambda p: (
                f"{p.result.unlocked_trials} of {p.result.trials}" if p.result.lock_failures else ""
            ),
        ),
    ]
    return _table("Results", {title: [cell(point) for point in points] for title, cell in columns})


def lanes_table(lanes: Iterable[tuple[str, Result]]) -> Table:
    """Return a row for each lane, with the label of its point if it has one."""
    cells: dict[str, Callable[[Result], str]] = {
        "lane": lambda lane: lane.name or "all",
        "BER": lambda lane: lane.ber_text if lane.bits else "",
        "95 % interval": _ber_interval,
        "errors": lambda lane: str(lane.bit_errors) if lane.bits else "",
        "BER after FEC": lambda lane: lane.post_fec_text("post_fec_ber"),
        "failed words": _failed_words,
        _FRAME_LOSS: _frame_loss,
        "SNR (dB)": lambda lane: _number(lane.snr_db, ".2f"),
        "EVM (%)": lambda lane: _number(lane.evm and 100 * lane.evm, ".1f"),
        "GMI": lambda lane: _number(lane.gmi, ".3f"),
        "slips": lambda lane: str(lane.slips or ""),
        "BER without slips": lambda lane: _without_slips(lane) if lane.slips else "",
    }
    rows = list(lanes)
    columns = {title: [cell(lane) for _, lane in rows] for title, cell in cells.items()}
    return _table("Lanes", {"point": [label for label, _ in rows]} | columns)


def cost_table(cost: CostTable, clock_rate: float | None = None) -> Table:
    titles = ["block", "mult./bit", "add./bit", "comp./bit", "storage", "latency"]
    rows = []
    for name, each in (*cost.blocks.items(), ("total", cost.total)):
        figures = list(cost.figures(each, clock_rate).values())
        sizes = [engineering(each.stored_bits, "bit", 3), engineering(each.latency, "s", 3)]
        rows.append([name, *(f"{x:.2f}" for x in figures[:3]), *sizes, *map(str, figures[5:])])
    if clock_rate:
        titles.append("multipliers")
    rows[-1:-1] = [[name, *["unknown"] * (len(titles) - 1)] for name in cost.unpriced]
    return Table("Cost of the DSP", titles, rows)


def _recovery(course: Timeline | None) -> str:
    if course is None:
        return ""
    return "never" if course.recovery_time is None else engineering(course.recovery_time, "s", 3)


def _parameter_columns(results: Points) -> list[Column]:
    def column(path: str) -> Column:
        return path, lambda point: results.show(path, point.parameters[path])

    return [column(path) for point in results.points[:1] for path in point.parameters]


def _metric_columns(metric: str) -> list[Column]:
    columns: list[Column] = [
        ("BER", lambda p: p.result.ber_text),
        ("95 % interval", lambda p: _ber_interval(p.result)),
        ("theory", lambda p: scientific(p.theory.metric("ber")) if p.theory else ""),
        ("penalty (dB)", lambda p: _number(p.penalty_db, ".2f")),
        ("SNR (dB)", lambda p: _number(p.result.snr_db, ".2f")),
        ("GMI", lambda p: _number(p.result.gmi, ".3f")),
        ("BER after FEC", lambda p: p.result.post_fec_text("post_fec_ber")),
        ("its interval", lambda p: _ber_interval(p.result, "post_fec_ber")),
        ("failed words", lambda p: _failed_words(p.result)),
        (_FRAME_LOSS, lambda p: _frame_loss(p.result)),
        ("TDECQ (dB)", lambda p: _number(p.result.tdecq_db, "z.2f")),
        ("TECQ (dB)", lambda p: _number(p.result.tecq_db, "z.2f")),
    ]
    if metric == "post_fec_fer":
        columns.append(("FER", lambda p: p.result.post_fec_text(metric)))
    elif metric not in ("ber", "snr_db", "gmi", "post_fec_ber", "tdecq_db", "tecq_db"):
        columns.append((METRICS[metric].title, lambda p: _number(p.result.metric(metric), ".4g")))
    return columns


def _search_columns(results: Points) -> list[Column]:
    search = results.study.search
    if not (search and results.points):
        return []
    quantity = Parameter.of(results[0].link, search.parameter).quantity

    def show(value: float | None) -> str:
        if value is not None and quantity.unit in ("dB", "dBm"):
            return f"{value:.2f} {quantity.unit}"
        return "" if value is None else quantity.show(float(f"{value:.4g}"))

    def answer(point: Point) -> str:
        found = point.search
        return (show(found.value) or found.status.replace("_", " ")) if found else "unfinished"

    def interval(point: Point) -> str:
        return " to ".join(map(show, (point.search and point.search.interval) or ()))

    columns: list[Column] = [
        (search_title(search, search.parameter), answer),
        ("no worse between" if search.target == BEST else "95 % interval", interval),
        ("theory", lambda p: show(p.search.theory if p.search else None)),
        (_penalty_title(results), lambda p: _number(p.penalty_db, ".2f")),
        ("over none (dB)", lambda p: _number(results.budget_penalty_db(p), "z.2f")),
        ("optical power penalty (dB)", lambda p: _number(p.optical_penalty_db, ".2f")),
    ]
    if search.target == BEST:
        name = search.metric
        columns.append((METRICS[name].title, lambda p: _number(p.result.metric(name), ".4g")))
    return columns


def _penalty_title(results: Points) -> str:
    """Name the penalty in SNR, wherever it could be taken for one in optical power."""
    if results.study.search and METRICS[results.study.search.metric].is_after_fec:
        return "SNR above the GMI limit (dB)"
    if any(isinstance(point.theory, IdealRealReceiver) for point in results):
        return "electrical SNR penalty (dB)"
    if any(point.optical_penalty_db is not None for point in results):
        return "SNR penalty (dB)"
    return "penalty (dB)"


def search_title(search: Search, subject: str) -> str:
    metric = METRICS[search.metric]
    if search.target == BEST:
        return f"{subject} for the best {metric.title}"
    level = scientific(search.level, trim=True) if metric.is_error_rate else f"{search.level:g}"
    return f"{subject} for {metric.title} {level}"


def _table(title: str, columns: dict[str, list[str]]) -> Table:
    """Leave out the columns that are empty."""
    kept = {name: cells for name, cells in columns.items() if any(cells)}
    return Table(title, list(kept), [list(row) for row in zip(*kept.values(), strict=True)])


def _rate_columns(points: list[Point]) -> list[Column]:
    """Only shaping sets the achievable rate apart from the GMI."""
    net: Column = "net rate", lambda p: _number(p.rates.get("net_rate"), ".3f")
    if any(point.rates.get("rate_loss") for point in points):
        return [net, ("achievable rate", lambda p: _number(p.rates.get("achievable_rate"), ".3f"))]
    return [net] if len({point.rates.get("net_rate") for point in points}) > 1 else []


def _failed_words(result: Result) -> str:
    return f"{after.word_errors} of {after.words}" if (after := result.post_fec) else ""


def _frame_loss(result: Result) -> str:
    """It is shown as an interval, which may span many decades."""
    if not (result.post_fec and (found := result.post_fec.extrapolated)):
        return ""
    text = " to ".join(scientific(end, 2) for end in found["frame_loss_ratio_interval"])
    return text if found["model_fits"] else f"{text} (poor fit)"


def _ber_interval(result: Result, name: str = "ber") -> str:
    ends = result.interval(name) if result.metric(name) else None
    return " to ".join(scientific(end) for end in ends or ())


def _without_slips(lane: Result) -> str:
    return rate_text(round((lane.ber_without_slips or 0) * lane.bits), lane.bits or 1)


def _number(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)
