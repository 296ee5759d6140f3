"""The blind butterfly equalizer."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from intradyne.core.block import Block, from_link
from intradyne.core.cost import ADD, COMPARE, MULTIPLY, Cost
from intradyne.core.errors import LockError
from intradyne.core.quantities import Count, Number, OddCount, SymbolRate
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step
from intradyne.dsp.adaptive_filter import (
    AdaptiveFilter,
    ErrorRule,
    constant_modulus,
    filter_cost,
    radius_directed,
)
from intradyne.dsp.checks import require_length, samples_per_symbol, unit_gain
from intradyne.dsp.separation import kurtosis, repeated_outputs, separate
from intradyne.modulation.constellation import Constellation

StepSize = Annotated[Number, Field(ge=0, le=1)]
Taps = Annotated[OddCount, Field(le=4095)]
BlockSize = Annotated[Count, Field(le=4096)]


class BlindEqualizer(Block):
    """An N×N butterfly that separates the modes and gives one sample per symbol.

    It converges with the constant-modulus rule, in sweeps to and fro over the start of the record,
    and restarts any output that takes another's source. Then it tracks with `rule`
    (Savory, IEEE J. Sel. Top. Quantum Electron. 16, 1164, 2010).
    """

    kind = "equalizer"

    constellation: Constellation = from_link()
    """Its rings are the targets."""
    symbol_rate: SymbolRate = from_link()
    """The input has a whole number of samples per symbol."""
    taps: Taps = 31
    """In each of the N² filters, one sample apart."""
    rule: Literal["rde", "cma"] = "rde"
    """Radius-directed, with rings weighted by their likelihood, or constant-modulus."""
    step: StepSize | None = None
    """The tracking step, for unit power. By default it follows the format and each tap's size."""
    acquisition_step: StepSize | None = None
    """The step of the first sweeps. By default it follows the number of taps."""
    acquisition_symbols: Annotated[Count, Field(ge=256)] = 16384
    """How much of the record the sweeps cover."""
    block_size: BlockSize = 8
    """Symbols between updates."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        stride = self._stride(signal.layout)
        require_length(signal, max(16 * self.taps, 256 * stride), "converging")
        start = signal.section(0, self.acquisition_symbols * stride)
        butterfly = AdaptiveFilter(signal.modes, self.taps, stride, unit_gain(start, self.label))
        fast = self.acquisition_step or self._stable_step(signal.modes)
        symbols = separate(
            butterfly, start.samples, self.constellation, fast, self.block_size, self.label
        )
        symbols = butterfly.sweep(
            start.samples, constant_modulus(self.constellation), fast / 3, self.block_size
        )
        rule = self._tracking_rule(symbols)
        symbols = butterfly.sweep(start.samples, rule, fast / 4, self.block_size, backwards=True)
        self._check_lock(symbols)
        follow = butterfly.follow(rule, self._tracking_steps(butterfly.taps), self.block_size)

        def step(samples: Array, last: bool) -> Array:
            out = follow(samples, last)
            if not np.isfinite(butterfly.taps).all():
                raise LockError(self.label, "the taps diverged; lower step or block_size")
            context.trace("taps", butterfly.taps)
            return out

        return step

    def output_layout(self, layout: Layout) -> Layout:
        return Layout(layout.modes, layout.sample_rate / self._stride(layout))

    def cost(self, layout: Layout) -> Cost:
        rings = len(self.constellation.geometry.rings[0]) if self.rule == "rde" else 1
        error = 4 * MULTIPLY + 2 * ADD + math.ceil(math.log2(rings)) * COMPARE
        filtering = filter_cost(
            layout, layout.modes, self.taps, self._stride(layout), self.block_size
        )
        return filtering + error * (layout.modes * self.symbol_rate)

    def _stride(self, layout: Layout) -> int:
        return samples_per_symbol(layout, self.symbol_rate, range(1, 17))

    def _stable_step(self, modes: int) -> float:
        return min(0.06 / (modes * self.taps), 0.03 / self.block_size, 1.5e-3)

    def _tracking_rule(self, symbols: Array) -> ErrorRule:
        if self.rule == "cma":
            return constant_modulus(self.constellation)
        # Noise moves the kurtosis from the constellation's toward 2, which gives its share.
        contrast = max(2 - self.constellation.geometry.kurtosis, 0.02)
        share = math.sqrt(min(max((2 - float(kurtosis(symbols).mean())) / contrast, 0.25), 1))
        return radius_directed(self.constellation, round(max(1 / share - 1, 0.005), 3))

    def _tracking_steps(self, taps: Array) -> float | Array:
        if self.step is not None:
            return self.step
        # Drift moves each tap in proportion to its size, so small taps need little step, and
        # then add little noise.
        envelope = np.sqrt(np.sum(np.abs(taps) ** 2, axis=(0, 1)))
        profile: Array = 0.05 + 0.95 * (envelope / envelope.max()) ** 2
        return profile * 4e-4

    def _check_lock(self, symbols: Array) -> None:
        if repeated_outputs(symbols, self.taps):
            cause = "two outputs carry the same source; is one polarization dark, or a channel repeated?"
            raise LockError(self.label, cause)
        contrast = 2 - self.constellation.geometry.kurtosis
        if contrast > 0.2 and kurtosis(symbols).max() > 2 - 0.15 * contrast:
            raise LockError(
                self.label,
                "an output still looks like noise. The SNR is too low, the format is wrong, or more "
                f"dispersion is left than {self.taps} taps span.",
            )
