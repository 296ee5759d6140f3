"""The short transform down the columns of a record that is laid out in long rows."""

import numpy as np

from intradyne.kernels.compiler import Array, inline, kernel, u64
from intradyne.kernels.vector import (
    WIDE_LANES,
    Lanes,
    keep_small,
    load_wide_pairs,
    load_wide_split,
    multiply_add,
    store,
    store_pairs,
    wide,
)

Twiddles = tuple[Array, Array]
"""The factors of each row's twiddles: one across the lanes, and one for each vector."""


@inline
def _load(samples: Array, first: int, edge: Array) -> Lanes:
    """Read a vector, with zeros beyond the end."""
    if first + WIDE_LANES <= samples.size:
        return load_wide_pairs(samples, first)
    for lane in range(WIDE_LANES):
        edge[lane] = samples[u64(first + lane)] if first + lane < samples.size else np.complex64(0)
    return load_wide_pairs(edge, 0)


@inline
def _store(out: Array, first: int, value: Lanes, edge: Array) -> None:
    """Write a vector, as far as `out` goes."""
    if first + WIDE_LANES <= out.size:
        store_pairs(out, first, value)
        return
    store_pairs(edge, 0, value)
    for lane in range(out.size - first):
        out[u64(first + lane)] = edge[u64(lane)]


@inline
def _twiddle(twiddles: Twiddles, row: int, vector: int) -> Lanes:
    return load_wide_pairs(twiddles[0], row * WIDE_LANES) * twiddles[1][u64(vector), u64(row)]


@kernel("work", "out")
def transform(
    samples: Array, matrix: Array, twiddles: Twiddles, inverse: bool, work: Array, out: Array
) -> None:
    """Multiply the rows by `matrix` and then by their twiddles, or if `inverse` in the other order.

    `samples` and `out` are flat, and may end within their last rows. `matrix` is (inputs, outputs),
    padded to four outputs at a time. `work` has a complex vector for each input, and one more.
    """
    keep_small()
    inputs, length = len(matrix), len(twiddles[1]) * WIDE_LANES
    outputs, results = -(-out.size // length), inputs * WIDE_LANES
    for vector in range(len(twiddles[1])):
        column = vector * WIDE_LANES
        for row in range(inputs):
            x = _load(samples, row * length + column, work[results:])
            store(work, row * WIDE_LANES, x * _twiddle(twiddles, row, vector) if inverse else x)
        for first in range(0, outputs, 4):
            a = b = c = d = wide(0j)
            for row in range(inputs):
                x, at = load_wide_split(work, row * WIDE_LANES), u64(row)
                a = multiply_add(matrix[at, u64(first)], x, a)
                b = multiply_add(matrix[at, u64(first + 1)], x, b)
                c = multiply_add(matrix[at, u64(first + 2)], x, c)
                d = multiply_add(matrix[at, u64(first + 3)], x, d)
            for row in range(first, min(first + 4, outputs)):
                y = a if inverse else a * _twiddle(twiddles, row, vector)
                _store(out, row * length + column, y, work[results:])
                a, b, c = b, c, d
