"""What symbols tell of an equalizer's convergence while their phase is unknown."""

import numpy as np

from intradyne.kernels.compiler import Array, f32, i32, kernel, u64

_STRETCH = 1024


@kernel()
def power_moments(pairs: Array) -> tuple[float, float]:
    """Return the sums of |y|² and |y|⁴."""
    second = fourth = 0.0
    for start in range(0, pairs.size, 2 * _STRETCH):
        part, powers, squares = pairs[start : start + 2 * _STRETCH], f32(0), f32(0)
        for k in range(part.size // 2):
            power = part[2 * k] * part[2 * k] + part[2 * k + 1] * part[2 * k + 1]
            powers, squares = powers + power, squares + power * power
        second, fourth = second + powers, fourth + squares
    return second, fourth


@kernel("counts")
def count_powers(pairs: Array, scale: float, counts: Array) -> None:
    """Count the symbols in each cell of |y|²·scale. The last cell takes all beyond it."""
    for k in range(pairs.size // 2):
        cell = (pairs[2 * k] * pairs[2 * k] + pairs[2 * k + 1] * pairs[2 * k + 1]) * f32(scale)
        counts[min(u64(i32(cell)), u64(counts.size - 1))] += np.int32(1)


@kernel("out")
def correlation_powers(early: Array, late: Array, out: Array) -> None:
    """Write |Σ late[k + lag]·conj(early[k])|² from lag 0 on. Rows are real and imaginary."""
    a, b = early[0], early[1]
    for lag in range(out.size):
        c, d, real, imaginary = late[0][lag:], late[1][lag:], f32(0), f32(0)
        for k in range(c.size):
            real += c[k] * a[k] + d[k] * b[k]
            imaginary += d[k] * a[k] - c[k] * b[k]
        out[lag] = real * real + imaginary * imaginary
