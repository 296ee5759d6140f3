"""The page and the files of a run."""

import itertools
from contextlib import suppress
from pathlib import Path

from intradyne.core.block import Stage
from intradyne.core.errors import IntradyneError
from intradyne.io.writing import write_text
from intradyne.report.content import Page
from intradyne.report.csv import to_csv
from intradyne.report.page import save_page, start_figures
from intradyne.study.point import Point
from intradyne.study.points import Points
from intradyne.study.views import figures, tables
from intradyne.study.views.band_figures import band_charts
from intradyne.study.views.notes import notes


def save_report(results: Points, folder: Path) -> Path:
    write_text(folder / "results.csv", to_csv(results.rows()))
    started = start_figures(folder, figures.charts(results))
    study, shown = results.study, _typical(results)
    lanes = ((results.label(point), lane) for point in results for lane in point.result.lanes)
    at = f" at {label}" if (label := results.label(shown)) else ""
    cost = tables.cost_table(shown.cost)
    bits, trials = (sum(getattr(p.result, name) for p in results) for name in ("bits", "trials"))
    stages = _stages(shown, study.seed) if study.report.stages and shown.result.trials else []
    by_label = {results.label(point): point.result for point in results}
    page = Page(
        title=study.name,
        summary=f"{len(results)} points, {trials:,} trials, {bits:,} bits, seed {study.seed}",
        notes=notes(results),
        charts=band_charts(by_label, stages),
        tables=[tables.points_table(results)],
        stages=stages,
        stages_caption=f"The first trial{at}.",
        symbol_rate=getattr(shown.link, "symbol_rate", None),
        details=[
            tables.lanes_table(itertools.islice(lanes, tables.MOST_ROWS)),
            cost._replace(title=cost.title + at),
        ],
        settings=study.to_toml(),
        made_by=list(map(str, results.provenance.made_by)),
    )
    return save_page(page, folder, started)


def _typical(results: Points) -> Point:
    """Return the point in the middle of those that the user chose, and that worked."""
    indices = results.study.staged_points([point.parameters for point in results])
    chosen = [results[index] for index in indices]
    points = [point for point in chosen if point.result.bits] or chosen
    # A budget's last row is the whole link, and its middle one has a single impairment.
    return points[-1 if results.study.penalty_budget else len(points) // 2]


def _stages(point: Point, seed: int) -> list[Stage]:
    stages: list[Stage] = []
    # The stages up to a failure are worth seeing, and the notes already tell of it.
    with suppress(Exception if point.failure else IntradyneError):
        point.link.stage_by_stage(seed, stages)
    return stages
