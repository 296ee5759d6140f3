"""The eye diagram of a measured transmitter, with its thresholds and histograms."""

import numpy as np
from matplotlib.figure import Figure

from intradyne.core.signal import Signal
from intradyne.report import panels
from intradyne.report.charts import COLOURS
from intradyne.report.content import EyeDiagram
from intradyne.report.plots import draw_panel

_CELLS = 200
_MERGED_BINS = 8


def eye_figure(diagram: EyeDiagram) -> Figure:
    figure = Figure(figsize=(5.2, 3.7), layout="constrained")
    ratios = [3, 1] if diagram.histograms else [1]
    axes = figure.subplots(1, len(ratios), sharey=True, squeeze=False, width_ratios=ratios)[0]
    phases = diagram.samples.shape[1]
    # The eye's centre is drawn at time 0.
    centred = Signal(diagram.samples.ravel()[phases // 2 :], 1.0)
    panel = panels.eye(centred, phases, _CELLS)
    draw_panel(panel, axes[0]).set_ylabel(diagram.y_title, parse_math=False)
    axes[0].set_xticks([-1, -0.5, 0, 0.5, 1])
    for (start, stop), colour in zip(diagram.windows, COLOURS, strict=False):
        axes[0].axvspan(start - 0.5, stop - 0.5, color=colour, alpha=0.45, linewidth=0)
    if diagram.histograms:
        levels, shares = (
            each.reshape(*each.shape[:-1], -1, _MERGED_BINS) for each in diagram.histograms
        )
        for row, name, colour in zip(shares.sum(axis=-1), ("left", "right"), COLOURS, strict=False):
            axes[1].plot(100 * row, np.mean(levels, axis=-1), color=colour, lw=0.8, label=name)
        axes[1].set(xlabel="Samples (%)", xlim=(0, None), ylim=panel.extent[2:])
        figure.legend(loc="outside upper right", ncols=2, frameon=False)
    for ax in axes:
        for threshold in diagram.thresholds:
            ax.axhline(threshold, color="0.3", linewidth=0.7, linestyle="--")
    return figure
