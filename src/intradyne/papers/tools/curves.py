"""The curves that papers show, and the figures that are read off them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from intradyne.core.link import Link
from intradyne.metrics.result import Result
from intradyne.report.content import Chart, Series
from intradyne.study.description import VARIANT
from intradyne.study.point import Point
from intradyne.study.study import Study
from intradyne.study.views.figures import result_mark
from intradyne.theory.awgn import ber_to_q_db

Curves = dict[str, dict[Any, Result]]
"""Results by variant, and then by the swept value."""

_Kind = TypeVar("_Kind", bound=Link)


def example_link(name: str, kind: type[_Kind]) -> _Kind:
    link = Study.load(name).link
    assert isinstance(link, kind)
    return link


def curves_of(points: Iterable[Point], path: str) -> Curves:
    curves: Curves = {}
    for point in points:
        curves.setdefault(point.parameters[VARIANT], {})[point.parameters[path]] = point.result
    return curves


def series_of(curves: Curves, metric: str = "ber", scale: float = 1) -> list[Series]:
    """`scale` multiplies the swept values."""
    return [
        Series(label, [result_mark(scale * x, result, metric, None) for x, result in curve.items()])
        for label, curve in curves.items()
    ]


def needed_for(ber: float, values: Sequence[float], bers: Iterable[float]) -> float:
    """Return where falling BERs pass `ber`, interpolated in Q, or NaN if they don't."""
    merits = [ber_to_q_db(each) for each in bers]
    return float(np.interp(ber_to_q_db(ber), merits, values, np.nan, np.nan))


def needed_by_series(ber: float, series: Iterable[Series]) -> dict[str, float]:
    """A point that didn't lock counts as a BER of 0.5."""
    return {
        each.label: needed_for(ber, [m.x for m in each.marks], (m.y or 0.5 for m in each.marks))
        for each in series
    }


def ber_chart(
    name: str, x_title: str, series: list[Series], levels: Mapping[str, float], caption: str
) -> Chart:
    return Chart(name, x_title, "BER", series, log_y=True, levels=levels, caption=caption)


def listed(values: Iterable[float], decimals: int = 2) -> str:
    """Return figures as a claim's note lists them."""
    return ", ".join(f"{each:.{decimals}f}" for each in values)
