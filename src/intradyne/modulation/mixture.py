"""A constellation in Gaussian noise, as tables over the cells of `Geometry.nearest_table`.

Near the threshold of soft-decision FEC, up to a fifth of the nearest points are the wrong ones.
Blocks that must work there, or with shaping, weigh all points by their probability instead.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from intradyne import kernels
from intradyne.core.signal import Array, as_complex, floats
from intradyne.modulation.geometry import Geometry

LEVELS = range(-12, 13)
"""The noise levels that have tables. Level 0 is about the threshold of soft-decision FEC."""

_OUTLIERS = 1e-4  # the density of symbols that belong to no point


def variance_at(geometry: Geometry, level: float) -> float:
    """Return the complex variance of a noise level. Four levels make 3 dB."""
    return float(geometry.spacing**2 / 6 * 2 ** (level / 4))


@lru_cache(maxsize=64)
def log_density(geometry: Geometry, level: int) -> Array:
    """Return ln p(y) in each cell."""
    density = _weighted_sum(geometry, level, geometry.priors)
    return np.log(density / (math.pi * variance_at(geometry, level)) + _OUTLIERS, dtype=np.float32)


@lru_cache(maxsize=32)
def expected_points(geometry: Geometry, level: int) -> Array:
    """Return the soft decision E[s | y] in each cell."""
    moments = geometry.priors * [
        np.ones(len(geometry.points)),
        geometry.points.real,
        geometry.points.imag,
    ]
    total, i, q = (_weighted_sum(geometry, level, weights) for weights in moments)
    tiny = 1e-200  # Far from all points the sums underflow, and the nearest point is certain.
    return as_complex((i + 1j * q + tiny * geometry.nearest_table) / (total + tiny))


@lru_cache(maxsize=64)
def information_share(geometry: Geometry, level: int) -> float:
    """Return how much soft decisions tell of a small error, as a share of what the data would."""
    variance, axis = variance_at(geometry, level), geometry.cell_centres
    errors = (1 + variance) * expected_points(geometry, level) - (axis[:, None] + 1j * axis)
    chances = _weighted_sum(geometry, level, geometry.priors)
    return float(np.clip(np.average(np.abs(errors) ** 2, weights=chances) / variance, 0.02, 1))


def fit_noise(symbols: Array, geometry: Geometry) -> tuple[int, float]:
    """Return the likeliest noise level and variance of symbols whose phase has been recovered.

    Each row may have any scale.
    """
    powers = (kernels.sums.energy(floats(as_complex(row))) / len(row) for row in symbols)
    rows = as_complex(symbols * np.array([[(power + 1e-30) ** -0.5] for power in powers], "f4"))

    @cache
    def likelihood(level: int) -> float:
        power = 1 + variance_at(geometry, level)
        places = cells(rows, geometry, math.sqrt(power)).ravel()
        mean = kernels.mixture.mean_at(log_density(geometry, level).ravel(), places)
        return mean + math.log(power)

    decided = geometry.single_points.take(geometry.decide(rows).ravel())
    error = kernels.sums.error_energy(floats(rows).ravel(), floats(decided), 1 + 0j) / rows.size
    guess = round(4 * math.log2(max(error, 1e-12) / variance_at(geometry, 0)))
    if guess <= LEVELS[0] + 4:  # Next to no decision is wrong.
        return max(guess, LEVELS[0]), error
    level = climb(likelihood, min(guess + (guess > -4), LEVELS[-1]), LEVELS)
    if level in (LEVELS[0], LEVELS[-1]):
        return level, variance_at(geometry, level)
    below, above = (likelihood(level) - likelihood(level + side) for side in (-1, 1))
    return level, variance_at(geometry, level + (below - above) / (below + above + 1e-12) / 2)


def cells(symbols: Array, geometry: Geometry, gain: float) -> Array:
    """Return where gain × symbols lie in a table, as indices for its `take`."""
    pairs, indices = floats(as_complex(symbols)).ravel(), np.empty(symbols.shape, np.int32)
    side = len(geometry.cell_centres)
    kernels.mixture.locate(pairs, float(gain * geometry.table_scale), side, indices.ravel())
    return indices


def climb(height: Callable[[int], float], start: int, allowed: range) -> int:
    """Return the peak that is reached by going uphill from `start`."""
    for step in (allowed.step, -allowed.step):
        while start + step in allowed and height(start + step) > height(start):
            start += step
    return start


def _weighted_sum(geometry: Geometry, level: int, weights: Array) -> Array:
    """Return Σ weights·exp(−|y − s|²/variance), as a product of its factors along I and Q."""
    rails = geometry.points.real, geometry.points.imag
    distances = ((geometry.cell_centres[:, None] - rail) ** 2 for rail in rails)
    i, q = (np.exp(-np.minimum(each / variance_at(geometry, level), 300)) for each in distances)
    total: Array = (i * weights) @ q.T
    return total
