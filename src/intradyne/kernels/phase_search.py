"""Blind phase search, with lanes over the test phases.

Distances are integers, so the running sums are exact however long the record is. Their low bits
hold the phase's index, so the best phase is a plain minimum.
"""

import numpy as np

from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, scratch, u64
from intradyne.kernels.vector import (
    WIDE_LANES,
    Lanes,
    absolute,
    float_as_bits,
    floor,
    gather,
    load_wide,
    lowest_of_each,
    masked_bits,
    maximum,
    minimum,
    positive_minimum,
    store,
    truncate,
)

_CHUNK = 128


@inline
def _distance(sample: complex, cosine: Lanes, sine: Lanes, shape: Array, base: float) -> Lanes:
    """Return `base` plus the squared distance from the rotated sample to the nearest point.

    Numba compiles only the branch that the `ndim` of `shape` selects. With 0 and 1 it holds the
    last levels of square and of cross QAM, at unit spacing: folded into an octant, both are a
    rectangle. With 2 it is a table of squared distances.
    """
    i = cosine * sample.real + sine * sample.imag
    q = cosine * sample.imag - sine * sample.real
    if shape.ndim == 2:
        side = shape.shape[0]
        row = floor(minimum(maximum(i + side / 2, 0), side - 1))
        column = minimum(maximum(q + side / 2, 0), side - 1)
        return gather(shape, truncate(row * side + floor(column))) + base
    long, short = absolute(i), absolute(q)
    if shape.ndim == 0:
        outer = inner = shape[()]
    else:
        outer, inner = shape[0], shape[1]
        long, short = maximum(long, short), minimum(long, short)
    long -= positive_minimum(floor(long), outer) + 0.5
    short -= positive_minimum(floor(short), inner) + 0.5
    return long * long + (short * short + base)


@inline
def _vertex(rows: Array, first: int, best: int, count: int, cyclic: bool) -> float:
    """Return where a parabola through the best sum and its neighbours is lowest, in phase steps."""
    if not cyclic and (best == 0 or best == count - 1):
        return 0.0
    sums = rows[first:]
    before = f32(sums[u64(best - 1 if best else count - 1)] - sums[u64(best)])
    after = f32(sums[u64(best + 1 if best + 1 < count else 0)] - sums[u64(best)])
    result: float = f32(0.5) * (before - after) / (before + after)
    return result


@kernel("out")
def search(
    samples: Array,
    phasors: Array,
    angles: Array,
    windows: tuple[int, int, int],
    parabola: tuple[int, float, bool],
    shape: Array,
    ceiling: float,
    out: Array,
) -> None:
    """Write, for each window, the angle whose phasor fits it best.

    `windows` is their length, their distance, and where the first one ends. `parabola` is how many
    angles differ (or 0, not to interpolate), their step, and whether they close a circle.

    `phasors` is (cosine and sine, whole wide lanes), scaled to the constellation's `shape`.
    Distances above `ceiling` count as `ceiling`.
    """
    count, (window, hop, end), (distinct, step, cyclic) = phasors.shape[1], windows, parabola
    slots, base = 16, f32(2)
    while slots < count:
        slots *= 2
    # Added to a power of two, a distance is an integer in the float's low bits. The high bits are
    # the same in all, and cancel from the running sums.
    while base < ceiling or (window + 2) * ceiling * 2**23 >= 2**31 * base:
        base *= f32(2)
    top = f32(ceiling) + base
    history, sums = scratch(window * count).view(i32), np.empty(count + WIDE_LANES, i32)
    for index in range(history.size):
        history[index] = float_as_bits(base)
    for index in range(sums.size):
        sums[index] = index if index < count else -slots
    mask, done = load_wide(sums, count), 0
    chunk, winners = np.empty(_CHUNK, np.complex64), np.empty(_CHUNK, i32)
    best, kept = scratch(_CHUNK * WIDE_LANES).view(i32), np.empty(_CHUNK * count, i32)
    squares = scratch(_CHUNK * WIDE_LANES)
    length = end + (out.size - 1) * hop
    for start in range(0, length, _CHUNK):
        given = samples[start : start + _CHUNK]
        for k in range(given.size):
            chunk[k] = given[k]
        for k in range(given.size, _CHUNK):
            chunk[u64(k)] = 0
        for lane in range(0, count, WIDE_LANES):
            cosine, sine = load_wide(phasors, lane), load_wide(phasors, count + lane)
            running, oldest = load_wide(sums, lane), start % window
            for k in range(0, _CHUNK, 4):
                # Four at a time, since each of a distance's operations waits for the one before.
                four = (
                    _distance(chunk[u64(k)], cosine, sine, shape, base),
                    _distance(chunk[u64(k + 1)], cosine, sine, shape, base),
                    _distance(chunk[u64(k + 2)], cosine, sine, shape, base),
                    _distance(chunk[u64(k + 3)], cosine, sine, shape, base),
                )
                for each in range(4):
                    store(squares, (k + each) * WIDE_LANES, four[each])
            for k in range(_CHUNK):
                at, squared = (
                    lane * window + oldest * WIDE_LANES,
                    load_wide(squares, k * WIDE_LANES),
                )
                distance = masked_bits(positive_minimum(squared, top), mask)
                running += distance - load_wide(history, at)
                store(history, at, distance)
                least = minimum(load_wide(best, k * WIDE_LANES), running) if lane else running
                store(best, k * WIDE_LANES, least)
                if distinct:
                    store(kept, k * count + lane, running)
                oldest = oldest + 1 if oldest + 1 < window else 0
            store(sums, lane, running)
        for k in range(0, _CHUNK, WIDE_LANES):
            store(winners, k, lowest_of_each(best, k * WIDE_LANES))
        first, stop = end - 1 - start, min(_CHUNK, length - start)
        for k in range(first, stop, hop):
            out[u64(done)] = angles[u64(winners[u64(k)] & (slots - 1))]
            end, done = end + hop, done + 1
        for k in range(first, stop if distinct else first, hop):
            vertex = _vertex(kept, k * count, winners[u64(k)] & (slots - 1), distinct, cyclic)
            out[u64(done - (end - 1 - start - k) // hop)] += f32(step) * vertex
