"""Measuring the error against time within one record."""

from contextlib import suppress

import numpy as np

from intradyne.core.errors import LockError
from intradyne.core.signal import Array
from intradyne.core.timeline import Timeline
from intradyne.metrics.alignment import Match, find_matches
from intradyne.modulation.constellation import Constellation

_MOST_WINDOWS = 256
_FEWEST_SYMBOLS = 512  # over all lanes, which leaves 0.2 dB of uncertainty in a window's SNR


def timeline(
    received: Array, reference: Array, constellation: Constellation, symbol_rate: float, guard: int
) -> Timeline:
    """Measure (lanes, n) symbols against rows of labels, less `guard` symbols at either end."""
    received = received[:, guard : received.shape[1] - guard]
    lanes, count = received.shape
    size = min(max(count // _MOST_WINDOWS, -(-_FEWEST_SYMBOLS // lanes)), count)
    windows = count // size
    # A receiver may come out of a disturbance with its outputs swapped or shifted.
    candidates = [{Match(lane % len(reference), -guard, False, 0.0)} for lane in range(lanes)]
    for first in (0, count // 3, count - count // 8):
        with suppress(LockError):
            found = find_matches(received[:, first : first + count // 8], reference, constellation)
            for known, match in zip(candidates, found, strict=True):
                if match:
                    delay = (match.delay + first) % reference.shape[1]
                    known.add(match._replace(delay=delay, correlation=0.0))
    explained, errors = np.zeros(windows), np.zeros(windows)
    for row, known in zip(received[:, : windows * size], candidates, strict=True):
        fits = np.array(
            [_fit(row, size, match, reference, constellation) for match in sorted(known)]
        )
        best = fits[fits[:, 0].argmax(axis=0), :, np.arange(windows)]
        explained, errors = explained + best[:, 0] / lanes, errors + best[:, 1]
    snr_db = 10 * np.log10(np.maximum(explained, 1e-3) / np.maximum(1 - explained, 1e-7))
    times = (guard + size * (np.arange(windows) + 0.5)) / symbol_rate
    return Timeline(times, snr_db, errors / (lanes * size * constellation.bits))


def _fit(
    row: Array, size: int, match: Match, reference: Array, constellation: Constellation
) -> tuple[Array, Array]:
    """Return each window's share of power that the reference explains, and its bit errors."""
    labels = match.labels(reference, len(row)).reshape(-1, size)
    symbols = (row.conj() if match.conjugated else row).reshape(-1, size).astype(complex)
    sent = constellation.map(labels).astype(complex)
    products, energies = np.vecdot(sent, symbols) + 1e-30, np.vecdot(sent, sent).real
    explained = np.abs(products) ** 2 / (energies * np.vecdot(symbols, symbols).real + 1e-30)
    wrong = constellation.decide(symbols * (energies / products)[:, None]) ^ labels
    return explained, np.bitwise_count(wrong).sum(axis=1)
