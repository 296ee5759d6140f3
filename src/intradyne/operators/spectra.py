"""Spectral estimates."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array, as_complex, floats
from intradyne.operators.fourier import has_kernel, summed_powers


@lru_cache(maxsize=16)
def taper(size: int, fraction: float) -> Array:
    """Return a window whose cosine edges together take `fraction` of it; 1 is Hann's."""
    distance = np.minimum(np.arange(size) + 0.5, size - 0.5 - np.arange(size))
    edge = np.minimum(distance / (fraction * size / 2), 1)
    window: Array = (np.sin(np.pi / 2 * edge) ** 2).astype(np.float32)
    return window


def block_spectra(samples: Array, size: int, fraction: float = 1.0) -> Array:
    """Return the FFT of each whole tapered block, as (modes, blocks, size)."""
    from scipy import fft

    count = samples.shape[1] // size
    blocks = samples[:, : count * size].reshape(len(samples), count, size)
    spectra: Array = fft.fft(as_complex(blocks * taper(size, fraction)), overwrite_x=True)
    return spectra


def power_spectrum(samples: Array, size: int, fraction: float = 1.0, gain: float = 1.0) -> Array:
    """Return the power per bin of gain × samples, in FFT order, summed over the modes."""
    window, starts = taper(size, fraction), range(0, samples.shape[1] - size + 1, size)
    if has_kernel(size):
        energy = summed_powers(samples, window * np.float32(gain), starts)
    else:
        rails = floats(block_spectra(samples * np.float32(gain), size, fraction)).reshape(
            -1, size, 2
        )
        energy = np.einsum("bkr,bkr->k", rails, rails).astype(np.float64)
    result: Array = energy / (len(starts) * size * float(window @ window))
    return result


def running_median(values: Array, window: int) -> Array:
    """Return the median around each value of a circular sequence, over an odd window."""
    wrapped = np.pad(values, window // 2, mode="wrap")
    windows = np.lib.stride_tricks.sliding_window_view(wrapped, window)
    medians: Array = np.partition(windows, window // 2, axis=1)[:, window // 2]
    return medians


def peak_position(values: Array, index: int | None = None) -> float:
    """Return where a circular sequence peaks, by a parabola, in the range ±size/2."""
    size = len(values)
    index = int(np.argmax(values)) if index is None else index
    before, peak, after = (float(values[(index + step) % size]) for step in (-1, 0, 1))
    curvature = before - 2 * peak + after
    fraction = min(max((before - after) / (2 * curvature), -0.5), 0.5) if curvature < 0 else 0.0
    return (index + fraction + size / 2) % size - size / 2


class Occupancy(NamedTuple):
    """What stands out of the white noise."""

    edges: tuple[float, float]
    """Of the flat spectrum that has the same centre and RMS width."""
    width: float
    """From the lowest to the highest frequency within 13 dB of the strongest."""
    power: float
    """Weighted by itself: the mean for a steady field, and near the peak for a lone pulse."""


def occupancy(samples: Array, sample_rate: float) -> Occupancy:
    """Return how wide and strong a periodic signal is, as seen in its strongest stretch."""
    size = min(samples.shape[1], 2**13)
    stretches = samples[:, : samples.shape[1] // size * size].reshape(len(samples), -1, size)
    stretch = stretches[:, np.vecdot(stretches, stretches).real.sum(axis=0).argmax()]
    spectrum = np.fft.fftshift(
        power_spectrum(stretch, size, 0.1 if size < samples.shape[1] else 1e-9)
    )
    if not 0 < spectrum.sum() < np.inf:
        return Occupancy((0.0, 0.0), 0.0, 0.0)
    band = np.arange(size) * min(size, 64) // size
    levels = np.bincount(band, spectrum) / np.bincount(band)
    noise = 2 * levels.min() if levels.max() > 4 * levels.min() else 0
    weights, frequencies = spectrum * (levels > noise)[band], np.arange(size) - size // 2
    centre = np.average(frequencies, weights=weights)
    half = np.sqrt(3 * np.average((frequencies - centre) ** 2, weights=weights))
    low, high = (float(edge) * sample_rate / size for edge in (centre - half, centre + half))
    filled = np.ptp(np.flatnonzero(levels > noise + 0.05 * levels.max())) + 1
    power = (np.abs(stretch) ** 2).sum(axis=0, dtype=np.float64)
    return Occupancy((low, high), filled / len(levels) * sample_rate, power @ power / power.sum())
