"""Blind phase search, with lanes over the test phases.

It works on 16-bit samples, and distances are integers, so the running sums are exact however long
the record is. With the phase's index in a sum's low bits, the best phase is a plain minimum.
"""

import math
from typing import NamedTuple

import numpy as np

from intradyne.kernels.carrier import iq_words
from intradyne.kernels.carrier.iq_words import FULL_SCALE, paired, repeated, with_bits
from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, scratch, u64
from intradyne.kernels.vector import (
    WIDE_LANES,
    Lanes,
    gather,
    load_wide,
    lowest_of_rows,
    maximum,
    minimum,
    rounded,
    store,
    truncate,
)

_CHUNK = 64
_CEILING = 2  # squared spacings; an outlier counts for no more
_TABLE_UNIT = 2**12


class Target(NamedTuple):
    """A constellation in the kernel's numbers."""

    shape: Array
    """Numba compiles only the branch that its `ndim` selects. With 0 it is the last level of square
    QAM. With 1 it holds those of cross QAM, which is a rectangle once it is folded into an octant.
    With 2 it is a table of squared distances, in spacings."""
    scale: float
    """From a symbol to its 16 bits, which the rotation halves."""
    unit: int
    """The integer distance between neighbouring points, a power of two."""


def lattice_target(long: int, short: int, spacing: float) -> Target:
    # Clipping changes nothing this far out, where a sample is an outlier at every phase.
    reach = math.hypot(long - 0.5, short - 0.5) + math.sqrt(_CEILING)
    unit = 1 << int(math.log2(FULL_SCALE / 2 / reach))
    last = np.array(long if long == short else (long, short))
    return Target(np.array(last * unit - unit // 2), 2 * unit / spacing, unit)


def table_target(table: Array, cells_per_amplitude: float) -> Target:
    return Target(table, 2 * iq_words.CELL * cells_per_amplitude, _TABLE_UNIT)


def phasors_of(angles: Array) -> Array:
    """Return two rows of words: what a sample's I multiplies, and the negative of its Q's."""
    cosine, sine = np.rint(FULL_SCALE * np.array([np.cos(angles), np.sin(angles)]))
    words = np.empty((2, len(angles), 2), np.int16)
    words[0, :, 0], words[0, :, 1], words[1, :, 0], words[1, :, 1] = cosine, -sine, -sine, -cosine
    return words.view(np.int32)[..., 0]


@inline
def _last_levels(shape: Array) -> Lanes:
    if shape.ndim == 2:
        return repeated(0)
    if shape.ndim == 1:
        return paired(repeated(shape[0]), repeated(shape[1]))
    return paired(repeated(shape[()]), repeated(shape[()]))


@inline
def _distance(turned: Lanes, shape: Array, unit: int, last: Lanes) -> Lanes:
    """Return the squared distance to the nearest point."""
    if shape.ndim == 2:
        squared = minimum(gather(shape, iq_words.cell(turned)), _CEILING)
        return truncate(squared * (unit * unit))
    turned = iq_words.into_quadrant(turned)
    if shape.ndim == 1:
        turned = iq_words.greater_first(turned)
    whole, half = repeated(-unit), repeated(unit // 2)
    nearest = with_bits(turned, paired(whole, whole), paired(half, half))
    squared = iq_words.squared_distance(turned, iq_words.at_most(nearest, last))
    return minimum(squared, repeated(_CEILING * unit * unit))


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


@inline
def _quantize(pairs: Array, first: int, scale: float, tail: Array, chunk: Array) -> None:
    """Fill a word with each I and each Q from `first` on. Zeros follow the samples."""
    inside = first + 2 * _CHUNK <= pairs.size
    if not inside:
        for k in range(2 * _CHUNK):
            tail[k] = 0
        for k in range(pairs.size - first):
            tail[k] = pairs[u64(first + k)]
    for k in range(0, 2 * _CHUNK, WIDE_LANES):
        parts = (load_wide(pairs, first + k) if inside else load_wide(tail, k)) * scale
        whole = truncate(rounded(minimum(maximum(parts, -FULL_SCALE), FULL_SCALE)))
        store(chunk, k, paired(whole, whole))


@kernel("out", allocates=True)
def search(
    pairs: Array,
    phasors: Array,
    angles: tuple[float, float],
    windows: tuple[int, int, int],
    parabola: tuple[int, bool],
    shape: Array,
    scale: float,
    unit: int,
    out: Array,
) -> None:
    """Write, for each window of a row of complex pairs, the angle whose phasor fits it best.

    `phasors` fill whole wide lanes. `angles` is their step, and the index at which it would be 0.
    `windows` is their length, their distance, and where the first one ends. `parabola` is how many
    angles differ (or 0, not to interpolate), and whether they close a circle. `shape`, `scale` and
    `unit` are those of a `Target`.
    """
    count, step, centre = phasors.shape[1], f32(angles[0]), f32(angles[1])
    (window, hop, end), (distinct, cyclic) = windows, parabola
    slots, dropped, last, done = 16, 0, _last_levels(shape), 0
    while slots < count:
        slots *= 2
    # Distances lose as many bits as would let a window's sum overflow.
    while window * (_CEILING * unit * unit >> dropped) >= 2**31:
        dropped += 1
    history, kept = scratch(window * count).view(i32), scratch(_CHUNK * count).view(i32)
    sums, indices = scratch(count).view(i32), np.empty(count, i32)
    for index in range(count):
        indices[index] = index
    tail, chunk, winners = scratch(2 * _CHUNK), np.empty(2 * _CHUNK, i32), np.empty(_CHUNK, i32)
    length = end + (out.size - 1) * hop
    for start in range(0, length, _CHUNK):
        _quantize(pairs, 2 * start, scale, tail, chunk)
        for lane in range(0, count, WIDE_LANES):
            running, labels = load_wide(sums, lane), load_wide(indices, lane)
            k, oldest = 0, start % window
            while k < _CHUNK:
                run, at = min(_CHUNK - k, window - oldest), lane * window + oldest * WIDE_LANES
                for each in range(run):
                    i, q = chunk[u64(2 * (k + each))], chunk[u64(2 * (k + each) + 1)]
                    # If these were read ahead of the loop, LLVM would multiply them as 32 bits.
                    for_i, for_q = load_wide(phasors, lane), load_wide(phasors, count + lane)
                    turned = iq_words.difference_of_products(repeated(i), for_i, repeated(q), for_q)
                    squared = _distance(turned, shape, unit, last)
                    distance = iq_words.shifted_down(squared, repeated(dropped))
                    running += distance - load_wide(history, at + each * WIDE_LANES)
                    store(history, at + each * WIDE_LANES, distance)
                    labelled = with_bits(running, repeated(-slots), labels)
                    store(kept, (k + each) * count + lane, labelled)
                k, oldest = k + run, 0
            store(sums, lane, running)
        for k in range(0, _CHUNK, WIDE_LANES):
            store(winners, k, lowest_of_rows(kept, k * count, count))
        first = end - 1 - start
        ended = max(min(_CHUNK, length - start) - first + hop - 1, 0) // hop
        for each in range(ended):
            best = i32(winners[u64(first + each * hop)] & (slots - 1))
            out[u64(done + each)] = (f32(best) - centre) * step
        for each in range(ended if distinct else 0):
            k = first + each * hop
            vertex = _vertex(kept, k * count, winners[u64(k)] & (slots - 1), distinct, cyclic)
            out[u64(done + each)] += step * vertex
        end, done = end + ended * hop, done + ended
