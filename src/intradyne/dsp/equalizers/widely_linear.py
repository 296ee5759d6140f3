"""The decision-directed last stage."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import Block, from_link
from intradyne.core.cost import COMPARE, COMPLEX_ADD, Cost, storage
from intradyne.core.quantities import Count, SymbolRate
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step
from intradyne.dsp.checks import require_length, samples_per_symbol, unit_gain
from intradyne.dsp.equalizers.adaptive_filter import AdaptiveFilter, filter_cost
from intradyne.dsp.equalizers.butterfly import BlockSize, StepSize, Taps
from intradyne.dsp.equalizers.error_rules import ErrorRule, decision_directed
from intradyne.modulation.constellation import Constellation

_MOST_SWEEPS = 16


class WidelyLinearEqualizer(Block):
    """Decision-directed LMS on every mode, its conjugate and a constant, after phase recovery.

    It removes the transmitter's IQ imbalance, skew and carrier leak, and what the blind equalizer
    left (da Silva and Zibar, J. Lightw. Technol. 34, 3577, 2016). For a real-valued format it uses
    no conjugates, which would only discard the noise in Q.
    """

    kind = "widely_linear"
    role = "equalizer"

    constellation: Constellation = from_link()
    """Its points are the targets."""
    symbol_rate: SymbolRate | None = from_link(None)
    """If known, it is checked that the input has one sample per symbol."""
    taps: Taps = 39
    """In each filter, one symbol apart. They should span twice what the blind equalizer does."""
    step: StepSize = 1e-4
    """The tracking step, for unit power."""
    acquisition_symbols: Annotated[Count, Field(ge=256)] = 16384
    """How much of the record it first converges on, in sweeps to and fro."""
    block_size: BlockSize = 16
    """Symbols between updates."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        require_length(signal, max(16 * self.taps, 256), "converging")
        start = signal.section(0, self.acquisition_symbols)
        gain = unit_gain(start, self.label)
        fir = AdaptiveFilter(signal.modes, self.taps, 1, gain, conjugates=self._conjugates)
        rule = self._converge(fir, start.samples)
        follow = fir.follow(rule, self.step, self.block_size)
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
    def _conjugates(self) -> bool:
        return not self.constellation.geometry.is_real

    def _converge(self, fir: AdaptiveFilter, samples: Array) -> ErrorRule:
        """Sweep until the decisions stop improving, and end with a slow sweep backwards."""
        fast = min(0.06 / fir.taps[0].size, 0.1 / self.block_size, 1e-3)
        rule, error = decision_directed(self.constellation), math.inf
        for sweep in range(_MOST_SWEEPS):
            symbols = fir.sweep(samples, rule, fast, self.block_size, backwards=sweep % 2 == 1)
            fir.check_stable(self.label)
            probe = symbols[:, :4096].ravel()
            decided = self.constellation.nearest(probe)
            previous, error = error, float(np.mean(np.abs(probe - decided) ** 2))
            rule = decision_directed(self.constellation, 1 + min(error, 0.3))
            if error > 0.99 * previous:
                break
        fir.sweep(samples, rule, fast / 4, self.block_size, backwards=True)
        return rule
