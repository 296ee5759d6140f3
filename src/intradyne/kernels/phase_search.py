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
    lowest_of_rows,
    masked_bits,
    maximum,
    minimum,
    positive_minimum,
    rounded,
    store,
    truncate,
)

_CHUNK = 64


@inline
def _distance(sample: complex, cosine: Lanes, sine: Lanes, shape: Array, base: float) -> Lanes:
    """Return `base` plus the squared distance from the rotated sample to the nearest point.

    Numba compiles only the branch that the `ndim` of `shape` selects. With 0 it is the last level
    of square QAM, at unit spacing. With 1 it holds those of cross QAM, which is a rectangle once it
    is folded into an octant. With 2 it is a table of squared distances.
    """
    if shape.ndim == 0:
        # Half a spacing further on, the points are whole numbers.
        i = cosine * sample.real + (sine * sample.imag + 0.5)
        q = cosine * sample.imag + (0.5 - sine * sample.real)
        lowest, highest = -shape[()], shape[()] + f32(1)
        i -= rounded(minimum(maximum(i, lowest), highest))
        q -= rounded(minimum(maximum(q, lowest), highest))
        return i * i + (q * q + base)
    i = cosine * sample.real + sine * sample.imag
    q = cosine * sample.imag - sine * sample.real
    if shape.ndim == 2:
        side = shape.shape[0]
        row = floor(minimum(maximum(i + side / 2, 0), side - 1))
        column = minimum(maximum(q + side / 2, 0), side - 1)
        return gather(shape, truncate(row * side + floor(column))) + base
    long, short = maximum(absolute(i), absolute(q)), minimum(absolute(i), absolute(q))
    long -= positive_minimum(floor(long), shape[0]) + 0.5
    short -= positive_minimum(floor(short), shape[1]) + 0.5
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
    kept = scratch(_CHUNK * count).view(i32)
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
            k = 0
            while k < _CHUNK:
                run, at = min(_CHUNK - k, window - oldest), lane * window + oldest * WIDE_LANES
                for each in range(run):
                    squared = _distance(chunk[u64(k + each)], cosine, sine, shape, base)
                    distance = masked_bits(positive_minimum(squared, top), mask)
                    running += distance - load_wide(history, at + each * WIDE_LANES)
                    store(history, at + each * WIDE_LANES, distance)
                    store(kept, (k + each) * count + lane, running)
                k, oldest = k + run, 0
            store(sums, lane, running)
        for k in range(0, _CHUNK, WIDE_LANES):
            store(winners, k, lowest_of_rows(kept, k * count, count))
        first, stop = end - 1 - start, min(_CHUNK, length - start)
        for k in range(first, stop, hop):
            out[u64(done)] = angles[u64(winners[u64(k)] & (slots - 1))]
            end, done = end + hop, done + 1
        for k in range(first, stop if distinct else first, hop):
            vertex = _vertex(kept, k * count, winners[u64(k)] & (slots - 1), distinct, cyclic)
            out[u64(done - (end - 1 - start - k) // hop)] += f32(step) * vertex
