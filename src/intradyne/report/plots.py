"""Plots in one call. Each draws on the axes `ax`, or on those of a new figure, and returns them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from intradyne.core.arrays import as_signal, numeric, oversampling
from intradyne.core.block import Stage
from intradyne.core.errors import InputError, suggest
from intradyne.core.quantities import Quantity
from intradyne.core.signal import Array, Signal
from intradyne.core.timeline import Timeline
from intradyne.report import panels
from intradyne.report.charts import COLOURS
from intradyne.report.panels import Panel

_MOST_DOTS = 8192
_MOST_KEYS = 8
_FEWEST_SAMPLES = 16
_EYE_CELLS = 200


def plot_constellation(symbols: Signal | ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Plot symbols in the complex plane, at their own scale, and return the axes.

    `symbols` has one sample per symbol, as a Signal or an array of shape (n,) or (modes, n). All
    modes are drawn together. Up to 8192 symbols are dots, and more are a density. Real symbols
    give a histogram of their levels.

    >>> plot_constellation([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]).get_xlabel()
    'I'
    """
    samples = _finite(symbols).samples.T.ravel()
    panel, ax = panels.constellation(samples, normalised=False), axes_or_new(ax)
    if panel.is_square and len(samples) <= _MOST_DOTS:
        size = np.clip(4000 / len(samples), 2, 30)
        ax.scatter(samples.real, samples.imag, size, linewidths=0, alpha=0.7)
        panel = panel._replace(density=None)
    return draw_panel(panel, ax)


