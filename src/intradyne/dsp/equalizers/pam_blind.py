"""The first weights of a real-valued equalizer, with no known symbols.

The least Gaussian output is free of ISI only if the data is white. PAM that carries a PRBS is a
weighted sum of a few delayed copies of that PRBS, which a long filter takes for echoes and cancels.
A search from short filters has no such bias, so it is the rival wherever the data is correlated.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from intradyne.core.errors import LockError
from intradyne.core.signal import Array
from intradyne.dsp.equalizers.pam_fit import (
    FirstWeights,
    Structure,
    fit_known,
    gram_of,
    nearest_levels,
    unbiased,
)
from intradyne.modulation.constellation import Constellation

SEARCHED_SYMBOLS = 1024

_MOST_ROUNDS = 24
_LEAST_SHARE = 0.6  # of the output's power that is signal
_WHITE = 0.1  # the most by which decisions on random data correlate, or their power is off
_CLEARLY_BETTER = 0.8  # of the mean squared error
_PRECURSORS, _POSTCURSORS = np.arange(-0.2, 0.41, 0.04), np.arange(-0.52, 0.41, 0.04)
_ROUNDS = ((2, 64), (6, 8), (16, 1))
"""So many fits to the decisions, after which so many of the best filters are kept."""


class _Settled(NamedTuple):
    """Weights that fit their own decisions."""

    fit: FirstWeights
    symbols: Array
    error: float


def fit_blindly(
    structure: Structure, inputs: Array, constellation: Constellation, stage: str
) -> FirstWeights:
    """Open the eye with the linear part alone, and then fit everything to the decisions."""
    outputs = _least_gaussian(inputs[:, : structure.taps], constellation, stage)
    best = _settled(structure, inputs, outputs, constellation)
    if not _has_levels(best, constellation):
        # The search would find these levels in fewer too, by adding an echo.
        advice = "Is it another format? If the data is a PRBS, use training or a searching_ffe."
        raise LockError(stage, f"the levels are not those of {constellation}. {advice}")
    if _is_white(best.symbols, structure.taps // structure.stride):
        return best.fit
    outputs = _searched(structure, inputs, constellation)
    rival = _settled(structure, inputs, outputs, constellation)
    is_better = rival.error < _CLEARLY_BETTER * best.error and _has_levels(rival, constellation)
    return rival.fit if is_better else best.fit


def searched_symbols(structure: Structure, inputs: Array, levels: Array) -> Array:
    """Start from the inverse of each short channel, and return the best one's decisions."""
    gram = (inputs.T @ inputs).astype(float) + 1e-5 * len(inputs) * np.eye(inputs.shape[1])
    solver = np.linalg.solve(gram, inputs.T).astype(np.float32)
    outputs = _first_outputs(structure, inputs, levels)
    for rounds, kept in _ROUNDS:
        for _ in range(rounds):
            decided = nearest_levels(outputs, levels)
            outputs = inputs @ (solver @ decided)
        misses = np.mean((outputs - decided) ** 2, axis=0) / (decided.var(axis=0) + 1e-9)
        misses[decided.var(axis=0) < 0.25] = math.inf  # One level fits any input.
        outputs = outputs[:, np.argsort(misses)[:kept]]
    return nearest_levels(outputs, levels)[:, 0]


def _searched(structure: Structure, inputs: Array, constellation: Constellation) -> Array:
    """Return the output of the linear filter that the search finds."""
    levels = np.sort(constellation.points.real).astype(np.float32)
    linear = inputs[:, : structure.taps + 1]
    start = linear[:SEARCHED_SYMBOLS]
    fit = fit_known(
        replace(structure, feedback=0), start, searched_symbols(structure, start, levels)
    )
    return np.asarray(linear @ fit.weights * fit.unbias)


