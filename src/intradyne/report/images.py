"""Figures as files and as pictures inside a page."""

import base64
import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from intradyne.core.signal import Array
from intradyne.io.writing import replacing
from intradyne.report import charts, panels
from intradyne.report.content import Chart
from intradyne.report.sketch import sketch

_STYLE: Any = {
    "font.size": 9,
    "axes.linewidth": 0.7,
    "svg.hashsalt": "intradyne",
    "text.usetex": False,
}
_MOST_LANES = 12


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def chart_figure(chart: Chart) -> Figure:
    figure = Figure(figsize=(5.2, 3.7), layout="constrained")
    ax = figure.add_subplot()
    charts.draw(chart, ax)
    figure.set_figheight(3.7 + 0.16 * charts.legend_rows_below(ax))
    return figure


def constellation_figure(lanes: Mapping[str, Array]) -> Figure:
    names = list(lanes)[:_MOST_LANES]
    columns = min(len(names), 4 if len(names) > 6 or len(names) == 4 else 3)
    rows = -(-len(names) // columns)
    figure = Figure(figsize=(3 * columns, 3 * rows), layout="constrained")
    for index, name in enumerate(names):
        ax = figure.add_subplot(rows, columns, index + 1)
        _draw_constellation(ax, panels.constellation(lanes[name]))
        ax.set_title(name, parse_math=False)
    return figure


def save_figure(figure: Figure, stem: Path) -> str:
    """Write a figure as SVG and as PNG at 300 dpi, and return it as a picture for a page."""
    svg = _svg(figure)
    with replacing(stem.with_suffix(".svg")) as file:
        file.write(svg)
    figure.set_layout_engine("none")  # It is laid out now, and doing that again takes as long.
    with replacing(stem.with_suffix(".png")) as file:
        figure.savefig(file, format="png", dpi=300, pil_kwargs={"compress_level": 3})
    return _address(svg)


def embedded(figure: Figure) -> str:
    return _address(_svg(figure))


def panel_picture(panel: panels.Panel) -> str:
    return _address(sketch(panel))


def _draw_constellation(ax: Axes, panel: panels.Panel) -> None:
    if panel.density is None:
        ax.fill(*panel.curves[0], color=charts.COLOURS[0], linewidth=0)
    else:
        placed: dict[str, Any] = {"origin": "lower", "extent": panel.extent}
        ax.imshow(panel.density, "viridis", vmin=0, vmax=1, interpolation="none", **placed)
    ax.axis(panel.extent)
    ax.set(xlabel=panel.x_title, ylabel=panel.y_title)


def _svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None})
    return buffer.getvalue()


def _address(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
