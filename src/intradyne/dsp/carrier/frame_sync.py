"""Finding a pilot frame in symbols that may still be mixed, spread and rotating.

Known symbols are correlated in short segments, whose powers add, so neither phase noise nor a
frequency offset of up to one turn in two segments hides the frame.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from intradyne.core.errors import LockError
from intradyne.core.signal import Array
from intradyne.modulation.frames.pilots import PilotFrame, Pilots
from intradyne.operators.correlation import window_sums
from intradyne.operators.filtering import zero_extended
from intradyne.operators.spectra import peak_position

_SEGMENT = 32
_NEAR, _FAR = 256, 4096  # lags in the first look, and in each later one
_SPREADS = (1, 3, 9, 27, 81)
_THRESHOLD = 10.0  # deviations of what data alone gives
_PATHS = 16
_OFFSETS = 16  # that a wide search tries on either side, one cycle per segment apart


class FrameLock(NamedTuple):
    start: int
    """The symbol at which a frame starts: the centre of all its echoes."""
    known: Array
    """The frame's known symbols, conjugated in each mode whose spectrum is mirrored."""
    source: int
    """The mode whose pilots are strongest."""
    advance: float
    """The frequency offset, in radians per symbol."""


def find_frame(
    symbols: Array, frame: PilotFrame, pilots: Pilots, stage: str, *, wide: bool = False
) -> FrameLock:
    """Return the first frame in rows of symbols.

    Pilots far apart bear little frequency offset. If `wide`, several offsets are tried for them.
    """
    positions = pilots.positions[: min(frame.preamble, 1024) if frame.preamble >= 256 else 512]
    positions = positions[: len(positions) // _SEGMENT * _SEGMENT]
    modes, length = pilots.symbols.shape
    segment = int(positions[-1] - positions[-_SEGMENT]) + 1
    steps = sorted(range(-_OFFSETS, _OFFSETS + 1), key=abs) if wide and segment > 128 else [0]
    for first, count in _lags(min(length, symbols.shape[1])):
        seen = zero_extended(symbols, first, int(positions[-1]) + count)
        windows = sliding_window_view(seen, count, axis=1)[:, positions]
        for step, known in product(steps, (pilots.symbols, pilots.symbols.conj())):
            rotation = np.exp(2j * np.pi * step / segment * positions).astype(np.complex64)
            excess = _excess(windows, known[:, positions] * rotation)
            if (
                lag := _centre(excess, len(positions) // _SEGMENT, len(symbols) * modes)
            ) is not None:
                if len(symbols) > 1:
                    near = windows[..., lag - _SPREADS[-1] // 2 : lag + _SPREADS[-1] // 2]
                    mirrored = _are_mirrored(near, known[:, positions], rotation)
                    known = np.where(mirrored[:, None], known.conj(), known)
                paths = np.argsort(excess, axis=None)[: -_PATHS - 1 : -1]
                rows, sources, lags = np.unravel_index(paths, excess.shape)
                products = windows[rows, :, lags] * known[sources][:, positions].conj()
                reach = 1 / (positions[_SEGMENT] - positions[0])
                advance = _advance(
                    products, positions, max(reach, (len(steps) // 2 + 1) / segment if wide else 0)
                )
                return FrameLock(first + lag, known, int(sources[0]), advance)
    raise LockError(
        stage,
        "no frame was found. The record holds no whole preamble, the frame is wrong, or a "
        "frequency offset or dispersion is left.",
    )


def _lags(count: int) -> Iterator[tuple[int, int]]:
    """Yield stretches of lags, which overlap by more than the widest spread."""
    yield -_NEAR // 2, _NEAR
    for first in range(-_FAR // 4, count, _FAR - _NEAR):
        yield first, _FAR


def _excess(windows: Array, known: Array) -> Array:
    """Return the segments' powers above what data gives, in units of that, as (row, mode, lag)."""
    rows, _, lags = windows.shape
    segments = windows.reshape(rows, -1, _SEGMENT, lags)
    patterns = np.moveaxis(known.conj().reshape(len(known), -1, _SEGMENT), 1, 0)
    patterns = patterns / np.linalg.norm(patterns, axis=2, keepdims=True)
    powers = np.sum(np.abs(patterns @ segments) ** 2, axis=1)
    floor = np.sum(np.abs(windows) ** 2, axis=1, keepdims=True) / _SEGMENT
    result: Array = (powers - floor) * (segments.shape[1] / (floor.max() + 1e-30))
    return result


def _are_mirrored(windows: Array, known: Array, rotation: Array) -> Array:
    """Say which modes clearly match as conjugates, as when I and Q are swapped in only some."""
    plain, mirrored = (
        _excess(windows, each * rotation).sum(axis=0).max(axis=1) for each in (known, known.conj())
    )
    return np.asarray((mirrored > 2 * plain) & (mirrored > plain.max() / 3))


def _centre(excess: Array, segments: int, pairs: int) -> int | None:
    profile, best, centre = excess.sum(axis=(0, 1)), _THRESHOLD, None
    for spread in _SPREADS:
        strengths = window_sums(profile, spread) / math.sqrt(segments * pairs * spread)
        if strengths.max() > best:
            best, first = strengths.max(), int(strengths.argmax())
            weights = np.maximum(profile[first : first + spread], 0)
            centre = first + round(weights @ np.arange(spread) / weights.sum())
    # Near an end, the rest of the echoes may lie in the next stretch.
    margin = _SPREADS[-1]
    return centre if centre is not None and margin <= centre < len(profile) - margin else None


def _advance(products: Array, positions: Array, reach: float) -> float:
    """Return the offset in radians per symbol, within `reach` cycles per symbol either way."""
    from scipy import fft

    grid = int(np.gcd.reduce(positions))
    size = fft.next_fast_len(4 * (int(positions[-1]) // grid + 1))
    spaced = np.zeros((len(products), size), np.complex64)
    spaced[:, positions // grid] = products
    power = np.sum(np.abs(fft.fft(spaced)) ** 2, axis=0)
    in_range = np.abs(np.fft.fftfreq(size, grid)) < reach
    return 2 * math.pi * peak_position(power, int(np.argmax(power * in_range))) / int(size * grid)
