"""The symmetric split-step solver of the nonlinear Schrödinger and Manakov equations.

Light travels only so far sideways in time, so a long record is cut into overlapping blocks that
each go through all the steps alone. They stay in the cache, suit any length, and need no locks.
"""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from intradyne import kernels
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.signal import Array, as_complex
from intradyne.core.spans import MANAKOV_FACTOR, Span

MOST_STEPS = 10**7

_SMALLEST_BLOCK = 2**12
_WORTH_THREADS = 2**22  # samples times steps: about 20 ms
_ERROR_SCALE = 28.0  # fitted to the errors that test_split_step.py measures
_PROFILE_MARGIN = 1.25  # A span that is bright at both ends errs more than that fit says.


class Steps(NamedTuple):
    """Linear stretches, with a Kerr rotation between each and the next. The power stays level."""

    lengths: Array
    kerr: Array
    """γ times the effective length that each stands for, in rad/W."""

    def then(self, other: "Steps") -> "Steps":
        joint = [self.lengths[-1] + other.lengths[0]]
        lengths = np.concatenate([self.lengths[:-1], joint, other.lengths[1:]])
        return Steps(lengths, np.concatenate([self.kerr, other.kerr]))

    def backwards(self) -> "Steps":
        return Steps(-self.lengths[::-1], -self.kerr[::-1])


def plan_steps(span: Span, count: int, *, graded: bool = True) -> Steps:
    """Return `count` steps through a span, each with its Kerr effect at its centre of power.

    Graded steps grow as the cube root of the loss, which gives the least error for their number.
    """
    if span.gains_db:
        return _steps_along_profile(span, count, graded)
    shares, loss = np.linspace(0, 1, count + 1), span.attenuation * span.length
    if loss < 1e-4:
        edges, weights = shares, np.diff(shares) * span.effective_length
        centres = (edges[1:] + edges[:-1]) / 2
    else:
        edges = -3 / loss * np.log1p(shares * math.expm1(-loss / 3)) if graded else shares
        widths = np.diff(edges)
        weights = -np.exp(-loss * edges[:-1]) * np.expm1(-loss * widths) / span.attenuation
        centres = edges[:-1] + 1 / loss - widths / np.expm1(loss * widths)
    return Steps(np.diff(centres, prepend=0, append=1) * span.length, span.nonlinearity * weights)


def _steps_along_profile(span: Span, count: int, graded: bool) -> Steps:
    """The same rule for any power profile, with sums over thin slices for the closed forms."""
    places, powers = span.slices(max(2048, 16 * count))
    bounds = np.linspace(0, span.length, len(places) + 1)

    def integral(values: Array) -> Array:
        return np.asarray(np.concatenate([[0], np.cumsum(values)]) * bounds[1])

    pace = integral(np.cbrt(powers)) if graded else bounds
    edges = np.interp(np.linspace(0, pace[-1], count + 1), pace, bounds)
    weights, moments = (
        np.diff(np.interp(edges, bounds, integral(each))) for each in (powers, powers * places)
    )
    lengths = np.diff(moments / weights, prepend=0, append=span.length)
    return Steps(lengths, span.nonlinearity * weights)


def steps_for(span: Span, edges: tuple[float, float], error_db: float, left: float = 1.0) -> int:
    """Return how many graded steps keep the error `error_db` below the nonlinear distortion.

    The error's amplitude goes as the square of the step, times the commutators of the two
    operators: the phase mismatch between the spectrum's `edges`, times itself and the Kerr phase.
    For a later part of a span, `left` is the share of its launch power that gets there.
    """
    low, high = (2 * math.pi * edge for edge in edges)
    beta2 = max(abs(span.curve.beta2 + span.curve.beta3 * omega) for omega in (low, high))
    mismatch = beta2 * (high - low) ** 2
    rate = math.sqrt(mismatch * (mismatch + 100 * abs(span.nonlinearity) * span.power))
    reach = span.profile_integral(1 / 3) * left ** (1 / 3)
    reach *= _PROFILE_MARGIN if span.gains_db else 1
    return max(1, math.ceil(reach * rate / (_ERROR_SCALE * 10 ** (error_db / 40))))


def split_step(
    samples: Array, sample_rate: float, curve: DispersionCurve, steps: Steps, dgd: float = 0.0
) -> Array:
    """Propagate one period of a field in one or two polarizations.

    `curve` is the dispersion of a metre, and `dgd` how much a metre delays the first mode more.
    """
    source = as_complex(samples)
    modes, length = source.shape
    reach = abs(steps.lengths.sum()) * (curve.reach(sample_rate) + abs(dgd)) * sample_rate
    size, margin = _blocks(length, math.ceil(reach + 16 * math.sqrt(reach) + 64))
    turns, plan = _turns(curve, dgd, size, sample_rate), kernels.fourier.convolution.plan(size)
    kerr = (steps.kerr * (MANAKOV_FACTOR if modes > 1 else 1) / (-2 * math.pi)).astype(np.float32)
    lengths, out = np.ascontiguousarray(steps.lengths, np.float64), np.empty_like(source)

    def solve(starts: range) -> None:
        work = kernels.compiler.aligned_zeros(modes, 2 * size)
        responses = kernels.compiler.aligned_zeros(len(turns), 2 * size)
        block = work.view(np.complex64)
        for start in starts:
            _copy_periodic(source, start - margin, block)
            kernels.fourier.split_step.propagate(work, plan, turns, lengths, kerr, responses)
            target = out[:, start : start + size - 2 * margin]
            target[:] = block[:, margin : margin + target.shape[1]]

    starts = range(0, length, size - 2 * margin)
    threads = min(_free_cores(), len(starts)) if length * len(kerr) >= _WORTH_THREADS else 1
    if threads == 1:
        solve(starts)
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(solve, (starts[first::threads] for first in range(threads))))
    return out


def _blocks(length: int, margin: int) -> tuple[int, int]:
    """Return the quickest block size, and its margin: none if it is the whole period."""

    def work(size: int, margin: int) -> float:
        # The second logarithm stands for the caches that a larger block outgrows.
        return math.ceil(length / (size - 2 * margin)) * size * math.log2(size) ** 2

    smallest = max(_SMALLEST_BLOCK, 1 << (2 * margin).bit_length())
    choices = [(smallest << doublings, margin) for doublings in range(8)]
    if length & (length - 1) == 0 and length >= kernels.fourier.convolution.SMALLEST_SIZE:
        choices.append((length, 0))
    return min(choices, key=lambda choice: work(*choice))


def _copy_periodic(source: Array, first: int, block: Array) -> None:
    done = 0
    while done < block.shape[1]:
        part = source[:, (first + done) % source.shape[1] :][:, : block.shape[1] - done]
        block[:, done : done + part.shape[1]] = part
        done += part.shape[1]


@lru_cache(maxsize=4)
def _turns(curve: DispersionCurve, dgd: float, size: int, sample_rate: float) -> Array:
    frequencies = np.fft.fftfreq(size, 1 / sample_rate)[
        kernels.fourier.convolution.plan(size).order
    ]
    delays = [dgd / 2, -dgd / 2] if dgd else [0.0]
    return np.array([curve.phase(frequencies) / (2 * np.pi) - d * frequencies for d in delays])


def _free_cores() -> int:
    """Return 1 in a worker, whose limits say that the other cores run trials of their own."""
    from loky import cpu_count

    limits = (os.environ.get(f"{library}_NUM_THREADS", "") for library in ("OMP", "NUMBA"))
    return max(1, min([int(limit) for limit in limits if limit.isdigit()] or [cpu_count()]))
