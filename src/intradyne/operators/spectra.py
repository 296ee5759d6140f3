"""Spectral estimates."""

from functools import lru_cache

import numpy as np

from intradyne.core.signal import Array, as_complex


@lru_cache(maxsize=8)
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


def power_spectrum(samples: Array, size: int, fraction: float = 1.0) -> Array:
    """Return the power per bin, in FFT order, summed over the modes."""
    spectra = block_spectra(samples, size, fraction)
    energy = (np.abs(spectra) ** 2).sum(axis=(0, 1), dtype=np.float64)
    result: Array = energy / (spectra.shape[1] * size * np.sum(taper(size, fraction) ** 2))
    return result


def peak_position(values: Array, index: int | None = None) -> float:
    """Return where a circular sequence peaks, by a parabola, in the range ±size/2."""
    size = len(values)
    index = int(np.argmax(values)) if index is None else index
    before, peak, after = (float(values[(index + step) % size]) for step in (-1, 0, 1))
    curvature = before - 2 * peak + after
    fraction = min(max((before - after) / (2 * curvature), -0.5), 0.5) if curvature < 0 else 0.0
    return (index + fraction + size / 2) % size - size / 2
