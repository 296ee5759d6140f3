"""A generator's loop: its period, and its word as the repeats give it."""

import math
from collections.abc import Sequence

import numpy as np

from intradyne.core.block import Stage
from intradyne.core.signal import Array, as_complex
from intradyne.core.units import to_db
from intradyne.lab.blind.likelihood import blind_snr_db
from intradyne.metrics.lanes import framed_lane
from intradyne.metrics.likelihood import rails
from intradyne.modulation.constellation import Constellation

FEWEST_REPEATS = 4
LONGEST_PERIOD = 2**18

_MOST_DISTANCE = 0.5  # between repeats, as a share of that between unrelated symbols
_MOST_REPEATS = 255  # that vote


def looped_word(row: Array, constellation: Constellation) -> Array | None:
    """Return the median of a row's repeats, from its first symbol on, or None if it has too few."""
    row = np.asarray(row[: FEWEST_REPEATS * LONGEST_PERIOD])
    period = _period(row, constellation)
    if period is None or period < 2 or len(row) < FEWEST_REPEATS * period:
        return None
    count = min(len(row) // period, _MOST_REPEATS)
    repeats = as_complex(row[: count * period]).reshape(count, period)
    if row.imag.any():
        repeats = _without_slips(repeats, constellation)
    return as_complex(np.median(repeats.real, axis=0) + 1j * np.median(repeats.imag, axis=0))


def wrong_share(word: Array, constellation: Constellation) -> float:
    """Estimate the share of a word's symbols that are wrong, from their scatter about the points.

    Noise falls with the number of repeats, and distortion that follows the pattern does not.
    """
    snr_db = blind_snr_db(word[None], constellation)
    return float(constellation.awgn.ser(snr_db - to_db(2 / rails(word, constellation))))


def equalizer_span(stages: Sequence[Stage]) -> float:
    """Return how many symbols the longest equalizer weighs at once."""
    spans = [0.0]
    for stage in stages:
        if stage.role == "equalizer" and stage.input is not None:
            taps = np.shape(stage.traces.get("taps", [0]))[-1]
            spans.append(taps * stage.signal.sample_rate / stage.input.sample_rate)
    return max(spans)


def _period(row: Array, constellation: Constellation) -> int | None:
    points, is_field = constellation.nearest(row), bool(row.imag.any())
    # The steps between symbols repeat even across a cycle slip.
    distances = _distances(points[1:] * points[:-1].conj() if is_field else points.real)
    if (least := distances.min()) > _MOST_DISTANCE:
        return None
    # Every multiple of the period is as good, give or take the errors that each one meets. Those
    # of a shorter pattern that the loop cuts get ever worse.
    enough = 1.15 * least + 6 * math.sqrt(max(least, 0) / len(row)) + 2 / len(row)
    lags = 1 + np.flatnonzero(distances <= enough)
    period = next((int(k) for k in lags if distances[k - 1 :: k].mean() <= enough), int(lags[-1]))
    # The steps also repeat where the word's second part is its first, rotated.
    symmetry = constellation.geometry.symmetry
    product = np.vdot(points[:-period], points[period:])
    sectors = round(float(np.angle(product)) * symmetry / (2 * math.pi))
    is_steady = abs(product) > 0.75 * (1 - least) * np.vdot(points[period:], points[period:]).real
    return period * symmetry // math.gcd(sectors, symmetry) if is_steady else period


def _distances(values: Array) -> Array:
    """Return how far values are from themselves at lags from 1 on, with 1 for unrelated ones."""
    from scipy import fft

    lags = np.arange(1, (len(values) + 1) // FEWEST_REPEATS + 1)
    spectrum = fft.fft(values, fft.next_fast_len(len(values) + len(lags)))
    products = fft.ihfft(np.abs(spectrum) ** 2)[1 : len(lags) + 1].real
    energies = np.cumsum(np.abs(values) ** 2, dtype=np.float64)
    both = energies[-1 - lags] + energies[-1] - energies[lags - 1]
    return np.asarray(1 - 2 * products / both)


def _without_slips(repeats: Array, constellation: Constellation) -> Array:
    """Rotate all onto the repeat that is most like the next, which thus has no slip of its own."""
    likeness = np.abs(np.sum(repeats[1:] * repeats[:-1].conj(), axis=1))
    labels = np.tile(constellation.decide(repeats[np.argmax(likeness)]), len(repeats))
    fit = framed_lane(repeats.ravel(), labels, (constellation,)).groups[0].fit
    if not fit.slips:
        return repeats
    row = fit.without_slips(repeats.ravel(), constellation.geometry.symmetry)
    return row.reshape(repeats.shape)
