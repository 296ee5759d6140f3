"""The forward-backward algorithm over test phases that close a circle."""

import math

import numpy as np

from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, u64
from intradyne.kernels.elementary import arctangent, exp2
from intradyne.kernels.vector import (
    WIDE_LANES,
    Lanes,
    join,
    load_wide,
    load_wide_rails,
    lowest,
    maximum,
    store,
    total,
    truncate,
    two_totals,
    wide,
    widen_loops,
)

_ROWS = 32
_JUMP = 1e-12  # the chance of any phase at all, by which a recursion gets over a discontinuity


@kernel("out")
def locate(pairs: Array, scales: tuple[float, float], shape: tuple[int, int], out: Array) -> None:
    """Write where each symbol's test phases start in a polar table of that shape.

    `scales` are the rows per unit radius and the columns per radian. A row holds a sector twice.
    """
    widen_loops()
    count, last = f32(shape[1] // 2), f32(shape[0] - 2)
    for k in range(out.size):
        radius = np.sqrt(pairs[2 * k] * pairs[2 * k] + pairs[2 * k + 1] * pairs[2 * k + 1])
        column = np.rint(-arctangent(pairs[2 * k], pairs[2 * k + 1]) * f32(scales[1]))
        column -= count * np.floor((column + f32(0.5)) / count)
        out[k] = i32(min(radius * f32(scales[0]), last)) * i32(shape[1]) + i32(column)


@kernel("out")
def sum_blocks(table: Array, starts: Array, block: int, out: Array) -> None:
    """Sum the table's entries from `starts` on, over each block of symbols, into a row of `out`."""
    count = out.shape[1]
    for row in range(out.shape[0]):
        # Two vectors at a time, which may be the same one at the end.
        for lane in range(0, count, 2 * WIDE_LANES):
            further = min(lane + WIDE_LANES, count - WIDE_LANES)
            a = b = wide(f32(0))
            for k in range(row * block, min((row + 1) * block, starts.size)):
                a += load_wide(table, starts[u64(k)] + lane)
                b += load_wide(table, starts[u64(k)] + further)
            store(out, row * count + lane, a)
            store(out, row * count + further, b)


@inline
def _weigh(beliefs: Array, at: int, weights: Array, row: int, padded: Array, first: int) -> float:
    """Write a belief times a row's weights three times over, from `first` on. Return their sum."""
    count, sums = weights.shape[1], wide(f32(0))
    for lane in range(0, count, WIDE_LANES):
        product = load_wide(beliefs, at + lane) * load_wide(weights, row * count + lane)
        for copy in range(3):
            store(padded, first + copy * count + lane, product)
        sums += product
    result: float = total(sums)
    return result


@inline
def _spread(padded: Array, centre: int, distance: int) -> Lanes:
    return load_wide(padded, centre - distance) + load_wide(padded, centre + distance)


@inline
def _diffuse(
    padded: Array, taps: Array, scales: tuple[float, float], beliefs: Array, at: tuple[int, int]
) -> None:
    """Filter the middle of each row of `padded`, two vectors at a time, which may be the same."""
    count, half = padded.shape[1] // 3, taps.size // 2
    for lane in range(0, count, 2 * WIDE_LANES):
        further = min(lane + WIDE_LANES, count - WIDE_LANES)
        places = count + lane, count + further, 4 * count + lane, 4 * count + further
        tap = taps[u64(half)]
        a, b = load_wide(padded, places[0]) * tap, load_wide(padded, places[1]) * tap
        c, d = load_wide(padded, places[2]) * tap, load_wide(padded, places[3]) * tap
        for distance in range(1, half + 1):
            tap = taps[u64(half + distance)]
            a += _spread(padded, places[0], distance) * tap
            b += _spread(padded, places[1], distance) * tap
            c += _spread(padded, places[2], distance) * tap
            d += _spread(padded, places[3], distance) * tap
        store(beliefs, at[0] + lane, a * scales[0] + f32(_JUMP))
        store(beliefs, at[0] + further, b * scales[0] + f32(_JUMP))
        store(beliefs, at[1] + lane, c * scales[1] + f32(_JUMP))
        store(beliefs, at[1] + further, d * scales[1] + f32(_JUMP))


@kernel("beliefs", "padded")
def recurse(weights: Array, taps: Array, rows: int, beliefs: Array, padded: Array) -> float:
    """Run `rows` steps from the first block on, and as many from the last one back.

    `beliefs` is (2, rows + 1, states), and gets the belief before each step. Return the logarithm
    of the sums that they were divided by. `taps` are symmetric, and `padded` is (2, 3·states).
    The two directions share a loop, as each waits for its own last step.
    """
    count, logarithm, product = weights.shape[1], 0.0, 1.0
    for k in range(count):
        beliefs[0, 0, k], beliefs[1, 0, k] = f32(1 / count), f32(1)
    for row in range(rows):
        ahead, behind = row * count, (rows + 1 + row) * count
        early = _weigh(beliefs, ahead, weights, row, padded, 0)
        late = _weigh(beliefs, behind, weights, len(weights) - 1 - row, padded, 3 * count)
        scales = f32(1) / early, f32(1) / late
        _diffuse(padded, taps, scales, beliefs, (ahead + count, behind + count))
        product *= np.float64(early) * np.float64(late)
        if row % 8 == 7:
            logarithm, product = logarithm + math.log(product), 1.0
    return logarithm + math.log(product)


@kernel("out")
def mean_phasors(beliefs: Array, phasors: Array, out: Array) -> None:
    """Write the mean of the (cosine, sine) `phasors` at each block, given all the other blocks."""
    rows, count = out.shape[1], beliefs.shape[2]
    for row in range(rows):
        sums, chances = wide(0j), wide(f32(0))
        for lane in range(0, count, WIDE_LANES):
            behind = load_wide(beliefs, (2 * rows - row) * count + lane)
            posterior = load_wide(beliefs, row * count + lane) * behind
            sums, chances = sums + load_wide_rails(phasors, lane) * posterior, chances + posterior
        mean, chance = two_totals(sums, join(chances, chances))
        out[0, row], out[1, row] = mean.real / chance.real, mean.imag / chance.real


@kernel("rows")
def exponentiate(rows: Array, least: float) -> float:
    """Replace each row by its exponential over that of its rounded peak, but at least exp(`least`).

    Return the sum of the peaks.
    """
    widen_loops()
    summed, count, values = 0.0, rows.shape[1], rows.reshape(-1)
    for first in range(0, values.size, _ROWS * count):
        part = values[first : first + _ROWS * count]
        for at in range(0, part.size, count):
            peaks = load_wide(part, at)
            for lane in range(WIDE_LANES, count, WIDE_LANES):
                peaks = maximum(peaks, load_wide(part, at + lane))
            peak = f32(-lowest(truncate(peaks * f32(-1))))
            for lane in range(at, at + count, WIDE_LANES):
                store(part, lane, maximum(load_wide(part, lane) - peak, f32(least)))
            summed += peak
        for k in range(part.size):
            part[k] = exp2(part[k] * f32(1 / math.log(2)))
    return summed


@kernel("out")
def connect(phases: Array, scale: float, out: Array) -> None:
    """Fill each row of `out` with straight lines from its block's phase to either neighbour's."""
    widen_loops()
    block, behind = out.shape[1], f32(0)
    for row in range(len(out)):
        ahead = phases[min(row + 1, len(out) - 1)] - phases[row]
        ahead -= f32(2 * math.pi) * np.rint(ahead * f32(1 / (2 * math.pi)))
        line, centre = out[row], phases[row]
        for k in range(block):
            place = (f32(i32(k)) + f32(0.5)) * f32(1 / block) - f32(0.5)
            line[k] = (centre + place * (ahead if place > 0 else behind)) * f32(scale)
        behind = ahead
