"""The HTML report: one file that needs no network and runs no script."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np

from intradyne.core.installation import installed
from intradyne.core.signal import Array
from intradyne.core.units import engineering
from intradyne.io.writing import write_text
from intradyne.report import studio
from intradyne.report.content import Chart, Page, Table
from intradyne.report.panels import constellation, is_curve, stage_panels
from intradyne.report.terminal import is_numeric

_MOST_LANES = 12
_MOST_STAGES = 40


class _Picture(NamedTuple):
    address: str
    title: str
    caption: str = ""
    stem: str = ""


Figures = Callable[[], list[_Picture]]


def start_figures(
    folder: Path, charts: Sequence[Chart], constellations: Mapping[str, Array] | None = None
) -> Figures:
    """Begin to write figures as files, so that the caller can go on with the rest of its page."""
    rows = islice((constellations or {}).items(), _MOST_LANES)
    lanes = {name: constellation(row) for name, row in rows}
    labels = [("Recovered symbols", "", "constellation")] if lanes else []
    labels += [(_title(chart), chart.caption, chart.name) for chart in charts]
    saving = studio.start("save_figures", lanes, charts, folder) if labels else list
    return lambda: [_Picture(url, *each) for url, each in zip(saving(), labels, strict=True)]


def save_page(page: Page, folder: Path, started: Figures = list) -> Path:
    """Write `report.html`, and each main figure beside it. Those already `started` come first."""
    own = start_figures(folder, page.charts, page.constellations)
    stages = _stage_views(page)
    html = _templates().get_template("page.html")
    versions = page.made_by or [str(installed())]
    pictures = started() + own()
    if page.eyes:
        eyes = zip(studio.start("save_eyes", page.eyes, folder)(), page.eyes, strict=True)
        pictures += [_Picture(address, eye.title, "", eye.name) for address, eye in eyes]
    sketches = studio.start("panel_pictures", [stage["panels"] for stage in stages])()
    for stage, addresses in zip(stages, sketches, strict=True):
        stage["pictures"] = list(map(_Picture, addresses, (each.title for each in stage["panels"])))
    path = folder / "report.html"
    write_text(path, html.render(page=page, pictures=pictures, stages=stages, versions=versions))
    return path


def fragment(table: Table, charts: Sequence[Chart], notes: Sequence[str]) -> str:
    """Return a table and its charts for a notebook."""
    pictures = list(map(_Picture, studio.start("chart_pictures", charts)(), map(_title, charts)))
    template = _templates().get_template("fragment.html")
    return template.render(results=table, pictures=pictures, notes=notes)


def _title(chart: Chart) -> str:
    return f"{chart.y_title} against {chart.x_title}" if chart.x_title else chart.y_title


def _stage_views(page: Page) -> list[dict[str, Any]]:
    views, before = [], None
    stages = list(page.stages)
    for stage in stages[: _MOST_STAGES // 2] + stages[_MOST_STAGES // 2 :][-_MOST_STAGES // 2 :]:
        signal = stage.signal
        is_idle = before is not None and np.may_share_memory(before.samples, signal.samples)
        facts = [f"{name} {_shown(name, v)}" for name, v in stage.traces.items() if not is_curve(v)]
        found = () if is_idle else stage_panels(stage, page.symbol_rate)
        rate = engineering(signal.sample_rate, "S/s", 4)
        views.append(
            {
                "name": stage.name,
                "facts": ["no change" if is_idle else f"{signal.modes} × {rate}", *facts],
                "panels": list(found),
            }
        )
        before = signal
    return views


def _shown(name: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if name == "frequency_offset":
        return engineering(value, "Hz", 4)
    items = np.ravel(value).tolist()
    return ", ".join(
        f"{x:.3g}" if isinstance(x, complex) else f"{x:.5g}" if isinstance(x, float) else str(x)
        for x in items
    )


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.globals["is_numeric"] = is_numeric
    return environment
