"""Exact error rates and information rates of labelled points in white Gaussian noise.

`points[label]` is the point of that label, and the points have unit mean energy under `priors`.
Decisions are for the nearest point.
"""

import math
from statistics import NormalDist

import numpy as np

from intradyne.core.signal import Array
from intradyne.core.units import from_db, to_db

_RAYS = 2048
_HERMITE_NODES = 32


def ber_to_q_db(ber: float) -> float:
    """Return the Q factor, 20·log10(√2·erfcinv(2·BER)), for a BER between 0 and 0.5.

    >>> round(ber_to_q_db(1e-3), 2)
    9.8
    """
    return 2 * to_db(-NormalDist().inv_cdf(ber))


def error_rates(points: Array, priors: Array, snr_db: float) -> tuple[float, float]:
    """Return the bit and the symbol error rate."""
    variance = 1 / from_db(snr_db)
    in_phase, quadrature = _levels(points.real), _levels(points.imag)
    if len(in_phase[0]) * len(quadrature[0]) == len(points):
        decided = _axis_transitions(*in_phase, variance) * _axis_transitions(*quadrature, variance)
    else:
        decided = np.array(
            [_ray_transitions(points, sent, variance) for sent in range(len(points))]
        )
    labels = np.arange(len(points))
    wrong_bits = np.bitwise_count(labels[:, None] ^ labels)
    joint = priors[:, None] * decided
    ber = (joint * wrong_bits).sum() / math.log2(len(points))
    return float(ber), float(joint[wrong_bits > 0].sum())


def information_rates(points: Array, priors: Array, snr_db: float) -> tuple[float, float]:
    """Return the GMI and the MI in bits per symbol, by Gauss–Hermite quadrature."""
    variance, bits = 1 / from_db(snr_db), int(math.log2(len(points)))
    nodes, weights = np.polynomial.hermite.hermgauss(_HERMITE_NODES)
    noise = math.sqrt(variance) * (nodes[:, None] + 1j * nodes).ravel()
    weights = np.outer(weights, weights).ravel() / math.pi
    noise, weights = noise[weights > 1e-9], weights[weights > 1e-9]
    labels = np.arange(len(points))
    gmi = mi = -float(priors @ np.log2(priors))
    for sent, point in enumerate(points):
        likelihood = priors * np.exp(-(np.abs((point + noise)[:, None] - points) ** 2) / variance)
        posterior = likelihood / likelihood.sum(axis=1, keepdims=True)
        agrees = ((labels ^ sent)[:, None] >> np.arange(bits)) & 1 == 0
        gmi += priors[sent] * weights @ np.log2(posterior @ agrees).sum(axis=1)
        mi += priors[sent] * weights @ np.log2(posterior[:, sent])
    return float(gmi), float(mi)


def _levels(coordinates: Array) -> tuple[Array, Array]:
    return np.unique(np.round(coordinates, 12), return_inverse=True)


def _axis_transitions(levels: Array, index: Array, variance: float) -> Array:
    """Return P(decided | sent) along one axis, from tails alone so that small ones stay exact."""
    edges = np.concatenate([[-np.inf], (levels[1:] + levels[:-1]) / 2, [np.inf]])
    tails = np.vectorize(math.erfc)(np.abs(edges - levels[:, None]) / math.sqrt(variance)) / 2
    transitions = np.abs(np.diff(tails, axis=1))
    np.fill_diagonal(transitions, 1 - np.diagonal(tails) - np.diagonal(tails, 1))
    return transitions[np.ix_(index, index)]


def _ray_transitions(points: Array, sent: int, variance: float) -> Array:
    """Return P(decided | sent) by Craig's method: along each ray, the noise's tail is exp(−r²/σ²)."""
    offsets = points - points[sent]
    directions = np.exp(2j * np.pi * (np.arange(_RAYS) + 0.5) / _RAYS)
    # At radius r along a ray, a point's squared distance is r² + height − r·slope.
    heights, slopes = np.abs(offsets) ** 2, 2 * (offsets * directions[:, None].conj()).real
    probability = np.zeros(len(points))
    current, beyond = np.full(_RAYS, sent), np.ones(_RAYS)
    while len(current):
        rays = np.arange(len(current))
        gain = slopes - slopes[rays, current][:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            crossings = np.where(gain > 1e-12, (heights - heights[current][:, None]) / gain, np.inf)
        following = crossings.argmin(axis=1)
        remaining = np.exp(-(crossings[rays, following] ** 2) / variance)
        probability += np.bincount(current, beyond - remaining, len(points))
        alive = remaining > 1e-9 * remaining.max()
        current, beyond, slopes = following[alive], remaining[alive], slopes[alive]
        if remaining.max() <= 1e-9 * np.delete(probability, sent).sum() / _RAYS:
            break
    return probability / _RAYS
