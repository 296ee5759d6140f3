"""Decision-directed phase estimation under a triangular window."""

import numpy as np

from intradyne.kernels.compiler import Array, f32, inline, kernel, u64
from intradyne.kernels.vector import (
    WIDE_LANES,
    last_lane,
    load_wide,
    running_totals,
    store,
    wide,
    widen_loops,
)

_STRETCH = 2048  # Each starts its sums anew, so that their rounding errors can't build up.


@kernel("across", "along")
def correlate(pairs: Array, decided: Array, gain: float, across: Array, along: Array) -> None:
    """Write the imaginary and the real part of gain·symbol·conj(decision), for each symbol."""
    widen_loops()
    for k in range(across.size):
        i, q = f32(gain) * pairs[2 * k], f32(gain) * pairs[2 * k + 1]
        a, b = decided[2 * k], decided[2 * k + 1]
        across[k], along[k] = q * a - i * b, i * a + q * b


@kernel("across", "along")
def correlate_square(
    pairs: Array, gain: float, spacing: float, last: float, across: Array, along: Array
) -> None:
    """`correlate` with the decisions of square QAM, whose outer level is `last` spacings out."""
    widen_loops()
    scale, edge, energy = f32(gain / spacing), f32(last), f32(spacing * spacing)
    for k in range(across.size):
        i, q = scale * pairs[2 * k], scale * pairs[2 * k + 1]
        a = energy * (np.floor(min(max(i, -edge), edge)) + f32(0.5))
        b = energy * (np.floor(min(max(q, -edge), edge)) + f32(0.5))
        across[k], along[k] = q * a - i * b, i * a + q * b


@inline
def _box(values: Array, side: int, count: int, out: Array) -> None:
    """Write out[k + 1] = Σ values[k + 1 : k + 1 + side], for `count` places and a few more."""
    widen_loops()
    first = f32(0)
    for k in range(side):
        first += values[k]
    out[0], running = first, wide(first)
    for k in range(0, count, WIDE_LANES):
        changes = running_totals(load_wide(values, k + side) - load_wide(values, k))
        store(out, k + 1, running + changes)
        running += last_lane(changes)


@inline
def _triangle(values: Array, start: int, count: int, side: int, work: Array, out: Array) -> None:
    """Sum twice over a centred box, each time with zeros beyond the ends."""
    widen_loops()
    padded, once, half = work[0], work[1], side // 2
    first, length = start - 2 * half, count + 4 * half
    skipped = max(-first, 0)
    source, target = values[first + skipped : first + length], padded[skipped:]
    for k in range(skipped):
        padded[k] = f32(0)
    for k in range(source.size):
        target[k] = source[k]
    for k in range(skipped + source.size, length + 1):
        padded[u64(k)] = f32(0)
    _box(padded, side, count + 2 * half, once)
    for k in range(half - start):
        once[k] = f32(0)
    for k in range(values.size - start + half, count + 2 * half):
        once[u64(k)] = f32(0)
    _box(once, side, count, out)


@kernel("out", allocates=True)
def average(across: Array, along: Array, side: int, out: Array) -> float:
    """Write the ratio of the two rows' triangular sums, which leave out each symbol's own term.

    The triangle is two boxes of the odd length `side`. Return by how much the ratios, as phases,
    would change the sum of the squared errors.
    """
    widen_loops()
    stretch, change = max(_STRETCH, 4 * side), 0.0
    work = np.zeros((4, stretch + 2 * side + 4 * WIDE_LANES), f32)
    errors, weights, own, least = work[2], work[3], f32(side), f32(1e-3 * side)
    for start in range(0, out.size, stretch):
        x, w, phases = across[start:], along[start:], out[start : start + stretch]
        _triangle(across, start, phases.size, side, work, errors)
        _triangle(along, start, phases.size, side, work, weights)
        for k in range(phases.size):
            weights[k] = max(weights[k] - own * w[k], least)
        for k in range(phases.size):
            phases[k] = (errors[k] - own * x[k]) / weights[k]
        partial = f32(0)
        for k in range(phases.size):
            partial += phases[k] * (w[k] * phases[k] - f32(2) * x[k])
        change += partial
    return change
