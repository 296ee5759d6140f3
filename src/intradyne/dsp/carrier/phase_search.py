"""Blind phase search."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from intradyne import kernels
from intradyne.core.cost import ADD, COMPARE, COMPLEX_MULTIPLY, MULTIPLY, Cost, storage
from intradyne.core.quantities import Angle, Count, OddCount
from intradyne.core.signal import Array, Layout, Signal, as_complex, floats
from intradyne.core.stream import Context, Step
from intradyne.dsp.carrier.frame_aided import FrameAided
from intradyne.dsp.carrier.phase import Estimator, PhaseEstimator, Window
from intradyne.dsp.carrier.trellis_phase import TrellisPhase
from intradyne.dsp.edges import EdgeAware

_USUAL_WINDOW, _USUAL_SMOOTHING = 129, 65


class BlindPhaseSearch(PhaseEstimator, FrameAided, EdgeAware):
    """Blind phase search (BPS), a feed-forward carrier phase estimator for any format.

    φ is the test phase θ that minimizes Σ |x·exp(−jθ) − d|² over the window, where d is the point
    nearest to each rotated symbol. The output is x·exp(−jφ), with the input's shape at one sample
    per symbol, and the trace `phase` holds φ.

    With `window = "auto"` it weights the test phases by their likelihood, given the shaping and any
    pilots, and tracks them with the forward-backward algorithm, at the noise and linewidth that it
    measures. That is priced as the plain search that a circuit would have in its place, with a
    window of 129. If `test_phases`, `span`, `interpolate`, `joint` or block averaging is set,
    "auto" runs that plain search.
    Reference: Pfau, Hoffmann and Noé, J. Lightw. Technol. 27, 989 (2009).

    >>> import numpy as np
    >>> import intradyne as dy
    >>> rotated = np.exp(0.3j) * np.array([1 + 1j, -1 + 1j, 1 - 1j] * 50)
    >>> stage = dy.BlindPhaseSearch(constellation="qpsk").run(rotated)
    >>> round(float(stage.traces["phase"].mean()), 1)
    0.3
    """

    kind = "phase_search"

    window: Window | Literal["auto"] = 129  # type: ignore[assignment]
    """Number of symbols whose distances are summed for each phase estimate. A sliding window must
    be odd. With "auto" the averaging adapts to the signal."""
    smoothing: Annotated[OddCount, Field(le=16385)] | Literal["auto"] = 1  # type: ignore[assignment]
    """Length of a moving average over the unwrapped phase, in symbols. "auto" is 65 after a plain
    search, and no smoothing after the forward-backward algorithm."""
    test_phases: Annotated[Count, Field(ge=2, le=1024)] | None = None
    """Number of test phases, spread evenly over `span`. By default it is 32 for formats of up to 16
    points, and otherwise 64."""
    span: Annotated[Angle, Field(gt=0)] | None = None
    """Full width of the range of test phases, centred on 0. Narrow it for a fine stage. By default
    it is the constellation's symmetry angle, which is 90° for QAM."""
    interpolate: bool = False
    """Whether a parabola through the best test phase and its neighbours refines the estimate, so
    that a quarter of the test phases is enough."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        if self._is_adaptive:
            return self._trellis.acquire(signal, context)
        return PhaseEstimator.acquire(self._plain, signal, context)

    def cost(self, layout: Layout) -> Cost | None:
        return PhaseEstimator.cost(self._plain, layout)

    def estimate(self, symbols: Array) -> Array:
        return self._search(symbols, 1.0)

    def _at_gain(self, start: Array, gain: float, context: Context) -> Estimator:
        return lambda symbols, first: self._search(symbols, gain)

    def _search(self, symbols: Array, gain: float) -> Array:
        geometry, count = self.constellation.geometry, self._count
        whole = 2 * math.pi / geometry.symmetry
        span = min(self.span or whole, whole)
        step, centre = span / count, (count - (span < whole)) / 2
        kernel = kernels.carrier.phase_search
        # Repeats of the last phase fill the lanes. They never win, as ties go to the first.
        indices = np.minimum(np.arange(count + -count % kernels.vector.WIDE_LANES), count - 1)
        phasors = kernel.phasors_of((indices - centre) * step)
        if geometry.lattice:
            shape, scale, unit = kernel.lattice_target(*geometry.lattice)
        else:
            shape, scale, unit = kernel.table_target(geometry.distance_table, geometry.table_scale)
        # Modes that share an estimate take turns in one row, whose windows are that much longer.
        shared = len(symbols) if self.joint else 1
        rows = as_complex(symbols.T.reshape(1, -1) if self.joint else symbols)
        windows = shared * self._window, shared * self.hop, shared * (self.hop + self.reach)
        parabola = count * self.interpolate, span == whole
        phase = np.empty((len(rows), -(-symbols.shape[1] // self.hop)), np.float32)
        for row, out in zip(floats(rows), phase, strict=True):
            kernel.search(
                row, phasors, (step, centre), windows, parabola, shape, scale * gain, unit, out
            )
        return phase

    def estimate_cost(self) -> Cost:
        decision = math.log2(self.constellation.order) * COMPARE
        distance = 2 * MULTIPLY + 3 * ADD
        summing = 2 * ADD if self.averaging == "sliding" else ADD
        per_phase = COMPLEX_MULTIPLY + decision + distance + summing + COMPARE * (1 / self.hop)
        parabola = (2 * MULTIPLY + 5 * ADD) * (self.interpolate / self.hop)
        history = storage(self._count * (self._window - self.hop + 2))
        return self._count * per_phase + parabola + history

    @property
    def _is_adaptive(self) -> bool:
        options = self.test_phases, self.span, self.interpolate, self.joint
        return self.window == "auto" and self.averaging == "sliding" and not any(options)

    @property
    def _window(self) -> int:
        return _USUAL_WINDOW if self.window == "auto" else self.window

    @property
    def _plain(self) -> PhaseEstimator:
        smoothing = _USUAL_SMOOTHING if self.smoothing == "auto" else self.smoothing
        return self.model_copy(update={"window": self._window, "smoothing": smoothing})

    @property
    def _trellis(self) -> TrellisPhase:
        fields: dict[str, Any] = {"constellation": self.constellation, "frame": self.frame}
        fields["smoothing"] = 1 if self.smoothing == "auto" else self.smoothing
        return TrellisPhase.model_construct(
            name=self.label, edge_symbols=self.edge_symbols, **fields
        )

    @property
    def _count(self) -> int:
        return self.test_phases or (32 if self.constellation.order <= 16 else 64)
