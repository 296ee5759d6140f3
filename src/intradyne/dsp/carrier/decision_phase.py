"""The fine phase stage."""

import math
from typing import Annotated, Literal

import numpy as np

from intradyne.core.cost import ADD, COMPARE, MULTIPLY, Cost, storage
from intradyne.core.model import ADDED
from intradyne.core.signal import Array, Signal, as_complex
from intradyne.core.stream import Context, Step
from intradyne.dsp.carrier.phase import PhaseEstimator, Window
from intradyne.dsp.checks import unit_gain
from intradyne.modulation.mixture import cells, expected_points, fit_noise
from intradyne.operators.filtering import moving_sum
from intradyne.operators.rotation import angle

_PROBE = 16384
_FEWEST_POINTS, _LOWEST_LEVEL = 64, -3  # from which on soft decisions are worth their time


class DecisionPhase(PhaseEstimator):
    """Decision-directed maximum-likelihood (ML) phase estimation, as a fine second stage.

    φ = Σ w·Im(x·d*)/Σ w·Re(x·d*), where d are the decisions and w are triangular weights. With
    block averaging, φ = arg(Σ x·d*). A coarser stage must have nearly aligned the symbols. A
    sliding window leaves each symbol's own error out of its estimate, so no noise is fitted away,
    and the window with the least error can be chosen blindly. The output is x·exp(−jφ), with the
    input's shape at one sample per symbol. The traces are `phase` and `window`.
    Reference: Zhou, IEEE Photon. Technol. Lett. 22, 1051 (2010).

    >>> import numpy as np
    >>> import intradyne as dy
    >>> qam = dy.Constellation(name="16qam")
    >>> rotated = qam.map(np.arange(1024) % 16) * np.exp(0.05j)
    >>> round(float(dy.DecisionPhase(constellation=qam).run(rotated).traces["phase"].mean()), 2)
    0.05
    """

    kind = "decision_phase"

    window: Window = 513
    """Number of symbols under the triangular weights, or in a block. With `choose_window`, it is
    the longest window that is tried."""
    choose_window: bool = True
    """Whether the sliding window is chosen from `window`, its half, its quarter and so on, as the
    one that leaves the least error."""
    decisions: Annotated[Literal["hard", "auto"], ADDED] = "hard"
    """Kind of decisions. With "auto" and `choose_window`, formats of 64 points or more get soft
    decisions in strong noise, where wrong decisions would hide most of the phase error."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        chooses = self.choose_window and self.averaging == "sliding"
        if chooses and self.decisions == "auto" and (soft := self._softened(signal)):
            context.trace("window", soft.window)
            return PhaseEstimator.acquire(soft, signal, context)
        window = self._best_window(signal) if chooses else self.window
        context.trace("window", window)
        return PhaseEstimator.acquire(self.model_copy(update={"window": window}), signal, context)

    def estimate(self, symbols: Array) -> Array:
        across, along = self._errors(symbols)
        if self.averaging == "block":
            return angle(self.average(along), self.average(across))
        return _average(across, along, self.window)

    def estimate_cost(self) -> Cost:
        decision = math.log2(self.constellation.order) * COMPARE
        return decision + 5 * MULTIPLY + 12 * ADD + storage(2 * (self.window - self.hop + 1))

    def _errors(self, symbols: Array) -> tuple[Array, Array]:
        """Return each symbol's error across its decision, and the weight that it deserves."""
        products = self._products(symbols)
        products = products.sum(axis=0, keepdims=True) if self.joint else products
        return np.ascontiguousarray(products.imag), np.ascontiguousarray(products.real)

    def _products(self, symbols: Array) -> Array:
        products: Array = symbols * self.constellation.nearest(symbols).conj()
        return products

    def _softened(self, signal: Signal) -> "_SoftDecisionPhase | None":
        if self.constellation.order < _FEWEST_POINTS:
            return None
        start = as_complex(signal.samples[:, :_PROBE]) * np.float32(unit_gain(signal, self.label))
        middle = start[:, start.shape[1] // 4 : start.shape[1] - start.shape[1] // 4]
        level, variance = fit_noise(middle, self.constellation.geometry)
        if level < _LOWEST_LEVEL or not (power := float(np.mean(np.abs(middle) ** 2))):
            return None
        gain = math.sqrt((1 + variance) / power)
        soft = _SoftDecisionPhase.model_construct(**dict(self), level=level, gain=gain)
        # The slope of a likelihood's derivative equals its variance (Fisher's information).
        slope = 2 * float(np.mean(soft._products(middle).imag ** 2)) / variance
        soft = soft.model_copy(update={"slope": max(slope, 0.02)})
        window = soft._best_window(signal)
        # The estimate counts only as far as it predicts the errors that it has left out.
        across, along = soft._errors(start)
        phase = _average(across, along, window)
        trust = float(np.vdot(phase, across) / (np.vdot(phase, along * phase) + 1e-20))
        return soft.model_copy(
            update={"window": window, "slope": soft.slope / min(max(trust, 0.01), 1)}
        )

    def _best_window(self, signal: Signal) -> int:
        gain = np.float32(unit_gain(signal, self.label))
        across, along = self._errors(as_complex(signal.samples[:, :_PROBE]) * gain)
        best, least, window = self.window, math.inf, min(self.window, signal.length - 1 | 1)
        while window >= 9:
            phase = _average(across, along, window)
            change = float(np.sum(phase * (along * phase - 2 * across), dtype=np.float64))
            if change > least and change > 0:
                break
            if change < least:
                best, least = window, change
            window = window // 2 | 1
        return best


class _SoftDecisionPhase(DecisionPhase):
    level: int
    """Of the noise."""
    gain: float
    """That brings the symbols to the scale of the points."""
    slope: float = 1.0
    """How much of a phase error shows."""

    def _products(self, symbols: Array) -> Array:
        geometry = self.constellation.geometry
        decided = expected_points(geometry, self.level).take(cells(symbols, geometry, self.gain))
        products: Array = symbols * np.float32(self.gain) * decided.conj()
        products.real *= np.float32(self.slope)
        return products


def _average(across: Array, along: Array, window: int) -> Array:
    side = (window + 1) // 2 - 1 | 1
    error, weight = (moving_sum(moving_sum(x, side), side) - side * x for x in (across, along))
    result: Array = error / np.maximum(weight, np.float32(1e-3 * side))
    return result
