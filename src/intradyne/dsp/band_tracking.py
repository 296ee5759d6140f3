"""Following the phase and the polarization of each band, on its decisions."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from intradyne import kernels
from intradyne.core.signal import Array, as_complex
from intradyne.dsp.decision_phase import DecisionPhase
from intradyne.dsp.msdd import MsddLoop
from intradyne.modulation.band_frame import BandFrame
from intradyne.modulation.constellation import Constellation
from intradyne.operators.rotation import rotate

PhaseStage = Literal["msdd", "fine", "off"]


class Tracker(NamedTuple):
    """A phase stage that both polarizations share, inside an LMS loop on one 2×2 for each band."""

    frame: BandFrame
    stage: PhaseStage
    window: int
    step: float
    spacing: int
    """OFDM symbols between updates, each of which reads the last of them."""

    def follow(self, symbols: Array) -> tuple[Array, Array]:
        """Correct (bands, OFDM symbols, symbols in each, 2), which start in phase, in place.

        Return the times of the updates, and the phase that each band had gained by then.
        """
        frame, bands = self.frame, len(symbols)
        stages = [(rows, self._estimator(each, len(rows))) for each, rows in frame.groups.items()]
        matrices, turned = np.tile(np.eye(2, dtype=np.complex64), (bands, 1, 1)), np.zeros(bands)
        # The carrier and the clock turn the bands along a line, and so all of them can vote.
        line = np.linalg.qr(np.vander(frame.centres, 2))[0]
        referee, times, gained = _Referee(frame), [], []
        for first in range(0, symbols.shape[1], self.spacing):
            part = symbols[:, first : first + self.spacing]
            mixed = np.empty((bands, part[0].size), np.complex64)
            kernels.bands.mix(
                symbols.reshape(bands, -1), first * 2 * frame.band_tones, matrices, mixed
            )
            phases = np.zeros(mixed.shape)
            if self.stage != "off":
                for rows, estimate in stages:
                    phases[rows] = estimate(mixed[rows])
                phases = referee.without_slips(phases) if self.stage == "msdd" else phases
                mixed = rotate(mixed.reshape(1, -1), phases.ravel(), -1.0)
            part[:] = mixed.reshape(part.shape)
            errors = self._errors(part[:, -1])
            angles = (errors[:, 0, 0] + errors[:, 1, 1]).imag / 2
            times.append(first + part.shape[1])
            gained.append(turned + angles + phases[:, -2 * frame.band_tones :].mean(axis=1))
            matrices -= matrices @ errors * np.float32(self.step)
            turned += angles * self.step
            if self.stage == "fine":  # It has no memory and little reach, so the taps take over.
                shared = line @ (line.T @ phases.mean(axis=1))
                matrices *= as_complex(np.exp(-1j * shared))[:, None, None]
                turned += shared
        return np.array(times), np.transpose(gained)

    def _estimator(self, constellation: Constellation, rows: int) -> Callable[[Array], Array]:
        """X and Y take turns in a row, so a window holds twice as many values."""
        if self.stage == "msdd":
            return MsddLoop(constellation, 2 * self.window, np.zeros(rows)).references
        return DecisionPhase(constellation=constellation, window=4 * self.window + 1).estimate

    def _errors(self, symbols: Array) -> Array:
        """Return how far the matrix from decisions to symbols is from the identity."""
        decided = np.empty_like(symbols)
        for constellation, rows in self.frame.groups.items():
            decided[rows] = constellation.map(constellation.decide(symbols[rows]))
        misses = (symbols - decided).mT[:, None]
        errors = np.vecdot(decided.mT[:, :, None], misses) / np.float32(symbols.shape[1])
        # A band that holds only noise must not run away.
        return as_complex(errors / np.maximum(np.abs(errors) * 2, 1))


class _Referee:
    """All bands see the same lasers, so one that leaves the others by a quarter turn slipped."""

    def __init__(self, frame: BandFrame) -> None:
        self._mean = np.full(frame.band_tones, 1 / frame.band_tones)
        self._turn = 2 * np.pi / np.array([[each.geometry.symmetry] for each in frame.formats])
        self._own, self._slipped = np.zeros((2, *self._turn.shape))

    def without_slips(self, phases: Array) -> Array:
        if len(phases) < 3:
            return phases
        cells = phases.reshape(len(phases), -1, len(self._mean))
        means = cells @ self._mean - self._own - self._slipped
        apart = means - np.sort(means, axis=0)[len(means) // 2]
        slips = np.round(apart / self._turn) * self._turn
        if slips.any() or self._slipped.any():
            cells -= (self._slipped + slips)[..., None]
        self._own += np.mean(apart - slips, axis=1, keepdims=True) / 4
        self._slipped += slips[:, -1:]
        return phases
