"""Phase rotations: frequency shifts, laser phase noise and unwrapping."""

import math

import numpy as np

from intradyne import kernels
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, as_complex, floats
from intradyne.core.stream import Step

_NO_STEPS = np.empty(0, np.float32)


def rotate(samples: Array, phase: Array, sign: float = 1.0) -> Array:
    """Return samples × exp(j·sign·phase), for one phase row or one for each mode."""
    source, phase = as_complex(samples), np.ascontiguousarray(phase, np.float64)
    out = np.empty_like(source)
    if phase.ndim == 1:
        kernels.mixing.rotate(floats(source), phase, float(sign), floats(out))
    else:
        for mode, row in enumerate(phase):
            one = slice(mode, mode + 1)
            kernels.mixing.rotate(floats(source[one]), row, float(sign), floats(out[one]))
    return out


def angle(real: Array, imaginary: Array, factor: float = 1.0) -> Array:
    """Return `factor` times the float32 angles, several times as fast as NumPy does."""
    i, q = (np.ascontiguousarray(part, np.float32).ravel() for part in (real, imaginary))
    out = np.empty(real.shape, np.float32)
    kernels.mixing.angle(i, q, float(factor), out.ravel())
    return out


def unwrap(phase: Array, period: float, previous: Array) -> Array:
    """Return float64 rows with no step above half a period, continuing from `previous`."""
    out = np.empty(phase.shape)
    for row, last, target in zip(phase, previous, out, strict=True):
        kernels.mixing.unwrap(np.ascontiguousarray(row, np.float32), period, float(last), target)
    return out


def oscillator(
    frequency: float,
    sample_rate: float,
    linewidth: float = 0.0,
    random: RandomStream | None = None,
    gain: float = 1.0,
) -> Step:
    """Return the step that shifts a signal up by `frequency`, and scales it by `gain`.

    With `random`, the phase starts anywhere, and its variance grows by 2π·linewidth per second.
    """
    drift = 2 * math.pi * frequency / sample_rate
    deviation = math.sqrt(2 * math.pi * linewidth / sample_rate)
    phase = random.generator().uniform(0, 2 * math.pi) if random and linewidth else -drift
    position = 0

    def step(samples: Array, last: bool) -> Array:
        nonlocal phase, position
        count = samples.shape[1]
        if not count or not (drift or deviation):
            return as_complex(samples if gain == 1 else samples * np.float32(gain))
        steps = random.normal(count, deviation, position) if random and deviation else _NO_STEPS
        out = np.empty_like(source := as_complex(samples))
        phase = kernels.mixing.oscillate(floats(source), steps, drift, phase, gain, floats(out))
        phase, position = phase % (2 * math.pi), position + count
        return out

    return step
