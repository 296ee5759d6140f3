"""What plots and a report's small pictures show of a signal, and of a block's estimates."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from intradyne.core.block import Stage
from intradyne.core.signal import Array, Signal
from intradyne.core.units import engineering, parse
from intradyne.operators.resampling import Interpolator
from intradyne.operators.spectra import power_spectrum

Extent = tuple[float, float, float, float]
"""Left, right, bottom and top."""

_MOST_SAMPLES = 2**17
_EYE_DRAWS = 7  # for each cell of the picture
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
        yield spectrum(signal)
        if stage.role in _WITH_EYE and per_symbol < 64:
            yield eye(signal, per_symbol)
    for name, trace in stage.traces.items():
        if is_curve(trace):
            yield _trace(name, np.asarray(trace), signal)


def is_curve(trace: Any) -> bool:
    return isinstance(trace, np.ndarray) and trace.ndim > 0 and (trace.size > 8 or trace.ndim > 1)


def constellation(symbols: Array, *, normalised: bool = True) -> Panel:
    """Return the density of a row of symbols, or their histogram if they are real."""
    symbols = symbols[:_MOST_SAMPLES]
    if normalised:
        symbols = symbols / (np.sqrt(np.mean(np.abs(symbols) ** 2, dtype=np.float64)) or 1.0)
    reach = 1.12 * float(np.quantile(np.maximum(abs(symbols.real), abs(symbols.imag)), 0.999)) or 1
    if symbols.dtype.kind != "c":
        span = _around(np.quantile(symbols, [0.0005, 0.9995]))
        counts, edges = np.histogram(symbols, 128, span)
        outline = np.repeat(edges, 2), np.pad(np.repeat(counts, 2), 1)
        extent = *span, 0.0, 1.05 * max(int(counts.max()), 1)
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


def spectrum(signal: Signal, size: int = 512, most_samples: int | None = _MOST_SAMPLES) -> Panel:
    """Return the power spectral density of all modes together: one-sided for a real signal."""
    size = min(size, 1 << max(signal.length.bit_length() - 3, 2))
    # Single precision would lose the square of a faint signal.
    scale = np.float32(math.sqrt(signal.power) or 1)
    shares = np.fft.fftshift(power_spectrum(signal.samples[:, :most_samples] / scale, size))
    density = shares * (float(scale) ** 2 * size / signal.sample_rate)
    frequencies = np.fft.fftshift(np.fft.fftfreq(size, 1 / signal.sample_rate))
    if not signal.is_complex:
        frequencies, density = frequencies[size // 2 :], 2 * density[size // 2 :]
        density[0] /= 2
    x_title, y_title = "Frequency (cycles/sample)", "PSD (dB)"
    if signal.sample_rate != 1:
        unit, name = _prefixed(signal.sample_rate / 2, "Hz")
        frequencies, x_title, y_title = frequencies / unit, f"Frequency ({name})", "PSD (dB/Hz)"
    if signal.centre_frequency and signal.is_complex:
        density, y_title = 1e3 * density, "PSD (dBm/Hz)"
    decibels = 10 * np.log10(np.maximum(density, 1e-9 * density.max() or 1e-30))
    top = decibels.max()
    extent = (
        frequencies[0],
        frequencies[-1],
        np.clip(decibels.min() - 2, top - 70, top - 20),
        top + 3,
    )
    return Panel("Spectrum", x_title, y_title, extent, [(frequencies, decibels)])


def eye(signal: Signal, per_symbol: float, cells: int = 96) -> Panel:
    """Return the density of the first mode's real part over two symbols, in the signal's unit."""
    count = min(signal.length / per_symbol, 4096)
    draws = np.random.default_rng(0).uniform(0.05 * count, 0.95 * count, _EYE_DRAWS * cells**2)
    times, row = np.sort(draws), signal.samples[0, : math.ceil(count * per_symbol)].real
    if per_symbol >= 8:  # Straight lines are close enough, and don't ring at sharp edges.
        levels = np.interp(times * per_symbol, np.arange(len(row)), row)
    else:
        mean = row.mean()
        levels = mean + Interpolator(16).at((row - mean)[None], times * per_symbol)[0]
    extent = -1.0, 1.0, *_around(np.quantile(levels, [1e-4, 1 - 1e-4]))
    density = _density((times + 1) % 2 - 1, levels, extent, cells)
    y_title = "I" if signal.is_complex else "Level"
    return Panel("Eye", "Time (symbols)", y_title, extent, density=density)


def taps(values: Array) -> Panel:
    """Return each filter against its tap's distance from the centre: magnitudes, if complex."""
    rows = values.reshape(-1, values.shape[-1])
    is_complex, x = rows.dtype.kind == "c", np.arange(rows.shape[1]) - rows.shape[1] // 2.0
    return _curves("Taps", "Tap", "Magnitude" if is_complex else "Weight", x, rows)


def against_time(title: str, y_title: str, rows: Array, duration: float | None) -> Panel:
    """Return rows of values that cover so many seconds, or else against their index."""
    x, x_title = np.arange(rows.shape[1], dtype=float), "Index"
    if duration:
        unit, name = _prefixed(duration, "s")
        x, x_title = x * (duration / unit / len(x)), f"Time ({name})"
    return _curves(title, x_title, y_title, x, rows)


def _trace(name: str, trace: Array, signal: Signal) -> Panel:
    if name == "taps":
        panel = taps(trace[0] if trace.ndim == 3 else trace)._replace(
            title="Taps of the first output"
        )
    else:
        is_timed = name in _TRACE_TITLES or trace.shape[-1] == signal.length
        duration = signal.length / signal.sample_rate if is_timed else None
        rows = trace.reshape(-1, trace.shape[-1])[:_MOST_CURVES]
        rows = rows[:, :: max(1, rows.shape[1] // _CURVE_POINTS)] if is_timed else rows
        title = name.replace("_", " ").capitalize()
        panel = against_time(title, _TRACE_TITLES.get(name, name), rows, duration)
    step = max(1, len(panel.curves[0][0]) // _CURVE_POINTS)
    return panel._replace(curves=[(x[::step], y[::step]) for x, y in panel.curves[:_MOST_CURVES]])


def _curves(title: str, x_title: str, y_title: str, x: Array, rows: Array) -> Panel:
    values = np.abs(rows) if rows.dtype.kind == "c" else rows.astype(float)
    extent = (*_around(x), *_around(values))
    return Panel(title, x_title, y_title, extent, [(x, row) for row in values])


def _prefixed(value: float, unit: str) -> tuple[float, str]:
    """Return the size and the name of the unit with the prefix that suits a value."""
    name = engineering(value, unit).split()[1]
    return parse(f"1 {name}", unit), name.replace("us", "µs")


def _around(values: Array) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    # Ticks have four digits, so a narrower range would repeat them.
    margin = max(0.05 * (high - low), 0.002 * abs(high)) or 1.0
    return low - margin, high + margin
