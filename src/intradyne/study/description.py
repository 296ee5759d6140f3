"""A link, what to vary in it, and when to stop."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from intradyne.core import plugins
from intradyne.core.errors import InputError, brief, suggest
from intradyne.core.link import Link
from intradyne.core.model import Model, plain
from intradyne.core.quantities import Quantity, Whole
from intradyne.metrics.result import METRICS
from intradyne.study import files
from intradyne.study.budget import (
    Impairments,
    budget_links,
    default_search,
    read_impairments,
    removals,
)
from intradyne.study.coded import code_of
from intradyne.study.paths import can_set, changed, flattened, locate, with_settings
from intradyne.study.report_options import ReportOptions
from intradyne.study.run.stop import StopRule
from intradyne.study.search.probes import SearchGrid
from intradyne.study.search.settings import BEST, Search
from intradyne.study.sweep import MOST_POINTS, Parameter, axes, matching, read_sweep

VARIANT = "variant"
IMPAIRMENT = "impairment"


class Case(NamedTuple):
    """One point of the sweep, before it is run."""

    parameters: dict[str, Any]
    link: Link


class StudyDescription(Model):
    """The keys of a study file, and the points that they describe."""

    name: Annotated[str, Field(max_length=200)] = "study"
    """Title of the report. For a study file, the default is the file's own name."""
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    """Seed of the data and the noise, which are the same for every point and variant."""
    link: Link
    """Link that is simulated."""
    sweep: dict[str, Any] = Field(default_factory=dict)
    """Values to sweep, by the path of each parameter. Every combination is a point, but paths under
    `zip` move together."""
    variants: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Named sets of changes to the link, such as other receivers."""
    search: Search | None = None
    """Search to run at each point, such as for the required OSNR."""
    penalty_budget: Impairments | None = None
    """Impairments whose penalties are found, by running the search with none, with each alone and
    with all. Give their paths, or `true` for the usual ones in the link. The default search is for
    the required OSNR."""
    stop: StopRule = Field(default_factory=StopRule)
    """Stopping rule, which says when a point has had enough trials."""
    report: ReportOptions = Field(default_factory=ReportOptions)
    """Options of the table, the plots and the HTML page."""

    @model_validator(mode="before")
    @classmethod
    def _know_every_kind(cls, fields: Any) -> Any:
        plugins.load_installed()
        return fields

    @field_validator("sweep", mode="before")
    @classmethod
    def _read_sweep(cls, given: Any) -> dict[str, Any]:
        return read_sweep(given)

    @field_validator("penalty_budget", mode="plain")
    @classmethod
    def _read_impairments(cls, given: Any) -> Impairments | None:
        return read_impairments(given)

    @model_validator(mode="after")
    def _check_budget(self) -> Self:
        if not self.penalty_budget:
            return self
        with InputError.within("penalty_budget", ": "):
            if self.variants:
                raise InputError(
                    "its rows are variants, so the study can have no others; remove them"
                )
            options = self.report
            search = self.search or default_search(self.link, options.threshold, options.metric)
            searched = Parameter.of(self.link, search.parameter)
            if searched.quantity.unit not in ("dB", "dBm") or search.target == BEST:
                raise InputError("its search must be for a target, over a parameter in dB or dBm")
            # The search takes the place of a sweep over the same parameter.
            swept = [path for path in self.sweep if path != "zip" and can_set(self.link, path)]
            same = [path for path in swept if locate(self.link, path) == list(searched.places)]
            sweep = {path: axis for path, axis in self.sweep.items() if path not in same}
            vars(self).update(search=search, sweep=sweep)
        return self

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        count = sum(math.prod(len(axis[0][1]) for axis in each) for *_, each in self._grids)
        if count > MOST_POINTS:
            raise InputError(f"has {count} points, over the limit of {MOST_POINTS}", "sweep")
        return self

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """Return a copy with a new value at each path, which also takes it out of the sweep."""
        tables = {"sweep": dict(self.sweep), "variants": dict(self.variants)}
        others = {}
        for path, value in settings.items():
            table, _, key = path.partition(".")
            if table == "sweep" and key:
                tables[table][self._swept_as(key) or key] = value
            elif table == "variants" and key:
                name, _, key = key.partition(".")
                tables[table][name] = {**tables[table].get(name, {}), key: value} if key else value
            elif table in tables:
                tables[table] = value
            elif swept := self._swept_as(path):
                # A table is one value of the axis, unless it is a range or changes the link's own.
                held = self.parameters[swept].places[0].read(self._grids[0][1])
                is_value = isinstance(value, Mapping) and not isinstance(held, Model)
                tables["sweep"][swept] = [value] if is_value and "from" not in value else value
            else:
                others[path] = value
        # The sweep and variants may name what only the changed link has, and the other way round.
        bare = self.replace(sweep={}, variants={})
        if not _has_all(bare, others):
            bare = bare.replace(link=self.link.spelt_out())
        return with_settings(bare, others).replace(**tables)

    def check(self) -> None:
        """Validate every point, and the range of every search. `run` does this first."""
        self.check_metrics()
        for case in self.cases:
            if self.search:
                with InputError.within("search"):
                    SearchGrid(self.search, case.link)
        self.staged_points([case.parameters for case in self.cases])
        _ = self.report.library

    def check_metrics(self) -> None:
        """Raise an InputError if a metric after FEC is asked of a link that has no code."""
        has_code = [code_of(case.link) is not None for case in self.cases]
        if self.search and METRICS[self.search.metric].is_after_fec and not all(has_code):
            raise InputError(f"{self.search.metric} needs a link with a code", "search.metric")
        if METRICS[self.metric].is_after_fec and not any(has_code):
            raise InputError(f"{self.metric} needs a link with a code", "report.metric")
        is_measured = [bool(getattr(case.link, "reference_receiver", None)) for case in self.cases]
        if METRICS[self.metric].is_of_transmitter and not all(is_measured):
            advice = 'a pam link with a reference_receiver, such as "5-tap"'
            raise InputError(f"{self.metric} needs {advice}", "metric")

    def staged_points(self, points: Sequence[Mapping[str, Any]]) -> list[int]:
        """Return the indices of the points, given by their parameters, that `stages_at` allows."""
        given = self.report.stages_at or {}
        indices = list(range(len(points)))
        with InputError.within("report.stages_at"):
            for path, wanted in flattened(
                {self.variant_key: given} if isinstance(given, str) else given
            ).items():
                with InputError.within(path):
                    name, quantity = self._axis(path, points[0])
                    values = [points[index][name] for index in indices]
                    indices = [indices[each] for each in matching(values, wanted, quantity)]
        return indices

    def _axis(self, path: str, names: Collection[str]) -> tuple[str, Quantity]:
        """Return the name that the points have for a swept parameter, and its unit."""
        if path == self.variant_key and (self.variants or self.penalty_budget):
            return path, Quantity("")
        if (name := path if path in self.parameters else self._name_in_sweep(path)) is None:
            advice = suggest(path, names) if names else "This study has only one point."
            raise InputError(f"it is not swept. {advice}")
        return name, self.parameters[name].quantity

    @cached_property
    def cases(self) -> list[Case]:
        """Every point's parameters and validated link."""
        return list(self._cases())

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """What is swept, by path."""
        return {each.path: each for *_, grid in self._grids for axis in grid for each, _ in axis}

    @property
    def metric(self) -> str:
        """The name of the metric that is plotted: the report's, the search's, or "ber"."""
        return self.report.metric or (self.search.metric if self.search else "ber")

    @property
    def variant_key(self) -> str:
        """The parameter under which a point has the name of its variant."""
        return IMPAIRMENT if self.penalty_budget else VARIANT

    def to_toml(self) -> str:
        """Return a study file with every default spelt out."""
        return files.to_toml(self.to_dict())

    @cached_property
    def _grids(self) -> list[tuple[dict[str, Any], Link, list[list[tuple[Parameter, list[Any]]]]]]:
        grids, groups = [], [self.sweep, *self.sweep.get("zip", [])]
        varied = [path for group in groups for path in group if path != "zip"]
        varied += [self.search.parameter] if self.search else []
        for name, given in self._variant_links(varied).items():
            with InputError.within(f"variants.{name}" if self.variants else ""):
                link = given if _has_all(given, dict.fromkeys(varied)) else given.spelt_out()
                with InputError.within("sweep"):
                    grid = axes(self.sweep, link)
                self._check_search(link, grid)
            is_named = self.variants or self.penalty_budget
            grids.append(({self.variant_key: name} if is_named else {}, link, grid))
        return grids

    def _variant_links(self, varied: list[str]) -> dict[str, Link]:
        if self.penalty_budget:
            with InputError.within("penalty_budget", ": "):
                found = removals(self.link, self.penalty_budget)
                for path in filter(partial(can_set, self.link), varied):
                    for name, removal in found.items():
                        if any(place.steps in removal for place in locate(self.link, path)):
                            problem = f"{path} is swept, and would put {name} back into every row"
                            raise InputError(f"{problem}; list the other impairments")
                return budget_links(self.link, found)
        links = {}
        for name, settings in (self.variants or {"": {}}).items():
            with InputError.within(f"variants.{name}" if self.variants else ""):
                base = self.link if _has_all(self.link, settings) else self.link.spelt_out()
                links[name] = with_settings(base, settings)
        return links

    def _check_search(self, link: Link, grid: list[list[tuple[Parameter, list[Any]]]]) -> None:
        if self.search:
            with InputError.within("search.parameter", ": "):
                searched = set(locate(link, self.search.parameter))
                if any(searched & set(each.places) for axis in grid for each, _ in axis):
                    raise InputError(
                        f"{self.search.parameter} is in the sweep too; remove it from there"
                    )

    def _cases(self) -> Iterator[Case]:
        for variant, link, grid in self._grids:
            for indices in itertools.product(*(range(len(axis[0][1])) for axis in grid)):
                pairs = zip(grid, indices, strict=True)
                chosen = [(each, values[index]) for axis, index in pairs for each, values in axis]
                assigned = {
                    k: v for each, value in chosen for k, v in each.assignments(value).items()
                }
                try:
                    point = changed(link, assigned) if assigned else link
                except InputError as error:
                    values = [*variant.items(), *((each.path, value) for each, value in chosen)]
                    at = ", ".join(f"{path} = {brief(plain(value))}" for path, value in values)
                    raise InputError(str(error), f"sweep, at {at}") from None
                shown = {each.path: _shown(each, value, point) for each, value in chosen}
                yield Case(variant | shown, point)

    def _swept_as(self, path: str) -> str | None:
        """Return the sweep's own name for a parameter, if it is an axis."""
        if path in self.sweep:
            return path
        name = self._name_in_sweep(path)
        if name and name not in self.sweep:
            raise InputError("is swept in a zip; set sweep.zip instead", path)
        return name

    def _name_in_sweep(self, path: str) -> str | None:
        try:
            places = locate(self._grids[0][1], path)
        except InputError:
            return None
        return next((name for name, each in self.parameters.items() if each.places == places), None)


def _has_all(root: Model, settings: Mapping[str, Any]) -> bool:
    return all(can_set(root, path) for path in flattened(settings))


def _shown(parameter: Parameter, given: Any, link: Link) -> Any:
    """Return a swept value as a number in SI units, or as a short name."""
    place = parameter.places[0]
    value = given if isinstance(place.steps[-1], int) or given == "none" else place.read(link)
    if isinstance(value, int | float | str):
        return float(value) if isinstance(value, float) else value
    if isinstance(value, Model) and type(value).__str__ is not Model.__str__:
        return str(value)
    return _summary(given)


def _summary(value: Any) -> str:
    if isinstance(value, Model):
        stated = value.model_fields_set | {"kind"}
        value = {key: item for key, item in value.to_dict().items() if key in stated}
    if isinstance(value, Mapping):
        rest = ", ".join(f"{key}={_summary(item)}" for key, item in value.items() if key != "kind")
        return f"{value.get('kind', '')}({rest})" if rest else str(value.get("kind", ""))
    return (
        f"[{', '.join(map(_summary, value))}]"
        if isinstance(value, list | tuple)
        else str(plain(value))
    )
