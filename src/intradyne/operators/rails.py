"""The I and Q rails of a complex signal, treated as two real ones."""

import math

import numpy as np

from intradyne import kernels
from intradyne.core.signal import Array, Signal, as_complex, floats
from intradyne.core.stream import Step, unchanged
from intradyne.core.units import from_db
from intradyne.operators.resampling import Interpolator

SKEW_TAPS = 32
_IDLE_QUADRATURE = 0.2  # of the power; a DAC of 3 bits leaves half as much noise on an idle Q
EMPTY_RAIL = 1e-9
"""Of the power. Filtering leaves rounding errors on the Q of a real format."""


def traces(samples: Array) -> Array:
    """Return each mode's I and Q as real rows."""
    return np.stack([samples.real, samples.imag], axis=1).reshape(2 * len(samples), -1)


def to_rails(samples: Array) -> Array:
    """Return real rows: each mode's I and Q, or the modes themselves if they are real."""
    return traces(samples) if samples.dtype.kind == "c" else samples


def from_rails(rails: Array, like: Signal) -> Array:
    """Undo `to_rails`."""
    return rails[::2] + 1j * rails[1::2] if like.is_complex else rails


def rail_power(signal: Signal) -> float:
    """Return the signal's mean power on a rail. A Q that carries nothing doesn't count."""
    # The Q of a real format isn't zero: it holds a filter's rounding and a converter's noise.
    quadrature = signal.modes * float(np.mean(signal.samples.imag**2))
    is_driven = quadrature > _IDLE_QUADRATURE * signal.power
    return signal.signal_power / (signal.modes * (2 if is_driven else 1))


def rail_moments(samples: Array) -> Array:
    """Return, for each mode, the means of I, Q, I², Q² and I·Q."""
    count = max(samples.shape[1], 1)
    return rail_sums(samples, count)[:, 0] / count


def rail_sums(samples: Array, size: int) -> Array:
    """Return the sums of those over each `size` samples, as (modes, parts, 5).

    One part more than the whole ones holds what is left over, if anything.
    """
    sums = np.zeros((len(samples), samples.shape[1] // size + 1, 5))
    kernels.sums.rail_moments(as_complex(samples), size, sums)
    return sums


def mix_rails(samples: Array, affine: Array) -> Array:
    """Map each (I, Q) to affine · (I, Q, 1), with one 2×3 matrix or one for each mode."""
    source = as_complex(samples)
    out = np.empty_like(source)
    matrices = np.empty((len(source), 2, 3), np.float32)
    matrices[:] = affine
    for row, matrix, target in zip(floats(source), matrices, floats(out), strict=True):
        kernels.mixing.mix_rails(row, matrix, target)
    return out


def imbalance_gains(imbalance_db: float) -> tuple[float, float]:
    """Return the gains of I and Q that keep the power, with I stronger by `imbalance_db`."""
    quadrature = math.sqrt(2 / (1 + from_db(imbalance_db)))
    return quadrature * math.sqrt(from_db(imbalance_db)), quadrature


def delay_quadrature(delays: Array) -> Step:
    """Return the step that delays each mode's Q rail by its number of samples, and leaves I."""
    if not delays.any():
        return unchanged
    interpolator = Interpolator(SKEW_TAPS)
    rails = [[interpolator.step(1.0, -shift) for shift in (0.0, delay)] for delay in delays]
    waiting: list[list[Array]] = [[np.empty(0, np.float32)] * 2 for _ in delays]

    def step(samples: Array, last: bool) -> Array:
        for row, steps, queue in zip(samples, rails, waiting, strict=True):
            for rail, part in enumerate((row.real, row.imag)):
                queue[rail] = np.concatenate([queue[rail], steps[rail](part[None], last)[0]])
        count = min(len(rail) for queue in waiting for rail in queue)
        out = np.array([i[:count] + 1j * q[:count] for i, q in waiting], np.complex64)
        for queue in waiting:
            queue[:] = [rail[count:] for rail in queue]
        return out

    return step
