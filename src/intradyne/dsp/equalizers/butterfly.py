"""What the N×N equalizers have in common."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import Block, from_link
from intradyne.core.cost import Cost, storage
from intradyne.core.quantities import Count, Number, OddCount, SymbolRate
from intradyne.core.signal import Array, Layout
from intradyne.core.stream import Context, Step
from intradyne.dsp.carrier.phase_loop import Latency
from intradyne.dsp.checks import samples_per_symbol
from intradyne.dsp.equalizers.adaptive_filter import AdaptiveFilter, filter_cost
from intradyne.dsp.equalizers.error_rules import ErrorRule
from intradyne.modulation.constellation import Constellation

StepSize = Annotated[Number, Field(ge=0, le=1)]
Taps = Annotated[OddCount, Field(le=4095)]
BlockSize = Annotated[Count, Field(le=4096)]

SMALL_TAP_SHARE = 0.05


class Butterfly(Block):
    """An adaptive N×N filter that gives one sample per symbol. A subclass makes it converge."""

    role = "equalizer"

    constellation: Constellation = from_link()
    """Modulation format, whose ring radii or points are the targets of the adaptation."""
    symbol_rate: SymbolRate = from_link()
    """Symbol rate of the signal. The input must have a whole number of samples per symbol, from 1
    to 16."""
    taps: Taps = 31
    """Number of taps in each of the N² filters. They are one input sample apart."""
    step: StepSize | None = None
    """Step size μ while tracking, for a signal of unit power. By default it follows the format and
    each tap's size."""
    block_size: BlockSize = 8
    """Number of symbols from one tap update to the next, which are the lanes of a parallel
    circuit."""
    latency: Latency = 0
    """Delay from an error to the tap update that it causes, in symbols. It is rounded up to whole
    blocks."""
    real_valued: bool = False
    """Whether I and Q are filtered separately (the real 4×4 form), which also corrects the
    receiver's IQ skew and imbalance. No frequency shift or dispersion filter may then come before
    it."""

    def output_layout(self, layout: Layout) -> Layout:
        return Layout(layout.modes, layout.sample_rate / self._stride(layout))

    def _stride(self, layout: Layout) -> int:
        return samples_per_symbol(layout, self.symbol_rate, range(1, 17))

    def _stable_step(self, inputs: int) -> float:
        return min(0.06 / (inputs * self.taps), 0.03 / self.block_size, 1.5e-3)

    def _track(
        self,
        butterfly: AdaptiveFilter,
        rule: ErrorRule,
        default: float | Array,
        context: Context,
        hold: int = 0,
    ) -> Step:
        steps = default if self.step is None else self.step
        follow = butterfly.follow(rule, steps, self._block_size, self.latency, hold)
        return butterfly.watched(follow, self.label, context)

    @property
    def _block_size(self) -> int:
        """While tracking."""
        return self.block_size

    def _filter_cost(self, layout: Layout, updated: float = 1.0) -> Cost:
        """A real 2×2 tap takes the multiplications of a complex one, and twice the storage."""
        modes, stride = layout.modes, self._stride(layout)
        twins = storage(2 * modes**2 * self.taps * self.real_valued)
        pipeline = storage(2 * modes * (stride + 1) * self.latency)
        filtering = filter_cost(layout, modes, self.taps, stride, self._block_size, updated)
        return filtering + twins + pipeline


def step_profile(taps: Array, share: float = SMALL_TAP_SHARE) -> Array:
    """Return a step for each tap. Drift moves a tap in proportion to its size, so a small one
    needs little step, and then adds little noise.
    """
    energies = delay_energies(taps)
    profile: Array = share + (1 - share) / float(energies.max()) * energies
    return profile


def delay_energies(taps: Array) -> Array:
    """Return the mean energy of the taps at each delay."""
    rows = taps.reshape(-1, taps.shape[2]).T
    energies: Array = np.vecdot(rows, rows).real / rows.shape[1]
    return energies


def needed_delays(taps: Array, least_reach: int, is_idle: Callable[[list[float]], bool]) -> Array:
    """Return 1 for the delays of the shortest central span, and 0 for those beyond it.

    `is_idle` judges the latter by their `delay_energies`.
    """
    energies, used = delay_energies(taps).tolist(), np.ones(taps.shape[2], np.float32)
    for spare in range(len(used) // 2 - least_reach, 0, -4):
        if is_idle(energies[:spare] + energies[-spare:]):
            used[:spare] = used[-spare:] = 0
            break
    return used
