"""Shaping in a capture: its square QAM, and the entropy of its Maxwell–Boltzmann priors.

At unit power, the entropy sets the distance between the points. So a grid of entropies is searched
for the one whose points show, and the symbols' energy in units of that distance gives the rest.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from intradyne.core.chain import Chain
from intradyne.core.errors import LockError
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Signal
from intradyne.dsp.carrier.frequency import FineFrequencyOffset
from intradyne.dsp.carrier.phase_search import BlindPhaseSearch
from intradyne.dsp.equalizers.blind import BlindEqualizer
from intradyne.dsp.equalizers.separation import kurtosis
from intradyne.dsp.equalizers.widely_linear import WidelyLinearEqualizer
from intradyne.lab.blind.likelihood import evidence_of
from intradyne.metrics.likelihood import fit_mixture
from intradyne.modulation.constellation import Constellation
from intradyne.operators.rotation import rotate

_FAMILIES = ("16qam", "64qam", "256qam")
_MOST_SHAPING, _LEAST_SHAPING = 1.5, 0.04  # bits below a family's own
_UNSHAPED, _NEAR_GAUSSIAN = 1.46, 1.7  # the kurtosis of uniform QAM is at most 1.4, without noise
_MOST_NOISE = 1.3  # by which noise at 9 dB lowers the kurtosis's distance from 2
_SEARCHED, _FITTED = 4096, 32768  # symbols
_LEAST_LEAD = 0.06  # bits a symbol; OFDM was seen to reach 0.035


class Shaping(NamedTuple):
    constellation: Constellation
    symbols: Array
    """With their phase recovered."""


def find_shaping(timed: Signal, symbol_rate: float, opened: Signal | None) -> Shaping | None:
    """Return the likeliest shaped format, if any. `opened` is what the constant modulus gave."""
    if opened is not None and kurtosis(opened.samples).max() < _UNSHAPED:
        return None
    if opened is None or kurtosis(opened.samples).max() > _NEAR_GAUSSIAN:
        usual = Constellation(name="64qam", entropy=5.3)
        chain = Chain(
            [BlindEqualizer(adaptation="auto")], constellation=usual, symbol_rate=symbol_rate
        )
        try:
            opened = chain(timed)
        except LockError:
            return None
    contrast = 2 - float(kurtosis(opened.samples).mean())
    uncertainty = 8 / math.sqrt(opened.samples.size)  # Four deviations of a kurtosis near 2.
    candidates = [
        each.constellation
        for name in _FAMILIES
        for each in _grid(name)[1:]
        if uncertainty < contrast
        and contrast - uncertainty < each.contrast < _MOST_NOISE * contrast + uncertainty
    ]
    if not candidates or opened.length < _SEARCHED // 2:
        return None
    symbols = _middle(opened, _FITTED)
    evidence = {each: _evidence(symbols, each) for each in candidates}
    best = max(evidence, key=evidence.__getitem__)
    # Strong shaping fits any Gaussian signal, such as OFDM, but only points need their phases.
    if evidence[best] - _evidence(_scrambled(symbols), best) < _LEAST_LEAD * symbols.modes:
        return None
    search = BlindPhaseSearch(constellation=best, window="auto")
    sharpening = WidelyLinearEqualizer(constellation=best, adaptation="auto", taps=15)
    rows = sharpening(search(_centred(symbols, best))).samples
    fitted = _fitted(rows, best)
    return Shaping(fitted, rows) if fitted.information < fitted.bits - _LEAST_SHAPING else None


class _GridPoint(NamedTuple):
    constellation: Constellation
    spacing: float
    contrast: float
    """How far its kurtosis is below that of noise."""


@cache
def _grid(name: str) -> list[_GridPoint]:
    """Return entropies from the uniform one down, whose outer points lie well within a spacing."""
    uniform = Constellation.of(name)
    deficits = _MOST_SHAPING * np.linspace(0, 1, round(2.5 * math.sqrt(uniform.order))) ** 2
    formats = (uniform.replace(entropy=float(uniform.bits - each)) for each in deficits)
    return [_GridPoint(f, f.geometry.spacing, 2 - f.geometry.kurtosis) for f in formats]


def _middle(symbols: Signal, count: int) -> Signal:
    start = max(symbols.length - count, 0) // 2
    return symbols.section(start, start + count)


def _scrambled(symbols: Signal) -> Signal:
    phases = RandomStream().child("phases").generator().uniform(0, 2 * np.pi, symbols.length)
    return symbols.with_samples(rotate(symbols.samples, phases))


def _centred(symbols: Signal, constellation: Constellation) -> Signal:
    return FineFrequencyOffset(constellation=constellation, method="auto")(symbols)


def _evidence(symbols: Signal, constellation: Constellation) -> float:
    search = BlindPhaseSearch(constellation=constellation, test_phases=32)
    rows = search(_middle(_centred(symbols, constellation), _SEARCHED)).samples
    return float(evidence_of(rows, constellation).sum())


def _fitted(rows: Array, constellation: Constellation) -> Constellation:
    """Match the mean energy, which is the maximum-likelihood estimate of such priors."""
    assert constellation.name is not None
    grid = _grid(constellation.name)
    depths = [math.sqrt(constellation.bits - each.constellation.information) for each in grid]
    for _ in range(3):
        fits = [fit_mixture(row, constellation) for row in rows]
        energies = [
            np.mean(np.abs(row / fit.gain) ** 2) - fit.variance
            for row, fit in zip(rows, fits, strict=True)
        ]
        spacing = constellation.geometry.spacing / math.sqrt(max(np.mean(energies), 1e-3))
        depth = float(np.interp(spacing, [each.spacing for each in grid], depths))
        before = constellation
        constellation = before.replace(entropy=round(constellation.bits - depth**2, 2))
        if constellation == before:
            break
    return constellation
