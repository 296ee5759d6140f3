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
def _limits(shape: Array) -> tuple[float, float]:
    """Return the outer levels. A loop that stores anything would read them anew in each round."""
    if shape.ndim == 0:
        return -f32(shape[()]), f32(shape[()]) + f32(1)
    if shape.ndim == 1:
        return shape[0], shape[1]
    return f32(0), f32(len(shape) - 1)


@inline
def _distance(
    sample: complex,
    phasor: tuple[Lanes, Lanes],
    shape: Array,
    limits: tuple[float, float],
    base: float,
) -> Lanes:
    """Return `base` plus the squared distance from the rotated sample to the nearest point.

    Numba compiles only the branch that the `ndim` of `shape` selects. With 0 it is the last level
    of square QAM, at unit spacing. With 1 it holds those of cross QAM, which is a rectangle once it
    is folded into an octant. With 2 it is a table of squared distances.
    """
    cosine, sine = phasor
    if shape.ndim == 0:
        # Half a spacing further on, the points are whole numbers.
        i = cosine * sample.real + (sine * sample.imag + 0.5)
        q = cosine * sample.imag + (0.5 - sine * sample.real)
        i -= rounded(minimum(maximum(i, limits[0]), limits[1]))
        q -= rounded(minimum(maximum(q, limits[0]), limits[1]))
        return i * i + (q * q + base)
    i = cosine * sample.real + sine * sample.imag
    q = cosine * sample.imag - sine * sample.real
    if shape.ndim == 2:
        side = shape.shape[0]
        row = floor(minimum(maximum(i + side / 2, limits[0]), limits[1]))
        column = minimum(maximum(q + side / 2, limits[0]), limits[1])
        return gather(shape, truncate(row * side + floor(column))) + base
    long, short = maximum(absolute(i), absolute(q)), minimum(absolute(i), absolute(q))
    long -= positive_minimum(floor(long), limits[0]) + 0.5
    short -= positive_minimum(floor(short), limits[1]) + 0.5
    return long * long + (short * short + base)


@inline
def _vertex(rows: Array, first: int, best: int, count: int, cyclic: bool) -> float:
    """Return where a parabola through the best sum and its neighbours is lowest, in phase steps."""
    if not cyclic and (best == 0 or best == count - 1):
        return 0.0
    least = rows[u64(first + best)]
    before = f32(rows[u64(first + (best - 1 if best else count - 1))] - least)
    after = f32(rows[u64(first + (best + 1 if best + 1 < count else 0))] - least)
    result: float = f32(0.5) * (before - after) / (before + after)
    return result


@kernel("out", allocates=True)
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
    top, limits = f32(ceiling) + base, _limits(shape)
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
        # Zeros follow the samples. They are copied one by one only at the end.
        given = min(max(samples.size - start, 0), _CHUNK)
        for k in range(0, given - WIDE_LANES // 2 + 1, WIDE_LANES // 2):
            store(chunk, k, load_wide(samples, start + k))
        for k in range(given - given % (WIDE_LANES // 2), _CHUNK):
            chunk[u64(k)] = samples[u64(start + k)] if k < given else np.complex64(0)
        for lane in range(0, count, WIDE_LANES):
            phasor = load_wide(phasors, lane), load_wide(phasors, count + lane)
            running, oldest = load_wide(sums, lane), start % window
            k = 0
            while k < _CHUNK:
                run, at = min(_CHUNK - k, window - oldest), lane * window + oldest * WIDE_LANES
                for each in range(run):
                    squared = _distance(chunk[u64(k + each)], phasor, shape, limits, base)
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
