"""Blind convergence of a butterfly, with every output on a source of its own."""

import math
from itertools import combinations
from operator import mul

import numpy as np

from intradyne import kernels
from intradyne.core.signal import Array
from intradyne.dsp.equalizers.adaptive_filter import AdaptiveFilter
from intradyne.dsp.equalizers.error_rules import constant_modulus, ring_variance, unordered_pairs
from intradyne.modulation.constellation import Constellation

_FEW_TAPS = 3
_ECHO_LAGS = 16
_PROBE = 4096  # symbols on which outputs are judged
_SAME_SOURCE = 0.1  # of an output's power, explained by another output


def kurtosis(symbols: Array) -> Array:
    """Return E|y|⁴/(E|y|²)² of each row: 2 for noise, and lower the better a source stands out."""
    moments = np.zeros((len(symbols), 2))
    kernels.equalizers.radii.power_moments(unordered_pairs(symbols), moments)
    count, sums = symbols.shape[1], moments.tolist()
    return np.array([count * b / a**2 if 0 < b < math.inf else math.inf for a, b in sums])


def _shared_power(early: Array, late: Array, first: int, last: int) -> float:
    """Return the fraction of power that one row repeats of another, `first` to `last` later.

    The rows of a backward sweep are read backwards, so their lags have the other sign.
    """
    x, y = (unordered_pairs(row[:_PROBE]) for row in (early, late))
    # Lags that noise could explain are left out, or long filters would always look related.
    return kernels.equalizers.radii.shared_power(x, y, first, last, 12 / min(len(early), _PROBE))


def blur(symbols: Array, constellation: Constellation) -> float:
    """Return a blind measure of the noise and interference in the worst row."""
    # No filter can bring independent symbols below their own kurtosis.
    least = constellation.geometry.kurtosis - 0.01
    return max(
        ring_variance(row, constellation)
        + _shared_power(row, row, 1, _ECHO_LAGS)
        + max(least - value, 0) / 2
        for row, value in zip(symbols, kurtosis(symbols).tolist(), strict=True)
    )


def repeated_outputs(symbols: Array, lags: int) -> list[int]:
    """Return the outputs that repeat a cleaner one."""
    shared = {}
    for i, k in combinations(range(len(symbols)), 2):
        shared[i, k] = shared[k, i] = _shared_power(symbols[i], symbols[k], -lags, lags)
    if max(shared.values(), default=0) < _SAME_SOURCE:
        return []
    kept: list[int] = []
    for output in np.argsort(kurtosis(symbols)).tolist():
        if all(shared[output, other] < _SAME_SOURCE for other in kept):
            kept.append(output)
    return [output for output in range(len(symbols)) if output not in kept]


def separate(
    butterfly: AdaptiveFilter,
    samples: Array,
    constellation: Constellation,
    step: float,
    block: int,
    stage: str,
    is_brief: bool = False,
) -> tuple[Array, float]:
    """Open the eye with the constant-modulus rule, and return the outputs and their `blur`.

    A few taps go first, and are kept if all the taps give no sharper rings. Spare taps add noise,
    and on QAM made from a PRBS they learn the pattern's own rule, which lowers the rule's cost.
    If `is_brief`, all the taps get only one sweep unless that improves on the few.
    """
    modes, _, length = butterfly.taps.shape
    if length <= _FEW_TAPS:
        symbols = _converge(butterfly, samples, constellation, step, block, stage)
        return symbols, blur(symbols, constellation)
    short = AdaptiveFilter(modes, _FEW_TAPS, butterfly.stride, butterfly.gain)
    first = _converge(short, samples, constellation, step, block, stage, most_sweeps=6)
    padded = np.zeros_like(butterfly.taps)
    padded[:, :, (length - _FEW_TAPS) // 2 : (length + _FEW_TAPS) // 2] = short.taps
    separated = not repeated_outputs(first, length)
    if separated:
        butterfly.taps = padded.copy()
    reached = kurtosis(first).tolist() if separated and is_brief else None
    second = _converge(butterfly, samples, constellation, step, block, stage, reached=reached)
    second_blur = blur(second, constellation)
    if separated and (first_blur := blur(first, constellation)) < second_blur:
        butterfly.taps = padded
        return first, first_blur
    return second, second_blur


def _converge(
    butterfly: AdaptiveFilter,
    samples: Array,
    constellation: Constellation,
    step: float,
    block: int,
    stage: str,
    most_sweeps: int = 24,
    reached: list[float] | None = None,
) -> Array:
    """Sweep with the constant-modulus rule until the outputs stop improving, and return them.

    `reached` is the kurtosis that the taps give already, so that one sweep may be enough.
    """
    rule, (modes, _, length) = constant_modulus(constellation), butterfly.taps.shape
    best, restarts = reached or [math.inf] * modes, 0
    contrast = max(2 - constellation.geometry.kurtosis, 0.02)
    for sweep in range(most_sweeps):
        symbols = butterfly.sweep(samples, rule, step, block, backwards=sweep % 2 == 1)
        butterfly.check_stable(stage)
        values, repeated = kurtosis(symbols).tolist(), repeated_outputs(symbols, length)
        sharpest = 2 - min(values)
        lagging = [output for output, value in enumerate(values) if 2 - value < 0.7 * sharpest]
        settled = all(now > then - 0.02 * contrast for now, then in zip(values, best, strict=True))
        best = list(map(min, best, values))
        if (repeated or (lagging and (settled or sweep == 1))) and restarts < 2 * modes:
            restart(butterfly, repeated or lagging)
            best, restarts = [math.inf] * modes, restarts + 1
        elif sweep < 12 and recentre(butterfly):
            continue
        elif settled and (max(values) < 2 - 0.6 * contrast or sweep > 6):
            break
    return symbols


def restart(butterfly: AdaptiveFilter, outputs: list[int]) -> None:
    """Point each of `outputs` at what the others leave over, frequency by frequency."""
    modes, _, length = butterfly.taps.shape
    spectra = np.moveaxis(np.fft.fft(butterfly.taps, 4 * length), 2, 0)
    centre = np.exp(-2j * np.pi * np.fft.fftfreq(4 * length) * (length // 2))
    taken = [output for output in range(modes) if output not in outputs]
    for output in outputs:
        basis, _ = np.linalg.qr(np.swapaxes(spectra[:, taken], 1, 2))
        leftover = np.eye(modes) - basis @ np.swapaxes(basis, 1, 2).conj()
        column = leftover[:, :, np.argmax(np.diagonal(leftover, 0, 1, 2).real.sum(axis=0))]
        norms = np.linalg.norm(column, axis=1, keepdims=True)
        spectra[:, output] = column / np.maximum(norms, 0.3) * centre[:, None]
        butterfly.taps[output] = np.fft.ifft(spectra[:, output], axis=0)[:length].T
        taken.append(output)


def recentre(butterfly: AdaptiveFilter) -> bool:
    """Move taps that have settled off-centre back by whole symbols; say whether any moved."""
    length, moved = butterfly.taps.shape[2], False
    energies = np.vecdot(butterfly.taps.mT, butterfly.taps.mT).real.tolist()
    for taps, energy in zip(butterfly.taps, energies, strict=True):
        offset = sum(map(mul, energy, range(length))) / (sum(energy) + 1e-20) - length // 2
        if shift := int(offset / butterfly.stride) * butterfly.stride:
            padded = np.pad(taps, ((0, 0), (length, length)))
            taps[:], moved = padded[:, length + shift : 2 * length + shift], True
    return moved
