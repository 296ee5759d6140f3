"""The first weights of a real-valued equalizer, by least squares on known or decided symbols."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from intradyne import kernels
from intradyne.core.errors import LockError
from intradyne.core.signal import Array
from intradyne.modulation.constellation import Constellation
from intradyne.operators.correlation import pattern_correlation

_RIDGE = 1e-5  # against unit power; it keeps empty parts of the spectrum from being amplified
_MOST_ROUNDS = 24
_PROBE = 4096
_EARLIEST = 64  # symbols by which the training may start ahead of the record
_FALSE_ALARM = 1e-7
_LEAST_SHARE = 0.6  # of the output's power that is signal


class FirstWeights(NamedTuple):
    weights: Array
    unbias: float
    """The least-squares output is too small by this factor."""
    input_power: float
    """Summed over all that the weights multiply."""


@dataclass(frozen=True, eq=False)
class Structure:
    """What an equalizer weighs, in the order of `kernels.feedback_equalizer`."""

    taps: int
    stride: int
    products: Array
    feedback: int

    def forward_inputs(self, samples: Array, first: int, count: int) -> Array:
        """Return a row for each symbol from `first` on: its window, a 1 and the products."""
        start = first * self.stride - self.taps // 2
        windows = sliding_window_view(samples[start:], self.taps)[:: self.stride][:count]
        inputs = np.ones((len(windows), self.taps + 1 + len(self.products)), np.float32)
        inputs[:, : self.taps] = windows
        # A missing third factor is read from the column of ones.
        places = np.where(self.products < 0, self.taps, self.products).T
        inputs[:, self.taps + 1 :] = np.prod([inputs[:, each] for each in places], axis=0)
        return inputs

    def with_feedback(self, inputs: Array, symbols: Array) -> Array:
        if not self.feedback:
            return inputs
        past = sliding_window_view(np.pad(symbols, (self.feedback, 0))[:-1], self.feedback)
        return np.hstack([inputs, past[:, ::-1]])


def fit_known(structure: Structure, inputs: Array, symbols: Array) -> FirstWeights:
    inputs = structure.with_feedback(inputs, symbols)
    gram = _gram(inputs)
    return _fit(inputs, gram, np.linalg.solve(gram, symbols @ inputs / len(inputs)), symbols)


def fit_decided(
    structure: Structure, samples: Array, first: int, count: int, fit: FirstWeights, levels: Array
) -> FirstWeights:
    """Fit again, to what a first fit decides for `count` symbols from `first` on."""
    inputs = structure.forward_inputs(samples, first, count)
    span = samples[first * structure.stride - structure.taps // 2 :]
    settings, outputs = (structure.stride, structure.products, levels), np.empty_like(inputs[:, 0])
    for _ in range(2):
        past = np.zeros(structure.feedback, np.float32)
        kernels.feedback_equalizer.equalize(
            span, *settings, fit.unbias, 0.0, fit.weights.copy(), past, outputs
        )
        decided = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, outputs)]
        fit = fit_known(structure, inputs, decided)
    return fit


def fit_blindly(
    structure: Structure, inputs: Array, constellation: Constellation, stage: str
) -> FirstWeights:
    """Open the eye with the linear part alone, and then fit everything to the decisions."""
    from scipy.linalg import cho_factor, cho_solve

    outputs = _least_gaussian(inputs[:, : structure.taps], constellation, stage)
    labels, factor = constellation.decide(outputs), None
    for _ in range(_MOST_ROUNDS):
        symbols = np.ascontiguousarray(constellation.map(labels).real)
        extended = structure.with_feedback(inputs, symbols)
        if factor is None or structure.feedback:
            gram = _gram(extended)
            factor = cho_factor(gram)
        fit = _fit(extended, gram, cho_solve(factor, symbols @ extended / len(inputs)), symbols)
        previous, labels = labels, constellation.decide(extended @ fit.weights * fit.unbias)
        if np.mean(labels != previous) < 1e-3:
            break
    shares = np.bincount(labels, minlength=constellation.order) / len(labels)
    if np.abs(shares - constellation.priors).sum() > 0.5:
        raise LockError(
            stage, f"the levels are not those of {constellation}. Is it another format?"
        )
    return fit


def find_training(centres: Array, training: Array, stage: str) -> int:
    """Return the symbol at which the training first starts, with either polarity."""
    probe = training[:_PROBE]
    room = np.pad(centres, _EARLIEST)[: len(centres) + 2 * _EARLIEST + len(probe) - len(training)]
    strengths = np.abs(pattern_correlation(room, probe))
    best = float(strengths.max())
    if best**2 < 1 - math.exp(-2 * math.log(len(strengths) / _FALSE_ALARM) / len(probe)):
        cause = "The pattern, format or rate is wrong, or the record doesn't hold all of it."
        raise LockError(stage, f"the training was not found. {cause}")
    near = int(np.argmax(strengths > 0.9 * best))
    return near + int(np.argmax(strengths[near : near + 8])) - _EARLIEST


def _gram(inputs: Array) -> Array:
    gram: Array = (inputs.T @ inputs).astype(float) / len(inputs)
    return gram + _RIDGE * np.eye(len(gram))


def _fit(inputs: Array, gram: Array, weights: Array, symbols: Array) -> FirstWeights:
    weights = weights.astype(np.float32)
    gain = float(inputs @ weights @ symbols / (symbols @ symbols))
    return FirstWeights(weights, 1 / max(gain, 0.1), float(gram.trace()))


def _least_gaussian(windows: Array, constellation: Constellation, stage: str) -> Array:
    """Return the output of least kurtosis, at the constellation's scale.

    Interference makes a signal more Gaussian, so this is near the MMSE filter's. The fixed-point
    iteration works on whitened inputs, and so is as quick on a narrow channel as on a flat one.
    """
    (count, taps), inverse = windows.shape, np.linalg.inv(_gram(windows))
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
