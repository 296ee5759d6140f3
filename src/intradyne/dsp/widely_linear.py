"""The decision-directed last stage."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import Block, from_link
from intradyne.core.cost import COMPARE, COMPLEX_ADD, Cost, storage
from intradyne.core.errors import LockError
from intradyne.core.quantities import Count, SymbolRate
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step
from intradyne.dsp.adaptive_filter import AdaptiveFilter, decision_directed, filter_cost
from intradyne.dsp.checks import require_length, samples_per_symbol, unit_gain
from intradyne.dsp.equalizer import BlockSize, StepSize, Taps
from intradyne.modulation.constellation import Constellation


class WidelyLinearEqualizer(Block):
    """Decision-directed LMS on every mode, its conjugate and a constant, after phase recovery.

    It removes the transmitter's IQ imbalance, skew and carrier leak, and what the blind equalizer
    left (da Silva and Zibar, J. Lightw. Technol. 34, 3577, 2016). For a real-valued format it uses
    no conjugates, which would only discard the noise in Q.
    """

    kind = "widely_linear"

    constellation: Constellation = from_link()
    """Its points are the targets."""
    symbol_rate: SymbolRate | None = from_link(None)
    """If known, it is checked that the input has one sample per symbol."""
    taps: Taps = 15
    """In each filter, one symbol apart."""
    step: StepSize = 1.5e-4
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
        fast = min(0.06 / fir.taps[0].size, 0.1 / self.block_size, 1e-3)
        rule = decision_directed(self.constellation)
        for sweep, size in enumerate((fast, fast / 2, fast / 4, fast / 8)):
            symbols = fir.sweep(
                start.samples, rule, size, self.block_size, backwards=sweep % 2 == 1
            )
            self._check_stable(fir)
            rule = decision_directed(self.constellation, self._boost(symbols))
        follow = fir.follow(rule, self.step, self.block_size)

        def step(samples: Array, last: bool) -> Array:
            out = follow(samples, last)
            self._check_stable(fir)
            context.trace("taps", fir.taps)
            return out

        return step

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

    def _boost(self, symbols: Array) -> float:
        probe = symbols[:, :4096].ravel()
        decided = self.constellation.map(self.constellation.decide(probe))
        error = np.mean(np.abs(probe - decided) ** 2)
        return 1 + min(float(error), 0.3)

    def _check_stable(self, fir: AdaptiveFilter) -> None:
        if not np.abs(fir.taps).max() < 1e3:
            raise LockError(self.label, "the taps diverged; lower step or block_size")