def _settled(
    structure: Structure, inputs: Array, outputs: Array, constellation: Constellation
) -> _Settled:
    from scipy.linalg import cho_factor, cho_solve

    labels, factor = constellation.decide(outputs), None
    for _ in range(_MOST_ROUNDS):
        symbols = np.ascontiguousarray(constellation.map(labels).real)
        extended = structure.with_feedback(inputs, symbols)
        if factor is None or structure.feedback:
            gram = gram_of(extended)
            factor = cho_factor(gram)
        fit = unbiased(extended, gram, cho_solve(factor, symbols @ extended / len(inputs)), symbols)
        outputs = extended @ fit.weights * fit.unbias
        previous, labels = labels, constellation.decide(outputs)
        if np.mean(labels != previous) < 1e-3:
            break
    symbols = np.ascontiguousarray(constellation.map(labels).real)
    return _Settled(fit, symbols, float(np.mean((outputs - symbols) ** 2)))


def _is_white(symbols: Array, reach: int) -> bool:
    """Say whether decisions have unit power, and no correlation over so many symbols."""
    sums = np.correlate(symbols, symbols[: len(symbols) - reach]) / (len(symbols) - reach)
    return bool(max(abs(sums[0] - 1), np.abs(sums[1:]).max(initial=0)) < _WHITE)


def _has_levels(settled: _Settled, constellation: Constellation) -> bool:
    counts = np.bincount(constellation.decide(settled.symbols), minlength=constellation.order)
    return bool(np.abs(counts / len(settled.symbols) - constellation.priors).sum() <= 0.5)


def _first_outputs(structure: Structure, inputs: Array, levels: Array) -> Array:
    """Return a column for each channel, scaled by its power, and one scaled by its peaks."""
    before, after = (each.reshape(-1, 1) for each in np.meshgrid(_PRECURSORS, _POSTCURSORS))
    delay = np.exp(-2j * np.pi * np.arange(64) / 64)
    inverses = np.fft.ifft(1 / (before / delay + 1 + after * delay)).real
    centre, stride = structure.taps // 2, structure.stride
    reach = min(centre // stride, len(delay) // 2 - 1)
    lags = np.arange(-reach, reach + 1)
    outputs = inputs[:, centre - stride * lags] @ inverses[:, lags].T.astype(np.float32)
    low, high = np.quantile(outputs, [0.02, 0.98], axis=0).astype(np.float32)
    by_power = (outputs - outputs.mean(axis=0)) / (outputs.std(axis=0) + np.float32(1e-9))
    by_peaks = (2 * outputs - low - high) / (high - low + np.float32(1e-9)) * levels[-1]
    return np.hstack([by_power, by_peaks])


def _least_gaussian(windows: Array, constellation: Constellation, stage: str) -> Array:
    """Return the output of least kurtosis, at the constellation's scale.

    Interference makes a signal more Gaussian, so this is near the MMSE filter's. The fixed-point
    iteration works on whitened inputs, and so is as quick on a narrow channel as on a flat one.
    """
    (count, taps), inverse = windows.shape, np.linalg.inv(gram_of(windows))
    weights, excess = np.eye(taps)[taps // 2], math.inf
    for _ in range(_MOST_ROUNDS):
        outputs = windows @ weights.astype(np.float32)
        outputs = (outputs - outputs.mean()) / (outputs.std() or np.float32(1))
        cubes = outputs * outputs * outputs
        previous, excess = excess, float(cubes @ outputs) / count - 3
        if abs(excess - previous) < 1e-3:
            break
        weights = inverse @ ((3 * outputs - cubes) @ windows / count)
    share = math.sqrt(max(excess / min(constellation.geometry.kurtosis - 3, -1e-3), 0))
    if share < _LEAST_SHARE or -excess < 1.5 * math.sqrt(24 * taps / count):
        cause = "The signal is too weak, distorted or strongly shaped for that; use training."
        raise LockError(stage, f"no blind filter opens the eye. {cause}")
    scaled: Array = outputs / math.sqrt(min(share, 1))
    return scaled
