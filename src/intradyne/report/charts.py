"""Curves with their intervals, beside theory."""

import math
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.transforms import offset_copy

from intradyne.report.content import Chart, Mark, Series

# Okabe and Ito's colours, which colour-blind readers can tell apart, and then five more.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#882255", "#999933", "#7B3FE4", "#8C510A", "#EE3377"),
)
_MARKERS = "os^DPX<*>p+x"  # A triangle that points down means an upper bound.
_GREY = "#666666"
_MOST_MARKERS = 40
_MOST_KEYS_INSIDE = 5
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class _PowersOfTen(ticker.LogFormatter):
    """Writes 10⁻³ as plain text, since setting it as mathematics takes longer than the chart."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        if x <= 0 or not super().__call__(x, pos):
            return ""
        digits, exponent = f"{x:.2e}".split("e")
        factor = "" if float(digits) == 1 else f"{float(digits):g}×"
        return f"{factor}10{str(int(exponent)).translate(_RAISED)}"


def draw(chart: Chart, ax: Axes) -> None:
    names = [mark.x for series in chart.series for mark in series.marks if isinstance(mark.x, str)]
    places = {name: index for index, name in enumerate(dict.fromkeys(names))}
    ax.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear")
    major = [series for series in chart.series if not (series.is_minor or series.is_model)]
    labelled: list[Mark] = []
    for series in chart.series:
        index = next((k for k, each in enumerate(major) if each is series), 0)
        width = min(0.7 if chart.has_bars else 0.1, 0.7 / max(len(major), 1))
        shift = width * (index - (len(major) - 1) / 2)
        marks = [m._replace(x=places[m.x] + shift) if places else m for m in series.marks]
        placed = series._replace(marks=sorted(marks, key=lambda mark: mark.x))
        if chart.has_bars:
            _draw_bars(ax, placed, index, width)
        else:
            _draw_series(ax, placed, index, is_joined=not places)
        labelled += [mark for mark in placed.marks if mark.label and mark.y is not None]
    _draw_keys(ax, chart, is_joined=not places)
    _number(ax, labelled)
    is_slanted = len("".join(places)) > 45
    drop = 30 + is_slanted * 2.5 * max(map(len, places), default=0)
    if places:
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if is_slanted else {}
        ax.set_xticks(list(places.values()), [_literal(name) for name in places], **slant)
        ax.set_xlim(-0.5, len(places) - 0.5)
    elif chart.log_x:
        _label_log_axis(ax)
    if chart.log_y:
        _limit_to_measurements(ax, chart)
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(axis.get_major_formatter(), ticker.LogFormatter):
            axis.set_major_formatter(_PowersOfTen())
            axis.set_minor_formatter(_PowersOfTen())
    ax.set(xlabel=_literal(chart.x_title), ylabel=_literal(chart.y_title))
    ax.grid(color="#dddddd", linewidth=0.6)
    ax.set_axisbelow(True)
    style: dict[str, Any] = {"fontsize": "small", "framealpha": 0.85, "edgecolor": "none"}
    if columns := _columns_below(ax):
        below = offset_copy(ax.transAxes, ax.get_figure(root=True), y=-drop, units="points")
        style |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        ax.legend(ncols=columns, **style)
    elif ax.get_legend_handles_labels()[0]:
        ax.legend(**style)


def legend_rows_below(ax: Axes) -> int:
    columns = _columns_below(ax)
    return columns and math.ceil(len(ax.get_legend_handles_labels()[1]) / columns)


def _columns_below(ax: Axes) -> int:
    """Return the columns of a legend that would hide the curves, or 0 for a small one."""
    labels = ax.get_legend_handles_labels()[1]
    longest = max(map(len, labels), default=0)
    fits_inside = len(labels) <= _MOST_KEYS_INSIDE and longest <= 36
    return 0 if fits_inside else min(max(76 // (longest + 6), 1), 4)


def _number(ax: Axes, marks: list[Mark]) -> None:
    """Put a number beside each mark, and its label in the legend, where none can overlap."""
    for number, mark in enumerate(marks, 1):
        offset: dict[str, Any] = {"xytext": (3, 3), "textcoords": "offset points"}
        ax.annotate(str(number), (mark.x, mark.y or 0), fontsize="small", **offset)
        ax.plot([], [], " ", label=f"{number}: {_literal(mark.label)}")


def _draw_series(ax: Axes, series: Series, index: int, *, is_joined: bool) -> None:
    colour = "#aaaaaa" if series.is_minor else COLOURS[index % len(COLOURS)]
    x, y = [mark.x for mark in series.marks], [_measured(mark) for mark in series.marks]
    if series.is_model:
        style = "-." if is_joined and len(x) > 1 else "_"
        ax.plot(x, y, style, color=_GREY, linewidth=1, markersize=14, label=_literal(series.label))
        return
    is_joined = is_joined and not series.is_minor
    is_dense = is_joined and len(x) > _MOST_MARKERS
    marker = _MARKERS[(index + index // len(COLOURS)) % len(_MARKERS)]
    has_theory = any(mark.theory is not None for mark in series.marks)
    ax.plot(
        x,
        y,
        color=colour,
        linestyle="-" if is_joined else "none",
        linewidth=1.3,
        marker="" if is_dense else marker,
        markersize=6 if marker in "*+x" else 4,
        zorder=2 if series.is_minor else 3,
        label=_literal(series.label) or ("simulated" if has_theory else None),
    )
    if ranged := [(mark.x, *mark.interval) for mark in series.marks if mark.interval]:
        at, low, high = zip(*ranged, strict=True)
        ax.vlines(at, low, high, colors=colour, linewidths=1, alpha=0.4 if is_dense else 1)
    if bounds := [(mark.x, mark.y) for mark in series.marks if mark.is_bound]:
        ax.plot(*zip(*bounds, strict=True), "v", color=colour, fillstyle="none")
    if has_theory:
        _draw_theory(ax, series, colour, is_joined=is_joined and len(x) > 1)


def _draw_bars(ax: Axes, series: Series, index: int, width: float) -> None:
    x, y = [mark.x for mark in series.marks], [_measured(mark) for mark in series.marks]
    ax.bar(x, y, width, color=COLOURS[index % len(COLOURS)], label=_literal(series.label) or None)
    if ranged := [(mark.x, *mark.interval) for mark in series.marks if mark.interval]:
        at, low, high = zip(*ranged, strict=True)
        ax.vlines(at, low, high, colors="black", linewidths=1)


def _draw_theory(ax: Axes, series: Series, colour: str, *, is_joined: bool) -> None:
    at_marks = [(mark.x, mark.theory) for mark in series.marks]
    x, ideal = np.array(series.theory or at_marks, float).T
    if ax.get_yscale() == "log":
        ideal = np.maximum(ideal, 1e-30)
    style = "--" if is_joined and _has_curve(series) else "_"
    ax.plot(x, ideal, style, color=colour, linewidth=1, markersize=14)


def _has_curve(series: Series) -> bool:
    return series.theory is None or bool(series.theory)


def _draw_keys(ax: Axes, chart: Chart, *, is_joined: bool) -> None:
    marks = [mark for series in chart.series for mark in series.marks]
    colour = COLOURS[0] if sum(not series.is_model for series in chart.series) == 1 else _GREY
    if any(mark.theory is not None for mark in marks):
        is_curve = is_joined and len(marks) > 1 and any(map(_has_curve, chart.series))
        style = "--" if is_curve else "_"
        ax.plot([], [], style, color=colour, linewidth=1, markersize=14, label=chart.theory_label)
    if any(mark.is_bound for mark in marks):
        ax.plot([], [], "v", color=colour, fillstyle="none", label="no errors: upper bound")
    for label, level in chart.levels.items():
        ax.axhline(level, color=_GREY, linestyle=":", linewidth=1, label=_literal(label))


def _limit_to_measurements(ax: Axes, chart: Chart) -> None:
    """Keep a theory that falls without end from squeezing the measurements."""
    measured = [series for series in chart.series if not series.is_model]
    values = [mark.y for series in measured for mark in series.marks if mark.y]
    if values := [*values, *chart.levels.values()]:
        low, high = ax.get_ylim()
        ax.set_ylim(
            max(low, min(values) / 10),
            min(high, 2 * max(values), 1 if max(values) <= 1 else math.inf),
        )
    else:
        ax.set_ylim(1e-6, 1)


def _label_log_axis(ax: Axes) -> None:
    low, high = ax.get_xlim()
    if low > 1e-3 and high < 1e5:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def _measured(mark: Mark) -> float:
    return math.nan if mark.y is None or mark.is_bound else mark.y


def _literal(text: str) -> str:
    """Keep Matplotlib from reading a name as mathematics, or hiding it from the legend."""
    text = "".join(filter(str.isprintable, text)).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text