def plot_spectrum(
    samples: Signal | ArrayLike,
    sample_rate: float | str | None = None,
    *,
    fft_size: int = 1024,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the power spectral density (PSD) in absolute units, and return the axes.

    `samples` is a Signal, or an array of shape (n,) or (modes, n) with its `sample_rate`. Without a
    rate, frequency is in cycles per sample. The PSD is the mean periodogram of Hann-windowed blocks
    of `fft_size` samples, summed over the modes, so its integral is the mean power. It is in dB of
    the samples' unit squared per hertz, or in dBm/Hz for an optical field. That of a real signal is
    one-sided. `label` names the curve in a legend.

    >>> plot_spectrum(np.exp(0.5j * np.arange(4096)), sample_rate="64 GS/s").get_xlabel()
    'Frequency (GHz)'
    """
    if not isinstance(fft_size, int | np.integer) or fft_size < 4 or fft_size % 2:
        raise InputError(f"expected an even number from 4 up, but found {fft_size!r}", "fft_size")
    signal = _finite(samples, sample_rate, _FEWEST_SAMPLES)
    panel = panels.spectrum(signal, fft_size, most_samples=None)
    return draw_panel(panel, axes_or_new(ax), [label] if label else [])


def plot_eye(
    samples: Signal | ArrayLike,
    samples_per_symbol: float | None = None,
    *,
    symbol_rate: float | str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the eye diagram over two symbols, in the samples' own unit, and return the axes.

    `samples` is a Signal or an array of shape (n,) or (modes, n), of which the first mode's real
    part is drawn. Give `samples_per_symbol`, which need not be whole, or for a Signal the
    `symbol_rate`. The first sample is at time 0: no clock is recovered.

    >>> levels = np.repeat(np.random.default_rng(1).choice([-3, -1, 1, 3], 500), 8)
    >>> plot_eye(levels, samples_per_symbol=8).get_xlabel()
    'Time (symbols)'
    """
    signal = _finite(samples, None, _FEWEST_SAMPLES)
    if samples_per_symbol is None and symbol_rate is not None and isinstance(samples, Signal):
        samples_per_symbol = signal.sample_rate / _rate(symbol_rate)
    if samples_per_symbol is None:
        raise InputError("give this, or a Signal and its symbol_rate", "samples_per_symbol")
    if signal.length < 4 * oversampling(samples_per_symbol):
        raise InputError("an eye needs at least 4 symbols", "samples")
    return draw_panel(panels.eye(signal, samples_per_symbol, _EYE_CELLS), axes_or_new(ax))


def plot_taps(taps: Stage | ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Plot a filter's taps against their distance from the centre, and return the axes.

    `taps` is what an equalizer's `run` returns, or an array of shape (taps,), (filters, taps) or
    (outputs, inputs, taps). Complex taps are drawn as magnitudes.

    >>> plot_taps([0.1, -0.3, 1.0, -0.3, 0.1]).get_ylabel()
    'Weight'
    """
    values = _trace(taps, "taps", most_axes=3)
    names = [f"filter {index}" for index in range(len(values))] if values.ndim == 2 else []
    if values.ndim == 3:
        names = [f"input {i} to output {o}" for o, i in np.ndindex(values.shape[:2])]
    ax = axes_or_new(ax)
    return draw_panel(panels.taps(values), ax, names if len(names) > 1 else [], marker=".")


def plot_phase(
    phase: Stage | ArrayLike, symbol_rate: float | str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot a carrier's phase in radians against time, and return the axes.

    `phase` is what a phase estimator's `run` returns, or an array of shape (n,) or (modes, n) with
    a value for each symbol. Without a `symbol_rate`, or a stage that has one, time is in symbols.

    >>> plot_phase(np.linspace(0, 1, 1000), symbol_rate="32 GBd").get_xlabel()
    'Time (ns)'
    """
    rows = np.atleast_2d(_trace(phase, "phase", most_axes=2))
    if rows.dtype.kind == "c":
        raise InputError(
            "expected phases in radians, but these are complex; take their angle", "phase"
        )
    if symbol_rate is None and isinstance(phase, Stage) and phase.signal.sample_rate > 1:
        symbol_rate = phase.signal.sample_rate
    return _against_symbols("Phase (rad)", rows, rows.shape[1], symbol_rate, axes_or_new(ax))


def plot_error(
    received: Timeline | Signal | ArrayLike,
    sent: Signal | ArrayLike | None = None,
    symbol_rate: float | str | None = None,
    *,
    window: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the mean squared error against time, in dB of the signal's power, and return the axes.

    That is the negative of the SNR. `received` and `sent` are aligned symbols of one scale and
    shape, (n,) or (modes, n), and the error is averaged over each `window` of symbols: by default
    a 200th of them. Or `received` is what a link's `timeline` returns, which needs nothing else.

    >>> sent = np.ones(1000)
    >>> plot_error(sent + np.geomspace(1, 0.01, 1000), sent).get_ylabel()
    'Mean squared error (dB)'
    """
    title = "Mean squared error (dB)"
    if isinstance(received, Timeline):
        curve = 1e6 * received.times, -received.snr_db
        return draw_panel(Panel("", "Time (µs)", title, (0, 0, 0, 0), [curve]), axes_or_new(ax))
    if sent is None:
        raise InputError("give the symbols that were sent, or a link's timeline alone", "sent")
    found, wanted = _finite(received), _finite(sent)
    if found.samples.shape != wanted.samples.shape:
        shapes = found.samples.shape, wanted.samples.shape
        raise InputError("{} symbols were received, but {} sent".format(*shapes))
    window = max(found.length // 200, 1) if window is None else window
    if window not in range(1, found.length + 1):
        raise InputError(f"expected 1 to {found.length} symbols, but found {window!r}", "window")
    count = found.length // window * window
    squares = np.abs(found.samples - wanted.samples)[:, :count].astype(float) ** 2
    errors = squares.reshape(found.modes, -1, window).mean(axis=2)
    decibels = 10 * np.log10(np.maximum(errors * found.modes / (wanted.power or 1), 1e-15))
    if symbol_rate is None and isinstance(received, Signal):
        symbol_rate = received.sample_rate
    return _against_symbols(title, decibels, count, symbol_rate, axes_or_new(ax))


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(layout="constrained").add_subplot()
    if not isinstance(ax, Axes):
        raise InputError(f"expected one Matplotlib Axes, but found {type(ax).__name__}", "ax")
    return ax


def draw_panel(panel: Panel, ax: Axes, names: Sequence[str] = (), marker: str = "") -> Axes:
    """Draw a panel. Curves take the axes' next colours and limits, so that they can be overlaid."""
    if panel.density is not None:
        aspect: Literal["equal", "auto"] = "equal" if panel.is_square else "auto"
        placed: dict[str, Any] = {"origin": "lower", "extent": panel.extent, "aspect": aspect}
        ax.imshow(panel.density, "viridis", vmin=0, vmax=1, interpolation="none", **placed)
    if panel.is_histogram:
        ax.fill(*panel.curves[0], color=COLOURS[0], linewidth=0)
    else:
        for (x, y), name in zip_longest(panel.curves, names):
            ax.plot(x, y, label=name, marker=marker, linewidth=1)
    if panel.is_histogram or not panel.curves:
        ax.axis(panel.extent)
    if panel.is_square:
        ax.set_aspect("equal")
    if 0 < len(names) <= _MOST_KEYS:
        ax.legend()
    ax.set(xlabel=panel.x_title, ylabel=panel.y_title)
    return ax


def _against_symbols(
    y_title: str, rows: Array, symbols: int, symbol_rate: float | str | None, ax: Axes
) -> Axes:
    duration = None if symbol_rate is None else symbols / _rate(symbol_rate)
    panel = panels.against_time("", y_title, rows, duration)
    if duration is None:
        curves = [(x * symbols / len(x), y) for x, y in panel.curves]
        panel = panel._replace(x_title="Time (symbols)", curves=curves)
    return draw_panel(panel, ax, [f"mode {k}" for k in range(len(rows))] if len(rows) > 1 else [])


def _rate(symbol_rate: float | str) -> float:
    with InputError.within("symbol_rate"):
        if (rate := Quantity("Bd").read(symbol_rate)) <= 0:
            raise InputError(f"must be positive, but is {rate:g}")
    return rate


def _finite(
    samples: Signal | ArrayLike, sample_rate: float | str | None = None, fewest: int = 1
) -> Signal:
    signal = as_signal(samples, sample_rate)
    if signal.length < fewest:
        raise InputError(f"this plot needs {fewest} samples, but there are {signal.length}")
    if not signal.is_finite:
        raise InputError("the samples hold NaN or infinite values")
    return signal


def _trace(given: Stage | ArrayLike, name: str, most_axes: int) -> Array:
    if isinstance(given, Stage) and name not in given.traces:
        raise InputError(
            f"{given.name} has no trace called {name!r}. {suggest(name, given.traces)}"
        )
    values = numeric(given.traces[name] if isinstance(given, Stage) else given, name)
    if not (values.size and 1 <= values.ndim <= most_axes):
        raise InputError(f"expected 1 to {most_axes} axes, but the shape is {values.shape}", name)
    return values
