"""The fine phase stage."""

import math
from typing import Annotated, Literal

import numpy as np

from intradyne import kernels
from intradyne.core.cost import ADD, COMPARE, MULTIPLY, Cost, storage
from intradyne.core.model import ADDED
from intradyne.core.signal import Array, Signal, as_complex, floats
from intradyne.core.stream import Context, Step
from intradyne.dsp.carrier.phase import Estimator, PhaseEstimator, Window
from intradyne.dsp.checks import unit_gain
from intradyne.modulation.mixture import cells, expected_points, fit_noise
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
        return self._phases(symbols, 1.0)

    def _at_gain(self, start: Array, gain: float, context: Context) -> Estimator:
        return lambda symbols, first: self._phases(symbols, gain)

    def _phases(self, symbols: Array, gain: float) -> Array:
        across, along = self._errors(symbols, gain)
        if self.averaging == "block":
            return angle(self.average(along), self.average(across))
        return _average(across, along, self.window)[0]

    def estimate_cost(self) -> Cost:
        decision = math.log2(self.constellation.order) * COMPARE
        return decision + 5 * MULTIPLY + 12 * ADD + storage(2 * (self.window - self.hop + 1))

    def _errors(self, symbols: Array, gain: float = 1.0) -> tuple[Array, Array]:
        """Return each symbol's error across its decision, and the weight that it deserves."""
        across, along = self._products(symbols, gain)
        if self.joint:
            return across.sum(axis=0, keepdims=True), along.sum(axis=0, keepdims=True)
        return across, along

    def _products(self, symbols: Array, gain: float) -> tuple[Array, Array]:
        geometry = self.constellation.geometry
        if geometry.lattice and geometry.lattice[0] == geometry.lattice[1]:
            side, _, spacing = geometry.lattice
            across, along = np.empty((2, *symbols.shape), np.float32)
            for row, *out in zip(symbols, across, along, strict=True):
                pairs = floats(as_complex(row))
                kernels.carrier.fine_phase.correlate_square(pairs, gain, spacing, side - 0.5, *out)
            return across, along
        return _correlated(symbols, self.constellation.map(geometry.decide(symbols, gain)), gain)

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
        slope = 2 * float(np.mean(soft._products(middle, 1.0)[0] ** 2)) / variance
        soft = soft.model_copy(update={"slope": max(slope, 0.02)})
        window = soft._best_window(signal)
        # The estimate counts only as far as it predicts the errors that it has left out.
        across, along = soft._errors(start)
        phase, _ = _average(across, along, window)
        trust = float(np.vdot(phase, across) / (np.vdot(phase, along * phase) + 1e-20))
        return soft.model_copy(
            update={"window": window, "slope": soft.slope / min(max(trust, 0.01), 1)}
        )

    def _best_window(self, signal: Signal) -> int:
        across, along = self._errors(signal.samples[:, :_PROBE], unit_gain(signal, self.label))
        best, least, window = self.window, math.inf, min(self.window, signal.length - 1 | 1)
        while window >= 9:
            _, change = _average(across, along, window)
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

    def _products(self, symbols: Array, gain: float) -> tuple[Array, Array]:
        geometry, gain = self.constellation.geometry, gain * self.gain
        decided = expected_points(geometry, self.level).take(cells(symbols, geometry, gain))
        across, along = _correlated(symbols, decided, gain)
        return across, along * np.float32(self.slope)


def _correlated(symbols: Array, decided: Array, gain: float) -> tuple[Array, Array]:
    across, along = np.empty((2, *symbols.shape), np.float32)
    pairs, points = (floats(as_complex(each)).ravel() for each in (symbols, decided))
    kernels.carrier.fine_phase.correlate(pairs, points, gain, across.ravel(), along.ravel())
    return across, along


def _average(across: Array, along: Array, window: int) -> tuple[Array, float]:
    """Return the phases, and by how much they would change the sum of the squared errors."""
    side, phase = (window + 1) // 2 - 1 | 1, np.empty_like(across)
    rows = zip(across, along, phase, strict=True)
    return phase, sum(kernels.carrier.fine_phase.average(x, w, side, out) for x, w, out in rows)
