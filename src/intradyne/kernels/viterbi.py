"""Viterbi detection of real levels x behind z[k] = x[k] + a·x[k − 1].

The path is free at both ends, and z[0], which holds a level from before it, is not used.
"""

import numpy as np

from intradyne.kernels.compiler import Array, kernel, u64


@kernel("out")
def duobinary(z: Array, level: float, out: Array) -> None:
    """Decide between ∓level, for a = 1. The branch metrics are level ∓ z and 0: no products."""
    low = high = 0.0
    for k in range(1, z.size):
        value = z[u64(k)]
        stay_low, stay_high = low + (level + value), high + (level - value)
        out[u64(k)] = (high < stay_low) + 2 * (stay_high < low)
        low, high = min(stay_low, high), min(stay_high, low)
    state = int(high < low)
    for k in range(z.size - 1, -1, -1):
        survivors = out[u64(k)]
        out[u64(k)] = state
        state = (survivors >> state) & 1


@kernel("out")
def any_levels(z: Array, levels: Array, penalties: Array, a: float, out: Array) -> None:
    """Write the index of each level on the path of least squared distance and penalties."""
    count = levels.size
    survivors = np.empty((z.size, count), np.uint8)
    metrics, before, echoes = np.zeros(count), np.zeros(count), a * levels
    for k in range(1, z.size):
        for state in range(count):
            before[state] = metrics[state]
        for state in range(count):
            rest = z[u64(k)] - levels[state]
            least, best = before[0] + (rest - echoes[0]) ** 2, 0
            for source in range(1, count):
                metric = before[u64(source)] + (rest - echoes[u64(source)]) ** 2
                best = source if metric < least else best
                least = min(metric, least)
            metrics[state], survivors[u64(k), state] = least + penalties[state], best
    state = 0
    for other in range(count):
        state = other if metrics[other] < metrics[state] else state
    for k in range(z.size - 1, -1, -1):
        out[u64(k)] = state
        state = survivors[u64(k), u64(state)]
