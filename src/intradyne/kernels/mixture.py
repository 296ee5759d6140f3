"""Gaussian mixtures whose centres are a constellation: a round of fitting, and tables of them."""

import math

import numpy as np

from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, u64
from intradyne.kernels.elementary import exp2, log
from intradyne.kernels.vector import widen_loops

_CHUNK = 256


@kernel(allocates=True)
def moments(rails: Array, points: Array, width: float) -> tuple[float, float, complex, float]:
    """Return four sums over the samples y, whose I and Q are the two rows of `rails`.

    They are ln Σ prior·exp(−|y − p|²/width), and the posterior means of |y − p|², (y − p)·conj(p)
    and |p|². A row of `points` is I, Q and log2 of the prior.
    """
    sharpness = f32(1 / (width * math.log(2)))
    sums = np.empty((6, _CHUNK), f32)
    best, total, squares, along, across, energies = (
        sums[0],
        sums[1],
        sums[2],
        sums[3],
        sums[4],
        sums[5],
    )
    likelihood = distance = energy = 0.0
    product = 0j
    for start in range(0, rails.shape[1], _CHUNK):
        x, y, count = rails[0, start:], rails[1, start:], min(_CHUNK, rails.shape[1] - start)
        for k in range(count):
            best[k] = f32(-3e38)
            total[k] = squares[k] = along[k] = across[k] = energies[k] = f32(0)
        for label in range(points.shape[0]):
            i, q, prior = points[label, 0], points[label, 1], points[label, 2]
            for k in range(count):
                a, b = x[k] - i, y[k] - q
                best[k] = max(best[k], prior - sharpness * (a * a + b * b))
        for label in range(points.shape[0]):
            i, q, prior = points[label, 0], points[label, 1], points[label, 2]
            for k in range(count):
                a, b = x[k] - i, y[k] - q
                weight = exp2(min(prior - sharpness * (a * a + b * b) - best[k], f32(0)))
                total[k] += weight
                squares[k] += weight * (a * a + b * b)
                along[k] += weight * (a * i + b * q)
                across[k] += weight * (b * i - a * q)
                energies[k] += weight * (i * i + q * q)
        for k in range(count):
            share = f32(1) / total[k]
            likelihood += log(total[k]) + best[k] * f32(math.log(2))
            distance += squares[k] * share
            product += complex(along[k] * share, across[k] * share)
            energy += energies[k] * share
    return likelihood, distance, product, energy


@inline
def _cell(value: float, scale: float, side: int) -> int:
    result: int = i32(min(max(value * f32(scale) + f32(0.5) * f32(side), f32(0)), f32(side - 1)))
    return result


@kernel("out")
def locate(pairs: Array, scale: float, side: int, out: Array) -> None:
    """Write each symbol's index in a square table that has 0 in its middle."""
    widen_loops()
    for k in range(out.size):
        out[k] = _cell(pairs[2 * k], scale, side) * i32(side) + _cell(pairs[2 * k + 1], scale, side)


@kernel()
def mean_at(table: Array, indices: Array) -> float:
    """Return the mean of a flat table's entries at the indices that `locate` gave."""
    summed = 0.0
    for k in range(indices.size):
        summed += table[u64(indices[k])]
    return summed / indices.size
