"""The phase estimator that `phase_search` runs when it is left to choose its window."""

import math
from collections.abc import Callable

import numpy as np

from intradyne import kernels
from intradyne.core.signal import Array, Signal, floats
from intradyne.core.stream import Context, Step
from intradyne.dsp.carrier.frame_aided import FrameAided, known_symbols
from intradyne.dsp.carrier.frame_sync import FrameLock
from intradyne.dsp.carrier.phase import Estimator, PhaseEstimator
from intradyne.dsp.carrier.trellis import PhaseModel, states_for, trellis_for
from intradyne.dsp.edges import EdgeAware
from intradyne.modulation.geometry import Geometry
from intradyne.operators.filtering import moving_sum
from intradyne.operators.rotation import angle, rotate

_SEGMENT, _MARGIN = 32768, 1024  # symbols that are solved together, and those heard on either side
_SETTLING = 128  # symbols at either end of a stretch, whose phase is heard from one side only
_UNSURE = 0.3  # Slips come with a certainty below 0.25, and without them it stays above 0.5.
_OFFSET_WINDOW = 1025
_PROBE, _FITTED = 65536, 4096
_FEW_POINTS = 16

Solver = Callable[[Array, Array | None], tuple[Array, Array]]
"""Takes rows and their known symbols, and gives each symbol's phase and rows of certainties."""


class TrellisPhase(PhaseEstimator, FrameAided, EdgeAware):
    """Solves the `Trellis` segment by segment, with the frame's known symbols if it finds them."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        # Each segment needs known symbols of its own, to tell the sectors apart.
        spacing = (self.frame and self.frame.pilot_spacing) or math.inf
        if self.frame and (spacing > _MARGIN or not self._locks(signal.samples)):
            return self.model_copy(update={"frame": None}).acquire(signal, context)
        return super().acquire(signal, context)

    def _at_gain(self, start: Array, gain: float, context: Context) -> Estimator:
        start, edge = start.astype(np.complex64, copy=False), self._edge(start.shape[1], 256)
        locks = self._locks(start * np.float32(gain)) if self.frame else []
        inner = start[:, edge : start.shape[1] - edge]
        # The likelihoods depend on the scale, and PDL leaves each mode with its own.
        powers = [kernels.sums.energy(floats(row)) / len(row) + 1e-12 / gain**2 for row in inner]
        gains = np.array([[power**-0.5] for power in powers], np.float32)
        middle = max(inner.shape[1] - _FITTED, 0) // 2
        probe = inner[:, middle : middle + _FITTED] * gains
        solver = self._solver(probe, known_symbols(locks, edge + middle, probe.shape[1]), context)

        def estimate(symbols: Array, first: int) -> Array:
            phase, count = np.empty(symbols.shape, np.float32), symbols.shape[1]
            known, least = known_symbols(locks, first, count), 1.0
            for begin in range(-(first % _SEGMENT), count, _SEGMENT):
                heard = slice(max(begin - _MARGIN, 0), begin + _SEGMENT + _MARGIN)
                own = slice(max(begin, 0), begin + _SEGMENT)
                sent = None if known is None else known[:, heard]
                found, certainty = solver(symbols[:, heard] * gains, sent)
                phase[:, own] = found[:, own.start - heard.start : own.stop - heard.start]
                # Blocks near the record's ends are left out.
                block, margin = found.shape[1] / certainty.shape[1], edge + _SETTLING
                lowest = max(math.ceil((margin - heard.start) / block), 0)
                highest = max(math.floor((count - margin - heard.start) / block), 0)
                least = certainty[:, lowest:highest].min(initial=least)
            if least < _UNSURE:
                context.warn(self._lost_phase)
            return phase

        return estimate

    def _solver(self, probe: Array, known: Array | None, context: Context) -> Solver:
        solver = _Solver(self.constellation.geometry, probe, known)
        context.trace("window", round(solver.trellis.window(solver.apart)))
        context.trace("joint", solver.together is not None)
        return solver

    @property
    def _lost_phase(self) -> str:
        return (
            f"In places {self.label} can't tell the carrier's phase, so errors may come from cycle "
            "slips and not from the noise. The lasers are too broad or the SNR too low for "
            f"{self.constellation}, or the equalizer has not converged. Use narrower lasers, a "
            "higher SNR, or a frame with more pilots."
        )

    @property
    def reach(self) -> int:
        return _SEGMENT + _MARGIN

    @property
    def ambiguity(self) -> int:
        return 1 if self.frame else super().ambiguity

    @property
    def _probe(self) -> int:
        return _PROBE + (2 * len(self.frame.is_known) if self.frame else 0)

    def _locks(self, symbols: Array) -> list[FrameLock]:
        return self._frame_in_rows(symbols[:, : self._probe], self.constellation)


def slow_offsets(differences: Array, ambiguity: int) -> Array:
    """Average differences of phases that are known only up to their ambiguity."""
    sums = (moving_sum(rail(ambiguity * differences), _OFFSET_WINDOW) for rail in (np.cos, np.sin))
    return angle(next(sums), next(sums), 1 / ambiguity)


class _Solver:
    """Solves each mode apart. Where the phase's error matters, and the modes prove to share their
    lasers, it takes out their slow offsets and solves them again as one row.
    """

    def __init__(self, geometry: Geometry, probe: Array, known: Array | None) -> None:
        self.together: PhaseModel | None = None
        states, has_pilots = states_for(geometry), known is not None
        self.trellis = trellis = trellis_for(geometry, has_pilots, states)
        if len(geometry.points) <= _FEW_POINTS:
            # Half the test phases and half the symbols are enough to see that the phase is easy.
            rough = trellis_for(geometry, has_pilots, 16 * math.ceil(states / 32))
            half = np.s_[:, : probe.shape[1] // 2]
            self.apart = rough.fit(probe[half], None if known is None else known[half], -4)
            self._is_easy = not rough.is_strained(self.apart, slip_margin=2)
            if self._is_easy:
                self.trellis = rough if rough.resolves(self.apart) else trellis
                return
        self.apart = trellis.fit(probe, known)
        self._is_easy = not trellis.is_strained(self.apart, slip_margin=2)
        if len(probe) > 1 and trellis.is_strained(self.apart):
            offsets = self._offsets(self(probe, known)[0])
            joint = trellis.fit(*self._in_turns(probe, known, offsets))
            self.together = joint if joint.likelihood > self.apart.likelihood else None

    def __call__(self, rows: Array, known: Array | None) -> tuple[Array, Array]:
        """Return each symbol's phase, and rows of certainties."""
        pairs = zip(rows, [None] * len(rows) if known is None else known, strict=True)
        solved = [
            self.trellis.solve(row, sent, self.apart, coarse=self._is_easy) for row, sent in pairs
        ]
        phases, certainty = map(np.array, zip(*solved, strict=True))
        if self.together is None:
            return phases, certainty
        offsets = self._offsets(phases)
        common, certainty = self.trellis.solve(*self._in_turns(rows, known, offsets), self.together)
        return common.reshape(-1, len(rows)).T + offsets, certainty[None]

    def _offsets(self, phases: Array) -> Array:
        """Return how far each mode is rotated against the first."""
        return slow_offsets(phases - phases[0], self.trellis.ambiguity)

    @staticmethod
    def _in_turns(rows: Array, known: Array | None, offsets: Array) -> tuple[Array, Array | None]:
        return rotate(rows, offsets, -1.0).T.ravel(), None if known is None else known.T.ravel()
