"""The forward-backward algorithm over test phases that close a circle."""

import math

import numpy as np

from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, u64
from intradyne.kernels.vector import WIDE_LANES, load_wide, lowest, maximum, store, truncate, wide

_JUMP = 1e-12  # the chance of any phase at all, by which a recursion gets over a discontinuity


@kernel("out")
def locate(
    pairs: Array, angles: Array, scales: tuple[float, float], shape: tuple[int, int], out: Array
) -> None:
    """Write where each symbol's test phases start in a polar table of that shape.

    `scales` are the rows per unit radius and the columns per radian. A row holds a sector twice.
    """
    count, last = f32(shape[1] // 2), f32(shape[0] - 2)
    for k in range(out.size):
        radius = np.sqrt(pairs[2 * k] * pairs[2 * k] + pairs[2 * k + 1] * pairs[2 * k + 1])
        column = np.rint(-angles[k] * f32(scales[1]))
        column -= count * np.floor((column + f32(0.5)) / count)
        out[k] = i32(min(radius * f32(scales[0]), last)) * i32(shape[1]) + i32(column)


@kernel("out")
def sum_blocks(table: Array, starts: Array, block: int, out: Array) -> None:
    """Sum the table's entries from `starts` on, over each block of symbols, into a row of `out`."""
    count = out.shape[1]
    for row in range(out.shape[0]):
        for lane in range(0, count, WIDE_LANES):
            total = wide(f32(0))
            for k in range(row * block, min((row + 1) * block, starts.size)):
                total = total + load_wide(table, starts[u64(k)] + lane)
            store(out, row * count + lane, total)


@inline
def _advance(belief: Array, weights: Array, taps: Array, padded: Array, out: Array) -> float:
    """Weigh a belief, let it diffuse into `out`, and return the sum that it was divided by."""
    count, half, total = belief.size, taps.size // 2, f32(0)
    for k in range(count):
        product = belief[k] * weights[k]
        padded[u64(half + k)] = product
        total += product
    for k in range(half):
        padded[u64(k)], padded[u64(half + count + k)] = (
            padded[u64(count + k)],
            padded[u64(half + k)],
        )
    scale = f32(1) / total
    for lane in range(0, count, WIDE_LANES):
        spread = wide(f32(0))
        for tap in range(taps.size):
            spread = spread + load_wide(padded, lane + tap) * taps[u64(tap)]
        store(out, lane, spread * scale + f32(_JUMP))
    return float(total)


@kernel("beliefs")
def forward(weights: Array, taps: Array, beliefs: Array) -> float:
    """Write each block's belief given those before it, and one more. Return the log-likelihood."""
    padded, likelihood = np.empty(weights.shape[1] + taps.size, f32), 0.0
    for k in range(weights.shape[1]):
        beliefs[0, k] = f32(1 / weights.shape[1])
    for row in range(len(weights)):
        likelihood += math.log(_advance(beliefs[row], weights[row], taps, padded, beliefs[row + 1]))
    return likelihood


@kernel("out")
def backward(weights: Array, taps: Array, beliefs: Array, phasors: Array, out: Array) -> None:
    """Write the mean of the (cosine, sine) `phasors` at each block, given all the other blocks."""
    count = weights.shape[1]
    padded, later = np.empty(count + taps.size, f32), np.ones(count, f32)
    for row in range(len(weights) - 1, -1, -1):
        total = real = imaginary = f32(0)
        for k in range(count):
            posterior = beliefs[row, k] * later[k]
            total += posterior
            real, imaginary = (
                real + posterior * phasors[0, k],
                imaginary + posterior * phasors[1, k],
            )
        out[0, row], out[1, row] = real / total, imaginary / total
        _advance(later, weights[row], taps, padded, later)


@kernel("rows")
def lower_to_zero(rows: Array, least: float) -> float:
    """Take from each row its peak, rounded, but stop at `least`. Return the sum of the peaks."""
    total = 0.0
    for row in range(len(rows)):
        values = rows[row]
        peaks = load_wide(values, 0)
        for lane in range(WIDE_LANES, values.size, WIDE_LANES):
            peaks = maximum(peaks, load_wide(values, lane))
        peak = f32(-lowest(truncate(peaks * f32(-1))))
        for k in range(values.size):
            values[k] = max(values[k] - peak, f32(least))
        total += peak
    return total
