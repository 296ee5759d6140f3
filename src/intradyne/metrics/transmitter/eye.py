"""A waveform on its symbol clock, behind the reference filter."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Array
from intradyne.core.units import engineering
from intradyne.metrics.transmitter.reference_receiver import ReferenceReceiver
from intradyne.operators.filtering import FftFilter
from intradyne.operators.resampling import Interpolator
from intradyne.operators.responses import bessel
from intradyne.operators.spectra import peak_position

FEWEST_SYMBOLS = 200

_PHASES = 32
_EDGE = 48  # symbols at either end that the filters and the longest equalizer reach across
_WHOLE = 0.02  # symbols by which a period may miss a whole number
_BLOCK = 16  # symbols in each measurement of the clock's phase
_MOST_OFFSET = 2e-3  # of the true symbol rate from the given one
_HALFWAY = (np.sinc(np.arange(16) - 7.5) * np.kaiser(16, 7)).astype(np.float32)
_CLEAR_LINE = 25.0  # over the median of the bins around it


@dataclass(frozen=True, eq=False)
class Eye:
    """A row for each symbol, and a column for each phase. The record wraps around."""

    samples: Array
    is_periodic: bool
    """Whether the wrap is seamless. If not, the symbols near it are not measured."""
    clock_offset_ppm: float | None = None
    """Of a clock that was recovered."""
    is_smooth: bool = True
    """Whether it is band-limited, noise and all, so that it can be read between its phases."""

    @property
    def phases(self) -> int:
        return int(self.samples.shape[1])

    @property
    def kept(self) -> slice:
        edge = 0 if self.is_periodic else _EDGE
        return slice(edge, len(self.samples) - edge)

    def rows(self, most: int | None = None) -> Array:
        """Return the symbols that are measured, or at most so many that are spread evenly."""
        rows = np.arange(len(self.samples))[self.kept]
        return rows[:: -(-len(rows) // most)] if most else rows

    def around(self, rows: Array, lags: Array, phase: int) -> Array:
        """Return (lags, rows) samples at a phase, which may lie in a neighbouring symbol."""
        later, phase = divmod(phase, self.phases)
        if phase not in self._columns:
            self._columns[phase] = np.ascontiguousarray(self.samples[:, phase])
        return np.asarray(self._columns[phase].take(rows + (lags[:, None] + later), mode="wrap"))

    def between(self, rows: Array, lags: Array, phase: int) -> Array:
        """Return what `around` would, half a phase later."""
        first = (phase + 1 - len(_HALFWAY) // 2) % self.samples.size
        flat = self.samples.ravel()
        start = first % self.phases
        if start + len(_HALFWAY) > self.phases:
            flat, start = np.roll(flat, -start), 0
        column = flat.reshape(self.samples.shape)[:, start : start + len(_HALFWAY)] @ _HALFWAY
        return np.asarray(column.take(rows + (lags[:, None] + first // self.phases), mode="wrap"))

    @cached_property
    def _columns(self) -> dict[int, Array]:
        return {}

    def advanced(self, samples: int) -> Self:
        return replace(self, samples=np.roll(self.samples, -samples))

    def equalized(self, taps: Array, precursors: int) -> Self:
        padded = np.pad(self.samples, ((len(taps) - 1 - precursors, precursors), (0, 0)), "wrap")
        windows = np.lib.stride_tricks.sliding_window_view(padded, len(taps), axis=0)
        return replace(self, samples=np.einsum("npk,k->np", windows, taps[::-1].astype("f4")))


def clocked_eye(row: Array, sample_rate: float, rate: float, receiver: ReferenceReceiver) -> Eye:
    """Return the eye of one period or of a real-time capture, with its transitions at phase 0."""
    per_symbol = sample_rate / rate
    if per_symbol < 1.5:
        found = f"the capture has {per_symbol:.3g} samples per symbol"
        raise InputError(f"{found}, but an eye needs at least 1.5; check both rates")
    if row[0] == row[-1] and _is_whole((len(row) - 1) / per_symbol, 0.5 / per_symbol):
        row = row[:-1]  # Some programs end a period with its first sample again.
    symbols = len(row) / per_symbol
    if symbols < FEWEST_SYMBOLS:
        found = f"the capture holds {symbols:.4g} symbols"
        raise InputError(f"{found}, but a measurement needs {FEWEST_SYMBOLS}; check both rates")
    if receiver.apply_filter:
        row = _filtered(row, per_symbol, (receiver.bandwidth or rate / 2) / rate)
    if is_whole := _is_whole(symbols):
        per_symbol = len(row) / round(symbols)
    count = math.floor(len(row) / per_symbol + 1e-6)
    delays, strength, offset = _clock(row, per_symbol, count, receiver.clock_bandwidth / rate)
    is_steady = delays.std() < 0.02 + 0.7 / math.sqrt(count)
    if is_whole and (is_steady or strength < _CLEAR_LINE):
        phases = round(per_symbol)
        if phases * count == len(row) and (phases >= _PHASES or _has_sharp_edges(row, phases)):
            is_smooth = receiver.apply_filter and phases >= _PHASES
            eye = Eye(row.reshape(count, phases), is_periodic=True, is_smooth=is_smooth)
        else:
            times = np.arange(count * _PHASES) * (per_symbol / _PHASES)
            eye = Eye(_at(row, times).reshape(count, _PHASES), is_periodic=True)
        some = eye.samples[eye.rows(4096)]
        line = np.var(some, axis=0) @ np.exp(2j * np.pi * np.arange(eye.phases) / eye.phases)
        is_flat = abs(line) < 0.01 * eye.phases * some.var()
        start = delays.mean() if is_flat else np.angle(-line) / (2 * np.pi)
        return eye.advanced(round(start * eye.phases))
    if strength < _CLEAR_LINE:
        cause = f"there is no clock within 0.2 % of {engineering(rate, 'Bd')}"
        raise LockError("clock", f"{cause}. Check both rates; or else the eye is closed.")
    starts = np.arange(math.floor(count * (1 + offset)) - 2, dtype=float)
    nominal = (np.arange(len(delays)) + 0.5) * _BLOCK
    drift = delays + offset * nominal
    starts = (starts + np.interp(starts / (1 + offset), nominal, drift)) / (1 + offset)
    times = (starts[:, None] + np.arange(_PHASES) / _PHASES) * per_symbol
    return Eye(_at(row, times.ravel()).reshape(-1, _PHASES), False, 1e6 * offset)


def _is_whole(symbols: float, tolerance: float = _WHOLE) -> bool:
    return abs(symbols - round(symbols)) < min(tolerance, _WHOLE)


def _has_sharp_edges(row: Array, phases: int) -> bool:
    """Such a waveform isn't band-limited, so that interpolation would make it ring."""
    return phases >= 4 and bool(np.abs(np.diff(row)).max() > 0.7 * np.ptp(row))


