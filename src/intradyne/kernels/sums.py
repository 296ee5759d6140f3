"""Sums over samples: float32 within a short stretch, float64 between stretches."""

import numpy as np

from intradyne.kernels.compiler import Array, f32, kernel, scratch, u64
from intradyne.kernels.vector import (
    WIDE_LANES,
    four_totals,
    imaginary_part,
    join,
    keep_small,
    load_wide_pairs,
    real_part,
    store,
    wide,
)

_STRETCH = 4096


@kernel()
def energy(floats: Array) -> float:
    result = 0.0
    for start in range(0, floats.size, _STRETCH):
        part, partial = floats[start : start + _STRETCH], f32(0)
        for k in range(part.size):
            partial += part[k] * part[k]
        result += partial
    return result


@kernel("out", allocates=True)
def rail_moments(samples: Array, size: int, out: Array) -> None:
    """Add the sums of I, Q, I², Q², I·Q over each `size` samples to `out`: (rows, parts, 5)."""
    keep_small()
    sums, length = scratch(8), samples.shape[1]
    for row in range(len(samples)):
        start = 0
        while start < length:
            part = start // size
            stop = min(start + _STRETCH, (part + 1) * size, length)
            means = squares = products = wide(0j)
            for k in range(start, stop - WIDE_LANES + 1, WIDE_LANES):
                x = load_wide_pairs(samples, row * length + k)
                i, q = real_part(x), imaginary_part(x)
                means, squares, products = means + x, squares + join(i * i, q * q), products + x * q
            store(sums, 0, four_totals(means, squares, products, products))
            for k in range(stop - (stop - start) % WIDE_LANES, stop):
                a, b = samples[row, k].real, samples[row, k].imag
                for index, value in enumerate((a, b, a * a, b * b, a * b)):
                    sums[index] += value
            for index in range(5):
                out[row, part, index] += sums[index]
            start = stop


@kernel("out")
def correlate_blocks(received: Array, sent: Array, block: int, out: Array) -> None:
    """Per block of complex pairs, sum received·conj(sent) (real, imaginary) and |sent|²."""
    for index in range(out.shape[0]):
        y = received[2 * block * index : 2 * block * (index + 1)]
        x = sent[2 * block * index : 2 * block * (index + 1)]
        real = imaginary = power = f32(0)
        for k in range(y.size // 2):
            real += y[2 * k] * x[2 * k] + y[2 * k + 1] * x[2 * k + 1]
            imaginary += y[2 * k + 1] * x[2 * k] - y[2 * k] * x[2 * k + 1]
            power += x[2 * k] * x[2 * k] + x[2 * k + 1] * x[2 * k + 1]
        out[index, 0], out[index, 1], out[index, 2] = real, imaginary, power


@kernel()
def error_energy(received: Array, sent: Array, scale: complex) -> float:
    """Return the sum of |scale·received − sent|² over complex pairs."""
    a, b, result = f32(scale.real), f32(scale.imag), 0.0
    for start in range(0, received.size, _STRETCH):
        y, x, partial = received[start : start + _STRETCH], sent[start:], f32(0)
        for k in range(y.size // 2):
            real = a * y[2 * k] - b * y[2 * k + 1] - x[2 * k]
            imaginary = a * y[2 * k + 1] + b * y[2 * k] - x[2 * k + 1]
            partial += real * real + imaginary * imaginary
        result += partial
    return result


@kernel("out")
def moving_sum(values: Array, window: int, out: Array) -> None:
    """Sum a centred, odd window, with zeros beyond the ends."""
    half, running = window // 2, 0.0
    for k in range(-half, values.size):
        entering = values[u64(k + half)] if k + half < values.size else f32(0)
        leaving = values[u64(k - half - 1)] if k > half else f32(0)
        running += np.float64(entering) - np.float64(leaving)
        if k >= 0:
            out[u64(k)] = running
