"""What is read off the waveform ahead of the equalizer: its levels and its edges."""

from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array
from intradyne.metrics.transmitter.eye import Eye
from intradyne.metrics.transmitter.pattern import least_squares

STANDARD_RUNS = {3: 7, 0: 6}
"""The length of the run in which each outer level is measured."""
SHORTEST_RUN = 4

_HIT_RATIO = 1e-2
_SYMBOLS = 2**13


class OuterLevel(NamedTuple):
    value: float
    run: int
    """The length of the runs that it is from, or the standard's if they are longer."""


class _Runs(NamedTuple):
    starts: Array
    lengths: Array
    levels: Array


def outer_level(eye: Eye, levels: Array, level: int) -> OuterLevel:
    """Return the mean over the central two symbols of a level's long runs, or of its longest."""
    runs = _runs(eye, levels)
    lengths = np.where(runs.levels == level, runs.lengths, 0)
    run = min(int(lengths.max()), STANDARD_RUNS[level])
    chosen = lengths >= run
    centres = (2 * runs.starts[chosen] + lengths[chosen]) * eye.phases // 2
    window = centres[:, None] + np.arange(-eye.phases, eye.phases)
    return OuterLevel(float(eye.samples.take(window, mode="wrap").mean(dtype=float)), run)


def level_mismatch(eye: Eye, levels: Array) -> float:
    """Return RLM from the four mean levels at the eye's centre.

    The neighbours' interference is fitted too, since it averages out only on a balanced pattern.
    """
    rows, lags = eye.rows(4 * _SYMBOLS), np.array([-4, -3, -2, -1, 1, 2, 3, 4])[:, None]
    inputs = np.vstack(
        [levels[rows] == np.arange(4)[:, None], levels.take(rows + lags, mode="wrap") - 1.5]
    )
    means = least_squares(inputs, eye.samples[rows, eye.phases // 2])[:4]
    means -= (means[0] + means[3]) / 2
    inner = 3 * np.array([means[1] / means[0], means[2] / means[3]])
    return float(min(*inner, *(2 - inner)))


def transition_time(eye: Eye, levels: Array, low: float, high: float) -> float | None:
    """Return the slower of the mean edges between outer runs, from 20 to 80 %, in symbols."""
    runs, times = _runs(eye, levels), []
    for before, after in ((0, 3), (3, 0)):
        is_edge = (runs.levels[:-1] == before) & (runs.levels[1:] == after)
        settled = np.where(is_edge, np.minimum(runs.lengths[:-1], runs.lengths[1:]), 0)
        if (run := min(int(settled.max(initial=0)), 3)) < 2:
            return None
        starts = runs.starts[1:][settled >= run] * eye.phases
        window = starts[:, None] + np.arange(-run * eye.phases, run * eye.phases)
        edge = (eye.samples.take(window, mode="wrap").mean(axis=0) - low) / (high - low)
        edge = edge if after else 1 - edge
        last = int(np.argmax((edge > 0.8) & (np.arange(len(edge)) >= (run - 1) * eye.phases)))
        if not len(below := np.flatnonzero(edge[:last] < 0.2)):
            return None
        rising = np.maximum.accumulate(edge[below[-1] : last + 1])
        times.append(np.ptp(np.interp([0.2, 0.8], rising, np.arange(len(rising)))) / eye.phases)
    return float(max(times))


def excursions(eye: Eye, low: float, high: float) -> tuple[float, float]:
    """Return overshoot and undershoot: how far 1 % of the samples pass the outer levels, in OMA."""
    lowest, highest = np.quantile(eye.samples[eye.rows(_SYMBOLS)], [_HIT_RATIO, 1 - _HIT_RATIO])
    return float(highest - high) / (high - low), float(low - lowest) / (high - low)


def _runs(eye: Eye, levels: Array) -> _Runs:
    starts = np.flatnonzero(levels != np.roll(levels, 1))
    lengths = np.diff(starts, append=starts[0] + len(levels))
    if not eye.is_periodic:
        inside = (starts >= eye.kept.start) & (starts + lengths <= eye.kept.stop)
        starts, lengths = starts[inside], lengths[inside]
    return _Runs(starts, lengths, levels[starts])
