"""How many levels a row of real symbols shows, wherever a modulator's compression has put them."""

import math
from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array

CLEAR = 0.03
"""Bits a symbol by which a format must beat its rivals."""

# The last stands for any shape at all.
_COUNTS = np.array([2, 3, 4, 5, 6, 8, 16, 32])
_EDGES = np.linspace(-3.2, 3.2, 257)
_PLACES = (_EDGES[1:] + _EDGES[:-1]) / 2
_ROUNDS, _QUANTILES = 24, 1920
_OUTLIERS = 1e-4  # A density that keeps a few wild symbols from deciding the matter.
_LEAST_RLM = 0.55
_WIDE_OPEN = 6.0  # standard deviations between levels, at which their own shape doesn't matter
_MOST_MISFIT = 0.1  # bits a symbol
_FAINT = 0.003  # bits a symbol


class Levels(NamedTuple):
    means: Array
    """In rising order, for symbols of unit power."""
    deviation: float
    evidence: float
    """How much likelier the symbols are than under one Gaussian, in bits per symbol."""
    lead: float = 0.0
    """The same over symbols that have no levels at all."""
    may_be_pairs: bool = False
    """Whether each level may be two that the noise has all but merged."""

    @property
    def order(self) -> int:
        return len(self.means)

    @property
    def rlm(self) -> float:
        """The smallest gap over the mean one."""
        gaps = np.diff(self.means)
        return float(gaps.min() / max(gaps.mean(), 1e-9))


def shown_levels(symbols: Array) -> Levels | None:
    """Return the fewest equally likely levels that account for the symbols, or None if none do."""
    values = (symbols - symbols.mean()) / (symbols.std() or 1)
    shares = np.histogram(np.clip(values, _EDGES[0], _EDGES[-1]), _EDGES)[0] / len(values)
    *every, free = _fit_all(np.sort(values), shares)
    fits = [fit for fit in every if fit.rlm > _LEAST_RLM]
    best = max((fit.evidence for fit in fits), default=-math.inf)
    without_levels = _evidence_of_no_levels(shares)
    if best < without_levels + CLEAR:
        return None
    chosen = next(fit for fit in fits if fit.evidence > best - CLEAR)
    chosen = chosen._replace(lead=chosen.evidence - without_levels)
    if np.diff(chosen.means).min() > _WIDE_OPEN * chosen.deviation:
        return chosen
    if free.evidence > chosen.evidence + _MOST_MISFIT:
        return None
    # Each added mean and variance gains 1.44 bits in all by chance.
    lead = _FAINT + 4 * chosen.order / len(values)
    doubled = [fit.evidence for fit in every if fit.order == 2 * chosen.order]
    return chosen._replace(may_be_pairs=any(each > chosen.evidence + lead for each in doubled))


def _fit_all(ordered: Array, shares: Array) -> list[Levels]:
    """Fit a Gaussian mixture of each size to a histogram, by expectation–maximisation."""
    places, starts = _PLACES.astype(np.float32), np.cumsum(_COUNTS) - _COUNTS
    sizes, least = (
        np.repeat(_COUNTS, _COUNTS).astype(np.float32),
        float(np.diff(_EDGES)[0]) ** 2 / 4,
    )
    # Each level starts from its equal share of the sorted symbols.
    ordered = ordered[np.linspace(0, len(ordered) - 1, _QUANTILES).astype(int)].astype(np.float32)
    means = np.concatenate([ordered.reshape(count, -1).mean(axis=1) for count in _COUNTS])
    variances = np.concatenate([ordered.reshape(count, -1).var(axis=1) for count in _COUNTS])
    members = np.repeat(np.eye(len(_COUNTS), dtype=np.float32), _COUNTS, axis=1)
    shares, powers = shares.astype(np.float32), np.stack([places**0, places, places**2], axis=1)
    for _ in range(_ROUNDS):
        pooled = members @ (variances / sizes)
        # Noise may grow with the level, but no level may shrink onto a single value.
        widths = np.maximum(variances, pooled @ members / 3) + least
        each = np.exp(np.maximum((places - means[:, None]) ** 2 * (-0.5 / widths[:, None]), -40))
        densities = (members / (np.sqrt(2 * math.pi * widths) * sizes)) @ each + _OUTLIERS
        weights, sums, squares = ((each * (members.T @ (shares / densities))) @ powers).T
        means = sums / weights
        variances = np.maximum(squares / weights - means**2, 0)
    return [
        Levels(np.sort(own), math.sqrt(variance), _evidence(density, shares))
        for own, variance, density in zip(
            np.split(means, starts[1:]), pooled, densities, strict=True
        )
    ]


def _evidence_of_no_levels(shares: Array) -> float:
    """Return that of a uniform spread in Gaussian noise, as of levels too close to be seen."""
    from scipy.special import ndtr

    noises = np.geomspace(0.02, 0.95, 24)[:, None]
    halves = np.sqrt(3 * (1 - noises**2))
    densities = ndtr((_PLACES + halves) / noises) - ndtr((_PLACES - halves) / noises)
    densities /= 2 * halves
    return max(_evidence(density + _OUTLIERS, shares) for density in densities)


def _evidence(density: Array, shares: Array) -> float:
    return float(shares @ np.log2(density)) + math.log2(2 * math.pi * math.e) / 2
