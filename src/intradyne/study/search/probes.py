"""The values that a search may try, and what it has learnt about them."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from itertools import pairwise
from statistics import NormalDist
from typing import Any, NamedTuple

from intradyne.core.errors import InputError
from intradyne.core.link import Link, Theory
from intradyne.core.quantities import Quantity
from intradyne.core.tally import Tally, with_outages
from intradyne.metrics.result import METRICS, Result, allowing_for
from intradyne.study.paths import changed
from intradyne.study.run.runner import Request
from intradyne.study.run.stop import StopRule, allowed_trials
from intradyne.study.run.variation import Variation
from intradyne.study.search.settings import Search
from intradyne.study.sweep import Parameter, computed, spaced
from intradyne.theory.awgn import ber_to_q_db

_STEPS = 64
_MOST_FER = 1 - 1e-6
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
    """In SNR, which after a photodiode is that of the electrical signal."""
    penalty_interval: tuple[float, float] | None = None
    optical_penalty_db: float | None = None
    """How much more optical power it takes than an ideal receiver, if a power or loss is sought."""
    optical_penalty_interval: tuple[float, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        names = ("status", "value", "interval", "theory", "penalty_db", "penalty_interval", "note")
        optical = ("optical_penalty_db", "optical_penalty_interval")
        return {name: getattr(self, name) for name in (*names, *optical)}


class SearchGrid:
    """Fixed values across the range, so that a later run finds the trials of an earlier one."""

    def __init__(self, search: Search, link: Link) -> None:
        self.search, self._link = search, link
        self.parameter = Parameter.of(link, search.parameter)
        self.probes: dict[int, TriedValue] = {}
        self.is_wary = False
        """Whether probes count outages, and allow for failures that they may not have met."""
        self._links: dict[float, Link] = {}
        quantity, place = self.parameter.quantity, self.parameter.places[0]
        with InputError.within("between"):
            low, high = sorted(quantity.read(end) for end in search.between)
            if low == high:
                raise InputError("the two ends are the same; give a range to search")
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

    @property
    def quarters(self) -> list[int]:
        return sorted({self.last * part // 4 for part in range(5)})

    @property
    def level(self) -> float:
        """The target's merit."""
        return self.merit(self.search.level)

    @property
    def light_per_db(self) -> int:
        """1 if the parameter is an optical power, −1 if it is a loss, and otherwise 0."""
        if self.parameter.quantity.unit == "dBm":
            return 1
        return -1 if str(self.parameter.places[0].steps[-1]).endswith("loss_db") else 0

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
        if metric.ratio == "fer":
            return -NormalDist().inv_cdf(min(max(value, 1e-300), _MOST_FER))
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

    def bracket(self) -> tuple[int, int] | None:
        """Return the first two neighbouring probes that lie on either side of the target."""
        level = self.level
        for low, high in pairwise(sorted(self.probes)):
            if (self.probes[low].merit < level) != (self.probes[high].merit < level):
                return low, high
        return None

    def nearest(self) -> int:
        level = self.level
        return min(self.probes, key=lambda index: abs(self.probes[index].merit - level))

    @property
    def trial_bits(self) -> float:
        """The most bits that a trial has had, or 0 if none has locked."""
        results = [probe.result for probe in self.probes.values() if probe.result.bits]
        return max((r.bits / (r.trials - r.unlocked_trials) for r in results), default=0.0)

    def affordable(self, trials: int, stop: StopRule) -> int:
        """Return the number of trials nearest to this one that the stop rule allows a probe."""
        if self.trial_bits:
            trials = min(trials, math.ceil(stop.max_bits / self.trial_bits))
        return allowed_trials(trials, stop)

    def variation(self, probe: TriedValue) -> Variation:
        return Variation(self.link_at(probe.value), probe.result.tally, self.search.metric)

    def is_erratic(self, index: int) -> bool:
        """Say whether trials differ at this probe, or fail at one that is otherwise no worse.

        Where the signal is far too poor, any receiver slips or doesn't lock, which says nothing.
        """
        if METRICS[self.search.metric].is_of_transmitter:
            return False
        near = self.probes[index]
        if near.result.bits and self.variation(near).is_erratic:
            return True
        rate = near.result.ber_without_slips
        return any(
            self.variation(probe).has_failures
            for probe in self.probes.values()
            if probe.result.bits and (rate is None or (probe.result.ber_without_slips or 0) <= rate)
        )

    def index_of(self, answer: Answer) -> int:
        return next(k for k in self.probes if self.link_at(self.values[k]) is answer.link)

    def answer(self, status: str, index: int, **found: Any) -> Answer:
        probe, probes = self.probes[index], [self.probes[each] for each in sorted(self.probes)]
        return Answer(status, self.link_at(probe.value), probe.result, probes, **found)

    def _judge(self, value: float, tally: Tally) -> TriedValue:
        result, name = Result.of(tally), self.search.metric
        is_lost = 2 * result.unlocked_trials >= result.trials and not self.is_wary
        is_lost = is_lost or not (result.bits or result.metric(name))
        if result.metric(name) is None if METRICS[name].is_of_transmitter else is_lost:
            return TriedValue(value, result, -math.inf, -math.inf, -math.inf)
        judged = Result.of(with_outages(tally)) if self.is_wary else result
        measured, ends = judged.metric(name), judged.interval(name)
        if ends and METRICS[name].counts_errors and not measured:
            # With no errors, the bound is all that is known.
            measured = ends[1] if METRICS[name].is_error_rate else ends[0]
        if self.is_wary:
            variation = Variation(self.link_at(value), tally, name)
            result, ends = variation.result, allowing_for(judged, variation.unseen).interval(name)
        merit = self.merit(measured or 0.0)
        low, high = sorted(map(self.merit, ends)) if ends else (merit, merit)
        return TriedValue(value, result, merit, low, high, self.link_at(value).theory())

    def _is_valid(self, value: float) -> bool:
        try:
            self.link_at(value)
        except InputError:
            return False
        return True
