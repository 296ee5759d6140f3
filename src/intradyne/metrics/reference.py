"""Reference symbols as people keep them."""

import math

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.modulation.constellation import Constellation

_PROBE = 4096
_FEWEST_SYMBOLS = 16


def reference_labels(symbols: Array, constellation: Constellation) -> Array:
    """Return the labels of (rows, n) clean symbols at any scale and angle."""
    if symbols.shape[1] < _FEWEST_SYMBOLS or not np.isfinite(symbols).all():
        raise InputError(f"needs at least {_FEWEST_SYMBOLS} symbols, all finite", "reference")
    return np.array([constellation.geometry.decide(r, _scale(r, constellation)) for r in symbols])


def _scale(row: Array, constellation: Constellation) -> complex:
    """Return the scale, with the least rotation, that puts the symbols on the points."""
    points, geometry = constellation.points, constellation.geometry
    probe = row[:: math.ceil(len(row) / _PROBE)]
    largest = complex(probe[np.argmax(np.abs(probe))])
    if np.all(probe == probe[0]):
        raise InputError("all its symbols are the same", "reference")
    # Shaped data may never reach the outermost ring, so each ring is tried from the outside in.
    scales = points / largest
    for scale in scales[np.lexsort([np.abs(np.angle(scales)), -np.round(np.abs(points), 6)])]:
        misses = np.abs(points[geometry.decide(probe, scale)] - probe * scale)
        if misses.max() < 0.1 * geometry.spacing and np.mean(np.abs(probe * scale) ** 2) > 0.6:
            return complex(scale)
    found = len(np.unique(np.round(probe / abs(largest), 3)))
    problem = f"its symbols take {found} values, which are not the points of {constellation}"
    raise InputError(problem, "reference")
