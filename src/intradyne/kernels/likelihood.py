"""Exact bit likelihoods under Gaussian noise, for any labelled points.

A row of `points` is I, Q and log2 of the prior. Points on the real axis ignore the samples' Q.
"""

import math

from intradyne.kernels.compiler import Array, f32, inline, kernel, scratch, u64
from intradyne.kernels.elementary import exp2_of_lanes, log
from intradyne.kernels.vector import (
    WIDE_LANES,
    Lanes,
    exponent,
    imaginary_part,
    keep_small,
    load_wide,
    load_wide_labels,
    load_wide_pairs,
    mantissa,
    maximum,
    real_part,
    running_totals,
    store,
    total,
    where_less,
    wide,
    widen_loops,
)

_WEIGHTS = 2**12  # that stay in the first-level cache
_STRETCH = 2**12  # samples whose exponents a float32 sums exactly


@inline
def _weigh(
    samples: Array,
    first: int,
    count: int,
    points: Array,
    scales: tuple[complex, float, float],
    weights: Array,
) -> None:
    """Write each point's posterior weight, the likeliest at 1, as (vectors, points, lanes).

    That is for `count` samples from `first` on. A last, partial vector overlaps the one before it.
    """
    keep_small()
    (scale, sharpness, planar), at = scales, 0
    for k in range(first, first + count, WIDE_LANES):
        scaled = load_wide_pairs(samples, min(k, samples.size - WIDE_LANES)) * scale
        real, imaginary = real_part(scaled), imaginary_part(scaled) * planar
        best = wide(f32(-3e38))
        for label in range(len(points)):
            i, q = real - points[u64(label), 0], imaginary - points[u64(label), 1]
            score = points[u64(label), 2] - sharpness * (i * i + q * q)
            store(weights, at + label * WIDE_LANES, score)
            best = maximum(best, score)
        for _ in range(len(points)):
            store(weights, at, load_wide(weights, at) - best)
            at += WIDE_LANES
    for k in range(0, at, WIDE_LANES):
        store(weights, k, exp2_of_lanes(load_wide(weights, k)))


@inline
def _fold(weights: Array, first: int, half: int) -> tuple[Lanes, Lanes]:
    """Return the weights of the top bit's 0 and 1, and leave those of the lower bits' labels.

    Bit after bit, that makes three additions for each point, whatever their number.
    """
    keep_small()
    zeros = ones = wide(f32(0))
    for at in range(first, first + half * WIDE_LANES, WIDE_LANES):
        low, high = load_wide(weights, at), load_wide(weights, half * WIDE_LANES + at)
        zeros, ones = zeros + low, ones + high
        store(weights, at, low + high)
    return zeros, ones


@inline
def _scales(scale: complex, points: Array, variance: float) -> tuple[complex, float, float]:
    """Return those of a sample, of a squared distance to log2 of its weight, and of Q."""
    keep_small()
    planar = f32(0)
    for label in range(len(points)):
        planar = f32(1) if points[label, 1] != 0 else planar
    return scale, f32(1 / (variance * math.log(2))), planar


@inline
def _times(product: tuple[Lanes, Lanes], factor: Lanes) -> tuple[Lanes, Lanes]:
    """Multiply a mantissa and its exponent. A long product spares each factor its logarithm."""
    grown = product[0] * factor
    return mantissa(grown), product[1] + exponent(grown)


@inline
def _log2(product: tuple[Lanes, Lanes], room: Array) -> float:
    keep_small()
    store(room, 0, product[0])
    mantissas = 1.0
    for lane in range(WIDE_LANES):
        mantissas *= room[lane]
    result: float = math.log2(mantissas) + total(product[1])
    return result


@kernel(allocates=True)
def doubts(
    samples: Array, scale: complex, points: Array, variance: float, sent: Array, shift: int
) -> tuple[float, float]:
    """Return the sums of −log2 P(sent bit) and of −log2 P(sent point), given scale·samples.

    The sent label of a sample is sent >> shift, masked. There is at least one wide vector.
    """
    keep_small()
    size, scales, one = len(points), _scales(scale, points, variance), wide(f32(1))
    chunk = max(_WEIGHTS // size, WIDE_LANES)
    weights, lanes = scratch(chunk * size), running_totals(one) - one
    bit_doubt = point_doubt = 0.0
    of_all = of_bits = of_points = one, one - one
    for start in range(0, samples.size, chunk):
        stop = min(start + chunk, samples.size)
        _weigh(samples, start, stop - start, points, scales, weights)
        for k in range(start, stop, WIDE_LANES):
            # The samples that a last vector shares with the one before it must not count twice.
            first, at = min(k, samples.size - WIDE_LANES), (k - start) * size
            labels, seen = load_wide_labels(sent, first, shift, size - 1), f32(k - first)
            own = load_wide(weights, at)
            for label in range(1, size):
                other = load_wide(weights, at + label * WIDE_LANES)
                own = where_less(labels, f32(label), own, other)
            of_points, half = _times(of_points, where_less(lanes, seen, one, own)), size // 2
            while half:
                zeros, ones = _fold(weights, at, half)
                own = where_less(labels, f32(half), zeros, ones)
                of_bits = _times(of_bits, where_less(lanes, seen, one, own))
                labels, half = where_less(labels, f32(half), labels, labels - f32(half)), half // 2
            of_all = _times(of_all, where_less(lanes, seen, one, load_wide(weights, at)))
        if stop % _STRETCH == 0 or stop == samples.size:
            everything = _log2(of_all, weights)
            bit_doubt += math.log2(size) * everything - _log2(of_bits, weights)
            point_doubt += everything - _log2(of_points, weights)
            of_all = of_bits = of_points = one, one - one
    return bit_doubt, point_doubt


@kernel("out", allocates=True)
def ratios(samples: Array, scale: complex, points: Array, variance: float, out: Array) -> None:
    """Write ln P(0)/P(1) of scale·samples as (bits, samples), which are whole wide vectors."""
    widen_loops()
    size, scales = len(points), _scales(scale, points, variance)
    chunk = max(_WEIGHTS // size, WIDE_LANES)
    weights, zeros, ones = scratch(chunk * size), scratch(chunk), scratch(chunk)
    for start in range(0, samples.size, chunk):
        count = min(chunk, samples.size - start)
        _weigh(samples, start, count, points, scales, weights)
        for bit in range(len(out)):
            for k in range(0, count, WIDE_LANES):
                sums = _fold(weights, k * size, size >> (bit + 1))
                store(zeros, k, sums[0])
                store(ones, k, sums[1])
            for k in range(count):
                out[u64(bit), u64(start + k)] = log(zeros[k] / ones[k])
