"""Lays a parity-check matrix out for the decoder, which updates sixteen checks at a time.

They are neighbours in a circulant, so one word fills the lanes and stops by itself. Where the
circulants are too small for that, the bits of several words alternate in a column.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from intradyne import kernels
from intradyne.coding.ldpc.encoding import encoding_of
from intradyne.coding.ldpc.matrix import CheckMatrix


class LayerSchedule(NamedTuple):
    """The tables of `kernels.codes.ldpc.decode`.

    Behind the LLRs of the words that are decoded together, `sources` finds an erasure and a zero.
    """

    sources: NDArray[np.int32]
    starts: NDArray[np.int64]
    active: NDArray[np.int64]
    places: NDArray[np.uint32]
    outputs: NDArray[np.uint32]


@lru_cache(maxsize=8)
def schedule_of(matrix: CheckMatrix, sent: int) -> LayerSchedule:
    """Return the schedule for words of which the first `sent` bits are received."""
    lanes = kernels.codes.ldpc.LANES
    words, margin = (lanes, 0) if matrix.size == 1 else (math.ceil(2 * lanes / matrix.size), lanes)
    height = matrix.size * words
    stride = math.ceil(height / lanes) * lanes + 3 * margin
    erasure, known_zero, nowhere = words * sent, words * sent + 1, len(matrix.bits) * stride

    within, word = np.divmod((np.arange(stride) - margin) % height, words)
    bits = matrix.bits[:, within]
    sources = np.where(bits < sent, word * sent + bits, erasure)
    unwrapped = matrix.columns[matrix.shifts < 0]
    sources[unwrapped, :margin] = known_zero

    first_checks = np.arange(0, height, lanes)[:, None]
    reached = first_checks + matrix.shifts * words
    reached = np.where(reached < 0, reached, reached % height)
    places = matrix.columns * stride + margin + reached
    copies = np.select([reached < margin, reached + lanes > height], [height, -height])
    copies = np.where((copies == 0) | np.isin(matrix.columns, unwrapped), nowhere, places + copies)
    groups = (matrix.rows * len(first_checks) + first_checks // lanes).ravel()
    order, degrees = np.argsort(groups, kind="stable"), np.bincount(groups)

    homes = np.empty(matrix.bits.size, np.int64)
    column, within = np.indices(matrix.bits.shape)
    homes[matrix.bits] = column * stride + margin + within * words
    return LayerSchedule(
        np.ascontiguousarray(sources, np.int32).ravel(),
        np.concatenate([[0], degrees.cumsum()]),
        np.resize(np.minimum(height - first_checks, lanes), len(degrees)),
        np.stack([places.ravel()[order], copies.ravel()[order]], axis=1).astype(np.uint32),
        (homes[encoding_of(matrix).information] + np.arange(words)[:, None]).astype(np.uint32),
    )
