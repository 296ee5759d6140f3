"""How well symbols fit a constellation, and their SNR, with no reference."""

import numpy as np

from intradyne.core.signal import Array
from intradyne.core.units import to_db
from intradyne.metrics.likelihood import fit_mixture
from intradyne.modulation.constellation import Constellation

_PROBE = 4096  # symbols
_SETTLED = 5e-4


def middle(rows: Array, count: int = _PROBE) -> Array:
    return np.asarray(rows[:, max(rows.shape[1] - count, 0) // 2 :][:, :count])


def evidence_of(rows: Array, constellation: Constellation) -> Array:
    return np.array([fit_mixture(row, constellation, _SETTLED).evidence for row in rows])


def blind_snr_db(rows: Array, constellation: Constellation) -> float:
    """Return the SNR of the noisiest row, from its scatter about the points."""
    return -to_db(max(fit_mixture(row, constellation).variance for row in rows))


def awgn_ber(constellation: Constellation, snr_db: float, *, is_real: bool) -> float:
    """Real symbols have all their noise along one axis, and the curves share it between two."""
    return constellation.awgn.ber(snr_db - to_db(2) if is_real else snr_db)
