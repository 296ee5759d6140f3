"""What all feed-forward carrier-phase estimators share."""

import math
from abc import abstractmethod
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import Block, from_link
from intradyne.core.cost import ADD, COMPARE, COMPLEX_MULTIPLY, Cost, storage
from intradyne.core.errors import InputError
from intradyne.core.quantities import OddCount, SymbolRate
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Backlog, Context, Step
from intradyne.dsp.checks import require_length, samples_per_symbol, unit_gain
from intradyne.modulation.constellation import Constellation
from intradyne.operators.rotation import rotate, unwrap

Window = Annotated[OddCount, Field(le=16385)]


class PhaseEstimator(Block):
    """The base of phase estimators. It scales, streams, unwraps, smooths and rotates.

    A subclass gives `estimate`, and `estimate_cost` to be priced.
    """

    constellation: Constellation = from_link()
    """Its symmetry is the ambiguity that unwrapping resolves."""
    symbol_rate: SymbolRate | None = from_link(None)
    """If known, it is checked that the input has one sample per symbol."""
    window: Window = 129
    """The symbols around each one that its estimate draws on."""
    smoothing: Window = 1
    """The length of a moving average over the unwrapped phase."""

    @abstractmethod
    def estimate(self, symbols: Array) -> Array:
        """Return the phase of each of the (modes, n) unit-power symbols, wrapped or not.

        A phase may depend only on the symbols within half a window of it.
        """

    def estimate_cost(self) -> Cost | None:
        """Return the operations for one symbol, and the storage for one mode."""
        return None

    def acquire(self, signal: Signal, context: Context) -> Step:
        require_length(signal, self.window, "the window")
        gain = np.float32(unit_gain(signal, self.label))
        period = 2 * math.pi / self.constellation.geometry.symmetry
        smoothing, reach = self.smoothing // 2, self.window // 2 + self.smoothing // 2
        backlog, done, previous = Backlog(), 0, np.zeros(signal.modes)

        def step(samples: Array, last: bool) -> Array:
            nonlocal done, previous
            backlog.extend(as_complex(samples))
            stop = backlog.stop if last else backlog.stop - reach
            if stop <= done:
                backlog.drop_before(0)
                return np.empty((signal.modes, 0), np.complex64)
            first = max(done - smoothing, 0)
            wrapped = self._checked_estimate(backlog.samples * gain)
            phase = unwrap(wrapped[:, first - backlog.start :], period, previous)
            previous = phase[:, max(stop - smoothing, 0) - first if not last else -1].copy()
            phase = _smoothed(phase, self.smoothing)[:, done - first : stop - first]
            context.extend_trace("phase", phase)
            out = rotate(
                backlog.samples[:, done - backlog.start : stop - backlog.start], phase, -1.0
            )
            done = stop
            backlog.drop_before(done - reach)
            return out

        return step

    def output_layout(self, layout: Layout) -> Layout:
        samples_per_symbol(layout, self.symbol_rate or layout.sample_rate, range(1, 2))
        return layout

    def cost(self, layout: Layout) -> Cost | None:
        estimate = self.estimate_cost()
        if estimate is None:
            return None
        operations = estimate + COMPLEX_MULTIPLY + (4 if self.smoothing > 1 else 2) * ADD + COMPARE
        waiting = self.window // 2 + self.smoothing // 2
        memory = storage(
            layout.modes * (2 * waiting + self.smoothing), waiting / layout.sample_rate
        )
        other_modes = Cost(stored_bits=estimate.stored_bits * (layout.modes - 1))
        return operations * (layout.modes * layout.sample_rate) + memory + other_modes

    def _checked_estimate(self, symbols: Array) -> Array:
        phase = np.asarray(self.estimate(symbols))
        if phase.shape != symbols.shape or phase.dtype.kind != "f":
            found = f"{phase.dtype} of shape {phase.shape}"
            raise InputError(
                f"estimate() must return real phases of shape {symbols.shape}, not {found}",
                self.label,
            )
        return phase


def _smoothed(phase: Array, length: int) -> Array:
    if length == 1:
        return phase
    padded = np.pad(phase, ((0, 0), (length // 2 + 1, length // 2)), mode="edge")
    # Differences keep the running sum small however far the phase has wandered.
    sums = np.cumsum(padded[:, length:] - padded[:, :-length], axis=1)
    result: Array = (sums + padded[:, :length].sum(axis=1, keepdims=True)) / length
    return result
