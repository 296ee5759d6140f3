"""Exact bit likelihoods under Gaussian noise, for any labelled points."""

import math

import numpy as np

from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, scratch
from intradyne.kernels.elementary import exp2, log
from intradyne.kernels.vector import widen_loops

_CHUNK = 256


@inline
def _bit_sums(
    real: Array, imaginary: Array, points: Array, sharpness: float, weights: Array, sums: Array
) -> None:
    """Fill sums[2·bit + value] with the posterior weight of that value, the likeliest point at 1.

    A row of `points` is I, Q and log2 of the prior. The last row of `weights` ends as the log2
    weight that was taken out.
    """
    widen_loops()
    count, size, bits = real.size, points.shape[0], sums.shape[0] // 2
    best = weights[size]
    for k in range(count):
        best[k] = f32(-3e38)
    for label in range(size):
        i, q, prior, row = points[label, 0], points[label, 1], points[label, 2], weights[label]
        for k in range(count):
            distance = (real[k] - i) * (real[k] - i) + (imaginary[k] - q) * (imaginary[k] - q)
            row[k] = prior - sharpness * distance
            best[k] = max(best[k], row[k])
    for label in range(size):
        row = weights[label]
        for k in range(count):
            row[k] = exp2(row[k] - best[k])
    # Folding the top bit away at each step makes this 3 additions a point, whatever the size.
    for bit in range(bits):
        half, zeros, ones = size >> (bit + 1), sums[2 * bit], sums[2 * bit + 1]
        for k in range(count):
            zeros[k] = ones[k] = f32(0)
        for label in range(half):
            low, high = weights[label], weights[half + label]
            for k in range(count):
                zeros[k] += low[k]
                ones[k] += high[k]
                low[k] += high[k]


@kernel("ratios")
def weigh(
    pairs: Array,
    scale: complex,
    points: Array,
    variance: float,
    sent: Array,
    shift: int,
    ratios: Array,
) -> tuple[float, float]:
    """Return the sums of −log2 P(sent bit) and of −log2 P(sent point), given scale·pairs.

    The sent label of a sample is sent >> shift, masked. Points on the real axis ignore Q.
    If `ratios` has the two axes (bits, samples), fill it with ln P(0)/P(1) instead.
    """
    widen_loops()
    size, length = points.shape[0], pairs.size // 2
    bits = int(math.log2(size) + 0.5)
    a, b, sharpness = f32(scale.real), f32(scale.imag), f32(1 / (variance * math.log(2)))
    planar = f32(0)
    for label in range(size):
        planar = f32(1) if points[label, 1] != 0 else planar
    real, imaginary = scratch(_CHUNK), scratch(_CHUNK)
    labels, sent_weight = np.empty(_CHUNK, i32), scratch(_CHUNK)
    weights = scratch((size + 1) * _CHUNK).reshape(size + 1, _CHUNK)
    sums = scratch(2 * bits * _CHUNK).reshape(2 * bits, _CHUNK)
    bit_doubt = point_doubt = 0.0
    for start in range(0, length, _CHUNK):
        x, count = pairs[2 * start :], min(_CHUNK, length - start)
        for k in range(count):
            real[k] = a * x[2 * k] - b * x[2 * k + 1]
            imaginary[k] = (a * x[2 * k + 1] + b * x[2 * k]) * planar
        _bit_sums(real[:count], imaginary, points, sharpness, weights, sums)
        if ratios.ndim == 2:
            for bit in range(bits):
                zeros, ones, out = sums[2 * bit], sums[2 * bit + 1], ratios[bit][start:]
                for k in range(count):
                    out[k] = log(zeros[k] / ones[k])
            continue
        known, everything, best = sent[start:], weights[0], weights[size]
        for k in range(count):
            labels[k], sent_weight[k] = (known[k] >> shift) & (size - 1), f32(0)
        for label in range(size):
            i, q, prior = points[label, 0], points[label, 1], points[label, 2]
            for k in range(count):
                distance = (real[k] - i) * (real[k] - i) + (imaginary[k] - q) * (imaginary[k] - q)
                own = max(prior - sharpness * distance - best[k], f32(-60))
                sent_weight[k] = min(own, f32(0)) if labels[k] == i32(label) else sent_weight[k]
        partial = f32(0)
        for k in range(count):
            partial += log(everything[k]) - sent_weight[k] * f32(math.log(2))
        point_doubt += partial
        for bit in range(bits):
            zeros, ones, mask, partial = sums[2 * bit], sums[2 * bit + 1], size >> (bit + 1), f32(0)
            for k in range(count):
                zero, one = zeros[k], ones[k]
                partial += log((zero + one) / (one if i32(labels[k] & mask) else zero))
            bit_doubt += partial
    return bit_doubt / math.log(2), point_doubt / math.log(2)
