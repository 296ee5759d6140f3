"""Theory between a sweep's points, so that it is drawn as a curve and not as chords."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise

from intradyne.core.errors import InputError
from intradyne.core.link import Link, Theory
from intradyne.report.content import Mark
from intradyne.study.paths import changed
from intradyne.study.sweep import Parameter, computed, spaced

Curve = list[tuple[float, float]]

_SEGMENTS = 32


class TheoryCurves:
    """Works out the curves of one chart. Series with the same theory at every mark share one."""

    def __init__(self, path: str, value: Callable[[Theory], float | None], *, log_x: bool) -> None:
        self._path, self._value, self._log_x = path, value, log_x
        self._known: dict[tuple[tuple[float, float], ...], Curve] = {}

    def through(self, marks: Sequence[Mark], link: Link) -> Curve:
        """Return the curve through the marks' theory, for the link of any one of them."""
        ends = tuple(_theory_at(marks))
        if ends not in self._known:
            self._known[ends] = level_line(marks) or self._filled(list(ends), link)
        return self._known[ends]

    def _filled(self, ends: Curve, link: Link) -> Curve:
        if len(ends) < 2:
            return []
        parameter, curve = Parameter.of(link, self._path), list(ends)
        scale = parameter.quantity.in_shown_unit(1.0)
        is_whole = isinstance(parameter.places[0].read(link), int)
        position = math.log if self._log_x else float
        span = position(ends[-1][0]) - position(ends[0][0])
        for (left, _), (right, _) in pairwise(ends):
            segments = math.ceil(_SEGMENTS * (position(right) - position(left)) / span)
            between = spaced(left, right, segments + 1, self._log_x)[1:-1]
            for x in set(map(round, between)) - {left, right} if is_whole else between:
                with suppress(InputError):  # Such as an even length where it must be odd.
                    theory = changed(link, parameter.assignments(computed(x / scale))).theory()
                    y = self._value(theory) if theory else None
                    curve.append((x, math.nan if y is None else y))
        return sorted(curve)


def level_line(marks: Sequence[Mark]) -> Curve:
    """Return the marks' theory if the swept parameter doesn't change it, and else nothing."""
    ends = _theory_at(marks)
    is_level = len(ends) > 1 and all(math.isclose(y, ends[0][1], rel_tol=1e-5) for _, y in ends)
    return ends if is_level else []


def _theory_at(marks: Sequence[Mark]) -> Curve:
    return sorted({mark.x: mark.theory for mark in marks if mark.theory is not None}.items())
