"""Sums over samples: float32 within a short stretch, float64 between stretches."""

import numpy as np

from intradyne.kernels.compiler import Array, f32, kernel, u64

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


@kernel()
def rail_moments(pairs: Array) -> Array:
    """Return the sums of I, Q, I², Q² and I·Q."""
    result = np.zeros(5)
    for start in range(0, pairs.size, _STRETCH):
        part = pairs[start : start + _STRETCH]
        i = q = ii = qq = iq = f32(0)
        for k in range(part.size // 2):
            a, b = part[2 * k], part[2 * k + 1]
            i, q, ii, qq, iq = i + a, q + b, ii + a * a, qq + b * b, iq + a * b
        for index, value in enumerate((i, q, ii, qq, iq)):
            result[index] += value
    return result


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
