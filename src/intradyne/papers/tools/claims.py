"""Published claims, measured with ordinary studies."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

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


class Claim(NamedTuple):
    id: str
    published: float | str | None
    """The paper's figure, its words, or None if it gives neither."""
    measured: float | None
    """None only if the measurement failed; the note then says why."""
    unit: str
    holds: bool
    note: str
    """When it holds, and what else a reader must know."""


class Findings(NamedTuple):
    claims: list[Claim]
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    constellations: Mapping[str, Array] = MappingProxyType({})


@dataclass(frozen=True)
class Lab:
    """Runs a paper's studies on one set of workers, each in a folder of its own."""

    quick: bool
    """Whether to count fewer errors at fewer points. The claims and their tolerances stay."""
    folder: Path | None
    workers: Workers
    progress: Callable[[Progress], None] | None = None

    def run(self, study: Study) -> Results:
        folder = self.folder and self.folder / "studies" / re.sub(r"[^\w.-]", "_", study.name)
        return execute(study, folder, self.workers, None, self.progress)


def paper_names() -> list[str]:
    modules = Path(__file__).parents[1].glob("[!_]*.py")
    return sorted(path.stem.replace("_", "-") for path in modules)


def reproduce(
    paper: str,
    out: str | Path | None = None,
    *,
    quick: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Findings:
    """Measure a paper's claims. With `out`, keep the trials there and write a report."""
    if paper not in paper_names():
        raise InputError(f"there is no such paper. {suggest(paper, paper_names())}", paper)
    module = import_module(f"intradyne.papers.{paper.replace('-', '_')}")
    folder = None if out is None else Path(out)
    with closing(start_workers(workers, scheduler)) as pool:
        findings: Findings = module.reproduce(Lab(quick, folder, pool, progress))
    if folder:
        _save(findings, (module.__doc__ or paper).partition("\n")[0].rstrip("."), quick, folder)
    return findings


def claims_table(claims: Sequence[Claim], *, with_notes: bool = False) -> Table:
    titles = ["claim", "published", "measured", "unit", "holds"]
    if with_notes:
        titles.append("note")
    rows = [
        [c.id, _shown(c.published), _shown(c.measured), c.unit, "yes" if c.holds else "NO", c.note]
        for c in claims
    ]
    return Table("Claims", titles, [row[: len(titles)] for row in rows])


def _shown(value: float | str | None) -> str:
    if value is None or isinstance(value, str):
        return value or "none"
    return scientific(value) if 0 < abs(value) < 0.05 else f"{value:.4g}"


def _save(findings: Findings, title: str, quick: bool, folder: Path) -> None:
    from intradyne.report.page import save_page

    claims = findings.claims
    write_text(folder / "claims.csv", to_csv([claim._asdict() for claim in claims]))
    summary = f"{sum(claim.holds for claim in claims)} of {len(claims)} claims hold"
    notes = list(findings.notes)
    if quick:
        notes.insert(0, "This is a quick run, with few errors at few points.")
    tables = [claims_table(claims, with_notes=True), *findings.tables]
    save_page(Page(title, summary, notes, findings.charts, findings.constellations, tables), folder)
