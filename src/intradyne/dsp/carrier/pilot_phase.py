"""Pilot-aided phase recovery."""

from typing import Literal

import numpy as np

from intradyne.core.block import from_link
from intradyne.core.cost import ADD, COMPLEX_ADD, COMPLEX_MULTIPLY, Cost, storage
from intradyne.core.errors import InputError
from intradyne.core.signal import Array, Layout
from intradyne.core.stream import Context
from intradyne.dsp.carrier.frame_sync import FrameLock, find_frame
from intradyne.dsp.carrier.phase import ANGLE_COST, Estimator, PhaseEstimator, Window
from intradyne.modulation.frames.pilots import PilotFrame
from intradyne.operators.correlation import window_sums


class PilotPhase(PhaseEstimator):
    """Pilot-aided carrier phase estimation (CPE).

    φ = arg(Σ x[k]·p*[k]) over `window` neighbouring pilots p, interpolated linearly between these
    averages. It finds the frame in each mode and has no phase ambiguity, so no cycle slip lasts.
    After a blind stage, `slips_only` corrects that stage's cycle slips and otherwise keeps its
    phase. The output is x·exp(−jφ), with the input's shape at one sample per symbol. The traces are
    `phase` and `frame_start`.

    >>> import numpy as np
    >>> import intradyne as dy
    >>> frame = {"length": 1024, "preamble": 128, "pilot_spacing": 16}
    >>> link = dy.SymbolLink(constellation="16qam", symbol_rate=32e9, symbols=2048, frame=frame)
    >>> rotated = link.capture().signal.samples * np.exp(2j)
    >>> stage = dy.PilotPhase(constellation="16qam", frame=frame).run(rotated)
    >>> round(float(stage.traces["phase"].mean()), 2)
    2.0
    """

    kind = "pilot_phase"

    frame: PilotFrame = from_link()
    """Pilot frame of the signal, which says where the pilots are and what they hold."""
    window: Window = 5
    """Number of pilots that are averaged for each phase estimate. It must be odd."""
    averaging: Literal["sliding"] = "sliding"
    """How the window moves. This estimator's window always slides."""
    slips_only: bool = False
    """Whether the phase is rounded to a multiple of the constellation's symmetry angle (90° for
    QAM), so that only cycle slips are corrected."""

    def estimator(self, start: Array, context: Context) -> Estimator:
        pilots = self.frame.pilots(self.constellation, len(start))
        locks = [find_frame(row[None], self.frame, pilots, self.label) for row in start]
        context.trace("frame_start", np.array([lock.start for lock in locks]))

        def estimate(symbols: Array, first: int) -> Array:
            found = [self._products(*pair, first) for pair in zip(symbols, locks, strict=True)]
            if self.joint:
                times, products = map(np.concatenate, zip(*found, strict=True))
                order = np.argsort(times, kind="stable")
                found = [(times[order], products[order])]
            shared = len(symbols) if self.joint else 1
            return np.array([self._phase(*each, shared, symbols.shape[1]) for each in found])

        return estimate

    @property
    def reach(self) -> int:
        return (self.window // 2 + 2) * self._spacing

    @property
    def ambiguity(self) -> int:
        return 1

    def output_layout(self, layout: Layout) -> Layout:
        if not self.frame.pilot_spacing:
            raise InputError("needs pilots, but the frame has no pilot_spacing; give it one")
        return super().output_layout(layout)

    def estimate_cost(self) -> Cost:
        per_pilot = COMPLEX_MULTIPLY + 2 * COMPLEX_ADD + ANGLE_COST + ADD
        return per_pilot * (1 / self._spacing) + ADD + storage(2 * self.window)

    @property
    def _spacing(self) -> int:
        return self.frame.pilot_spacing or 1

    @property
    def _probe(self) -> int:
        return 2 * len(self.frame.is_known) + super()._probe

    def _products(self, row: Array, lock: FrameLock, first: int) -> tuple[Array, Array]:
        """Return where the row's pilots are, and each times the conjugate of what was sent."""
        length, offset = lock.known.shape[1], lock.start - first
        frames = np.arange(-offset // length, (len(row) - offset) // length + 1)
        places = np.arange(0, length, self._spacing)
        times = (offset + length * frames[:, None] + places).ravel()
        times = times[(times >= 0) & (times < len(row))]
        return times, row[times] * lock.known[lock.source, (times - offset) % length].conj()

    def _phase(self, times: Array, products: Array, shared: int, count: int) -> Array:
        if not len(times):
            return np.zeros(count)
        window = min(self.window * shared, len(times))
        centres = window_sums(times, window)[::shared] / window
        phases = np.unwrap(np.angle(window_sums(products, window)[::shared]))
        phase: Array = np.interp(np.arange(count), centres, phases)
        sector = 2 * np.pi / self.constellation.geometry.symmetry
        return np.round(phase / sector) * sector if self.slips_only else phase
