"""Telling a coherent receiver's own DC offset from the signal's mean.

With no frequency offset, the transmitter's carrier leak lies at DC too, but rotates with the
lasers' phase. Short means then trace a circle, whose centre is the receiver's offset. Subtracting
their mean instead would leave a constant that rotates against the symbols, and counts as noise.
"""

import math

import numpy as np

from intradyne.core.signal import Array
from intradyne.operators.rails import rail_sums

_FEWEST_BLOCKS = 32
_PARTS = 8  # of a block, whose differences give the noise
_PART_SAMPLES = 256  # at most, so that the lasers' phase holds over a block
_CHANCE = 2.0  # times the average power of the data's own mean; an offset below that is left
_GROUPS, _WANDER = 8, 24.0  # χ² of so many long means, which noise exceeds once in a thousand
_LEAST_ARC = 0.05  # radians RMS; less could be the drift of an instrument's own offset
_SIGNIFICANCE = 4.0  # standard errors


def dc_offsets(samples: Array) -> Array:
    """Return the offset of each complex row, or 0 if the signal itself explains its mean."""
    size = min(samples.shape[1] // (_FEWEST_BLOCKS * _PARTS), _PART_SAMPLES)
    rails = rail_sums(samples, size if size >= 8 else samples.shape[1])
    sums = rails[..., 0] + 1j * rails[..., 1]
    means: Array = sums.sum(axis=1) / samples.shape[1]
    if size < 8 or not means.any():
        return means
    count = samples.shape[1] // (size * _PARTS)
    parts = sums[:, : count * _PARTS] / size
    blocks = parts.reshape(len(samples), count, _PARTS).sum(axis=2) / _PARTS
    # A tone raises the one estimate, and a leak's rotation the other.
    noise = min(_noise(parts) / _PARTS, _noise(blocks))
    offsets: Array = means + [_centre(row - row.sum() / count, noise) for row in blocks]
    # The data has a mean of its own, which matters in a short record.
    power, chance = _mean_power(offsets), _CHANCE * noise / count
    if power <= chance or _circles_zero(means.conj() @ blocks / np.linalg.norm(means), noise):
        return 0 * means
    return np.asarray(offsets * (1 - chance / power))


def _mean_power(values: Array) -> float:
    return float(np.vdot(values, values).real) / values.size


def _noise(means: Array) -> float:
    return _mean_power(means[:, 1:] - means[:, :-1]) / 2


def _circles_zero(means: Array, noise: float) -> bool:
    """Whether the means' phase wanders while their magnitude holds, both as far as noise tells."""
    count = len(means)
    groups = means[: count // _GROUPS * _GROUPS].reshape(_GROUPS, -1).mean(axis=1)
    spread, radial = float(groups.var()), float(np.abs(means).var())
    is_wandering = float(groups.imag.var()) * count > _WANDER * noise / 2
    is_steady = radial < noise / 2 * (1 + 3 * math.sqrt(2 / count)) + 0.01 * float(means.var())
    return is_wandering and is_steady and spread > abs(_LEAST_ARC * means.mean()) ** 2


def _centre(means: Array, noise: float) -> complex:
    """Return the centre of the circle through means that sum to 0, as far as they do curve."""
    if _mean_power(means) < 2 * noise:
        return 0j
    # A circle is |m|² = 2·Re(c*·m) + constant, which is linear in its centre c.
    shapes, sizes, axes = np.linalg.svd(np.array([means.real, means.imag]).T, full_matrices=False)
    squares = np.abs(means) ** 2 - means.var()
    fitted = squares @ shapes
    is_clear = np.abs(fitted) > _SIGNIFICANCE * np.std(squares - shapes @ fitted)
    is_clear &= sizes > 1e-3 * sizes[0]
    return complex(*(fitted[is_clear] / (2 * sizes[is_clear]) @ axes[is_clear]))
