"""The values that a search may try, and what it has learnt about them."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, NamedTuple

from intradyne.core.errors import InputError
from intradyne.core.link import Link, Theory
from intradyne.core.quantities import Quantity
from intradyne.core.tally import Tally
from intradyne.metrics.result import METRICS, Result
from intradyne.study.paths import changed
from intradyne.study.run.runner import Request
from intradyne.study.run.stop import StopRule
from intradyne.study.search.settings import Search
from intradyne.study.sweep import Parameter, computed, spaced
from intradyne.theory.awgn import ber_to_q_db

_STEPS = 64
_MOST_WHOLE_VALUES = 1024
_PRECISION_DB, _RELATIVE_PRECISION = 0.03, 0.01


class TriedValue(NamedTuple):
    """A tried value. Its merit rises as the metric improves, and is nearly linear in the SNR."""

    value: float
    result: Result
    merit: float
    low: float
    high: float
    theory: Theory | None = None


@dataclass(frozen=True)
class Answer:
    """What a search found. `status` is found, edge, floor or no_crossing."""

    status: str
    link: Link
    """At the tried value that is nearest to the answer."""
    result: Result
    """Of that link."""
    probes: list[TriedValue]
    note: str = ""
    value: float | None = None
    interval: tuple[float, float] | None = None
    theory: float | None = None
    """The value at which an ideal receiver meets the target."""
    penalty_db: float | None = None
    penalty_interval: tuple[float, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        names = ("status", "value", "interval", "theory", "penalty_db", "penalty_interval", "note")
        return {name: getattr(self, name) for name in names}


class SearchGrid:
    """Fixed values across the range, so that a later run finds the trials of an earlier one."""

    def __init__(self, search: Search, link: Link) -> None:
        self.search, self._link = search, link
        self.parameter = Parameter.of(link, search.parameter)
        self.probes: dict[int, TriedValue] = {}
        self._links: dict[float, Link] = {}
        quantity, place = self.parameter.quantity, self.parameter.places[0]
        with InputError.within("between"):
            low, high = sorted(quantity.read(end) for end in search.between)
            if low == high:
                raise InputError("the two ends are the same")
            ends = [place.read(self.link_at(end)) for end in (low, high)]
            self.is_whole = isinstance(ends[0], int)
            self.values = spaced(low, high, _STEPS + 1, search.log)
        if self.is_whole:
            # Windows and filter lengths take odd values only.
            step = 1 if self._is_valid(low + 1) else 2
            count = min(int(high - low) // step + 1, _MOST_WHOLE_VALUES)
            wanted = spaced(low, high, count, search.log)
            self.values = sorted({low + step * round((value - low) / step) for value in wanted})
        self._in_db = quantity.unit in ("dB", "dBm")
        with InputError.within("precision"):
            unit = Quantity("dB") if self._in_db else quantity
            self._precision = None if search.precision is None else unit.read(search.precision)
            if self._precision is not None and self._precision <= 0:
                raise InputError("must be positive")

    @property
    def last(self) -> int:
        return len(self.values) - 1

    def link_at(self, value: float) -> Link:
        if value not in self._links:
            self._links[value] = changed(self._link, self.parameter.assignments(computed(value)))
        return self._links[value]

    def value_at(self, position: float) -> float:
        """Return the value at a fractional index, kept inside the range."""
        position = min(max(position, 0), self.last)
        index = min(int(position), self.last - 1)
        low, high = self.values[index : index + 2]
        return low + (high - low) * (position - index)

    def precision(self, value: float) -> float:
        if self._precision or self._in_db:
            return self._precision or _PRECISION_DB
        return _RELATIVE_PRECISION * max(abs(value), (self.values[1] - self.values[0]))

    def show(self, value: float) -> str:
        return self.parameter.quantity.show(float(f"{value:.4g}"))

    def merit(self, value: float) -> float:
        metric = METRICS[self.search.metric]
        if metric.is_error_rate:
            return ber_to_q_db(min(max(value, 1e-300), 0.499))
        return value if metric.higher_is_better else -value

    def probe(
        self, indices: list[int], stop: StopRule
    ) -> Generator[list[Request], list[Tally], list[TriedValue]]:
        tallies = yield [Request(self.link_at(self.values[index]), stop) for index in indices]
        found = [self._judge(self.values[i], t) for i, t in zip(indices, tallies, strict=True)]
        for index, probe in zip(indices, found, strict=True):
            if index not in self.probes or probe.result.trials >= self.probes[index].result.trials:
                self.probes[index] = probe
        return found

    def answer(self, status: str, index: int, **found: Any) -> Answer:
        probe, probes = self.probes[index], [self.probes[each] for each in sorted(self.probes)]
        return Answer(status, self.link_at(probe.value), probe.result, probes, **found)

    def _judge(self, value: float, tally: Tally) -> TriedValue:
        result, name = Result.of(tally), self.search.metric
        if not (result.bits or result.metric(name)) or 2 * result.unlocked_trials >= result.trials:
            return TriedValue(value, result, -math.inf, -math.inf, -math.inf)
        measured, ends = result.metric(name), result.interval(name)
        if ends and METRICS[name].counts_errors and not measured:
            # With no errors, the bound is all that is known.
            measured = ends[1] if METRICS[name].is_error_rate else ends[0]
        merit = self.merit(measured or 0.0)
        low, high = sorted(map(self.merit, ends)) if ends else (merit, merit)
        return TriedValue(value, result, merit, low, high, self.link_at(value).theory())

    def _is_valid(self, value: float) -> bool:
        try:
            self.link_at(value)
        except InputError:
            return False
        return True
