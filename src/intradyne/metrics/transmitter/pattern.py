"""Which symbols an eye holds: a test pattern, the user's own, or else the decisions."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from intradyne.core.errors import LockError
from intradyne.core.signal import Array
from intradyne.metrics.transmitter.eye import Eye
from intradyne.modulation.geometry import slice_levels
from intradyne.modulation.pam4_patterns import pam4_pattern

DECIDED = "decided"

_FITTED = 4096  # symbols
_LAGS = np.arange(-5, 8)
_CLEAR = 0.05  # mean squared error in level spacings; evenly spread samples have 0.083


class Pattern(NamedTuple):
    name: str
    levels: Array
    """From 0 to 3, for each row of `eye`."""
    eye: Eye
    """With each symbol's pulse in the middle of its row."""


def find_pattern(eye: Eye, reference: Mapping[str, Array] | None) -> Pattern | None:
    """Return the symbols, or None if no pattern matches and the eye is too poor to decide them."""
    name, levels = _best_match(eye, reference or _test_patterns())
    if reference and levels is None:
        cause = "the capture doesn't match the reference. It is another pattern, or another rate."
        raise LockError("pattern", cause)
    # Part of a record can match a pattern that the rest does not, as PRBS31Q does SSPRQ.
    if not reference and (levels is None or _misfit(eye, levels) > _CLEAR):
        decided = _decided(eye)
        if decided is not None and (levels is None or np.mean(decided == levels) < 0.9):
            name, levels = DECIDED, decided
    if levels is None:
        return None
    eye = _centred(eye, levels)
    return Pattern(name, levels, replace(eye, is_periodic=_is_seamless(eye, levels)))


@cache
def _test_patterns() -> dict[str, Array]:
    return {name.upper(): pam4_pattern(name) for name in ("prbs9q", "prbs13q", "ssprq")}


def _best_match(eye: Eye, patterns: Mapping[str, Array]) -> tuple[str, Array | None]:
    from scipy import fft

    centres = eye.samples[:, eye.phases // 2]
    centres, count = centres - centres.mean(), len(centres)
    best, found = max(0.4, 6 / math.sqrt(count)), ("", None)
    for name, pattern in patterns.items():
        period, values = len(pattern), (pattern - pattern.mean()).astype(np.float32)
        folded = np.pad(centres, (0, -count % period)).reshape(-1, period).sum(axis=0)
        size = fft.next_fast_len(2 * period, real=True)
        products = fft.rfft(np.tile(values, 2), size) * fft.rfft(folded, size).conj()
        scores = fft.irfft(products, size)[:period] / (count * centres.std() * values.std())
        is_inverted = -scores.min() > 1.05 * scores.max()
        start = int(scores.argmin() if is_inverted else scores.argmax())
        if abs(scores[start]) > best:
            best, levels = abs(scores[start]), np.resize(np.roll(pattern, -start), count)
            found = (f"{name}, inverted", 3 - levels) if is_inverted else (name, levels)  # type: ignore[assignment]
    return found


def _inputs(eye: Eye, rows: Array) -> Array:
    """Return those of an equalizer at two samples per symbol, with a constant."""
    halves = [eye.around(rows, _LAGS, phase) for phase in (eye.phases // 2, 0)]
    return np.vstack([*halves, np.ones(len(rows))])


def least_squares(inputs: Array, wanted: Array) -> Array:
    """Return the weights of rows of inputs, which may depend on each other."""
    gram = inputs @ inputs.T
    return np.linalg.solve(gram + 1e-8 * np.trace(gram) * np.eye(len(gram)), inputs @ wanted)


def _misfit(eye: Eye, levels: Array) -> float:
    inputs = _inputs(eye, rows := eye.rows(_FITTED))
    return float(np.mean((least_squares(inputs, levels[rows]) @ inputs - levels[rows]) ** 2))


def _decided(eye: Eye) -> Array | None:
    """Equalize blindly: whiten the samples of one phase, and then fit to the decisions."""
    rows = eye.rows(_FITTED)
    inputs, fits = _inputs(eye, rows), []
    for shift in (0, -1, 1, -2, 2):
        spaced = eye.around(rows, _LAGS, eye.phases // 2 + shift * eye.phases // 6)
        powers, axes = np.linalg.eigh(np.cov(spaced))
        whitening = (axes / np.sqrt(np.maximum(powers, 1e-6 * powers.max()))) @ axes[-_LAGS[0]]
        output, centres = whitening @ spaced, np.arange(4.0)
        output = 1.5 + math.sqrt(1.25) * (output - output.mean())
        for _ in range(15):
            levels = slice_levels(output, centres)
            weights = least_squares(inputs, levels)
            output, counts = weights @ inputs, np.bincount(levels, minlength=4)
            centres = np.bincount(levels, output, 4) / np.maximum(counts, 1)
        if counts.min() > 0.1 * len(rows):
            error = np.mean((output - centres[levels]) ** 2) / (np.ptp(centres) / 3) ** 2
            fits.append((float(error), weights, centres))
            if error < _CLEAR / 3:
                break
    if not fits or (best := min(fits, key=lambda fit: fit[0]))[0] > _CLEAR:
        return None
    _, weights, centres = best
    output = weights @ _inputs(eye, np.arange(len(eye.samples)))
    levels = slice_levels(output, centres).astype(np.uint8)
    if np.mean(levels[1:] == levels[:-1]) > 0.45:
        return None  # This is no data, or the symbol rate is too high.
    # An equalizer can make four levels of NRZ, by adding half of one symbol to another.
    echoes = [np.mean(levels & 1 == np.roll(levels >> 1, lag)) for lag in range(-8, 9)]
    return None if np.abs(np.array(echoes) - 0.5).max() > 0.4 else levels


def _centred(eye: Eye, levels: Array) -> Eye:
    rows = eye.rows(_FITTED)
    values = (levels[rows] - levels[rows].mean()).astype(np.float32)
    lags = range(-3, 4)
    pulse = np.concatenate([values @ eye.samples.take(rows + k, 0, mode="wrap") for k in lags])
    top = np.maximum(pulse - pulse.max() / 2, 0)
    return eye.advanced(round(top @ np.arange(len(top)) / top.sum() - (len(top) - 1) / 2))


def _is_seamless(eye: Eye, levels: Array) -> bool:
    """A whole number of symbols need not be a whole period."""
    if not eye.is_periodic:
        return False
    inner, seam = replace(eye, is_periodic=False).rows(_FITTED), np.arange(-4, 4)
    lags, worst = np.arange(-6, 7)[:, None], []
    for rows in (inner, seam):
        inputs = np.vstack([levels.take(rows + lags, mode="wrap"), np.ones(len(rows))])
        edges = eye.samples[rows][:, [0, eye.phases // 2, -1]]
        if rows is inner:
            weights = least_squares(inputs, edges)
        worst.append(np.abs(inputs.T @ weights - edges).max())
    return bool(worst[1] < 1.2 * worst[0] + 1e-3)
