"""How often a blind phase estimator slips, for links whose trials may not have shown it yet."""

import math
from functools import lru_cache

import numpy as np

from intradyne.core.random import RandomStream
from intradyne.core.signal import Array
from intradyne.core.units import from_db
from intradyne.modulation.constellation import Constellation

_SYMBOLS = 2048
_STEPS = 8  # from the true phase to halfway to the next symmetry of the constellation


def slips_per_symbol(
    constellation: Constellation, snr_db: float, window: int, phase_variance: float
) -> float:
    """Estimate the rate of cycle slips, given the variance that the phase gains in one symbol.

    A slip starts where a window of symbols fits the constellation better halfway to its next
    symmetry than at the true phase. This is Chernoff's bound on that, for the likeliest mix of
    noise and of phase drift across the window. It is an estimate, good to a factor of about ten.
    """
    cumulants = _cumulants(constellation, round(4 * snr_db) / 4)
    drifts = np.arange(_STEPS + 1) * 2 * math.pi / constellation.geometry.symmetry / _STEPS
    exponents = drifts**2 / (2 * window * max(phase_variance, 1e-12)) - window * cumulants
    return math.exp(-exponents.min()) / window


@lru_cache(maxsize=256)
def _cumulants(constellation: Constellation, snr_db: float) -> Array:
    """Return the bound's logarithm for one symbol, at each drift.

    It is plain NumPy, so that opening stored results loads no kernels.
    """
    generator, points = RandomStream().child("slips").generator(), constellation.points
    priors = constellation.priors.astype(float)
    noise = generator.normal(0, math.sqrt(from_db(-snr_db) / 2), (2, _SYMBOLS))
    received = generator.choice(points, _SYMBOLS, p=priors / priors.sum()) + [1, 1j] @ noise
    offsets = np.arange(2 * _STEPS) * math.pi / constellation.geometry.symmetry / _STEPS
    # Squared distances to the nearest point, less the symbol's own power, which cancels.
    distances = np.empty((len(offsets), _SYMBOLS), np.float32)
    rails = np.array([received.real, received.imag, np.ones(_SYMBOLS)], np.float32)
    for row, rotated in zip(distances, np.outer(np.exp(-1j * offsets), points), strict=True):
        weights = np.array([-2 * rotated.real, -2 * rotated.imag, np.abs(rotated) ** 2], np.float32)
        row[:] = (weights.T @ rails).min(axis=0)
    leads = distances - np.roll(distances, -_STEPS, axis=0)
    tilts = np.geomspace(0.02, 4, 16, dtype=np.float32)[:, None, None] / leads[0].std()
    logarithms = np.log(np.exp(np.minimum(tilts * leads, 50)).mean(axis=2))
    across = [logarithms[:, np.arange(-k, k + 1)].mean(axis=1).min() for k in range(_STEPS + 1)]
    return np.minimum(across, 0)
