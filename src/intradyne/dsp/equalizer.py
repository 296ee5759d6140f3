"""The blind butterfly equalizer."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from intradyne.core.block import Block, from_link
from intradyne.core.cost import ADD, COMPARE, MULTIPLY, Cost
from intradyne.core.errors import InputError, LockError
from intradyne.core.quantities import Count, Number, OddCount, SymbolRate
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step
from intradyne.dsp.adaptive_filter import AdaptiveFilter, filter_cost
from intradyne.dsp.checks import require_length, samples_per_symbol, unit_gain
from intradyne.dsp.error_rules import ErrorRule, constant_modulus, radius_directed, ring_variance
from intradyne.dsp.separation import blur, kurtosis, repeated_outputs, separate
from intradyne.modulation.constellation import Constellation

StepSize = Annotated[Number, Field(ge=0, le=1)]
Taps = Annotated[OddCount, Field(le=4095)]
BlockSize = Annotated[Count, Field(le=4096)]

_MOST_RING_SWEEPS = 8
_TRACKING_STEP = 4e-4
_SMALL_TAP_SHARE = 0.05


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
    acquisition_symbols: Annotated[Count, Field(ge=256)] | None = None
    """How much of the record the sweeps cover: by default 16384 to 65536, as the format needs."""
    block_size: BlockSize = 8
    """Symbols between updates."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        stride = self._stride(signal.layout)
        require_length(signal, max(16 * self.taps, 256 * stride), "converging")
        symbols = self.acquisition_symbols or min(max(512 * self.constellation.order, 2**14), 2**16)
        start = signal.section(0, symbols * stride)
        butterfly = AdaptiveFilter(signal.modes, self.taps, stride, unit_gain(start, self.label))
        rule, share = self._converge(butterfly, start.samples)
        steps = _profile(butterfly.taps, share) * _TRACKING_STEP if self.step is None else self.step
        follow = butterfly.follow(rule, steps, self.block_size)

        def step(samples: Array, last: bool) -> Array:
            out = follow(samples, last)
            butterfly.check_stable(self.label)
            context.trace("taps", butterfly.taps)
            return out

        return step

    def output_layout(self, layout: Layout) -> Layout:
        if self.constellation.geometry.is_real and self.constellation.order > 2:
            cause = "a mix of two symbols has a more constant modulus than one of them"
            raise InputError(f"can't converge blindly on {self.constellation}: {cause}")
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

    def _converge(self, butterfly: AdaptiveFilter, samples: Array) -> tuple[ErrorRule, float]:
        """Set the taps for the first sample. Return the rule, and the small taps' share."""
        fast, block = self.acquisition_step or self._stable_step(len(samples)), self.block_size
        symbols = separate(butterfly, samples, self.constellation, fast, block, self.label)
        separated, first_blur = butterfly.taps.copy(), blur(symbols, self.constellation)
        variances = [ring_variance(symbols, self.constellation)]
        # The rings sharpen as the taps improve, which in turn steers the taps better.
        for _ in range(_MOST_RING_SWEEPS):
            symbols = self._sweep(butterfly, samples, self._rule(variances[-1]), fast / 2, False)
            variances.append(ring_variance(symbols, self.constellation))
            if variances[-1] > 0.8 * variances[-2]:
                break
        rule, share = self._rule(min(variances)), _SMALL_TAP_SHARE
        symbols = self._sweep(butterfly, samples, rule, fast / 5, True)
        if blur(symbols, self.constellation) > 1.3 * first_blur:
            # The small taps are learning a pattern in the data, so they are held still.
            butterfly.taps, share = separated, 0.0
            symbols = self._sweep(butterfly, samples, rule, _profile(separated, 0) * fast / 5, True)
        self._check_lock(symbols)
        return rule, share

    def _rule(self, variance: float) -> ErrorRule:
        if self.rule == "cma":
            return constant_modulus(self.constellation)
        return radius_directed(self.constellation, variance)

    def _sweep(
        self,
        butterfly: AdaptiveFilter,
        samples: Array,
        rule: ErrorRule,
        step: float | Array,
        backwards: bool,
    ) -> Array:
        symbols = butterfly.sweep(samples, rule, step, self.block_size, backwards=backwards)
        butterfly.check_stable(self.label)
        return symbols

    def _check_lock(self, symbols: Array) -> None:
        if repeated_outputs(symbols, self.taps):
            cause = "two outputs carry the same source; is a polarization dark or repeated?"
            raise LockError(self.label, cause)
        contrast = 2 - self.constellation.geometry.kurtosis
        if contrast > 0.2 and kurtosis(symbols).max() > 2 - 0.15 * contrast:
            raise LockError(
                self.label,
                "an output still looks like noise. The SNR is too low, the format is wrong, or "
                f"more dispersion is left than {self.taps} taps span.",
            )


def _profile(taps: Array, share: float) -> Array:
    """Return a step for each tap. Drift moves a tap in proportion to its size, so a small one
    needs little step, and then adds little noise.
    """
    energies = np.sum(np.abs(taps) ** 2, axis=(0, 1))
    profile: Array = share + (1 - share) * energies / energies.max()
    return profile
