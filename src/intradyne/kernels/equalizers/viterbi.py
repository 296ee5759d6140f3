"""Viterbi detection of real levels x behind z[k] = x[k] + a·x[k − 1].

`reduced_state` takes longer responses. In the others the path is free at both ends,
and z[0], which holds a level from before it, is not used.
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


@kernel("out", allocates=True)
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


@kernel("out", allocates=True)
def reduced_state(z: Array, levels: Array, taps: Array, states: int, out: Array) -> None:
    """Decide behind any response that starts with 1, which is silent ahead of z[0].

    A state's digits are its last levels, the newest lowest, and each survivor keeps its own past.
    """
    count, memory = levels.size, taps.size - 1
    branches = np.empty((z.size, states), np.uint16)
    metrics, before = np.zeros(states), np.zeros(states)
    past, older = np.zeros((states, memory)), np.zeros((states, memory))
    for k in range(z.size):
        metrics, before, past, older = before, metrics, older, past
        for state in range(states):
            metrics[state] = 1e300
        for source in range(states):
            rest = z[k] + 0.0
            for lag in range(memory):
                rest -= taps[lag + 1] * older[source, lag]
            for level in range(count):
                branch, metric = (
                    source * count + level,
                    before[source] + (rest - levels[level]) ** 2,
                )
                if metric < metrics[branch % states]:
                    metrics[branch % states], branches[k, branch % states] = metric, branch
        for state in range(states):
            source = branches[k, state] // count
            past[state, 0] = levels[branches[k, state] % count]
            for lag in range(1, memory):
                past[state, lag] = older[source, lag - 1]
    state = 0
    for other in range(states):
        state = other if metrics[other] < metrics[state] else state
    for k in range(z.size - 1, -1, -1):
        out[k] = branches[k, state] % count
        state = branches[k, state] // count
