"""What all carrier-phase estimators share."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Block, from_link
from intradyne.core.cost import ADD, COMPARE, COMPLEX_MULTIPLY, Cost, storage
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count, OddCount, SymbolRate
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Backlog, Context, Step, scales_power
from intradyne.dsp.checks import require_length, samples_per_symbol, unit_gain
from intradyne.modulation.constellation import Constellation
from intradyne.operators.filtering import moving_sum
from intradyne.operators.rotation import rotate, unwrap

Window = Annotated[Count, Field(le=16385)]
Averaging = Literal["sliding", "block"]
Estimator = Callable[[Array, int], Array]
"""Like `estimate`, but it also gets the index of the first symbol."""

ANGLE_COST = 24 * ADD + 8 * COMPARE
"""Eight CORDIC stages."""

_PROBE = 16384


class PhaseEstimator(Block):
    """Base class of carrier phase estimators (CPE): y[k] = x[k]·exp(−jφ[k]).

    A subclass defines `estimate`, which returns φ, and `estimate_cost` if it is to be priced. This
    class scales the symbols to unit power for it, streams them, and unwraps and smooths the phase.
    Input and output have the same shape, at one sample per symbol, and the trace `phase` holds φ.
    In a chain of estimators, each removes the phase that the one before it left.

    >>> import numpy as np
    >>> import intradyne as dy
    >>> class FourthPower(dy.PhaseEstimator):
    ...     def estimate(self, symbols):
    ...         return np.angle(-self.average(symbols**4)) / 4
    >>> rotated = np.exp(0.3j) * np.array([1 + 1j, -1 + 1j, 1 - 1j] * 50)
    >>> round(float(FourthPower(constellation="qpsk").run(rotated).traces["phase"].mean()), 3)
    0.3
    """

    role = "phase"

    constellation: Constellation = from_link()
    """Modulation format. Its rotational symmetry sets the phase ambiguity, which is 90° for QAM."""
    symbol_rate: SymbolRate | None = from_link(None)
    """Symbol rate of the signal. If it is given, the block checks that its input has one sample per
    symbol."""
    window: Window = 129
    """Number of symbols that are averaged for each phase estimate. A sliding window must be odd."""
    averaging: Averaging = "sliding"
    """How the window moves. "sliding" centres it on each symbol. "block" makes one estimate for
    each block of `window` symbols, as a parallel circuit does."""
    joint: bool = False
    """Whether all modes share one phase estimate. Their constant phase offsets are then measured
    once, at the start of the record."""
    smoothing: Annotated[OddCount, Field(le=16385)] = 1
    """Length of a moving average over the unwrapped phase, in symbols. With 1 there is no
    smoothing."""

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.averaging == "sliding" and isinstance(self.window, int) and self.window % 2 == 0:
            nearest = f"{self.window - 1} or {self.window + 1}"
            raise InputError(f"must be odd, to have a centre: use {nearest}", "window")
        return self

    def estimate(self, symbols: Array) -> Array:
        """Return phases of the (modes, n) unit-power symbols, wrapped or not.

        They have the shape that `average` gives, and depend only on symbols within `reach`.
        """
        raise InputError(f"{type(self).__name__} must define estimate()")

    def estimator(self, start: Array, context: Context) -> Estimator:
        """Override this instead of `estimate` to keep a state, acquired on the `start` symbols.

        With block averaging, the estimator gets each block once, and in order.
        """
        return lambda symbols, first: self.estimate(symbols)

    def estimate_cost(self) -> Cost | None:
        """Return the operations for one symbol, and the storage for one mode."""
        return None

    def average(self, values: Array) -> Array:
        """Sum (modes, n) values around each symbol or over each block; if joint, into one row."""
        if values.dtype.kind == "c":
            return self.average(values.real) + np.complex64(1j) * self.average(values.imag)
        rows = values.sum(axis=0, keepdims=True) if self.joint else values
        if self.averaging == "sliding":
            return moving_sum(rows, self.window)
        return np.add.reduceat(rows, np.arange(0, rows.shape[1], self.window), axis=1)

    @property
    def hop(self) -> int:
        """The symbols from one estimate to the next."""
        return self.window if self.averaging == "block" else 1

    @property
    def reach(self) -> int:
        """How far beyond its own symbols an estimate looks, either way."""
        return 0 if self.averaging == "block" else self.window // 2

    @property
    def ambiguity(self) -> int:
        """How many phases on the circle it can't tell apart."""
        return self.constellation.geometry.symmetry

    def acquire(self, signal: Signal, context: Context) -> Step:
        require_length(signal, self.window, "the window")
        gain = np.float32(unit_gain(signal, self.label))
        offsets = self._offsets(signal, gain) if self.joint else np.zeros((signal.modes, 1))
        gains = (gain * np.exp(-1j * offsets)).astype(np.complex64) if self.joint else gain
        start = signal.samples[:, : self._probe]
        if self.is_built_in() and not self.joint:
            estimator = self._at_gain(start, float(gain), context)
            scales_power(context)
        else:
            estimator = self._behind_gains(start, gains, context)

        def estimate(symbols: Array, first: int) -> Array:
            return self._checked(estimator(symbols, first), symbols.shape)

        return _Derotator(self, estimate, offsets, context)

    def output_layout(self, layout: Layout) -> Layout:
        samples_per_symbol(layout, self.symbol_rate or layout.sample_rate, range(1, 2))
        return layout

    def cost(self, layout: Layout) -> Cost | None:
        estimate = self.estimate_cost()
        if estimate is None:
            return None
        unwrapping = (2 * ADD + COMPARE) * (1 / self.hop)
        operations = estimate + COMPLEX_MULTIPLY + unwrapping + 2 * (self.smoothing > 1) * ADD
        waiting = self.reach + self.hop - 1 + self.smoothing // 2
        memory = storage(
            layout.modes * (2 * waiting + self.smoothing), waiting / layout.sample_rate
        )
        other_modes = Cost(stored_bits=estimate.stored_bits * (layout.modes - 1) * (not self.joint))
        return operations * (layout.modes * layout.sample_rate) + memory + other_modes

    @property
    def _probe(self) -> int:
        """How many symbols it acquires on."""
        return _PROBE

    def _at_gain(self, start: Array, gain: float, context: Context) -> Estimator:
        """Return the estimator of symbols that `gain` would bring to unit power.

        One that can apply the gain on its way overrides this, and spares a pass over the symbols.
        """
        return self._behind_gains(start, np.float32(gain), context)

    def _behind_gains(self, start: Array, gains: Array | np.float32, context: Context) -> Estimator:
        estimator = self.estimator(as_complex(start * gains), context)
        return lambda symbols, first: estimator(symbols * gains, first)

    def _offsets(self, signal: Signal, gain: np.float32) -> Array:
        """Return how far each mode is rotated against the first, as a column."""
        start = as_complex(signal.samples[:, : self._probe]) * gain
        apart = self.model_copy(update={"joint": False})
        phase = apart._checked(apart.estimator(start, Context())(start, 0), start.shape)
        agreement = np.exp(1j * self.ambiguity * (phase - phase[:1])).sum(axis=1, keepdims=True)
        result: Array = np.angle(agreement).astype(float) / self.ambiguity
        return result

    def _checked(self, estimated: Array, given: tuple[int, ...]) -> Array:
        phase = np.asarray(estimated)
        shape = (1 if self.joint else given[0], -(-given[1] // self.hop))
        if phase.shape != shape or phase.dtype.kind != "f":
            found = f"{phase.dtype} of shape {phase.shape}"
            advice = "; self.average() gives that shape" if shape != given else ""
            problem = f"estimate() must return real phases of shape {shape}, not {found}{advice}"
            raise InputError(problem, self.label)
        return phase


class _Derotator:
    """The step of any estimator. Symbols wait here until their phase is known and smoothed."""

    def __init__(
        self, block: PhaseEstimator, estimate: Estimator, offsets: Array, context: Context
    ) -> None:
        self._block, self._estimate, self._context = block, estimate, context
        self._offsets, self._previous = offsets, np.zeros(1 if block.joint else len(offsets))
        self._symbols, self._phases, self._done = Backlog(), Backlog(), 0

    def __call__(self, samples: Array, last: bool) -> Array:
        block, symbols, phases, done = self._block, self._symbols, self._phases, self._done
        symbols.extend(as_complex(samples))
        stop = symbols.stop if last else (symbols.stop - block.reach) // block.hop * block.hop
        if stop > phases.stop:
            phases.extend(self._unwrapped(phases.stop, stop))
        stop = phases.stop if last else phases.stop - block.smoothing // 2
        if stop <= done:
            symbols.drop_before(0)
            return np.empty((len(samples), 0), np.complex64)
        phase = _smoothed(phases.samples, block.smoothing)
        phase = phase[:, done - phases.start : stop - phases.start]
        phase = phase + self._offsets if block.joint else phase
        self._context.extend_trace("phase", phase)
        out = rotate(symbols.samples[:, done - symbols.start : stop - symbols.start], phase, -1.0)
        self._done = stop
        symbols.drop_before(min(stop, phases.stop - block.reach))
        phases.drop_before(stop - block.smoothing // 2)
        return out

    def _unwrapped(self, start: int, stop: int) -> Array:
        block, symbols, hop = self._block, self._symbols, self._block.hop
        first = max(start - block.reach, 0)
        seen = symbols.samples[:, first - symbols.start : stop + block.reach - symbols.start]
        wrapped = self._estimate(seen, first)[:, (start - first) // hop : -((first - stop) // hop)]
        phase = unwrap(wrapped, 2 * math.pi / block.ambiguity, self._previous)
        self._previous = phase[:, -1].copy()
        return phase if hop == 1 else np.repeat(phase, hop, axis=1)[:, : stop - start]


def _smoothed(phase: Array, length: int) -> Array:
    if length == 1:
        return phase
    padded = np.pad(phase, ((0, 0), (length // 2 + 1, length // 2)), mode="edge")
    # Differences keep the running sum small however far the phase has wandered.
    sums = np.cumsum(padded[:, length:] - padded[:, :-length], axis=1)
    result: Array = (sums + padded[:, :length].sum(axis=1, keepdims=True)) / length
    return result
