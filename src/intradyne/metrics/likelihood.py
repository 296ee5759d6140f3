"""Soft metrics, for a decoder that assumes Gaussian noise.

It is circular, unless both the format and the symbols are real.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from intradyne import kernels
from intradyne.core.arrays import numeric
from intradyne.core.errors import InputError
from intradyne.core.signal import Array, as_complex
from intradyne.core.units import from_db
from intradyne.modulation.constellation import Constellation

_LEAST_VARIANCE = 1e-9
_BLURRED = 1 / 6  # a noise variance, over the squared distance between neighbours


class _Part(NamedTuple):
    """The whole plane, or one axis of a grid."""

    points: Array
    """Rows of I, Q and log2 of the prior."""
    turn: complex
    """Brings the axis onto I."""
    shift: int
    """The place of its lowest bit in a label."""


def llrs(symbols: ArrayLike, constellation: Constellation | str, snr_db: float) -> Array:
    """Return the exact log-likelihood ratio (LLR) ln P(0)/P(1) of each bit, in Gaussian noise.

    L_i = ln Σ_{s: b_i = 0} P(s)·p(y|s) − ln Σ_{s: b_i = 1} P(s)·p(y|s), over the points s with
    their priors. The values saturate near ±42, and are in the order of `Constellation.to_bits`.

    `symbols`: the received symbols y, of any shape, at the constellation's own scale.
    `constellation`: the modulation format, or its name.
    `snr_db`: the signal power over the noise power. The noise is circular, unless both the format
        and the symbols are real.

    >>> llrs([0.5**0.5 * (1 - 1j)], "qpsk", snr_db=0).round(2).tolist()
    [-2.0, 2.0]
    """
    constellation, given = (
        Constellation.of(constellation),
        np.atleast_1d(as_complex(numeric(symbols, "symbols"))),
    )
    if np.ndim(snr_db):
        raise InputError("expected one number; call it once for each SNR", "snr_db")
    if not (np.isfinite(given).all() and snr_db > -300):
        raise InputError("the symbols and the SNR must be finite")
    variance = max(from_db(-snr_db), _LEAST_VARIANCE) * 2 / rails(given, constellation)
    padded = np.pad(given.ravel(), (0, -given.size % kernels.vector.WIDE_LANES))
    ratios, row = np.empty((constellation.bits, padded.size), np.float32), 0
    for points, turn, shift in _parts(constellation):
        rows = ratios[row : constellation.bits - shift]
        kernels.likelihood.ratios(padded, turn, points, variance, rows)
        row += len(rows)
    in_order = ratios[:, : given.size].T
    return in_order.reshape(*given.shape[:-1], given.shape[-1] * constellation.bits)


def information_sums(
    received: Array, scale: complex, labels: Array, constellation: Constellation, variance: float
) -> tuple[float, float]:
    """Return the GMI and the MI of scale × received, each summed over a row of symbols."""
    if 0 < len(received) < (lanes := kernels.vector.WIDE_LANES):
        repeated = np.tile(received, lanes), scale, np.tile(labels, lanes)
        gmi, mi = information_sums(*repeated, constellation, variance)
        return gmi / lanes, mi / lanes
    gmi = mi = constellation.information * len(received)
    variance = max(variance, _LEAST_VARIANCE) * 2 / rails(received, constellation)
    for points, turn, shift in _parts(constellation):
        bit_doubt, point_doubt = kernels.likelihood.doubts(
            received, complex(scale * turn), points, variance, labels, shift
        )
        gmi, mi = gmi - bit_doubt, mi - point_doubt
    return gmi, mi


class MixtureFit(NamedTuple):
    gain: complex
    variance: float
    """Of the noise, once the gain is removed."""
    evidence: float
    """How much likelier the symbols are than under one Gaussian, in bits per symbol."""


def fit_mixture(symbols: Array, constellation: Constellation, settled: float = 1e-5) -> MixtureFit:
    """Fit a row's gain and noise with no reference, by expectation–maximisation.

    Unlike the distance to the decisions, this doesn't flatter a signal that has errors. It stops
    once a round adds less than `settled` to the evidence.
    """
    probe = symbols[:: math.ceil(len(symbols) * max(constellation.order, 16) / 2**20)]
    if not (power := float(np.mean(np.abs(probe) ** 2, dtype=np.float64))):
        return MixtureFit(0j, math.inf, 0.0)
    probe = probe / np.float32(math.sqrt(power))
    points = _table(constellation.points, constellation.priors)
    gain, variance, evidence = 1 + 0j, constellation.geometry.spacing**2 / 16, -math.inf
    half, count = rails(probe, constellation) / 2, len(probe)
    for _ in range(40):
        scaled, size = probe * np.complex64(1 / gain), abs(gain) ** 2
        likelihood, distance, product, energy = kernels.mixture.moments(
            np.stack([scaled.real, scaled.imag]).astype(np.float32), points, variance / half / size
        )
        previous = evidence
        evidence = (likelihood / count + half * (1 - math.log(variance))) / math.log(2)
        gain *= 1 + product / energy
        variance = max(size * (distance - abs(product) ** 2 / energy) / count, 1e-6)
        if evidence - previous < settled or abs(gain) < 1e-6:
            break
    return MixtureFit(gain * math.sqrt(power), variance / max(abs(gain) ** 2, 1e-12), evidence)


def fit_noise(symbols: Array, constellation: Constellation) -> tuple[complex, float]:
    """Return a row's gain and noise variance as `fit_mixture` does, but also where points blur.

    There its rounds stop far short of the noise. So the likelihood is maximised directly, over how
    the row's power divides into signal and noise.
    """
    gain, variance, _ = fit_mixture(symbols, constellation)
    if not gain or variance < _BLURRED * constellation.geometry.spacing**2:
        return gain, variance
    from scipy.optimize import minimize_scalar

    parts, half = _parts(constellation), rails(symbols, constellation) / 2
    if len(parts) == 1:
        parts = [_Part(_table(constellation.points, constellation.priors), 1 + 0j, 0)]
    probe = symbols[:: math.ceil(len(symbols) * len(parts[0].points) / 2**21) | 1] / gain
    rows = [(probe * part.turn).real if len(parts) == 2 else probe for part in parts]
    pairs = [np.stack([row.real, row.imag]).astype(np.float32) for row in rows]
    power = float(np.mean(np.abs(probe) ** 2, dtype=np.float64))

    def misfit(noise: float, signal: float) -> float:
        scale = np.float32(signal**-0.5)
        sums = [
            kernels.mixture.moments(pair * scale, part.points, noise / half)[0]
            for pair, part in zip(pairs, parts, strict=True)
        ]
        return half * math.log(noise * signal) - float(sum(sums)) / len(probe)

    best = minimize_scalar(
        lambda noise: misfit(noise, power / (1 + noise)),
        bounds=(variance / 2, 4 * variance),
        options={"xatol": 0.01 * variance},
    )
    if best.fun > misfit(variance, 1.0):  # The symbols don't have the energy of their priors.
        return gain, variance
    return gain * math.sqrt(power / (1 + best.x)), float(best.x)


def rails(symbols: Array, constellation: Constellation) -> int:
    """Return how many real dimensions share the noise."""
    return 1 if constellation.geometry.is_real and not symbols.imag.any() else 2


def _table(points: Array, priors: Array) -> Array:
    return np.column_stack([points.real, points.imag, np.log2(priors)]).astype(np.float32)


@lru_cache(maxsize=32)
def _parts(constellation: Constellation) -> list[_Part]:
    grid = constellation.geometry.grid
    plane = [_Part(_table(constellation.points, constellation.priors), 1 + 0j, 0)]
    if grid is None:
        return plane
    points = constellation.points.reshape(-1, 2**grid.q_bits)
    priors = constellation.priors.reshape(points.shape)
    if not np.allclose(priors, np.outer(priors.sum(axis=1), priors.sum(axis=0)), 1e-5, 1e-20):
        return plane
    in_phase = _Part(_table(points[:, 0].real, priors.sum(axis=1)), 1 + 0j, grid.q_bits)
    quadrature = _Part(_table(points[0].imag, priors.sum(axis=0)), -1j, 0)
    return [in_phase, quadrature] if grid.q_bits else [in_phase]
