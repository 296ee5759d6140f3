"""What can be read off a capture before it is received: its tones, roll-off and dispersion."""

import math

import numpy as np

from intradyne.core.constants import DEFAULT_WAVELENGTH, SPEED_OF_LIGHT
from intradyne.core.signal import Array, Signal
from intradyne.operators.spectra import block_spectra, peak_position, power_spectrum

_TONE_SHARE = 0.4  # of a block's power, in its four strongest bins
_SILENCE = 0.05  # of a typical block's power
_BLOCKS_AT_ONCE = 1024
_MOST_CLOCK_OFFSET = 300e-6
_MOST_DISPERSION = 100.0  # s/m
_FALSE_ALARM = 1e-4


def data_stretches(signal: Signal, symbol_rate: float) -> list[tuple[int, int]]:
    """Return the (start, stop) of each stretch that is neither a tone nor silence."""
    size = 128 * 2 ** max(round(math.log2(signal.sample_rate / symbol_rate)), 1)
    steady = signal.samples[:, : 2**20].mean(axis=1, keepdims=True)
    totals, peaks = [], []
    for start in range(0, signal.length - size + 1, size * _BLOCKS_AT_ONCE):
        samples = signal.samples[:, start : start + size * _BLOCKS_AT_ONCE] - steady
        powers = (np.abs(block_spectra(samples, size, 0.1)) ** 2).sum(axis=0)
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


def estimate_roll_off(centred: Signal, symbol_rate: float) -> float:
    """Fit a raised cosine on a noise floor to the spectrum of a signal with no frequency offset."""
    size = min(128 * 2 ** math.ceil(math.log2(centred.sample_rate / symbol_rate)), centred.length)
    spectrum = power_spectrum(centred.samples[:, : 1024 * size], size)
    distances = np.abs(np.fft.fftfreq(size, symbol_rate / centred.sample_rate))
    near = (distances < 1.05) & (distances > 0.02)
    spectrum, distances = spectrum[near] / np.median(spectrum[distances < 0.3]), distances[near]
    # The root of the spectrum is fitted, so that neither the band nor the floor has all the say.
    roll_offs = np.linspace(0.02, 1, 50)[:, None, None]
    floors = np.geomspace(1e-4, 2, 40)[:, None]
    edges = np.clip((distances - 0.5) / roll_offs, -0.5, 0.5)
    models = np.sqrt(0.5 - 0.5 * np.sin(np.pi * edges) + floors)
    fits = (models @ np.sqrt(spectrum)) ** 2 / np.sum(models**2, axis=2)
    return round(float(roll_offs.ravel()[np.argmax(fits.max(axis=1))]), 2)


def estimate_dispersion(centred: Signal, symbol_rate: float, roll_off: float) -> float | None:
    """Return the accumulated dispersion, or None if the spectrum's edges don't reveal it.

    The edges at ±rate/2 carry the same data, and dispersion delays one against the other. The
    delay is searched together with the clock offset, in every pair of modes.
    """
    from scipy import fft, special

    per_symbol = centred.sample_rate / symbol_rate
    samples = centred.samples[:, : int(65536 * per_symbol)] / np.float32(math.sqrt(centred.power))
    size = fft.next_fast_len(samples.shape[1])
    spectra, rate_bins = fft.fft(samples, size), size / per_symbol
    half = int(min(max(roll_off, 0.04), 0.3) * 0.4 * rate_bins)
    bins = np.arange(-half, half) + round(rate_bins / 2)
    weights = np.cos(np.linspace(-1.2, 1.2, len(bins)), dtype=np.float32)
    upper, lags = spectra.take(bins, axis=1, mode="wrap") * weights, fft.next_fast_len(3 * half)
    delay_per_dispersion = DEFAULT_WAVELENGTH**2 * symbol_rate / SPEED_OF_LIGHT
    lag_time = size / centred.sample_rate / lags
    reach = min(math.ceil(_MOST_DISPERSION * delay_per_dispersion / lag_time) + 2, lags // 4)
    drift = math.ceil(_MOST_CLOCK_OFFSET * rate_bins)
    rows = []
    for shift in range(round(rate_bins) - drift, round(rate_bins) + drift + 1):
        lower = spectra.take(bins - shift, axis=1, mode="wrap").conj()
        correlations = fft.ifft(upper[:, None] * lower, lags, overwrite_x=True)
        rows.append((np.abs(correlations[:, :, np.arange(-reach, reach)]) ** 2).sum(axis=(0, 1)))
    surface: Array = np.array(rows)
    row, column = np.unravel_index(np.argmax(surface), surface.shape)
    freedom = max(centred.modes**2 // 2, 1)
    threshold = special.gammainccinv(freedom, _FALSE_ALARM / surface.size) / freedom
    if surface[row, column] < threshold * surface.mean():
        return None
    lag = peak_position(np.fft.ifftshift(np.sqrt(surface[row])))
    return float(-lag * lag_time / delay_per_dispersion)
