"""The constellation that a reference's own symbols are drawn from."""

import math
from contextlib import suppress
from itertools import combinations

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.lab.blind.coherent_format import COHERENT
from intradyne.lab.blind.pam_format import REAL
from intradyne.metrics.reference import reference_labels
from intradyne.modulation.constellation import Constellation
from intradyne.theory.information import entropy_of

_PROBE = 2**15
_SAME_POINT = 0.01  # of the peak; the points of 1024QAM are 0.046 apart
_MOST_VALUES = 4096
_OWN_ORDERS = (4, 8, 16, 32, 64)
_OWN_POINTS = "The reference's own points were used. The BER assumes labels as near Gray as found."


def format_of(
    symbols: Array, given: Constellation | None, *, is_field: bool = False
) -> tuple[Constellation | None, list[str]]:
    """Return the format to decode with, and a note if that is none that has a name.

    A name doesn't say which 8QAM it is, or how it is shaped, and the reference does.
    """
    row = symbols[0, :_PROBE]
    if (
        (given and (given.is_shaped or not given.name))
        or not np.isfinite(row).all()
        or not row.any()
    ):
        return given, []
    points, counts = np.unique(np.round(row / np.abs(row).max(), 3), return_counts=True)
    counts = _merged(points, counts)
    real_names = ("bpsk", *REAL) if is_field else REAL
    names = COHERENT if symbols.imag.any() else real_names
    for constellation in [given] if given else map(Constellation.of, names):
        with suppress(InputError):
            if len(counts) <= constellation.order:
                shaped = _shaped(constellation, counts)
                reference_labels(row[None], shaped)
                return shaped, []
    if len(points) in _OWN_ORDERS and (given is None or given.order == len(points)):
        return Constellation(custom_points=tuple(_near_gray(points).tolist())), [_OWN_POINTS]
    return given, []


def _merged(points: Array, counts: Array) -> Array:
    """Return the counts of the points that stand apart.

    A reference whose parts were normalised one by one has each point at several scales.
    """
    if len(points) > _MOST_VALUES:
        return counts
    firsts = [np.argmax(np.abs(points - point) < _SAME_POINT) for point in points]
    merged = np.bincount(firsts, counts)
    return np.asarray(merged[merged > 0])


def _shaped(constellation: Constellation, counts: Array) -> Constellation:
    shares = counts / counts.sum()
    entropy = entropy_of(shares)
    # Few symbols look uneven by chance.
    is_even = constellation.bits - entropy < 0.03 + 4 * constellation.order / counts.sum()
    if is_even or len(constellation.geometry.rings[0]) == 1:
        return constellation
    return constellation.replace(entropy=round(entropy, 2))


def _near_gray(points: Array) -> Array:
    """Return the points in label order, exchanging labels while that spares bit errors."""
    distances = np.abs(points[:, None] - points) ** 2 + np.diag(np.full(len(points), math.inf))
    confusion = np.exp(-2 * distances / distances.min())
    labels = np.arange(len(points))
    differing = np.bitwise_count(labels[:, None] ^ labels)

    def errors(order: Array) -> float:
        return float(np.sum(confusion[order][:, order] * differing))

    # Sorted points with Gray codes are already the best for a rectangle.
    order = np.argsort(labels ^ labels >> 1)
    least, before = errors(order), math.inf
    while least < before:
        before = least
        for a, b in combinations(labels, 2):
            trial = order.copy()
            trial[[a, b]] = order[[b, a]]
            if (cost := errors(trial)) < least - 1e-9:
                order, least = trial, cost
    return np.asarray(points[order])
