"""Sample-by-sample products: rotations, rail mixing and matrices."""

import math

import numpy as np

from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, scratch, u64
from intradyne.kernels.elementary import arctangent, cos_sin
from intradyne.kernels.vector import (
    WIDE_LANES,
    Lanes,
    join,
    keep_small,
    last_lane,
    load_wide,
    load_wide_pairs,
    multiply_add,
    rounded,
    running_totals,
    store_pairs,
    total,
    wide,
    widen_loops,
)

_CHUNK = 1024
_STEADY = 256  # phases, of which few stretches hold a jump


@inline
def _turn_rows(pairs: Array, first: int, turns: Lanes, gain: float, out: Array) -> None:
    """Multiply a wide vector of each row by gain·exp(j·2π·turns), for turns within ±1/2."""
    cosines, sines = cos_sin(turns)
    phasors = join(cosines, sines) * gain
    for row in range(len(pairs)):
        at = row * pairs.shape[1] + 2 * first
        store_pairs(out, at, load_wide_pairs(pairs, at) * phasors)


@inline
def _turn_one(pairs: Array, index: int, turns: float, gain: float, out: Array) -> None:
    cosine, sine = cos_sin(turns)
    for row in range(len(pairs)):
        real, imaginary = gain * pairs[row, 2 * index], gain * pairs[row, 2 * index + 1]
        out[row, 2 * index] = real * cosine - imaginary * sine
        out[row, 2 * index + 1] = real * sine + imaginary * cosine


@kernel("out", allocates=True)
def rotate(pairs: Array, phase: Array, sign: float, out: Array) -> None:
    """Multiply each row of complex pairs by exp(j·sign·phase). The phase is float64."""
    widen_loops()
    held, scale = scratch(_CHUNK), sign / (2 * math.pi)
    for start in range(0, phase.size, _CHUNK):
        count = min(_CHUNK, phase.size - start)
        for k in range(count):
            turns = phase[u64(start + k)] * scale
            held[k] = turns - np.rint(turns)
        whole = count - count % WIDE_LANES
        for k in range(0, whole, WIDE_LANES):
            _turn_rows(pairs, start + k, load_wide(held, k), f32(1), out)
        for k in range(whole, count):
            _turn_one(pairs, start + k, held[k], f32(1), out)


@kernel("out", allocates=True)
def oscillate(
    pairs: Array, steps: Array, drift: float, phase: float, gain: float, out: Array
) -> float:
    """Multiply rows by gain·exp(j·phase), and return the last phase.

    Before each sample the phase advances by `drift`, and by one of the `steps` if there are any.
    """
    keep_small()
    count, held = pairs.shape[1] // 2, scratch(WIDE_LANES)
    turns, pace, to_turns = phase / (2 * math.pi), drift / (2 * math.pi), f32(1 / (2 * math.pi))
    for lane in range(WIDE_LANES):
        held[lane] = pace * (lane + 1) - np.rint(pace * (lane + 1))
    ramp, whole = load_wide(held, 0), count - count % WIDE_LANES
    for start in range(0, whole, _CHUNK):
        walked = wide(f32(0))
        for k in range(start, min(start + _CHUNK, whole), WIDE_LANES):
            first = turns + pace * k
            angles = ramp + walked + f32(first - np.rint(first))
            if steps.size:
                changes = running_totals(load_wide(steps, k) * to_turns)
                angles, walked = angles + changes, walked + last_lane(changes)
            _turn_rows(pairs, k, angles - rounded(angles), f32(gain), out)
        turns += total(walked) / WIDE_LANES
    for k in range(whole, count):
        turns += steps[k] * to_turns if steps.size else f32(0)
        now = turns + pace * (k + 1)
        _turn_one(pairs, k, f32(now - np.rint(now)), f32(gain), out)
    return float(2 * math.pi * (turns + pace * count))


@kernel("out")
def angle(real: Array, imaginary: Array, factor: float, out: Array) -> None:
    """Write `factor` times each angle, to float32 precision."""
    widen_loops()
    for k in range(out.size):
        out[k] = f32(factor) * arctangent(real[k], imaginary[k])


@kernel("out")
def unwrap(wrapped: Array, period: float, previous: float, out: Array) -> None:
    """Add whole periods to each phase to bring it nearest to the one before."""
    widen_loops()
    periods, last, scale = 0, previous, 1 / period
    for start in range(0, wrapped.size, _STEADY):
        x, y, jumps = wrapped[start : start + _STEADY], out[start:], i32(0)
        if start:
            before = wrapped[start - 1 :]
            for k in range(x.size):
                jumps = i32(jumps + i32(abs(x[k] - before[k]) > f32(0.49 * period)))
        if start and not jumps:
            for k in range(x.size):
                y[k] = x[k] + periods * period
            last = x[x.size - 1]
            continue
        for k in range(x.size):
            periods += int(np.rint((last - x[k]) * scale))
            last = x[k]
            y[k] = last + periods * period


@kernel("out")
def mix_rails(pairs: Array, affine: Array, out: Array) -> None:
    """Map each (I, Q) pair to affine · (I, Q, 1), for a 2×3 float32 matrix."""
    widen_loops()
    ii, iq, i0 = affine[0, 0], affine[0, 1], affine[0, 2]
    qi, qq, q0 = affine[1, 0], affine[1, 1], affine[1, 2]
    for k in range(pairs.size // 2):
        i, q = pairs[2 * k], pairs[2 * k + 1]
        out[2 * k] = ii * i + iq * q + i0
        out[2 * k + 1] = qi * i + qq * q + q0


@kernel("out")
def mix_modes(samples: Array, matrices: Array, first: float, step: float, out: Array) -> None:
    """Multiply sample k by the matrix at position first + k·step, interpolated linearly.

    `matrices` is (outputs, inputs, positions).
    """
    keep_small()
    (inputs, length), start = samples.shape, 0
    lanes = running_totals(wide(f32(1))) - f32(1)
    while start < length:
        position = first + start * step
        index = min(int(position), matrices.shape[2] - 2)
        count = min(_CHUNK, length - start)
        if step > 0:
            count = max(1, min(count, math.ceil((index + 1 - position) / step)))
        whole, offset = count - count % WIDE_LANES, f32(position - index)
        for row in range(len(out)):
            for k in range(0, whole, WIDE_LANES):
                shares, sums = (lanes + f32(k)) * f32(step) + offset, wide(0j)
                for column in range(inputs):
                    before = matrices[u64(row), u64(column), u64(index)]
                    after = matrices[u64(row), u64(column), u64(index + 1)]
                    weights = multiply_add(after - before, shares, before)
                    x = load_wide_pairs(samples, column * length + start + k)
                    sums = multiply_add(weights, x, sums)
                store_pairs(out, row * length + start + k, sums)
            for k in range(whole, count):
                share, mixed = f32(k) * f32(step) + offset, np.complex64(0)
                for column in range(inputs):
                    before, after = matrices[row, column, index], matrices[row, column, index + 1]
                    mixed += (before + (after - before) * share) * samples[column, start + k]
                out[row, start + k] = mixed
        start += count
