"""The first weights of a real-valued equalizer, by least squares on known or decided symbols."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from intradyne import kernels
from intradyne.core.errors import LockError
from intradyne.core.signal import Array
from intradyne.modulation.geometry import slice_levels
from intradyne.operators.correlation import pattern_correlation

_RIDGE = 1e-5  # against unit power; it keeps empty parts of the spectrum from being amplified
_PROBE = 4096
_EARLIEST = 64  # symbols by which the training may start ahead of the record
_FALSE_ALARM = 1e-7


class FirstWeights(NamedTuple):
    weights: Array
    unbias: float
    """The least-squares output is too small by this factor."""
    input_power: float
    """Summed over all that the weights multiply."""


@dataclass(frozen=True, eq=False)
class Structure:
    """What an equalizer weighs, in the order of `kernels.equalizers.feedback`."""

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
    gram = gram_of(inputs)
    return unbiased(inputs, gram, np.linalg.solve(gram, symbols @ inputs / len(inputs)), symbols)


def fit_decided(
    structure: Structure, samples: Array, first: int, count: int, fit: FirstWeights, levels: Array
) -> FirstWeights:
    """Fit again, to what a first fit decides for `count` symbols from `first` on."""
    inputs = structure.forward_inputs(samples, first, count)
    span = samples[first * structure.stride - structure.taps // 2 :]
    settings, outputs = (structure.stride, structure.products, levels), np.empty_like(inputs[:, 0])
    for _ in range(2):
        past = np.zeros(structure.feedback, np.float32)
        kernels.equalizers.feedback.equalize(
            span, *settings, fit.unbias, 0.0, fit.weights.copy(), past, outputs
        )
        decided = nearest_levels(outputs, levels)
        fit = fit_known(structure, inputs, decided)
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


def nearest_levels(outputs: Array, levels: Array) -> Array:
    return np.asarray(levels[slice_levels(outputs, levels)])


def gram_of(inputs: Array) -> Array:
    gram: Array = (inputs.T @ inputs).astype(float) / len(inputs)
    return gram + _RIDGE * np.eye(len(gram))


def unbiased(inputs: Array, gram: Array, weights: Array, symbols: Array) -> FirstWeights:
    weights = weights.astype(np.float32)
    gain = float(inputs @ weights @ symbols / (symbols @ symbols))
    return FirstWeights(weights, 1 / max(gain, 0.1), float(gram.trace()))
