"""Sample-by-sample products: rotations, rail mixing and matrices."""

import math

import numpy as np

from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, scratch, u64
from intradyne.kernels.elementary import arctangent, cos_sin
from intradyne.kernels.vector import (
    WIDE_LANES,
    keep_small,
    last_lane,
    load_wide,
    load_wide_pairs,
    multiply_add,
    running_totals,
    store,
    store_pairs,
    wide,
    widen_loops,
)

_CHUNK = 1024
_STEADY = 256  # phases, of which few stretches hold a jump


@inline
def _rotate_chunk(
    pairs: Array, start: int, angles: Array, scale: float, gain: float, held: Array, out: Array
) -> None:
    """Multiply the rows from `start` on by gain·exp(j·2π·scale·angles)."""
    widen_loops()
    cosines, sines = held[:_CHUNK], held[_CHUNK:]
    for k in range(angles.size):
        turns = angles[k] * scale
        sines[k] = turns - np.rint(turns)
    # Apart from the doubles, this loop has twice the lanes.
    for k in range(angles.size):
        cosine, sine = cos_sin(sines[k])
        cosines[k], sines[k] = gain * cosine, gain * sine
    for row in range(pairs.shape[0]):
        x, y = pairs[row][2 * start :], out[row][2 * start :]
        for k in range(angles.size):
            real, imaginary = x[2 * k], x[2 * k + 1]
            y[2 * k] = real * cosines[k] - imaginary * sines[k]
            y[2 * k + 1] = real * sines[k] + imaginary * cosines[k]


@kernel("out")
def rotate(pairs: Array, phase: Array, sign: float, out: Array) -> None:
    """Multiply each row of complex pairs by exp(j·sign·phase). The phase is float64."""
    widen_loops()
    held, scale = scratch(2 * _CHUNK), sign / (2 * math.pi)
    for start in range(0, phase.size, _CHUNK):
        _rotate_chunk(pairs, start, phase[start : start + _CHUNK], scale, f32(1), held, out)


@kernel("out")
def oscillate(
    pairs: Array, steps: Array, drift: float, phase: float, gain: float, out: Array
) -> float:
    """Multiply rows by gain·exp(j·phase), and return the last phase.

    Before each sample the phase advances by `drift`, and by one of the `steps` if there are any.
    """
    widen_loops()
    held, phases, count = scratch(2 * _CHUNK), np.empty(_CHUNK), pairs.shape[1] // 2
    for start in range(0, count, _CHUNK):
        angles, own = phases[: min(_CHUNK, count - start)], steps[start : start + _CHUNK]
        for k in range(angles.size):
            angles[k] = phase + drift * i32(k + 1)
        walked, walk = wide(f32(0)), held
        for k in range(own.size):
            walk[k] = own[k]
        for k in range(0, own.size, WIDE_LANES):
            changes = running_totals(load_wide(walk, k))
            store(walk, k, walked + changes)
            walked += last_lane(changes)
        for k in range(own.size):
            angles[k] += walk[k]
        phase = angles[angles.size - 1]
        _rotate_chunk(pairs, start, angles, 1 / (2 * math.pi), f32(gain), held, out)
    return phase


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
                share, total = f32(k) * f32(step) + offset, np.complex64(0)
                for column in range(inputs):
                    before, after = matrices[row, column, index], matrices[row, column, index + 1]
                    total += (before + (after - before) * share) * samples[column, start + k]
                out[row, start + k] = total
        start += count
