"""Blind phase search, with lanes over the test phases.

Distances are integers, so the running sums are exact however long the record is. Their low bits
hold the phase's index, so the best phase is a plain minimum.
"""

import numpy as np

from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, u64
from intradyne.kernels.vector import (
    LANES,
    Lanes,
    absolute,
    floor,
    gather,
    load,
    lowest,
    maximum,
    minimum,
    spread,
    store,
    truncate,
)


@inline
def _lattice_distance(i: Lanes, q: Lanes, outer: float, inner: float) -> Lanes:
    """Square and cross QAM at unit spacing: folded into an octant, both are a rectangle."""
    i, q = absolute(i), absolute(q)
    long, short = maximum(i, q), minimum(i, q)
    long -= minimum(floor(long), outer) + 0.5
    short -= minimum(floor(short), inner) + 0.5
    return long * long + short * short


@inline
def _table_distance(i: Lanes, q: Lanes, table: Array) -> Lanes:
    side = table.shape[0]
    row = floor(minimum(maximum(i + side / 2, 0), side - 1))
    column = minimum(maximum(q + side / 2, 0), side - 1)
    return gather(table, truncate(row * side + floor(column)))


@inline
def _vertex(sums: Array, best: int, count: int, cyclic: bool) -> float:
    """Return where a parabola through the best sum and its neighbours is lowest, in phase steps."""
    if not cyclic and (best == 0 or best == count - 1):
        return 0.0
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
    lattice: tuple[float, float],
    table: Array,
    ceiling: float,
    out: Array,
) -> None:
    """Write, for each window, the angle whose phasor fits it best.

    `windows` is their length, their distance, and where the first one ends. `parabola` is how many
    angles differ (or 0, not to interpolate), their step, and whether they close a circle.

    `phasors` is (cosine and sine, a multiple of 8), scaled to the lattice or, if there is one, to
    the table of squared distances. Distances above `ceiling` count as `ceiling`.
    """
    count, (window, hop, end), (distinct, step, cyclic) = phasors.shape[1], windows, parabola
    slots = LANES
    while slots < count:
        slots *= 2
    resolution = f32(min(2**31 // (slots * window) - 2, 2**22) / ceiling)
    outer, inner, top, tabulated = f32(lattice[0]), f32(lattice[1]), f32(ceiling), table.size > 0
    history, sums = np.zeros(window * count, i32), np.empty(count, i32)
    for index in range(count):
        sums[index] = index
    spacing, oldest, done = truncate(spread(slots)), 0, 0
    for k in range(end + (out.size - 1) * hop):
        sample = samples[u64(k)] if k < samples.size else np.complex64(0)
        best = truncate(spread(2**31 - 128))
        for lane in range(0, count, LANES):
            cosine, sine = load(phasors, lane), load(phasors, count + lane)
            i = cosine * sample.real + sine * sample.imag
            q = cosine * sample.imag - sine * sample.real
            if tabulated:
                squared = _table_distance(i, q, table)
            else:
                squared = _lattice_distance(i, q, outer, inner)
            distance = truncate(minimum(squared, top) * resolution) * spacing
            running = load(sums, lane) + (distance - load(history, oldest + lane))
            store(history, oldest + lane, distance)
            store(sums, lane, running)
            best = minimum(best, running)
        oldest = oldest + count if oldest + count < history.size else 0
        if k + 1 == end:
            index = lowest(best) & (slots - 1)
            out[u64(done)] = angles[u64(index)]
            if distinct:
                out[u64(done)] += f32(step) * _vertex(sums, index, distinct, cyclic)
            end, done = end + hop, done + 1
