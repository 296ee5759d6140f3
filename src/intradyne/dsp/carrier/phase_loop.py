"""The decision-directed phase-locked loop."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from intradyne import kernels
from intradyne.core.cost import ADD, COMPARE, MULTIPLY, Cost, storage
from intradyne.core.quantities import Number, Whole
from intradyne.core.signal import Array, as_complex
from intradyne.core.stream import Context
from intradyne.dsp.carrier.phase import Estimator, PhaseEstimator, Window
from intradyne.dsp.carrier.phase_search import BlindPhaseSearch
from intradyne.modulation.constellation import Constellation

LoopSymbols = Annotated[Number, Field(ge=1, le=1e6)]
Latency = Annotated[Whole, Field(ge=0, le=2**16)]

_FIRST_SYMBOLS = 2048


class PhaseLockedLoop(PhaseEstimator):
    """Decision-directed phase-locked loop (DD-PLL) of second order.

    The output is y = x·exp(−jφ). Its error e = Im(y·d*) against the decision d, averaged over
    `window` symbols, updates ν ← ν + g²·e/64 and φ ← φ + g·e + ν, with g = 1 −
    exp(−window/loop_symbols). The loop starts from a phase search over the first symbols, which
    also finds a small frequency offset. It is the cheapest estimator, but `latency` and `window`
    soon limit the linewidth that it tolerates. Input and output have the same shape, at one sample
    per symbol, and the trace `phase` holds φ.

    >>> import numpy as np
    >>> import intradyne as dy
    >>> qam = dy.Constellation(name="16qam")
    >>> rotated = qam.map(np.arange(1024) % 16) * np.exp(1e-3j * np.arange(1024))
    >>> stage = dy.PhaseLockedLoop(constellation=qam).run(rotated)
    >>> round(float(stage.traces["phase"][0, 1000]), 2)
    1.0
    """

    kind = "pll"

    window: Window = 1
    """Number of symbols from one update of the loop to the next, which are the lanes of a parallel
    circuit."""
    averaging: Literal["block"] = "block"
    """How the window moves. This estimator always makes one update for each block."""
    loop_symbols: LoopSymbols = 16.0
    """Time constant of the loop, in symbols. Keep it above twice the sum of `window` and
    `latency`."""
    latency: Latency = 0
    """Delay from a phase error to the update that it causes, in symbols. It is rounded up to whole
    windows."""

    def estimator(self, start: Array, context: Context) -> Estimator:
        geometry, groups = self.constellation.geometry, 1 if self.joint else len(start)
        states = first_phase(start[:groups], self.constellation)
        states[:, 1] *= self.window
        pending = np.zeros((groups, math.ceil(self.latency / self.window) + 1), np.float32)
        gains = loop_gains(self.window / self.loop_symbols)

        def estimate(symbols: Array, first: int) -> Array:
            out = np.empty((groups, -(-symbols.shape[1] // self.window)), np.float32)
            for group, rows in enumerate(as_complex(symbols).reshape(groups, -1, symbols.shape[1])):
                kernels.carrier.estimators.lock_phase(
                    rows, self.window, geometry.nearest_table, geometry.table_scale, gains,
                    first // self.window, states[group], pending[group], out[group],
                )  # fmt: skip
            return out

        return estimate

    def estimate_cost(self) -> Cost:
        detector = self.constellation.bits * COMPARE + 2 * MULTIPLY + 2 * ADD
        return detector + 3 * ADD * (1 / self.window) + storage(3 + self.latency / self.window)


def loop_gains(speed: float) -> tuple[float, float]:
    """Return a loop's gains on phase and frequency, for updates `speed` time constants apart.

    The loop is overdamped: a laser's frequency moves far more slowly than its phase.
    """
    gain = -math.expm1(-speed)
    return gain, gain**2 / 64


def first_phase(symbols: Array, constellation: Constellation) -> Array:
    """Return each row's phase at its first symbol, and its advance per symbol, as (rows, 2)."""
    search = BlindPhaseSearch(constellation=constellation, window=65, test_phases=64)
    phase = search.estimate(as_complex(symbols[:, :_FIRST_SYMBOLS])).astype(float)
    phase = np.unwrap(phase, period=2 * math.pi / search.ambiguity)
    lag = phase.shape[1] // 8
    # A median, since the search may slip.
    advance = np.median(phase[:, lag:] - phase[:, : phase.shape[1] - lag], axis=1) / max(lag, 1)
    middle = min(32, phase.shape[1] // 2)
    return np.stack([phase[:, middle] - middle * advance, advance], axis=1)
