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
    """Return the bound's logarithm for one symbol, at each drift."""
    random, halfway = RandomStream().child("slips"), math.pi / constellation.geometry.symmetry
    sent = constellation.map(constellation.draw(random.child("data"), (1, _SYMBOLS)))
    received = random.add_noise(sent.astype(np.complex64), from_db(-snr_db))
    offsets = np.arange(2 * _STEPS) * halfway / _STEPS
    rotated = (received * np.exp(1j * offsets)[:, None]).astype(np.complex64)
    distances = np.abs(rotated - constellation.nearest(rotated)).astype(float) ** 2
    leads = distances - np.roll(distances, -_STEPS, axis=0)
    tilts = np.geomspace(0.02, 4, 16)[:, None, None] / leads[0].std()
    logarithms = np.log(np.exp(np.minimum(tilts * leads, 50)).mean(axis=2))
    across = [logarithms[:, np.arange(-k, k + 1)].mean(axis=1).min() for k in range(_STEPS + 1)]
    return np.minimum(across, 0)
