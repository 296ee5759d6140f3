"""Clipping, which trades distortion for swing."""

import math
from collections.abc import Callable
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from intradyne.core.block import Probe
from intradyne.core.budget import Budget
from intradyne.core.cost import COMPARE, MULTIPLY, Cost
from intradyne.core.errors import LockError
from intradyne.core.probe import ProbeTrial
from intradyne.core.quantities import Decibels
from intradyne.core.signal import Array, Layout, Signal, floats
from intradyne.core.stream import Context
from intradyne.core.units import from_db, to_db
from intradyne.dsp.transmit.learning import SymbolFilter, without
from intradyne.dsp.transmit.predistorter import Predistorter, error_power, level_gain
from intradyne.operators.rails import rail_power

_LEVEL_STEP_DB = 0.25


class Clipping(Predistorter):
    """Clips each of I and Q, which lowers the peak-to-average power ratio (PAPR).

    y = g·min(max(x, −A), A), where A is `level_db` above a rail's RMS. On a simulated link, the fit
    searches for the level with the best SNR. From a capture it estimates that level, taking the
    peak for full scale and all other noise for fixed. The modes and the sample rate stay.

    >>> Clipping(level_db=0, peak_db=0)(Signal([1, -1, 1, -1, 4], 64e9)).samples
    array([[ 1., -1.,  1., -1.,  2.]], dtype=float32)
    """

    kind = "clipping"
    fit_order = -4

    level_db: Annotated[Decibels, Field(ge=-20, le=60)] | None = None
    """Clipping level A, relative to the RMS of I or Q. If it is not given, a link fits it."""
    peak_db: Annotated[Decibels, Field(ge=-20, le=60)] | None = None
    """Peak of the output relative to the input's RMS, such as a DAC's fixed full scale. Harder
    clipping then gives more swing. Without it, the output keeps the input's RMS."""

    @property
    def is_fitted(self) -> bool:
        return self.level_db is not None

    def refined(self, trial: ProbeTrial) -> Self:
        record, given = self._record(trial), trial.input
        symbols = SymbolFilter(record, given.samples)

        def distortion(output: Array) -> float:
            gain = np.vdot(given.samples, output).real / np.vdot(given.samples, given.samples).real
            left = without(given.samples, output) / gain
            spectra = [symbols(row[None], mode) for mode, row in enumerate(left)]
            return float(np.mean(np.abs(spectra) ** 2) / record.sent.shape[1])

        def peak_ratio(output: Array) -> float:
            return float(np.max(floats(output) ** 2) / np.mean(floats(output) ** 2))

        played = trial.output.samples
        noise = max(error_power(trial) - distortion(played), 0) / peak_ratio(played)

        def expected_error(level_db: float) -> float:
            output = self.replace(level_db=level_db)._predistorted(given, Context())
            return noise * peak_ratio(output) + distortion(output)

        return self._at_least(expected_error, given)

    def budget(self, before: Budget) -> Budget:
        """Take the input for Gaussian."""
        if self.level_db is None or self.peak_db is None:
            return before
        level = from_db(self.level_db / 2)
        beyond, density = math.erfc(level / math.sqrt(2)), math.exp(-(level**2) / 2)
        left = 1 + (level**2 - 1) * beyond - level * density * math.sqrt(2 / math.pi)
        return before.amplified(left * from_db(self.peak_db - self.level_db))

    def cost(self, layout: Layout) -> Cost:
        return (2 * COMPARE + MULTIPLY) * (2 * layout.modes * layout.sample_rate)

    def _fitted_on(self, probe: Probe) -> Self:
        def measured_error(level_db: float) -> float:
            try:
                return error_power(probe(self.replace(level_db=level_db), 0))
            except LockError:
                return 1.0  # As large as the signal.

        return self._at_least(measured_error, probe(self, 0).input)

    def _at_least(self, error: Callable[[float], float], given: Signal) -> Self:
        """Return the block with the level of the least error, from 0 dB to the signal's peak."""
        from scipy.optimize import minimize_scalar

        peak_db = to_db(float(np.max(floats(given.samples) ** 2)) / rail_power(given))
        best = minimize_scalar(
            error, bounds=(0, peak_db + 2 * _LEVEL_STEP_DB), options={"xatol": _LEVEL_STEP_DB}
        )
        return self.replace(level_db=round(float(best.x), 2))

    def _predistorted(self, signal: Signal, context: Context) -> Array:
        assert self.level_db is not None
        rails = floats(signal.samples)
        level = math.sqrt(rail_power(signal) * from_db(self.level_db))
        context.trace("clipped_fraction", np.count_nonzero(np.abs(rails) > level) / rails.size)
        clipped = np.clip(rails, -level, level).view(signal.samples.dtype)
        if self.peak_db is None:
            return clipped * level_gain(signal.samples, clipped)
        return clipped * from_db((self.peak_db - self.level_db) / 2)
