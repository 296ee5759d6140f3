"""Panels as SVG, written directly. Matplotlib would add a second to a page, which has dozens."""

import base64
import io
from collections.abc import Iterator
from html import escape

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator
from PIL import Image

from intradyne.core.signal import Array
from intradyne.report.charts import COLOURS
from intradyne.report.panels import Panel

_WIDTH, _HEIGHT = 290, 230
_RIGHT, _TOP, _BOTTOM = 276, 9, 186


def sketch(panel: Panel) -> bytes:
    left = _RIGHT - (_BOTTOM - _TOP) - 16 if panel.is_square else 72
    right = left + _BOTTOM - _TOP if panel.is_square else _RIGHT
    box = f'x="{left}" y="{_TOP}" width="{right - left}" height="{_BOTTOM - _TOP}"'
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" '
        'font-family="sans-serif" font-size="12.5" text-anchor="middle">'
    ]
    if panel.density is not None:
        fit = 'preserveAspectRatio="none" style="image-rendering:pixelated"'
        parts.append(f'<image {box} {fit} href="{_png(panel.density)}"/>')
    for (x, y), colour in zip(panel.curves, COLOURS, strict=False):
        shown = np.isfinite(y)
        across = _scaled(x[shown], panel.extent[:2], left, right)
        down = _scaled(y[shown], panel.extent[2:], _BOTTOM, _TOP)
        points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(across, down, strict=True))
        fill = colour if panel.is_histogram else "none"
        parts.append(f'<polyline points="{points}" fill="{fill}" stroke="{colour}"/>')
    parts.append(f'<rect {box} fill="none" stroke="#000"/>')
    parts += _axes(panel, left, right)
    return "".join([*parts, "</svg>"]).encode()


def _axes(panel: Panel, left: int, right: int) -> Iterator[str]:
    for place, text in _ticks(panel.extent[:2], left, right):
        yield f'<path d="M{place:.1f} {_BOTTOM}v5" stroke="#000"/>'
        yield f'<text x="{place:.1f}" y="{_BOTTOM + 19}">{text}</text>'
    for place, text in _ticks(panel.extent[2:], _BOTTOM, _TOP):
        yield f'<path d="M{left} {place:.1f}h-5" stroke="#000"/>'
        yield f'<text x="{left - 8}" y="{place + 4:.1f}" text-anchor="end">{text}</text>'
    yield f'<text x="{(left + right) / 2}" y="{_HEIGHT - 6}">{escape(panel.x_title)}</text>'
    moved = f"translate({left - (32 if panel.is_square else 61)} {(_TOP + _BOTTOM) / 2})"
    yield f'<text transform="{moved} rotate(-90)">{escape(panel.y_title)}</text>'


def _ticks(ends: tuple[float, ...], start: int, stop: int) -> Iterator[tuple[float, str]]:
    values = np.asarray(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(*ends))
    slack = 1e-9 * (ends[1] - ends[0])
    values = values[(values >= ends[0] - slack) & (values <= ends[1] + slack)]
    for place, value in zip(_scaled(values, ends, start, stop), values, strict=True):
        yield place, f"{value if abs(value) > slack else 0:.4g}".replace("-", "−")


def _scaled(values: Array, ends: tuple[float, ...], start: int, stop: int) -> list[float]:
    shares = np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1)
    return list((start + shares * (stop - start)).tolist())


def _png(density: Array) -> str:
    pixels = colormaps["viridis"](density[::-1], bytes=True)
    Image.fromarray(pixels).save(file := io.BytesIO(), "png", compress_level=1)
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
