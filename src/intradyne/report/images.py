"""Figures as files and as pictures inside a page."""

import base64
import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from PIL import Image

from intradyne.io.writing import replacing
from intradyne.report import charts
from intradyne.report.content import Chart, EyeDiagram
from intradyne.report.eyes import eye_figure
from intradyne.report.panels import Panel
from intradyne.report.plots import draw_panel
from intradyne.report.sketch import sketch

_STYLE: Any = {
    "font.size": 9,
    "axes.linewidth": 0.7,
    "svg.hashsalt": "intradyne",
    "text.usetex": False,
}
_DPI = 300
_CHART_SIZE = 5.2, 3.7  # inches


def save_figures(lanes: Mapping[str, Panel], drawn: Sequence[Chart], folder: Path) -> list[str]:
    """Write the lanes' constellations, if any, and each chart. Return them as pictures."""
    with _styled():
        first = [_save(_constellation_figure(lanes), folder / "constellation")] if lanes else []
        return first + [_save(_chart_figure(chart), folder / chart.name) for chart in drawn]


def save_eyes(eyes: Sequence[EyeDiagram], folder: Path) -> list[str]:
    with _styled():
        return [_save(eye_figure(eye), folder / eye.name) for eye in eyes]


def chart_pictures(drawn: Sequence[Chart]) -> list[str]:
    with _styled():
        return [_address(_svg(_chart_figure(chart))) for chart in drawn]


def panel_pictures(stages: Sequence[Sequence[Panel]]) -> list[list[str]]:
    return [[_address(sketch(panel)) for panel in panels] for panels in stages]


@contextmanager
def _styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _chart_figure(chart: Chart) -> Figure:
    figure = Figure(figsize=_CHART_SIZE, layout=TightLayoutEngine(pad=0.6))
    ax = figure.add_subplot()
    charts.draw(chart, ax)
    figure.set_figheight(_CHART_SIZE[1] + 0.16 * charts.legend_rows_below(ax))
    return figure


def _constellation_figure(lanes: Mapping[str, Panel]) -> Figure:
    names = list(lanes)
    columns = min(len(names), 4 if len(names) > 6 or len(names) == 4 else 3)
    rows = -(-len(names) // columns)
    # A page shows every figure at one width, which would magnify a lone small square.
    size = (3 * columns, 3 * rows) if columns > 1 else _CHART_SIZE
    figure = Figure(figsize=size, layout="constrained")
    for index, name in enumerate(names):
        ax = figure.add_subplot(rows, columns, index + 1)
        draw_panel(lanes[name], ax)
        ax.set_title(name, parse_math=False)
    return figure


def _save(figure: Figure, stem: Path) -> str:
    """Write a figure as SVG and as PNG, and return it as a picture for a page."""
    svg = _svg(figure)
    with replacing(stem.with_suffix(".svg")) as file:
        file.write(svg)
    figure.set_dpi(_DPI)
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    with replacing(stem.with_suffix(".png")) as file:
        # Plots are mostly flat colour, which the quickest level packs about as well as any.
        pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        pixels.save(file, "png", dpi=(_DPI, _DPI), compress_level=1)
    return _address(svg)


def _svg(figure: Figure) -> bytes:
    # Unlike `savefig`, the canvas draws only once, and the layout then holds for the PNG too.
    buffer = io.BytesIO()
    canvas: Any = FigureCanvasSVG(figure)
    canvas.print_svg(buffer, metadata={"Date": None})
    figure.set_layout_engine("none")
    return buffer.getvalue()


def _address(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
