"""The decision-directed last stage."""

import math
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from intradyne.core.block import from_link
from intradyne.core.cost import COMPARE, COMPLEX_ADD, Cost, storage
from intradyne.core.model import ADDED
from intradyne.core.quantities import Count, SymbolRate
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step
from intradyne.dsp.checks import require_length, samples_per_symbol, unit_gain
from intradyne.dsp.edges import EdgeAware
from intradyne.dsp.equalizers.adaptive_filter import AdaptiveFilter, filter_cost
from intradyne.dsp.equalizers.butterfly import BlockSize, StepSize, Taps, needed_delays
from intradyne.dsp.equalizers.error_rules import ErrorRule, decision_directed, soft_decisions
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.mixture import variance_at

_MOST_SWEEPS = 16
_ACQUISITION, _PROBE = 16384, 4096
_LEAST_REACH = 7  # symbols to either side
_FEW_POINTS = 16  # Such formats need only half of these symbols, and half of this reach.
_NEGLIGIBLE = 1.3  # times the taps' noise; tracking them would add as much as the excess takes away
_STANDS_OUT = 3  # times the energy of a tap's noise, which no mean over a delay's taps reaches
_SIGNIFICANT = 2  # times the energy of a tap's noise


class WidelyLinearEqualizer(EdgeAware):
    """Widely linear (WL) equalizer, by decision-directed LMS after carrier phase recovery.

    y_o[k] = c_o + Σ (a_oi[t]·x_i[k + t] + b_oi[t]·x_i*[k + t]), over the modes i and centred taps
    t. It corrects the transmitter's IQ imbalance, IQ skew and carrier leak, and the interference
    that the blind equalizer left. For a real-valued format it uses no conjugates, which would only
    discard the noise in Q. Input and output have the same shape, at one sample per symbol.
    Reference: da Silva and Zibar, J. Lightw. Technol. 34, 3577 (2016).

    >>> import numpy as np
    >>> import intradyne as dy
    >>> qam = dy.Constellation(name="16qam")
    >>> sent = qam.map(np.random.default_rng(1).integers(16, size=4096))
    >>> symbols = dy.WidelyLinearEqualizer(constellation=qam, taps=3)(sent + 0.1 * sent.conj())
    >>> bool(np.abs(symbols - sent).max() < 0.02)
    True
    """

    kind = "widely_linear"
    role = "equalizer"

    constellation: Constellation = from_link()
    """Modulation format, whose points are the targets of the adaptation."""
    symbol_rate: SymbolRate | None = from_link(None)
    """Symbol rate of the signal. If it is given, the block checks that its input has one sample per
    symbol."""
    taps: Taps = 39
    """Number of taps in each filter, one symbol apart. They should span twice as many symbols as
    those of the blind equalizer."""
    step: StepSize = 1e-4
    """Step size μ of the LMS while tracking, for a signal of unit power."""
    adaptation: Annotated[Literal["fixed", "auto"], ADDED] = "fixed"
    """Target of the adaptation. "fixed" steers toward the nearest point. "auto" steers toward the
    mean of the points, weighted by their probability in the measured noise, and drops the taps that
    hold only noise. Outer taps that all do so stay at zero. That also works on shaped formats, and
    at the threshold of soft-decision FEC."""
    acquisition_symbols: Annotated[Count, Field(ge=256)] = _ACQUISITION
    """Number of symbols at the start of the record on which the taps first converge, in forward and
    backward passes. With "auto" adaptation, formats of up to 16 points take half of the default."""
    block_size: BlockSize = 16
    """Number of symbols from one tap update to the next."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        require_length(signal, fewest := max(16 * self.taps, 256), "converging")
        edge = self._edge(signal.length, fewest) if self.adaptation == "auto" else 0
        is_halved = self._is_brief and self.acquisition_symbols == _ACQUISITION
        count = _ACQUISITION // 2 if is_halved else self.acquisition_symbols
        start = signal.section(edge, min(edge + count, signal.length - edge))
        gain = unit_gain(start, self.label)
        fir = AdaptiveFilter(signal.modes, self.taps, 1, gain, conjugates=self._conjugates)
        rule, used = self._converge(fir, start.samples)
        follow = fir.follow(rule, self.step * used, self.block_size, hold=edge)
        return fir.watched(follow, self.label, context)

    def output_layout(self, layout: Layout) -> Layout:
        samples_per_symbol(layout, self.symbol_rate or layout.sample_rate, range(1, 2))
        return layout

    def cost(self, layout: Layout) -> Cost:
        # A tap and its conjugate twin are one real 2×2 matrix: the price of one complex tap.
        error = math.log2(self.constellation.order) * COMPARE + 3 * COMPLEX_ADD
        filtering = filter_cost(layout, layout.modes, self.taps, 1, self.block_size)
        twins = storage(2 * layout.modes**2 * self.taps * self._conjugates)
        return filtering + twins + error * (layout.modes * layout.sample_rate)

    @property
    def _is_brief(self) -> bool:
        return self.adaptation == "auto" and self.constellation.order <= _FEW_POINTS

    @property
    def _conjugates(self) -> bool:
        return not self.constellation.geometry.is_real

    def _converge(self, fir: AdaptiveFilter, samples: Array) -> tuple[ErrorRule, Array]:
        """Sweep until the decisions stop improving, and end with a slow sweep backwards.

        Return the rule, and for each delay 1 if its taps are in use, and else 0.
        """
        fast = min(0.06 / fir.taps[0].size, 0.1 / self.block_size, 1e-3)
        error, used = math.inf, np.ones(self.taps, np.float32)
        if self.adaptation == "auto":
            rule, variance = self._opened(fir, samples)
            if fast * rule.information * samples.shape[1] > 2:  # One sweep may be all it takes.
                error = variance
        else:
            rule = decision_directed(self.constellation)
        for sweep in range(_MOST_SWEEPS):
            symbols = fir.sweep(samples, rule, fast, self.block_size, backwards=sweep % 2 == 1)
            fir.check_stable(self.label)
            previous, (rule, error) = error, self._judged(symbols)
            if error > 0.99 * previous:
                break
        if self.adaptation == "auto":
            # Sweeps over the same symbols go part of the way to fitting their noise.
            weight = rule.information * samples.shape[1]
            fitted = math.expm1(-fast * weight * (sweep + 1)) ** 2 / weight
            noise = max(fitted, fast / 2) * error
            reach = _LEAST_REACH // 2 if self._is_brief else _LEAST_REACH
            used = needed_delays(fir.taps, reach, partial(_hold_only_noise, noise))
            _drop_noise(fir, noise)
            fir.taps *= used
        fir.sweep(samples, rule, fast / 4 * used, self.block_size, backwards=True)
        return rule, used

    def _opened(self, fir: AdaptiveFilter, samples: Array) -> tuple[ErrorRule, float]:
        """Sharpen a dense format's points if they are blurred, and return `_judged` of them.

        Only the outer points then show any error, so it takes a few taps and a large step.
        """
        rule, variance = self._judged(samples)
        step = min(20 / samples.shape[1], 0.1 / self.block_size)
        for sweep in range(_MOST_SWEEPS if self.constellation.order >= 64 else 0):
            if variance < variance_at(self.constellation.geometry, 2):
                break
            steps = step * np.clip(1.25 - np.abs(np.arange(self.taps) - self.taps // 2) / 2, 0, 1)
            symbols = fir.sweep(samples, rule, steps, self.block_size, backwards=sweep % 2 == 1)
            previous, (rule, variance) = variance, self._judged(symbols)
            if sweep > 2 and variance > 0.99 * previous:
                break
        return rule, variance

    def _judged(self, symbols: Array) -> tuple[ErrorRule, float]:
        """Return the rule for the noise that these symbols have, and that noise."""
        if self.adaptation == "auto":
            count = _PROBE // 2 if self._is_brief else _PROBE
            first = max(symbols.shape[1] - count, 0) // 2
            return soft_decisions(symbols[:, first : first + count], self.constellation)
        probe = symbols[:, :_PROBE].ravel()
        error = float(np.mean(np.abs(probe - self.constellation.nearest(probe)) ** 2))
        return decision_directed(self.constellation, 1 + min(error, 0.3)), error


def _hold_only_noise(variance: float, energies: list[float]) -> bool:
    mean = sum(energies) / len(energies)
    return mean < _NEGLIGIBLE * variance and max(energies) < _STANDS_OUT * variance


def _drop_noise(fir: AdaptiveFilter, variance: float) -> None:
    """Shrink the taps of each delay as far as noise of this variance explains them.

    The taps on the conjugates count apart, as most transmitters need none.
    """
    modes, _, length = fir.taps.shape
    groups = fir.taps.reshape(modes, -1, modes, length)
    energies = (groups * groups.conj()).real.sum(axis=(0, 2), keepdims=True) / modes**2
    kept = np.maximum(1 - _SIGNIFICANT * variance / (energies + 1e-20), 0)
    kept[:, 0, :, length // 2] = 1
    fir.taps = (groups * kept).reshape(fir.taps.shape)
