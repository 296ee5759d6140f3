"""Blind convergence on strongly shaped QAM, whose radii are nearly those of noise.

A gradient's own noise then outweighs what it learns, in proportion to the number of taps. So the
taps are fitted to all symbols at once, by the fixed-point iteration of complex FastICA (Bingham and
Hyvärinen, Int. J. Neural Syst. 10, 1, 2000), and only as many as raise the radii's likelihood.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from intradyne.core.signal import Array, as_complex
from intradyne.dsp.equalizers.adaptive_filter import AdaptiveFilter
from intradyne.dsp.equalizers.error_rules import power_log_density, ring_variance
from intradyne.dsp.equalizers.separation import kurtosis, repeated_outputs, restart
from intradyne.modulation.constellation import Constellation
from intradyne.operators.filtering import zero_extended

_LENGTHS = (1, 3, 7, 15, 31)
_MOST_WEIGHTS = 128
_OPEN = 0.7  # of the format's own distance from the kurtosis of noise
_PATIENCE = 7  # times the best length so far, up to which an open eye tries more taps
_FOR_GRADIENTS = 0.15  # that distance, from which on sweeps can open what a few taps can't
_OUTLIERS = 2.5  # a kurtosis that only a few huge samples give
_ROUNDS = 12
_SETTLED = 1e-4  # of an output's power, by which a round changes it
_LOADING = 3e-3  # lets the gain fade at frequencies that hold no signal


def fit_to_radii(
    butterfly: AdaptiveFilter, samples: Array, constellation: Constellation
) -> Array | None:
    """Set the butterfly's taps, and return its outputs, or None if sweeps may do better."""
    modes, _, full = butterfly.taps.shape
    lengths = [n for n in _LENGTHS if n == 1 or n <= min(full, _MOST_WEIGHTS // modes)]
    taps, symbols, best = np.eye(modes, dtype=complex)[..., None], None, -np.inf
    is_open, contrast = False, 2 - constellation.geometry.kurtosis
    for length in lengths:
        if is_open and length > _PATIENCE * taps.shape[2]:
            break
        seen = zero_extended(samples, -(length // 2), samples.shape[1] + length - 1)
        windows = sliding_window_view(seen * butterfly.gain, length, axis=1)[:, :: butterfly.stride]
        inputs = as_complex(np.moveaxis(windows, 2, 1)).reshape(modes * length, -1)
        weights, outputs = _fixed_point(_padded(taps, length), inputs, constellation)
        if repeated := repeated_outputs(outputs, length):
            again = AdaptiveFilter(modes, length, butterfly.stride, butterfly.gain)
            again.taps = weights.reshape(again.taps.shape)
            restart(again, repeated)
            weights, outputs = _fixed_point(again.taps, inputs, constellation)
            if repeated_outputs(outputs, length):
                continue
        # A weight that fits only noise gains about half a nat, as half of the band is empty.
        evidence = _log_likelihood(outputs, constellation) - weights.size
        if evidence > best and kurtosis(outputs).max() < _OUTLIERS:
            taps, symbols, best = weights.reshape(modes, modes, length), outputs, evidence
            is_open = bool(kurtosis(symbols).max() < 2 - _OPEN * contrast)
    if symbols is None or (not is_open and contrast > _FOR_GRADIENTS):
        return None
    butterfly.taps = as_complex(_padded(taps, full))
    return symbols


def _padded(taps: Array, length: int) -> Array:
    return np.pad(taps, ((0, 0), (0, 0), ((length - taps.shape[2]) // 2,) * 2))


def _fixed_point(taps: Array, inputs: Array, constellation: Constellation) -> tuple[Array, Array]:
    """Return a row of weights for each output, and the outputs, uncorrelated and of unit power."""
    count, conjugates = inputs.shape[1], inputs.conj().T
    covariance = (inputs @ conjugates).astype(complex) / count
    inverse = np.linalg.inv(covariance + _LOADING * np.eye(len(inputs)))

    def whitened(weights: Array) -> Array:
        powers, axes = np.linalg.eigh(weights @ covariance @ weights.conj().T)
        return np.asarray(axes / np.sqrt(np.maximum(powers, 1e-12)) @ axes.conj().T @ weights)

    weights = whitened(taps.reshape(len(taps), -1))
    # The kurtosis leads from afar, and the likelihood is the more precise from near.
    for by_kurtosis in (True, False):
        for _ in range(_ROUNDS):
            outputs = as_complex(weights) @ inputs
            scores, slopes = _scores(outputs, None if by_kurtosis else constellation)
            gradient = (outputs * scores) @ conjugates / count
            along = np.mean(scores * np.abs(outputs) ** 2, axis=1, keepdims=True)
            step = (gradient - along * weights @ covariance) @ inverse / (along - slopes + 1e-9)
            before, weights = weights, whitened((weights + step) @ covariance @ inverse)
            if np.abs(np.diag(before @ covariance @ weights.conj().T)).min() > 1 - _SETTLED / 2:
                break
    return weights, as_complex(weights) @ inputs


def _scores(outputs: Array, constellation: Constellation | None) -> tuple[Array, Array]:
    """Return g(u) of each output's power u, and each row's mean of g + u·g′.

    g is the slope of the cost: −ln p(u) of the constellation, or with none u²/2.
    """
    powers = outputs.real**2 + outputs.imag**2
    if constellation is None:
        return powers, np.full((len(outputs), 1), 2.0)
    densities, scale = power_log_density(constellation, ring_variance(outputs, constellation))
    table = -np.gradient(densities) * scale
    slopes = table + (np.arange(len(table)) + 0.5) * np.gradient(table)
    cells = np.minimum(powers * scale, len(table) - 1).astype(np.int32)
    return table[cells], slopes[cells].mean(axis=1, keepdims=True)


def _log_likelihood(outputs: Array, constellation: Constellation) -> float:
    densities, scale = power_log_density(constellation, ring_variance(outputs, constellation))
    cells = np.minimum(np.abs(outputs) ** 2 * scale, len(densities) - 1).astype(np.int32)
    return float(densities[cells].sum(dtype=np.float64))
