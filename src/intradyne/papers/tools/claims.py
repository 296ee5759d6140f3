"""Published claims, measured with ordinary studies."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from types import MappingProxyType
from typing import Literal, NamedTuple

from intradyne.core.errors import InputError, suggest
from intradyne.core.signal import Array
from intradyne.io.writing import write_text
from intradyne.metrics.result import scientific
from intradyne.report.content import Chart, Page, Table
from intradyne.report.csv import to_csv
from intradyne.study.execution import execute
from intradyne.study.results import Results
from intradyne.study.run.runner import Progress
from intradyne.study.run.workers import Workers, start_workers
from intradyne.study.study import Study

Basis = Literal["predicted", "fitted", "identity", "direction", "model"]
Status = Literal["holds", "not_reproduced", "fails"]

_BASES: dict[Basis, str] = {
    "predicted": "a published result, with no parameter chosen to meet it",
    "fitted": "a published result, with a parameter that was chosen with it in sight",
    "identity": "follows from definitions or arithmetic, so it checks only the code",
    "direction": "the paper says only which way a comparison goes",
    "model": "no published figure; the reference is an independent model",
}
_STATUSES: tuple[Status, ...] = ("holds", "not_reproduced", "fails")


class Claim(NamedTuple):
    id: str
    published: float | str | None
    """The paper's figure, its words, or None if it gives neither."""
    measured: float | None
    """None if the measurement gave no number; the note then says why."""
    unit: str
    holds: bool
    """Whether the status is `holds`."""
    note: str
    """When it holds, and what else a reader must know."""
    basis: Basis
    """What the agreement is evidence of. Only `predicted` tests a published result freely."""
    status: Status
    """`holds`, `fails`, or `not_reproduced` for a known miss that the note explains."""


def judged(
    id_: str,
    basis: Basis,
    published: float | str | None,
    measured: float | None,
    unit: str,
    note: str,
    *,
    holds: bool,
    is_known_miss: bool = False,
) -> Claim:
    """Return a claim with its status. One that measured NaN fails.

    `is_known_miss` must test that the measurement is the very miss that the note explains, so that
    any other value still fails.
    """
    if measured is not None and math.isnan(measured):
        cause = "Its curves don't give it: they miss the limit, or have too few errors."
        return Claim(id_, published, None, unit, False, f"{cause} {note}", basis, "fails")
    status: Status = "holds" if holds else "not_reproduced" if is_known_miss else "fails"
    return Claim(id_, published, measured, unit, status == "holds", note, basis, status)


class Reproduction(NamedTuple):
    """A paper's claims with what was measured, and the charts and tables of its report."""

    claims: list[Claim]
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    constellations: Mapping[str, Array] = MappingProxyType({})

    @staticmethod
    def joined(parts: Sequence["Reproduction"]) -> "Reproduction":
        """Return the findings of several parts as one."""
        return Reproduction(
            [claim for part in parts for claim in part.claims],
            [chart for part in parts for chart in part.charts],
            [table for part in parts for table in part.tables],
            [note for part in parts for note in part.notes],
            {name: each for part in parts for name, each in part.constellations.items()},
        )


@dataclass(frozen=True)
class Lab:
    """Runs a paper's studies on one set of workers, each in a folder of its own."""

    quick: bool
    """Whether to count fewer errors at fewer points. The claims and their tolerances stay."""
    folder: Path | None
    workers: Workers
    progress: Callable[[Progress], None] | None = None
    liberty: str | Path | None = None
    """A cell library, for the claims on circuits' area and energy."""

    def run(self, study: Study) -> Results:
        folder = self.folder and self.folder / "studies" / re.sub(r"[^\w.-]", "_", study.name)
        return execute(study, folder, self.workers, None, self.progress)


def paper_names() -> list[str]:
    modules = iter_modules([str(Path(__file__).parents[1])])
    return sorted(each.name.replace("_", "-") for each in modules if each.name != "tools")


def reproduce(
    paper: str,
    out: str | Path | None = None,
    *,
    quick: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    liberty: str | Path | None = None,
) -> Reproduction:
    """Simulate a published work, and return a Reproduction of its claims.

    Each claim has the `published` and the `measured` value, a `status`, and the `basis` of the
    comparison. A paper takes minutes or more.

    `paper`: the name of the work, as `intradyne reproduce` lists them, such as "duobinary".
    `out`: a folder that keeps the trials, and gets a report.
    `quick`: whether to count fewer errors at fewer points. The claims and their tolerances stay.
    `workers`, `scheduler`, `progress`: as for `Study.run`.
    `liberty`: a cell library, with which "circuits" and "dfma" also measure areas and energies.

    >>> def misses(paper):  # such as "duobinary"
    ...     return [claim.id for claim in reproduce(paper, quick=True).claims if not claim.holds]
    """
    if paper not in paper_names():
        raise InputError(f"there is no such paper. {suggest(paper, paper_names())}", paper)
    module = import_module(f"intradyne.papers.{paper.replace('-', '_')}")
    folder = None if out is None else Path(out)
    with closing(start_workers(workers, scheduler)) as pool:
        findings: Reproduction = module.reproduce(Lab(quick, folder, pool, progress, liberty))
    if folder:
        _save(findings, (module.__doc__ or paper).partition("\n")[0].rstrip("."), quick, folder)
    return findings


def claims_table(claims: Sequence[Claim], *, with_notes: bool = False) -> Table:
    titles = ["claim", "published", "measured", "unit", "basis", "status"]
    if with_notes:
        titles.append("note")
    rows = [
        [c.id, _shown(c.published), _shown(c.measured), c.unit, c.basis, c.status, c.note]
        for c in claims
    ]
    return Table("Claims", titles, [row[: len(titles)] for row in rows])


def counts_table(claims: Sequence[Claim]) -> Table:
    counts = Counter((claim.basis, claim.status) for claim in claims)
    rows = [
        [basis, *(str(counts[basis, status]) for status in _STATUSES), meaning]
        for basis, meaning in _BASES.items()
        if any(claim.basis == basis for claim in claims)
    ]
    return Table("The basis of the claims", ["basis", *_STATUSES, "meaning"], rows)


def summary(claims: Sequence[Claim]) -> str:
    """Count the claims that hold by their basis, since only some of them are predictions."""
    statuses = Counter(claim.status for claim in claims)
    held = Counter(claim.basis for claim in claims if claim.holds)
    bases = ", ".join(
        f"{held[each]} {each}" for each in _BASES if held[each] or each == "predicted"
    )
    return (
        f"Of {len(claims)} claims, {statuses['holds']} hold ({bases}); "
        f"not reproduced: {statuses['not_reproduced']}; failed: {statuses['fails']}"
    )


def _shown(value: float | str | None) -> str:
    if value is None or isinstance(value, str):
        return value or "none"
    return scientific(value) if 0 < abs(value) < 0.05 else f"{value:.4g}"


def _save(findings: Reproduction, title: str, quick: bool, folder: Path) -> None:
    from intradyne.report.page import save_page

    claims = findings.claims
    write_text(folder / "claims.csv", to_csv([claim._asdict() for claim in claims]))
    notes = list(findings.notes)
    if quick:
        notes.insert(0, "This is a quick run, with few errors at few points.")
    tables = [claims_table(claims, with_notes=True), counts_table(claims), *findings.tables]
    page = Page(title, summary(claims), notes, findings.charts, findings.constellations, tables)
    save_page(page, folder)
