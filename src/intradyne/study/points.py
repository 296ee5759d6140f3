"""The points of a study that has run, and what is read off them together."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from intradyne.core.errors import LockError
from intradyne.core.timeline import Timeline
from intradyne.core.version import VERSION
from intradyne.metrics.result import BEFORE_FEC, Result
from intradyne.study.budget import NO_IMPAIRMENT
from intradyne.study.costs import CIRCUIT_COSTS, MULTIPLICATIONS, CostMeasure, circuit_pricer
from intradyne.study.description import IMPAIRMENT, VARIANT, StudyDescription
from intradyne.study.point import Point
from intradyne.study.run.keys import KeyMaker
from intradyne.study.run.provenance import Provenance

ALL_LANES = "all"
_MOST_TIMELINES = 48
_UNKNOWN = Provenance()


@dataclass(frozen=True, repr=False)
class Points:
    study: StudyDescription
    """The study that was run."""
    points: list[Point]
    """The points of the sweep, each with its `parameters`, `link` and `result`."""
    trials_run: int = 0
    """The number of trials that this run made, as opposed to found in the store."""
    provenance: Provenance = _UNKNOWN
    """The versions that made the trials, and what has changed since."""

    def __iter__(self) -> Iterator[Point]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int) -> Point:
        return self.points[index]

    def pareto(self) -> list[Point]:
        """Return the points that no other on the same channel beats in both penalty and cost.

        A point with trials that did not lock is none of them: its penalty leaves out its outage.
        """
        return [point for front in self._fronts for point in front]

    def cheapest(self, within_db: float) -> list[Point]:
        """Return, for each channel, the cheapest point whose penalty is at most `within_db`."""
        good = ([p for p in front if (p.penalty_db or 0) <= within_db] for front in self._fronts)
        return [points[0] for points in good if points]

    @property
    def cost_measure(self) -> CostMeasure:
        """What the front is drawn against."""
        return CIRCUIT_COSTS.get(str(self.study.report.pareto), MULTIPLICATIONS)

    def cost_of(self, point: Point) -> float | None:
        """Return a point's cost on the front, or None if that is unknown."""
        return self._circuit_costs.get(id(point), point.multiplications_per_bit)

    def budget_penalty_db(self, point: Point) -> float | None:
        """Return what a row of a penalty budget needs more than the row with no impairment."""
        if not (self.study.penalty_budget and self.study.search):
            return None
        clean = point.parameters | {IMPAIRMENT: NO_IMPAIRMENT}
        base = next((each.search for each in self if each.parameters == clean), None)
        if not (base and point.search) or base.value is None or point.search.value is None:
            return None
        more = point.search.value - base.value
        return -more if self.study.search.parameter.endswith("loss_db") else more

    def to_dict(self) -> dict[str, Any]:
        """Return the command line's JSON."""
        points, options = [point.to_dict() for point in self], self.study.report
        made_by = self.provenance.made_by
        version = made_by[-1].intradyne if made_by else VERSION
        document: dict[str, Any] = {"name": self.study.name, "version": version}
        document |= {"made_by": [each._asdict() for each in made_by], "seed": self.study.seed}
        document["notes"] = list(self.provenance.notes)
        if options.needs_front:
            document["pareto"] = self._indices(self.pareto())
        if options.within_db is not None:
            document["cheapest"] = self._indices(self.cheapest(options.within_db))
        for point, course in zip(points, self.timelines if options.timeline else (), strict=False):
            point["recovery_time"] = course and course.recovery_time
        for point, cost in zip(points, self._circuit_costs.values(), strict=False):
            point["cost"][self.cost_measure.key] = cost
        for point, each in zip(points, self if self.study.penalty_budget else (), strict=False):
            point["budget_penalty_db"] = self.budget_penalty_db(each)
        return document | {"points": points}

    def rows(self) -> list[dict[str, Any]]:
        """Return the tidy table as plain records."""
        rows = []
        for point in self:
            shared = {"penalty_db": point.penalty_db, "trials": point.result.trials}
            shared["unlocked_trials"] = point.result.unlocked_trials
            shared["theory_ber"] = point.theory.metric("ber") if point.theory else None
            shared["real_multiplications_per_bit"] = point.multiplications_per_bit
            shared[self.cost_measure.key] = self.cost_of(point)
            shared |= point.rates
            if self.study.penalty_budget:
                shared["budget_penalty_db"] = self.budget_penalty_db(point)
            found = _search_columns(point) if self.study.search else {}
            for lane in (point.result, *point.result.lanes):
                columns = lane_columns(lane) | shared | found
                # A parameter such as the noise's `snr_db` keeps its name, and the metric yields.
                clashes = columns.keys() & point.parameters.keys()
                columns = {f"measured_{k}" if k in clashes else k: v for k, v in columns.items()}
                rows.append(point.parameters | columns)
        return rows

    def show(self, path: str, value: Any) -> str:
        """Return a parameter's value with its unit."""
        if isinstance(value, float):
            return self.study.parameters[path].quantity.show(value)
        return str(value).lower() if isinstance(value, bool) else str(value)

    def label(self, point: Point, without: tuple[str, ...] = ()) -> str:
        """Return the words that tell a point from the others."""
        shown = {k: self.show(k, v) for k, v in point.parameters.items() if k not in without}
        bare = (VARIANT, IMPAIRMENT, "constellation")
        named = {k: f"{k.removeprefix('*.')} = {text}" for k, text in shown.items()}
        return ", ".join(shown[k] if k in bare else named[k] for k in shown)

    @cached_property
    def timelines(self) -> list[Timeline | None]:
        """Each point's error against time in its first trial, which is run again for it.

        It is None where the receiver doesn't lock, or the link has no single carrier.
        """
        found: list[Timeline | None] = [None] * len(self)
        for index, point in enumerate(self.points[:_MOST_TIMELINES]):
            if not point.failure:
                with suppress(LockError):
                    found[index] = point.link.timeline(self.study.seed)
        return found

    @cached_property
    def channels(self) -> list[list[Point]]:
        """The points with a penalty and a cost, in groups that differ only in the receiver."""
        keys, groups = KeyMaker(self.study.seed), defaultdict[str, list[Point]](list)
        # A search moves each point's link, so the links before it say which belong together.
        unmoved = {id(case.parameters): case.link for case in self.study.cases}
        for point in self:
            if point.penalty_db is not None and self.cost_of(point) is not None:
                groups[keys(unmoved[id(point.parameters)]).propagation].append(point)
        return list(groups.values())

    @cached_property
    def _circuit_costs(self) -> dict[int, float | None]:
        """By the points' ids. Each point's first trial is run again, to find its circuits."""
        options = self.study.report
        if isinstance(options.pareto, bool):
            return {}
        is_gated = bool(options.clock_gating)
        price = circuit_pricer(options.pareto, options.library, is_gated, self.study.seed)
        return {id(point): None if point.failure else price(point.link) for point in self}

    @cached_property
    def _fronts(self) -> list[list[Point]]:
        fronts = []
        for points in self.channels:
            front, least = list[Point](), math.inf
            for point in sorted(points, key=lambda p: (self.cost_of(p), p.penalty_db)):
                if (penalty := point.penalty_db or 0.0) < least and not point.result.lock_failures:
                    front, least = [*front, point], penalty
            fronts.append(front)
        return fronts

    def _indices(self, points: list[Point]) -> list[int]:
        wanted = set(map(id, points))
        return [index for index, point in enumerate(self) if id(point) in wanted]


