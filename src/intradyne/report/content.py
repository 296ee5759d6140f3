"""What a report is made of."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from intradyne.core.block import Stage
from intradyne.core.signal import Array

_NOTHING: Mapping[str, Any] = {}  # A read-only proxy could not go to another process.


class Table(NamedTuple):
    title: str
    columns: list[str]
    rows: list[list[str]]


class Mark(NamedTuple):
    x: Any
    """A number, or the name of a category."""
    y: float | None
    interval: tuple[float, float] | None = None
    theory: float | None = None
    is_bound: bool = False
    """Whether the value is only known to be below y."""
    label: str = ""


class Series(NamedTuple):
    label: str
    marks: list[Mark]
    is_minor: bool = False
    """Whether it is drawn as grey dots, behind the others."""
    is_model: bool = False
    """Whether it is calculated, and so drawn as a thin line without markers."""
    theory: Sequence[tuple[float, float]] | None = None
    """The marks' theory as a fine curve of (x, y). Without it, the marks' own values are joined;
    if it is empty, nothing is known between them, and they are not."""


class Chart(NamedTuple):
    name: str
    """Of its files."""
    x_title: str
    y_title: str
    series: list[Series]
    log_x: bool = False
    log_y: bool = False
    levels: Mapping[str, float] = _NOTHING
    """Horizontal lines, by their labels."""
    caption: str = ""
    theory_label: str = "theory"
    has_bars: bool = False
    """Whether the marks of categories are drawn as bars."""


class EyeDiagram(NamedTuple):
    name: str
    """Of its files."""
    title: str
    y_title: str
    samples: Array
    """A row for each symbol."""
    thresholds: Sequence[float] = ()
    windows: Sequence[tuple[float, float]] = ()
    """When each histogram starts and stops, in symbols from the start of a row."""
    histograms: tuple[Array, Array] | None = None
    """The bins' levels, and a row of shares for each window."""


class Page(NamedTuple):
    title: str
    summary: str
    notes: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    constellations: Mapping[str, Array] = _NOTHING
    """Symbols by lane."""
    tables: Sequence[Table] = ()
    stages: Sequence[Stage] = ()
    stages_caption: str = ""
    symbol_rate: float | None = None
    """With it, stages at a few samples per symbol get an eye diagram."""
    details: Sequence[Table] = ()
    settings: str = ""
    """The resolved study."""
    made_by: Sequence[str] = ()
    """The versions that made the results, if they may be others than those installed."""
    eyes: Sequence[EyeDiagram] = ()
