"""The last of a blind convergence, for formats whose rings the noise hides.

A rule on radii then errs by about the signal's own power, however high the SNR. Every tap that
adapts turns some of that into noise, which dense formats can't bear.
"""

import math

import numpy as np

from intradyne.core.signal import Array
from intradyne.dsp.equalizers.adaptive_filter import AdaptiveFilter
from intradyne.dsp.equalizers.butterfly import delay_energies, step_profile
from intradyne.dsp.equalizers.error_rules import ErrorRule

_SLOWER = 4
_MOST_SLOWINGS = 3
_SIGNIFICANT = 4  # times the median energy of a delay's taps, which is that of their noise
_DEVIATIONS = 2


def settle(
    butterfly: AdaptiveFilter,
    samples: Array,
    rule: ErrorRule,
    step: float,
    share: float,
    block: int,
) -> Array:
    """Quieten the taps, and return the smallest tracking steps that keep up with the channel."""
    count, slow = samples.shape[1] / butterfly.stride, step / 2
    while share and slow * count > 2:
        slow /= 3
        steps = step_profile(butterfly.taps, slow / step) * step
        butterfly.sweep(samples, rule, steps, block)
        butterfly.sweep(samples, rule, steps, block, backwards=True)
    energies = delay_energies(butterfly.taps)
    floor = _SIGNIFICANT * np.median(energies)
    # On a signal that can't be equalized, no tap stands out, and all would be dropped.
    if len(energies) >= 15 and energies.max() > floor:
        butterfly.taps = butterfly.taps * np.float32(np.maximum(1 - floor / (energies + 1e-20), 0))
    steps = step_profile(butterfly.taps, share / 10) * step
    taps, costs = _round_trip(butterfly, samples, rule, steps, block)
    for _ in range(_MOST_SLOWINGS):
        slower_taps, slower_costs = _round_trip(butterfly, samples, rule, steps / _SLOWER, block)
        rises = slower_costs - costs
        if rises.mean() > _DEVIATIONS * rises.std() / math.sqrt(rises.size):
            break
        steps, taps, costs = steps / _SLOWER, slower_taps, slower_costs
    butterfly.taps = taps
    return steps


def _round_trip(
    butterfly: AdaptiveFilter, samples: Array, rule: ErrorRule, steps: Array, block: int
) -> tuple[Array, Array]:
    """Sweep both ways. Return the taps, and how far each output's power is from the mean."""
    butterfly.sweep(samples, rule, steps, block)
    powers = np.abs(butterfly.sweep(samples, rule, steps, block, backwards=True)) ** 2
    return butterfly.taps.copy(), (powers / powers.mean() - 1) ** 2