def _filtered(row: Array, per_symbol: float, bandwidth: float) -> Array:
    if not 0.05 <= bandwidth <= 50:
        raise InputError(f"is {bandwidth:.3g} times the symbol rate; check its unit", "bandwidth")
    margin = max(math.ceil(4 * per_symbol / bandwidth), 128)
    size = 1 << (8 * margin).bit_length()
    lowpass = FftFilter(lambda f: bessel(f / bandwidth, 4), size, per_symbol)
    padded = np.pad(row, margin, "wrap")[None]
    return np.asarray(lowpass.overlap_save(padded, margin, len(row), margin)[0])


def _at(row: Array, positions: Array) -> Array:
    return np.asarray(Interpolator(32).at(np.pad(row, 64, "wrap")[None], positions + 64)[0])


def _clock(
    row: Array, per_symbol: float, count: int, bandwidth: float
) -> tuple[Array, float, float]:
    """Return the transitions' delay in each block, the clock line's strength, and its offset.

    The squared slope of a waveform peaks at its transitions, and so has a line at the symbol rate.
    """
    count -= count % _BLOCK
    if per_symbol % 4 == 0:
        quarters = row[:: int(per_symbol) // 4][: 4 * count]
    else:
        quarters = _at(row, np.arange(4 * count) * (per_symbol / 4))
    slopes = (np.roll(quarters, -1) - quarters).reshape(count, 4) ** 2
    phasors = np.exp(-0.5j * np.pi * (np.arange(4) + 0.5))
    lines = (slopes @ phasors).reshape(-1, _BLOCK).sum(axis=1)
    size = 8 << len(lines).bit_length()
    power = np.abs(np.fft.fftshift(np.fft.fft(lines, size))) ** 2
    reach = math.ceil(_MOST_OFFSET * _BLOCK * size)
    peak = size // 2 - reach + int(power[size // 2 - reach : size // 2 + reach + 1].argmax())
    cycles = (peak_position(power, peak) % size - size // 2) / size
    blocks = np.arange(len(lines)) + 0.5
    lines = lines * np.exp(-2j * np.pi * cycles * blocks)
    gain = -math.expm1(-2 * math.pi * bandwidth * _BLOCK)
    state, tracked = lines[: math.ceil(1 / gain)].mean(), np.empty_like(lines)
    for index, line in enumerate(lines.tolist()):
        tracked[index] = state = state + gain * (line - state)
    delays = -np.unwrap(np.angle(tracked)) / (2 * np.pi) - cycles * blocks
    return delays, float(power[peak] / (np.median(power) or np.inf)), cycles / _BLOCK
