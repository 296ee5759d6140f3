"""The results of a study, as users hold them: shown, plotted, saved and exported."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from intradyne.core.errors import InputError, suggest
from intradyne.metrics.result import METRICS
from intradyne.report.terminal import as_text
from intradyne.study.points import Points
from intradyne.study.views import figures
from intradyne.study.views.notes import notes
from intradyne.study.views.tables import points_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Results(Points):
    """The results of a study: a sequence of points, in the order of the sweep.

    Each point has its swept `parameters`, its `link`, and a `result` with the metrics. Print the
    results for a table, or use `plot`, `save`, `to_pandas` or `to_xarray`.

    >>> import intradyne as dy
    >>> noise = dy.NoiseLoading(snr_db=5)
    >>> link = dy.SymbolLink(constellation="qpsk", symbol_rate=32e9, symbols=4096, channel=[noise])
    >>> results = dy.Study(link=link, sweep={"snr_db": [3, 6]}).run(workers=1)
    >>> [(point.parameters["snr_db"], round(point.result.ber, 2)) for point in results]
    [(3.0, 0.08), (6.0, 0.02)]
    """

    def plot(self, what: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw a metric, `penalty_db`, `search`, `budget`, `pareto`, `timeline` or `symbol_errors`.

        By default it draws the main figure.
        """
        from intradyne.report.charts import draw
        from intradyne.report.plots import axes_or_new

        choices = [
            *METRICS,
            "penalty_db",
            "pareto",
            "timeline",
            "symbol_errors",
            *(["search"] if self.study.search else []),
            *(["budget"] if self.study.penalty_budget else []),
        ]
        if what is not None and what not in choices:
            raise InputError(f"can't plot {what!r}. {suggest(what, choices)}")
        ax = axes_or_new(ax)
        draw(figures.chart(self, what) if what else figures.charts(self)[0], ax)
        return ax

    def save(self, folder: str | Path) -> Path:
        """Write the HTML report, its figures and the CSV into a folder. Return the page's path."""
        from intradyne.study.views.run_report import save_report

        return save_report(self, Path(folder))

    def to_pandas(self) -> Any:
        """Return the CSV's table: a row for each point and lane, and one whose lane is `all`."""
        return _optional("pandas").DataFrame(self.rows())

    def to_xarray(self) -> Any:
        """Return a dataset with a dimension for each axis of the sweep, and one for the lanes."""
        _optional("xarray")
        zipped = [list(group) for group in self.study.sweep.get("zip", [])]
        followers = {path: group[0] for group in zipped for path in group[1:]}
        index = [*(path for path in self.points[0].parameters if path not in followers), "lane"]
        table = self.to_pandas().drop_duplicates(index)
        dataset = table.drop(columns=list(followers)).set_index(index).to_xarray()
        for path, leader in followers.items():
            values = table.groupby(leader)[path].first()[dataset[leader].values]
            dataset = dataset.assign_coords({path: (leader, values.to_numpy())})
        return dataset

    def __repr__(self) -> str:

        return "\n".join([as_text(points_table(self)), *notes(self)])

    def _repr_html_(self) -> str:
        from intradyne.report.page import fragment

        return fragment(points_table(self), figures.charts(self)[:1], notes(self))


def _optional(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"this needs {module}; install it with: pip install {module}") from None
