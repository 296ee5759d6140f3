"""The real-valued equalizer: a linear part, products of samples, and past decisions."""

import numpy as np

from intradyne.kernels.compiler import Array, f32, kernel, u64


@kernel("weights", "past", "out", allocates=True)
def equalize(
    samples: Array,
    stride: int,
    products: Array,
    levels: Array,
    unbias: float,
    step: float,
    weights: Array,
    past: Array,
    out: Array,
) -> None:
    """Fill `out`, with a decision-directed LMS update after each symbol.

    Symbol k's window starts at sample k·stride. The weights are those of the window, a constant,
    the `products` and the `past` decisions, newest first. A product is a row of three places in the
    window, the last of which is −1 if it has only two factors. The `levels` rise.
    """
    terms, fed = products.shape[0], past.size
    taps = weights.size - 1 - terms - fed
    linear, others = weights[:taps], weights[taps:]
    inputs = np.ones(others.size, f32)
    for symbol in range(out.size):
        first = symbol * stride
        for term in range(terms):
            one, two, three = products[term, 0], products[term, 1], products[term, 2]
            product = samples[u64(first + one)] * samples[u64(first + two)]
            inputs[u64(1 + term)] = product * samples[u64(first + three)] if three >= 0 else product
        for age in range(fed):
            inputs[u64(1 + terms + age)] = past[age]
        output = f32(0)
        for tap in range(taps):
            output += linear[u64(tap)] * samples[u64(first + tap)]
        for k in range(others.size):
            output += others[k] * inputs[k]
        out[symbol] = soft = output * f32(unbias)
        nearest = 0
        for level in range(1, levels.size):
            nearest += 2 * soft > levels[level - 1] + levels[level]
        decision = levels[u64(nearest)]
        for age in range(fed - 1, 0, -1):
            past[u64(age)] = past[u64(age - 1)]
        if fed:
            past[0] = decision
        if step:
            change = f32(step) * (decision - output)
            for tap in range(taps):
                linear[u64(tap)] += change * samples[u64(first + tap)]
            for k in range(others.size):
                others[k] += change * inputs[k]
