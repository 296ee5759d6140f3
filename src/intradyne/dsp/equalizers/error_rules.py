"""What an adaptive filter steers its output toward. Every rule is a table."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from intradyne import kernels
from intradyne.core.signal import Array, as_complex, floats
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.geometry import Geometry
from intradyne.modulation.mixture import expected_points, fit_noise, information_share

_NO_RADII, _NO_TARGETS = np.empty(0, np.float32), np.empty((0, 0), np.complex64)
_RADIUS_CELLS = 1024
_VARIANCES = 0.5 * 2 ** -np.arange(0, 10, 0.25)


@dataclass(frozen=True, eq=False)
class ErrorRule:
    """A table of targets: R² by output power, for the error (R² − |y|²)·y, or else points."""

    scale: float
    radii: Array = field(default_factory=lambda: _NO_RADII)
    targets: Array = field(default_factory=lambda: _NO_TARGETS)
    boost: float = 1.0
    """What the points were multiplied by."""
    information: float = 1.0
    """The share of a small error in the output that the targets reveal."""
    variance: float = 0.0
    """Of the noise that weighted rings allow for."""


PILOTS_ONLY = ErrorRule(0.0)
"""Has no targets, so that only known symbols update the taps."""


@lru_cache(maxsize=32)
def constant_modulus(constellation: Constellation) -> ErrorRule:
    """Godard's rule: one radius, whatever the output."""
    return ErrorRule(1e-3, np.full(2, constellation.geometry.kurtosis, np.float32))


@lru_cache(maxsize=128)
def radius_directed(constellation: Constellation, variance: float) -> ErrorRule:
    """The ring that the output came from, averaged over what noise of this variance allows.

    With little noise that is the nearest ring; with much, the rule tends to the constant modulus.
    """
    weights, radii = _ring_densities(constellation, variance), constellation.geometry.rings[0]
    squared = weights @ radii**2 / weights.sum(axis=1) + variance
    return ErrorRule(_cells_per_power(constellation), squared.astype(np.float32), variance=variance)


@lru_cache(maxsize=32)
def nearest_ring(constellation: Constellation, weighted: bool) -> ErrorRule:
    """The nearest ring. If `weighted`, the error shrinks with that ring's probability."""
    (radii, priors), scale = constellation.geometry.rings, _cells_per_power(constellation)
    powers = (np.arange(_RADIUS_CELLS) + 0.5) / scale
    ring = np.abs(np.sqrt(powers)[:, None] - radii).argmin(axis=1)
    weights = priors[ring] / priors.max() if weighted else 1
    return ErrorRule(scale, (powers + weights * (radii[ring] ** 2 - powers)).astype(np.float32))


def unordered_pairs(symbols: Array) -> Array:
    """View symbols as pairs of floats, without copying those of a backward sweep."""
    return floats(as_complex(symbols[..., ::-1] if symbols.strides[-1] < 0 else symbols))


def ring_variance(symbols: Array, constellation: Constellation) -> float:
    """Return the likeliest noise variance of symbols, judged by their radii alone."""
    pairs = unordered_pairs(symbols).ravel()
    scale = _cells_per_power(constellation) / (kernels.sums.energy(pairs) / symbols.size or 1)
    row = kernels.equalizers.radii.likeliest_row(pairs, scale, _log_densities(constellation))
    return float(_VARIANCES[row])


def power_log_density(constellation: Constellation, variance: float) -> tuple[Array, float]:
    """Return ln P of unit-power symbols in cells of their power, and the cells per unit power."""
    nearest = int(np.argmin(np.abs(_VARIANCES - variance)))
    return _log_densities(constellation)[nearest], _cells_per_power(constellation)


def decision_directed(constellation: Constellation, boost: float = 1.0) -> ErrorRule:
    """The nearest point, times `boost`, which undoes the shrinking of a least-squares fit."""
    geometry = constellation.geometry
    targets = geometry.nearest_table * np.float32(boost)
    return ErrorRule(geometry.table_scale, targets=targets, boost=boost)


def soft_decisions(symbols: Array, constellation: Constellation) -> tuple[ErrorRule, float]:
    """Return the rule that steers toward E[s | y] in the noise that these symbols have, and that.

    Unlike the nearest point, this target is unbiased at any SNR and under shaping.
    """
    level, variance = fit_noise(symbols, constellation.geometry)
    # With two digits of the variance, the trials of a point share their table.
    return _soft_rule(constellation.geometry, level, 1 + min(float(f"{variance:.2g}"), 1)), variance


@lru_cache(maxsize=16)
def _soft_rule(geometry: Geometry, level: int, boost: float) -> ErrorRule:
    # Soft decisions are smooth. Ten cells to a spacing do, and a small table stays in the cache.
    merged = next((n for n in (4, 2) if geometry.spacing * geometry.table_scale >= 10 * n), 1)
    fine = expected_points(geometry, level)
    targets = fine.reshape(len(fine) // merged, merged, -1, merged).mean(axis=(1, 3)) * boost
    share = information_share(geometry, level)
    return ErrorRule(geometry.table_scale / merged, targets=targets, boost=boost, information=share)


def _cells_per_power(constellation: Constellation) -> float:
    return _RADIUS_CELLS / (1.3 * float(constellation.geometry.rings[0][-1]) + 0.3) ** 2


def _ring_densities(constellation: Constellation, variance: float, gain: float = 1.0) -> Array:
    """Return how likely each ring makes each cell: Rice's density, nearly, and never quite 0."""
    radii, priors = constellation.geometry.rings
    powers = (np.arange(_RADIUS_CELLS) + 0.5) / _cells_per_power(constellation)
    amplitudes = np.sqrt(powers * gain)[:, None]
    distances = (amplitudes - radii) ** 2 / variance
    falling = np.exp(-np.minimum(distances, 30)) / np.maximum(distances / 30, 1) ** 8
    result: Array = priors * falling / np.sqrt(amplitudes * radii + variance / 8)
    return result


@lru_cache(maxsize=32)
def _log_densities(constellation: Constellation) -> Array:
    """Return ln P(cell) of unit-power symbols, for each of the variances."""
    rows = np.array([_ring_densities(constellation, v, 1 + v).sum(axis=1) for v in _VARIANCES])
    result: Array = np.log(rows / rows.sum(axis=1, keepdims=True) + 1e-7, dtype=np.float32)
    return result
