"""The timing error detectors that work on interpolated symbols, a block at a time."""

import math

import numpy as np

from intradyne.core.cost import ADD, COMPARE, COMPLEX_MULTIPLY, MULTIPLY, Cost
from intradyne.core.errors import LockError
from intradyne.core.signal import Array, as_complex
from intradyne.dsp.carrier.phase_search import BlindPhaseSearch
from intradyne.dsp.timing.clock_line import BLOCK
from intradyne.modulation.constellation import Constellation
from intradyne.operators.resampling import Interpolator
from intradyne.operators.rotation import rotate

_NUDGE = 0.3  # radians of clock phase, a twentieth of a symbol
_CALIBRATION_BLOCKS = 32
_MOST_JITTER = 2.0  # radians in one block, beyond which the loop would wander off
_SIGNIFICANCE = 4.0  # standard errors; a smaller slope may be the data's own noise
_TEST_PHASES = 16


class SymbolDetector:
    """Gardner's detector or, given a constellation, Mueller and Müller's.

    Gardner's is the sample between two symbols, times their difference. Mueller and Müller's
    compares each symbol's echo in the one before and the one after, by their decisions.
    """

    def __init__(self, constellation: Constellation | None, interpolator: Interpolator) -> None:
        self._constellation, self._interpolator, self._slope = constellation, interpolator, 1.0
        self._search = constellation and BlindPhaseSearch(
            constellation=constellation, test_phases=_TEST_PHASES, interpolate=True, window=65
        )

    def calibrate(self, samples: Array, phase: float, turn: float, stage: str) -> None:
        """Measure the slope around the clock's phase, so that errors come in radians."""
        count = min(samples.shape[1] // BLOCK, _CALIBRATION_BLOCKS)
        blocks = np.split(samples[:, : count * BLOCK], count, axis=1)
        early, centred, late = (
            np.array([self._raw(b, phase + k * turn + by, turn) for k, b in enumerate(blocks)])
            for by in (-_NUDGE, 0, _NUDGE)
        )
        slopes = (early - late) / (2 * _NUDGE)
        self._slope, doubt = float(slopes.mean()), slopes.std() / math.sqrt(count)
        if self._slope <= max(math.sqrt(np.mean(centred**2)) / _MOST_JITTER, _SIGNIFICANCE * doubt):
            cause = "the eye is closed" if self._constellation else "little roll-off, or PMD"
            advice = 'Use detector = "spectral".'
            raise LockError(stage, f"the detector hardly responds to the clock: {cause}. {advice}")

    def error(self, block: Array, phase: float, turn: float) -> float:
        """Return how far the clock is ahead of `phase`, which holds for the block's centre."""
        return min(max(self._raw(block, phase, turn) / self._slope, -1.5), 1.5)

    def _raw(self, block: Array, phase: float, turn: float) -> float:
        margin = self._interpolator.reach + 4
        offsets = np.arange(margin, BLOCK - margin + 1) + margin % 2 - BLOCK / 2
        positions = BLOCK / 2 + (offsets - phase / math.pi % 2) / (1 + turn / math.pi / BLOCK)
        samples = self._interpolator.at(block, positions)
        symbols = samples[:, ::2]
        if not (self._constellation and self._search):
            return float(np.vdot(samples[:, 1::2], symbols[:, 1:] - symbols[:, :-1]).real)
        symbols = as_complex(symbols) / np.float32(np.sqrt(np.mean(np.abs(symbols) ** 2)) + 1e-9)
        if np.iscomplexobj(block):
            period = 2 * math.pi / self._search.ambiguity
            symbols = rotate(symbols, np.unwrap(self._search.estimate(symbols), period=period), -1)
        decided = self._constellation.nearest(symbols)
        echoes = np.vdot(decided[:, 1:], symbols[:, :-1]) - np.vdot(decided[:, :-1], symbols[:, 1:])
        return float(echoes.real)


def detector_cost(constellation: Constellation | None) -> Cost:
    """Return the operations for one symbol. Decisions on a carrier take a phase search first."""
    if constellation is None:
        return 2 * MULTIPLY + 4 * ADD
    cost = 4 * MULTIPLY + 4 * ADD + constellation.bits * COMPARE
    search = BlindPhaseSearch(constellation=constellation, test_phases=_TEST_PHASES)
    carrier = search.estimate_cost() + COMPLEX_MULTIPLY
    return cost * 0.5 if constellation.geometry.is_real else cost + carrier
