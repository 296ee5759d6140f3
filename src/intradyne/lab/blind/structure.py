"""What a signal shows without being decoded: repeats, a cyclic prefix, a carrier's powers."""

import math
from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array, Signal
from intradyne.dsp.carrier.drift import FrequencyTracking
from intradyne.modulation.constellation import Constellation
from intradyne.operators.spectra import block_spectra

_PROBE = 2**14
_LEAST_REPEAT = 0.3  # of the power; noise takes the rest
_BLOCK = 256
_OFDM_PROBE = 2**18
_SHORTEST_FFT, _PEAKS = 32, 5
_NEARLY_GAUSSIAN = 0.85  # of its kurtosis, which clipping lowers a little
_DRIFT_BLOCKS, _TRACKING_BLOCK = 10, 2048
_HALF_WINDOW = 64  # symbols


def autocorrelation(row: Array) -> Array:
    """Return the magnitude of the correlation coefficient, at lags up to half the row."""
    from scipy import fft

    count = len(row)
    spectrum = fft.fft(row - row.mean(), fft.next_fast_len(count + count // 2))
    sums = np.abs(fft.ifft(np.abs(spectrum) ** 2)[: count // 2]) / (count - np.arange(count // 2))
    coefficients: Array = sums / (sums[0] or 1)
    return coefficients


def fresh_symbols(symbols: Array) -> int:
    """Return how many symbols of a row go by before most of it repeats, or else their number.

    Only these are evidence: an equalizer with as many taps turns a loop into any other.
    """
    # Differences take out what long runs and a narrow channel correlate.
    likeness = autocorrelation(np.diff(symbols[:_PROBE]))[2:]
    repeats = likeness[len(likeness) // 4 :].max()
    if repeats < _LEAST_REPEAT:
        return len(symbols)
    # A word may be followed by its inverse, which is no news either.
    return 2 + int(np.argmax(likeness > 0.8 * likeness.max()))


def line_share(products: Array) -> float:
    """Return the power of the strongest spectral line, summed over the rows.

    It is sought in each short block anew, so that a drifting carrier doesn't smear it.
    """
    blocks = products[:, : min(products.shape[1], _PROBE) // _BLOCK * _BLOCK]
    padded = np.pad(blocks.reshape(len(blocks), -1, _BLOCK), ((0, 0), (0, 0), (0, _BLOCK)))
    powers = np.abs(block_spectra(padded.reshape(len(blocks), -1), 2 * _BLOCK, 1e-9)) ** 2
    return float(powers.sum(axis=0).max(axis=1).mean()) / _BLOCK**2


def real_share(rows: Array) -> float:
    """Return the squared share of the power that is in real symbols, in any polarization state."""
    rows = rows[:, :_PROBE] / np.sqrt(np.mean(np.abs(rows[:, :_PROBE]) ** 2))
    return line_share((rows[:, None] * rows).reshape(-1, rows.shape[1])) / len(rows)


def drifts(symbols: Signal, constellation: Constellation) -> bool:
    """Say whether a constant offset leaves symbols rotating faster than a phase search follows."""
    tracking = FrequencyTracking(constellation=constellation)
    count = symbols.length // _TRACKING_BLOCK
    if count < 2:
        return False
    # A few blocks from all over the record show it as well as all of them.
    blocks = symbols.samples[:, : count * _TRACKING_BLOCK].reshape(symbols.modes, count, -1)
    probe = blocks[:, np.linspace(0, count - 1, min(count, _DRIFT_BLOCKS)).astype(int)]
    tracked = tracking.run(symbols.with_samples(probe.reshape(symbols.modes, -1)))
    offsets = tracked.traces["frequency_drift"]
    radians = 2 * math.pi * _HALF_WINDOW * np.quantile(np.abs(offsets), 0.9) / symbols.sample_rate
    return bool(radians > constellation.geometry.spacing / 6)


class CyclicPrefix(NamedTuple):
    """In samples of the capture."""

    fft_size: int
    length: int


def find_cyclic_prefix(signal: Signal) -> CyclicPrefix | None:
    """Find OFDM by its prefix: a part of the samples repeats one FFT later, once in each symbol."""
    from scipy import fft

    row = signal.samples[0, :_OFDM_PROBE]
    row = (row - row.mean()) / (row.std() or np.float32(1))
    if np.mean(np.abs(row) ** 4) < _NEARLY_GAUSSIAN * (2 if signal.is_complex else 3):
        return None
    # Tones are limited, since they correlate at every lag.
    spectrum = fft.fft(row)
    row = fft.ifft(spectrum / np.maximum(np.abs(spectrum) / (6 * math.sqrt(len(row))), 1))
    likeness = autocorrelation(row)[: len(row) // 8]
    # The search starts beyond the peak at lag 0, and ends well before the waveform itself repeats.
    first = max(_SHORTEST_FFT, 12 * int(np.argmax(likeness < 0.5)))
    loops = np.flatnonzero(likeness[first:] > _LEAST_REPEAT)
    searched = likeness[first : (first + loops[0]) // 8 if loops.size else None]
    # Training symbols and gaps in the spectrum make peaks too.
    for index in np.argsort(-searched)[:_PEAKS].tolist():
        lag, share = first + index, float(searched[index])
        if share > 4 * np.median(searched) and (length := _prefix_length(row, lag, share)):
            return CyclicPrefix(lag, length)
    return None


def _prefix_length(row: Array, lag: int, share: float) -> int:
    """An echo correlates all the time, and a prefix in pulses. Return their length, or 0."""
    from scipy import fft

    products = row[lag:] * row[:-lag].conj()
    size = fft.next_fast_len(2 * len(products))
    lines = np.abs(fft.fft(products - products.mean(), size)) / abs(products.sum())
    places = np.arange(size / (1.4 * lag), size / lag, 0.25)
    combs = lines[np.rint(np.outer(places, [1, 2, 3])).astype(int)].mean(axis=1)
    length = round(size / places[combs.argmax()]) - lag
    # The prefix's share of the symbol is also the share that correlates, less the noise.
    is_consistent = 0.3 * length < share * (lag + length) < 2 * length
    is_clear = combs.max() > max(0.6, 3 * np.median(lines[: 8 * size // lag]))
    return int(length) if is_consistent and is_clear else 0
