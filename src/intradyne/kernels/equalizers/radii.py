"""What symbols tell of an equalizer's convergence while their phase is unknown."""

import numpy as np

from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, scratch, u64
from intradyne.kernels.vector import (
    WIDE_LANES,
    conjugate,
    four_totals,
    load_wide,
    load_wide_rails,
    multiply_add,
    store,
    total,
    wide,
)

_STRETCH = 1024


@kernel("out")
def power_moments(rows: Array, out: Array) -> None:
    """Add the sums of |y|² and |y|⁴ over each row of complex pairs to a row of `out`."""
    for row in range(len(rows)):
        for start in range(0, rows.shape[1], 2 * _STRETCH):
            part, powers, squares = rows[row][start : start + 2 * _STRETCH], f32(0), f32(0)
            for k in range(part.size // 2):
                power = part[2 * k] * part[2 * k] + part[2 * k + 1] * part[2 * k + 1]
                powers, squares = powers + power, squares + power * power
            out[row, 0] += powers
            out[row, 1] += squares


@kernel(allocates=True)
def likeliest_row(pairs: Array, scale: float, log_densities: Array) -> int:
    """Return which row of ln P(cell) fits the symbols best.

    The cells are those of |y|²·scale, and whole wide vectors. The last takes all beyond it.
    """
    counts, best, highest = scratch(log_densities.shape[1]), 0, f32(-3e38)
    for k in range(pairs.size // 2):
        cell = (pairs[2 * k] * pairs[2 * k] + pairs[2 * k + 1] * pairs[2 * k + 1]) * f32(scale)
        counts[min(u64(i32(cell)), u64(counts.size - 1))] += f32(1)
    for row in range(len(log_densities)):
        sums = wide(f32(0))
        for k in range(0, counts.size, WIDE_LANES):
            sums += load_wide(counts, k) * load_wide(log_densities, row * counts.size + k)
        if total(sums) > highest:
            best, highest = row, total(sums)
    return best


@inline
def _rails(pairs: Array, first: int, rails: Array) -> float:
    """Put the real and imaginary parts in two halves from `first` on, and return their energy."""
    real, imaginary, energy = rails[first:], rails[rails.size // 2 + first :], f32(0)
    for k in range(pairs.size // 2):
        real[k], imaginary[k] = pairs[2 * k], pairs[2 * k + 1]
        energy += pairs[2 * k] * pairs[2 * k] + pairs[2 * k + 1] * pairs[2 * k + 1]
    return float(energy) + 1e-30


@kernel(allocates=True)
def shared_power(early: Array, late: Array, first: int, last: int, least: float) -> float:
    """Return the sum of those |correlation|² above `least`, from lag `first` to `last`.

    The rows are complex pairs, and count as having unit energy.
    """
    count, lead = early.size // 2, max(-first, 0)
    size = 2 * WIDE_LANES * ((lead + count + last) // WIDE_LANES + 3)
    x, y = scratch(size), scratch(size)
    energies, sums, shared = _rails(early, 0, x) * _rails(late, lead, y), scratch(8), 0.0
    for lag in range(first, last + 1, 4):
        a = b = c = d = wide(0j)
        for k in range(0, count, WIDE_LANES):
            known, at = conjugate(load_wide_rails(x, k)), lead + lag + k
            a, b = (
                multiply_add(known, load_wide_rails(y, at), a),
                multiply_add(known, load_wide_rails(y, at + 1), b),
            )
            c = multiply_add(known, load_wide_rails(y, at + 2), c)
            d = multiply_add(known, load_wide_rails(y, at + 3), d)
        store(sums, 0, four_totals(a, b, c, d))
        for k in range(min(4, last + 1 - lag)):
            power = (np.float64(sums[2 * k]) ** 2 + np.float64(sums[2 * k + 1]) ** 2) / energies
            shared += power if power > least else 0.0
    return shared
