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

_CHUNK = 16 * WIDE_LANES
_STRETCH = 2**12  # samples whose sums keep their precision in float32


@inline
def _weigh(samples: Lanes, points: Array, sharpness: float, planar: float, weights: Array) -> None:
    """Write a vector for each point: its posterior weight, with the likeliest one at 1."""
    keep_small()
    real, imaginary = real_part(samples), imaginary_part(samples) * planar
    best = wide(f32(-3e38))
    for label in range(len(points)):
        i, q = real - points[u64(label), 0], imaginary - points[u64(label), 1]
        score = points[u64(label), 2] - sharpness * (i * i + q * q)
        store(weights, label * WIDE_LANES, score)
        best = maximum(best, score)
    for at in range(0, len(points) * WIDE_LANES, WIDE_LANES):
        store(weights, at, exp2_of_lanes(load_wide(weights, at) - best))


@inline
def _fold(weights: Array, half: int) -> tuple[Lanes, Lanes]:
    """Return the weights of the top bit's 0 and 1, and leave those of the lower bits' labels.

    Bit after bit, that makes three additions for each point, whatever their number.
    """
    keep_small()
    zeros = ones = wide(f32(0))
    for at in range(0, half * WIDE_LANES, WIDE_LANES):
        low, high = load_wide(weights, at), load_wide(weights, half * WIDE_LANES + at)
        zeros, ones = zeros + low, ones + high
        store(weights, at, low + high)
    return zeros, ones


@inline
def _planar(points: Array) -> float:
    keep_small()
    planar: float = f32(0)
    for label in range(len(points)):
        planar = f32(1) if points[label, 1] != 0 else planar
    return planar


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


@kernel()
def doubts(
    samples: Array, scale: complex, points: Array, variance: float, sent: Array, shift: int
) -> tuple[float, float]:
    """Return the sums of −log2 P(sent bit) and of −log2 P(sent point), given scale·samples.

    The sent label of a sample is sent >> shift, masked. There is at least one wide vector.
    """
    keep_small()
    size, sharpness, planar = len(points), f32(1 / (variance * math.log(2))), _planar(points)
    weights, one = scratch(size * WIDE_LANES), wide(f32(1))
    lanes, bit_doubt, point_doubt = running_totals(one) - one, 0.0, 0.0
    for start in range(0, samples.size, _STRETCH):
        of_all = of_bits = of_points = one, one - one
        for k in range(start, min(start + _STRETCH, samples.size), WIDE_LANES):
            # The last vector may overlap the one before it, whose samples must not count twice.
            at = min(k, samples.size - WIDE_LANES)
            seen = f32(k - at)
            _weigh(load_wide_pairs(samples, at) * scale, points, sharpness, planar, weights)
            labels, own = load_wide_labels(sent, at, shift, size - 1), load_wide(weights, 0)
            for label in range(1, size):
                own = where_less(labels, f32(label), own, load_wide(weights, label * WIDE_LANES))
            of_points, half = _times(of_points, where_less(lanes, seen, one, own)), size // 2
            while half:
                zeros, ones = _fold(weights, half)
                own = where_less(labels, f32(half), zeros, ones)
                of_bits = _times(of_bits, where_less(lanes, seen, one, own))
                labels, half = where_less(labels, f32(half), labels, labels - f32(half)), half // 2
            of_all = _times(of_all, where_less(lanes, seen, one, load_wide(weights, 0)))
        everything = _log2(of_all, weights)
        bit_doubt += math.log2(size) * everything - _log2(of_bits, weights)
        point_doubt += everything - _log2(of_points, weights)
    return bit_doubt, point_doubt


@kernel("out")
def ratios(samples: Array, scale: complex, points: Array, variance: float, out: Array) -> None:
    """Write ln P(0)/P(1) of scale·samples as (bits, samples), which are whole wide vectors."""
    widen_loops()
    size, sharpness, planar = len(points), f32(1 / (variance * math.log(2))), _planar(points)
    weights, sums = scratch(size * WIDE_LANES), scratch(2 * len(out) * _CHUNK)
    for start in range(0, samples.size, _CHUNK):
        count = min(_CHUNK, samples.size - start)
        for k in range(0, count, WIDE_LANES):
            _weigh(load_wide_pairs(samples, start + k) * scale, points, sharpness, planar, weights)
            for bit in range(len(out)):
                zeros, ones = _fold(weights, size >> (bit + 1))
                store(sums, 2 * bit * _CHUNK + k, zeros)
                store(sums, (2 * bit + 1) * _CHUNK + k, ones)
        for bit in range(len(out)):
            both, row = sums[2 * bit * _CHUNK :], out[bit][start:]
            for k in range(count):
                row[k] = log(both[k] / both[_CHUNK + k])
