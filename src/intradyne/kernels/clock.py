"""Timing recovery: the search for the clock's line, its loop, and the sampling positions."""

import math

import numpy as np

from intradyne.kernels.compiler import Array, f32, i32, kernel, u64
from intradyne.kernels.vector import (
    WIDE_LANES,
    conjugate,
    keep_small,
    load_wide,
    load_wide_pairs,
    maximum,
    multiply_add,
    square_root,
    store,
    two_totals,
    wide,
)


@kernel("out")
def correlate_parts(upper: Array, lower: Array, out: Array) -> None:
    """Sum upper·conj(lower) over equal parts of the rows, as (lags, upper rows, lower rows, parts).

    At lag 0, the rows start together. A part is a whole number of wide vectors.
    """
    lags, modes, _, parts = out.shape
    size, flat = upper.shape[1] // parts, out.reshape(-1)
    for index in range(lags * modes * modes):
        x, y = upper[index // modes % modes], lower[index % modes][index // (modes * modes) :]
        for part in range(parts):
            sums = wide(0j)
            for k in range(part * size, (part + 1) * size, WIDE_LANES):
                sums = multiply_add(load_wide_pairs(x, k), conjugate(load_wide_pairs(y, k)), sums)
            flat[index * parts + part] = two_totals(sums, sums)[0]


@kernel("out", allocates=True)
def smooth_levels(slices: Array, window: int, out: Array) -> None:
    """Write the root of each (modes, bins) slice's energy within a centred, odd window.

    No level is below 3e-5 of the highest.
    """
    keep_small()
    count, modes, bins = slices.shape
    totals, half, highest = np.empty(bins + 1), window // 2, f32(0)
    for row in range(count):
        totals[0] = running = 0.0
        for k in range(bins):
            for mode in range(modes):
                value = slices[u64(row), u64(mode), u64(k)]
                running += value.real * value.real + value.imag * value.imag
            totals[u64(k + 1)] = running
        for k in range(bins):
            energy = f32(totals[u64(min(k + half + 1, bins))] - totals[u64(max(k - half, 0))])
            out[u64(row), u64(k)], highest = energy, max(highest, energy)
    for k in range(0, out.size, WIDE_LANES):
        store(out, k, square_root(maximum(load_wide(out, k), f32(1e-9) * highest + f32(1e-18))))


@kernel("state", "reference", "out")
def follow_clock(lines: Array, speed: float, state: Array, reference: Array, out: Array) -> None:
    """Run a second-order loop on each block's lines, and write its phase after each block.

    `state` is the phase and its advance per block. The `reference` is the lines at a phase of 0.
    Without one, a block's only line is its timing error itself.
    """
    phase, advance = state[0], state[1]
    for block in range(len(lines)):
        error = lines[block, 0].real
        if reference.size:
            back = complex(math.cos(phase + advance), -math.sin(phase + advance))
            energy = across = 0.0
            for pair in range(reference.size):
                energy += (reference[pair] * reference[pair].conjugate()).real
                across += (lines[block, pair] * back * reference[pair].conjugate()).imag
            # Linear in the measurement, so a weak or empty block hardly moves the loop.
            error = min(max(across / energy, -1.5), 1.5)
            # The reference follows the polarization, and leaves the common phase to the loop.
            for pair in range(reference.size):
                aligned = lines[block, pair] * back
                reference[pair] += speed * (aligned - reference[pair] * complex(1, error))
        phase += advance + 2 * speed * error
        advance += speed * speed * error
        out[block] = phase
    state[0], state[1] = phase, advance


@kernel("out")
def polyline(first: int, x: Array, y: Array, out: Array) -> None:
    """Write `np.interp` at the integers from `first` on, without its search for each."""
    done = 0
    for knot in range(x.size + 1):
        before, after = max(knot - 1, 0), min(knot, x.size - 1)
        stop = min(int(np.ceil(x[knot])) - first, out.size) if knot < x.size else out.size
        slope = (y[after] - y[before]) / max(x[after] - x[before], 1e-9)
        start, part = y[before] + slope * (first + done - x[before]), out[done : max(stop, done)]
        for k in range(part.size):
            part[k] = start + slope * i32(k)
        done += part.size