def lane_columns(lane: Result) -> dict[str, Any]:
    low, high = lane.ber_interval or (None, None)
    counts = {name: getattr(lane, name) for name in ("bits", "bit_errors", "slips")}
    metrics = {name: lane.metric(name) for name in BEFORE_FEC}
    return {
        "lane": lane.name or ALL_LANES,
        **counts,
        **metrics,
        "ber_low": low,
        "ber_high": high,
        **_post_fec_columns(lane),
        **lane.transmitter,
        "warnings": " ".join(lane.warnings),
    }


def _post_fec_columns(lane: Result) -> dict[str, Any]:
    figures = lane.to_dict()["post_fec"] if lane.post_fec else {}
    figures |= {f"extrapolated_{k}": v for k, v in (figures.get("extrapolated") or {}).items()}
    columns = {}
    for name, value in figures.items():
        if (stem := name.removesuffix("_interval")) != name:
            columns[f"post_fec_{stem}_low"], columns[f"post_fec_{stem}_high"] = value
        elif isinstance(value, int | float | str):
            columns[f"post_fec_{name}"] = value
    return columns


def _search_columns(point: Point) -> dict[str, Any]:
    found = point.search.to_dict() if point.search else {}
    low, high = found.get("interval") or (None, None)
    columns = {f"search_{name}": found.get(name) for name in ("status", "value", "theory")}
    columns |= {"search_low": low, "search_high": high}
    return columns | {"optical_penalty_db": point.optical_penalty_db}
