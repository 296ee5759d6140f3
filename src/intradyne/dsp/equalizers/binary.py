"""Blind convergence on BPSK, where a constant modulus is not enough.

Two BPSK sources a quarter turn apart add up to a constant modulus, and so does one with its own
echo. Only the carrier's phase tells such a mix from a source, so the filter needs a loop for it.
"""

import math

import numpy as np

from intradyne.core.signal import Array, as_complex
from intradyne.dsp.carrier.frequency import line_spectrum
from intradyne.dsp.carrier.phase_loop import loop_gains
from intradyne.dsp.equalizers.adaptive_filter import AdaptiveFilter
from intradyne.dsp.equalizers.error_rules import ErrorRule
from intradyne.dsp.equalizers.locked_filter import LockedFilter
from intradyne.dsp.equalizers.separation import recentre, repeated_outputs, restart
from intradyne.operators.spectra import peak_position

_LOOP_SYMBOLS = 24
_MOST_ROUNDS = 8


def separate_binary(
    start: AdaptiveFilter, samples: Array, rule: ErrorRule, step: float, block: int, stage: str
) -> tuple[LockedFilter, Array]:
    """Sweep both ways on decisions. Return the filter for the first sample, and its outputs."""
    modes, _, length = start.taps.shape
    carrier = np.tile([0, _advance(samples * np.float32(start.gain), start.stride)], (modes, 1))
    butterfly = LockedFilter(start, np.zeros((modes, 1), np.complex64), 0, carrier)
    butterfly.loop_gains, butterfly.derotates = (loop_gains(1 / _LOOP_SYMBOLS)[0], 0.0), False
    sweeps = 2 * math.ceil(4 / (step * samples.shape[1] / start.stride))
    for _ in range(_MOST_ROUNDS):
        for sweep in range(min(sweeps, 16)):
            symbols = butterfly.sweep(samples, rule, step, block, backwards=sweep % 2 == 1)
            butterfly.check_stable(stage)
        if repeated := repeated_outputs(symbols, length):
            restart(butterfly, repeated)
        elif not recentre(butterfly):
            break
    butterfly.loop_gains = loop_gains(1 / _LOOP_SYMBOLS)
    butterfly.sweep(samples, rule, step / 2, block)
    return butterfly, butterfly.sweep(samples, rule, step / 5, block, backwards=True)


def _advance(samples: Array, stride: int) -> float:
    """Return the frequency offset in radians per symbol, from the line in products of samples.

    The square of one mode has none in a circular state, so the other modes and delays count too.
    """
    count = samples.shape[1] // stride - 1
    rows = [samples[:, lag : lag + count * stride : stride] for lag in (0, stride // 2, stride)]
    products = rows[0][:2, None] * np.concatenate(rows)
    spectrum = line_spectrum(as_complex(products.reshape(-1, count)))
    return math.pi * peak_position(spectrum) / len(spectrum)
