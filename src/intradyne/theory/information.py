"""Measures of information."""

import numpy as np

from intradyne.core.signal import Array


def entropy_of(probabilities: Array) -> float:
    """Return the entropy in bits. Outcomes that never occur add nothing."""
    used = probabilities[probabilities > 0]
    return float(-used @ np.log2(used))
