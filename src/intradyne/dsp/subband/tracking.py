"""Following the phase and the polarization of each band, on its decisions."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from intradyne import kernels
from intradyne.core.signal import Array, as_complex
from intradyne.dsp.carrier.decision_phase import DecisionPhase
from intradyne.dsp.carrier.msdd import MsddLoop
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.subband import BandFrame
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
        frame, bands, size = self.frame, len(symbols), 2 * self.frame.band_subcarriers
        stages = [(own, self._estimator(each, len(own))) for each, own in frame.groups.items()]
        matrices, turned = np.tile(np.eye(2, dtype=np.complex64), (bands, 1, 1)), np.zeros(bands)
        # The carrier and the clock rotate the bands along a line, and so all of them can vote.
        line = np.linalg.qr(np.vander(frame.centres, 2))[0]
        referee, rows, times, gained = _Referee(frame), symbols.reshape(bands, -1), [], []
        for first in range(0, rows.shape[1], self.spacing * size):
            part = rows[:, first : first + self.spacing * size]
            mixed = np.empty(part.shape, np.complex64)
            kernels.bands.mix(rows, first, matrices, mixed)
            gain = turned.copy()
            if self.stage != "off":
                phases = _by_format(stages, mixed)
                phases = referee.without_slips(phases) if self.stage == "msdd" else phases
                mixed = rotate(mixed.reshape(1, -1), phases.ravel(), -1.0).reshape(part.shape)
                gain += phases[:, -size:].sum(axis=1) / size
            part[:] = mixed
            errors = self._errors(np.ascontiguousarray(mixed[:, -size:]).reshape(bands, -1, 2))
            angles = (errors[:, 0, 0] + errors[:, 1, 1]).imag / 2
            times.append((first + part.shape[1]) / size)
            gained.append(gain + angles)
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
        slicers = [(rows, each.nearest) for each, rows in self.frame.groups.items()]
        errors = np.empty((len(symbols), 2, 2), np.complex64)
        kernels.bands.misses(symbols, _by_format(slicers, symbols), errors)
        return errors


def _by_format(
    steps: Sequence[tuple[list[int], Callable[[Array], Array]]], symbols: Array
) -> Array:
    """Take each group of rows through its own step."""
    if len(steps) == 1:
        return steps[0][1](symbols)
    order = np.argsort(np.concatenate([rows for rows, _ in steps]))
    return np.concatenate([step(symbols[rows]) for rows, step in steps])[order]


class _Referee:
    """All bands see the same lasers, so one that leaves the others by 90° has slipped."""

    def __init__(self, frame: BandFrame) -> None:
        self._mean = np.full(frame.band_subcarriers, 1 / frame.band_subcarriers)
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
        self._own += (apart - slips).sum(axis=1, keepdims=True) / (4 * apart.shape[1])
        self._slipped += slips[:, -1:]
        return phases
