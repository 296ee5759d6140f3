"""What the small pictures show of a signal, and of what a block estimated."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from intradyne.core.block import Stage
from intradyne.core.signal import Array, Signal
from intradyne.operators.resampling import Interpolator
from intradyne.operators.spectra import power_spectrum

Extent = tuple[float, float, float, float]
"""Left, right, bottom and top."""

_MOST_SAMPLES = 2**17
_EYE_SAMPLES = 2**16
_WITH_EYE = ("pulse", "timing", "eye")
_MOST_CURVES = 4
_CURVE_POINTS = 400
_TRACE_TITLES = {
    "phase": "Phase (rad)",
    "timing_offset": "Timing offset (symbols)",
    "ber_against_time": "BER",
    "snr_against_time": "SNR (dB)",
}


class Panel(NamedTuple):
    title: str
    x_title: str
    y_title: str
    extent: Extent
    curves: Sequence[tuple[Array, Array]] = ()
    density: Array | None = None
    """Shades from 0 to 1, bottom row first. NaN is empty."""
    is_square: bool = False
    is_histogram: bool = False


def stage_panels(stage: Stage, symbol_rate: float | None) -> Iterator[Panel]:
    signal = stage.signal
    per_symbol = signal.sample_rate / symbol_rate if symbol_rate else math.inf
    if signal.length < 64 or not 0 < signal.power < math.inf:
        return
    if stage.role == "demodulator":
        pass  # Its rows have gaps where the frame's known symbols were; the alignment shows them.
    elif per_symbol < 1.01 or stage.role == "alignment":
        yield constellation(signal.samples[0])
    else:
        yield _spectrum(signal)
        if stage.role in _WITH_EYE and per_symbol < 64:
            yield _eye(signal, per_symbol)
    for name, trace in stage.traces.items():
        if is_curve(trace):
            yield _trace(name, np.asarray(trace), signal)


def is_curve(trace: Any) -> bool:
    return isinstance(trace, np.ndarray) and trace.ndim > 0 and (trace.size > 8 or trace.ndim > 1)


def constellation(symbols: Array) -> Panel:
    """Return the density of a row of symbols at unit power, or their histogram if they are real."""
    symbols = symbols[:_MOST_SAMPLES]
    symbols = symbols / (np.sqrt(np.mean(np.abs(symbols) ** 2, dtype=np.float64)) or 1.0)
    reach = 1.12 * float(np.quantile(np.maximum(abs(symbols.real), abs(symbols.imag)), 0.999)) or 1
    if symbols.dtype.kind != "c":
        counts, edges = np.histogram(symbols, 128, (-reach, reach))
        outline = np.repeat(edges, 2), np.pad(np.repeat(counts, 2), 1)
        extent = -reach, reach, 0.0, 1.05 * max(int(counts.max()), 1)
        return Panel("Constellation", "Level", "Count", extent, [outline], is_histogram=True)
    cells, extent = int(min(max(math.sqrt(len(symbols)), 64), 200)), (-reach, reach, -reach, reach)
    density = _density(symbols.real, symbols.imag, extent, cells)
    return Panel("Constellation", "I", "Q", extent, density=density, is_square=True)


def _density(x: Array, y: Array, extent: Extent, cells: int) -> Array:
    column = np.floor((x - extent[0]) / (extent[1] - extent[0]) * cells)
    row = np.floor((y - extent[2]) / (extent[3] - extent[2]) * cells)
    inside = (column >= 0) & (column < cells) & (row >= 0) & (row < cells)
    counts = np.bincount((row * cells + column)[inside].astype(int), minlength=cells**2)
    full = float(np.quantile(counts[counts > 0], 0.995)) if counts.any() else 1
    return np.where(counts, np.minimum(counts / full, 1) ** 0.6, np.nan).reshape(cells, cells)


def _spectrum(signal: Signal) -> Panel:
    size = min(512, 1 << signal.length.bit_length() - 3)
    samples = signal.samples[:, :_MOST_SAMPLES] / np.float32(math.sqrt(signal.power))
    spectrum = np.fft.fftshift(power_spectrum(samples, size))
    decibels = 10 * np.log10(np.maximum(spectrum / (spectrum.max() or 1), 1e-6))
    frequencies = np.fft.fftshift(np.fft.fftfreq(size, 1e9 / signal.sample_rate))
    shown = slice(0 if signal.is_complex else size // 2, None)
    extent = frequencies[shown][0], frequencies[-1], min(decibels.min() - 2, -20), 3
    curve = frequencies[shown], decibels[shown]
    return Panel("Spectrum", "Frequency (GHz)", "dB from the peak", extent, [curve])


def _eye(signal: Signal, per_symbol: float) -> Panel:
    count = min(signal.length / per_symbol, 4096)
    times = np.sort(np.random.default_rng(0).uniform(0.05 * count, 0.95 * count, _EYE_SAMPLES))
    levels = Interpolator(16).at(signal.samples[:1], times * per_symbol)[0].real
    extent, y_title = (-1, 1, -3, 3), "I" if signal.is_complex else "Level"
    density = _density((times + 1) % 2 - 1, levels / (levels.std() or 1.0), extent, 96)
    return Panel("Eye", "Time (symbols)", y_title, extent, density=density)


def _trace(name: str, trace: Array, signal: Signal) -> Panel:
    is_taps = name == "taps"
    rows = (trace[0] if is_taps and trace.ndim == 3 else trace).reshape(-1, trace.shape[-1])
    count = rows.shape[1]
    indices = np.arange(0, count, max(1, count // _CURVE_POINTS))
    rows = rows[:_MOST_CURVES, indices]
    values = np.abs(rows) if rows.dtype.kind == "c" else rows.astype(float)
    if is_taps:
        x, x_title = indices - count // 2.0, "Tap"
    elif name in _TRACE_TITLES or count == signal.length:
        x, x_title = indices * (1e6 * signal.length / signal.sample_rate / count), "Time (µs)"
    else:
        x, x_title = indices.astype(float), "Index"
    title = "Taps of the first output" if is_taps else name.replace("_", " ").capitalize()
    y_title = "Magnitude" if is_taps else _TRACE_TITLES.get(name, name)
    extent = (*_around(x), *_around(values))
    return Panel(title, x_title, y_title, extent, [(x, row) for row in values])


def _around(values: Array) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    # Ticks have four digits, so a narrower range would repeat them.
    margin = max(0.05 * (high - low), 0.002 * abs(high)) or 1.0
    return low - margin, high + margin
