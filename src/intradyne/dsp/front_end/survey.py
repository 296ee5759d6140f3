"""What can be read off a capture before it is received: its tones, and the band that it fills."""

import math
from typing import NamedTuple

import numpy as np

from intradyne.core.errors import LockError
from intradyne.core.signal import Array, Recording, Signal
from intradyne.operators.spectra import block_spectra, power_spectrum, running_median

_TONE_SHARE = 0.4  # of a block's power, in its four strongest bins
_SILENCE = 0.05  # of a typical block's power
_BLOCKS_AT_ONCE = 1024
_FITTED_BINS = 300  # or up to twice as many


def data_stretches(signal: Recording, symbol_rate: float) -> list[tuple[int, int]]:
    """Return the (start, stop) of each stretch that is neither a tone nor silence."""
    size = 128 * 2 ** max(round(math.log2(signal.sample_rate / symbol_rate)), 1)
    steady = signal.section(0, 2**20).samples.mean(axis=1, keepdims=True)
    totals, peaks = [], []
    for start in range(0, signal.length - size + 1, size * _BLOCKS_AT_ONCE):
        section = signal.section(start, start + size * _BLOCKS_AT_ONCE)
        if not section.is_finite:
            raise LockError("input", f"there are NaN or infinite samples after the first {start}")
        powers = (np.abs(block_spectra(section.samples - steady, size, 0.1)) ** 2).sum(axis=0)
        totals.append(powers.sum(axis=1))
        peaks.append(np.partition(powers, -4, axis=1)[:, -4:].sum(axis=1))
    if not totals:
        return [(0, signal.length)]
    total, peak = np.concatenate(totals), np.concatenate(peaks)
    flagged = (peak > _TONE_SHARE * total) | (total <= _SILENCE * np.quantile(total, 0.9))
    # A neighbouring block may hold the tone's end.
    flagged = np.convolve(flagged, np.ones(3))[1:-1] > 0
    edges = np.flatnonzero(np.diff(np.concatenate([[True], flagged, [True]]))) * size
    edges[edges == len(flagged) * size] = signal.length
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


class OccupiedBand(NamedTuple):
    centre: float
    symbol_rate: float
    """Where the spectrum is down by half, which a narrow channel brings below the true rate."""
    roll_off: float


def fit_band(signal: Signal, symbol_rate: float | None = None) -> OccupiedBand:
    """Fit a raised cosine on a noise floor to the spectrum, with its width given or free."""
    size = min(2048, 1 << signal.length.bit_length() - 5)
    samples = signal.samples[:, : 256 * size] / np.float32(math.sqrt(signal.power))
    spectrum = running_median(power_spectrum(samples, size, 0.5), 7)  # It takes out spurs.
    places = np.fft.fftfreq(size)
    smooth = running_median(spectrum, size // 128 | 1)
    top, floor = float(np.sort(smooth)[-4]), float(np.quantile(smooth, 0.02))
    inside = smooth > (0.7 * top + floor) / 2
    centre = float(np.angle(np.sum(np.exp(2j * np.pi * places[inside])))) / (2 * np.pi)
    width = symbol_rate / signal.sample_rate if symbol_rate else max(inside.mean(), 2 / size)
    # The root is fitted, so that neither the band nor the floor has all the say.
    offsets = ((places - centre + 0.5) % 1 - 0.5) / width
    near = np.argsort(offsets)[np.abs(np.sort(offsets)) < 1.1]
    group = max(len(near) // _FITTED_BINS, 1)
    near = near[: len(near) // group * group].reshape(-1, group)
    offsets, measured = offsets[near].mean(axis=1), np.sqrt(spectrum[near].mean(axis=1) / top)
    shape, reach = np.array([0.0, 1.0, 0.5]), np.array([0.1, 0 if symbol_rate else 0.15, 0.5])
    for _ in range(9):
        for axis in np.flatnonzero(reach)[::-1]:
            trials = np.tile(shape, (9, 1))
            trials[:, axis] += reach[axis] * np.linspace(-1, 1, 9)
            trials[:, 2] = np.clip(trials[:, 2], 0.01, 1)
            shape = trials[np.argmax(_agreement(trials, offsets, measured))]
        reach *= 0.6
    hertz = width * signal.sample_rate
    found = centre * signal.sample_rate + shape[0] * hertz, shape[1] * hertz, round(shape[2], 2)
    return OccupiedBand(*map(float, found))


def _agreement(shapes: Array, offsets: Array, measured: Array) -> Array:
    """Return how well each (centre, width, roll-off) fits, at its best scale and floor."""
    centres, widths, roll_offs = shapes.T[:, :, None]
    edges = np.clip((np.abs(offsets - centres) / widths - 0.5) / roll_offs, -0.5, 0.5)
    bands = 0.5 - 0.5 * np.sin(np.pi * edges)
    floors = np.full((len(shapes), 1), 1e-3)
    for _ in range(3):
        weights = 1 / (bands + floors)
        terms = np.stack([bands, np.ones_like(bands)], axis=1)
        gram = (terms * weights[:, None]) @ np.swapaxes(terms, 1, 2) + 1e-6 * np.eye(2)
        levels = np.linalg.solve(gram, (terms * weights[:, None]) @ measured[:, None] ** 2)
        floors = np.clip(levels[:, 1] / np.maximum(levels[:, 0], 1e-6), 1e-5, 1e3)
    models = np.sqrt(bands + floors)
    fits: Array = (models @ measured) ** 2 / np.sum(models**2, axis=1)
    return fits
