"""Small pictures of a signal and of what a block estimated."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from intradyne.core.block import Stage
from intradyne.core.signal import Array, Signal
from intradyne.operators.resampling import Interpolator
from intradyne.operators.spectra import power_spectrum
from intradyne.report.charts import COLOURS

Panel = tuple[str, Callable[[Axes], None]]
"""A title, and what draws it."""

_MOST_SAMPLES = 2**17
_MOST_CURVES = 4
_CURVE_POINTS = 400
_TRACE_TITLES = {
    "phase": "Phase (rad)",
    "timing_offset": "Timing offset (symbols)",
    "ber_against_time": "BER",
    "snr_against_time": "SNR (dB)",
}


def stage_panels(stage: Stage, symbol_rate: float | None, *, with_eye: bool) -> Iterator[Panel]:
    signal = stage.signal
    per_symbol = signal.sample_rate / symbol_rate if symbol_rate else math.inf
    if signal.length < 64 or not 0 < signal.power < math.inf:
        return
    if per_symbol < 1.01 or stage.name == "alignment":
        yield "Constellation", lambda ax: draw_constellation(ax, signal.samples[0])
    else:
        yield "Spectrum", lambda ax: _draw_spectrum(ax, signal)
        if with_eye and per_symbol < 64:
            yield "Eye", lambda ax: _draw_eye(ax, signal, per_symbol)
    for name, trace in stage.traces.items():
        if is_curve(trace):
            yield _trace_panel(name, np.asarray(trace), signal)


def is_curve(trace: Any) -> bool:
    return isinstance(trace, np.ndarray) and trace.ndim > 0 and (trace.size > 8 or trace.ndim > 1)


def draw_constellation(ax: Axes, symbols: Array) -> None:
    """Draw the density of a row of symbols at unit power, or their histogram if they are real."""
    symbols = symbols[:_MOST_SAMPLES]
    symbols = symbols / (np.sqrt(np.mean(np.abs(symbols) ** 2, dtype=np.float64)) or 1.0)
    reach = 1.12 * float(np.quantile(np.maximum(abs(symbols.real), abs(symbols.imag)), 0.999)) or 1
    if symbols.dtype.kind != "c":
        ax.stairs(*np.histogram(symbols, 128, (-reach, reach)), fill=True, color=COLOURS[0])
        ax.set(xlabel="Level", ylabel="Count")
        return
    cells = int(min(max(math.sqrt(len(symbols)), 64), 200))
    _draw_density(ax, symbols.real, symbols.imag, (-reach, reach, -reach, reach), cells)
    ax.set(xlabel="I", ylabel="Q", aspect="equal")


def _draw_density(
    ax: Axes, x: Array, y: Array, extent: tuple[float, float, float, float], cells: int
) -> None:
    column = np.floor((x - extent[0]) / (extent[1] - extent[0]) * cells)
    row = np.floor((y - extent[2]) / (extent[3] - extent[2]) * cells)
    inside = (column >= 0) & (column < cells) & (row >= 0) & (row < cells)
    counts = np.bincount((row * cells + column)[inside].astype(int), minlength=cells**2)
    image = np.ma.masked_equal(counts.reshape(cells, cells), 0)
    norm = PowerNorm(0.6, 0, float(np.quantile(counts[counts > 0], 0.995)) if counts.any() else 1)
    ax.imshow(
        image, "viridis", norm, origin="lower", extent=extent, aspect="auto", interpolation="none"
    )


def _draw_spectrum(ax: Axes, signal: Signal) -> None:
    size = min(512, 1 << signal.length.bit_length() - 3)
    samples = signal.samples[:, :_MOST_SAMPLES] / np.float32(math.sqrt(signal.power))
    spectrum = np.fft.fftshift(power_spectrum(samples, size))
    decibels = 10 * np.log10(np.maximum(spectrum / (spectrum.max() or 1), 1e-6))
    frequencies = np.fft.fftshift(np.fft.fftfreq(size, 1e9 / signal.sample_rate))
    shown = slice(0 if signal.is_complex else size // 2, None)
    ax.plot(frequencies[shown], decibels[shown], color=COLOURS[0], linewidth=0.8)
    ax.set(
        xlabel="Frequency (GHz)", ylabel="dB from the peak", ylim=(min(decibels.min() - 2, -20), 3)
    )
    ax.margins(x=0)


def _draw_eye(ax: Axes, signal: Signal, per_symbol: float) -> None:
    count = min(signal.length / per_symbol, 4096)
    times = np.random.default_rng(0).uniform(0.05 * count, 0.95 * count, _MOST_SAMPLES)
    levels = Interpolator(16).at(signal.samples[:1], np.sort(times) * per_symbol)[0].real
    levels = levels / (levels.std() or 1.0)
    _draw_density(ax, (np.sort(times) + 1) % 2 - 1, levels, (-1, 1, -3, 3), 128)
    ax.set(xlabel="Time (symbols)", ylabel="I" if signal.is_complex else "Level")


def _trace_panel(name: str, trace: Array, signal: Signal) -> Panel:
    is_taps = name == "taps"
    rows = (trace[0] if is_taps and trace.ndim == 3 else trace).reshape(-1, trace.shape[-1])
    stride = max(1, rows.shape[1] // _CURVE_POINTS)
    values = np.abs(rows) if rows.dtype.kind == "c" else rows
    if is_taps:
        x, x_title = np.arange(rows.shape[1]) - rows.shape[1] // 2.0, "Tap"
    elif name in _TRACE_TITLES or rows.shape[1] == signal.length:
        x = np.linspace(0, 1e6 * signal.length / signal.sample_rate, rows.shape[1])
        x_title = "Time (µs)"
    else:
        x, x_title = np.arange(rows.shape[1], dtype=float), "Index"

    def draw(ax: Axes) -> None:
        for row, colour in zip(values[:_MOST_CURVES], COLOURS, strict=False):
            ax.plot(x[::stride], row[::stride], color=colour, linewidth=0.8, marker="." * is_taps)
        y_title = "Magnitude" if is_taps else _TRACE_TITLES.get(name, name)
        ax.set(xlabel=x_title, ylabel=y_title.replace("$", ""))

    return ("Taps of the first output" if is_taps else name.replace("_", " ").capitalize()), draw
