"""Predistortion by a table of symbol patterns."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field

from intradyne.core.block import from_link
from intradyne.core.cost import ADD, Cost, storage
from intradyne.core.errors import InputError
from intradyne.core.probe import ProbeTrial
from intradyne.core.quantities import OddCount
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context
from intradyne.dsp.transmit.predistorter import (
    Coefficients,
    Predistorter,
    check_shape,
    error_power,
    for_each,
    level_gain,
    rounded,
)
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.geometry import slice_levels
from intradyne.operators.rails import from_rails, to_rails

_MOST_PATTERNS = 4096


class LookupTable(Predistorter):
    """Pattern-dependent predistortion with a look-up table (LUT), ahead of the pulse.

    On each of I and Q, y[n] = x[n] + T(x[n − m], …, x[n + m]). A fit takes each pattern's mean
    error from its entry, as far as that error is more than noise, and keeps the RMS. Input and
    output are one period of symbols.
    Reference: Ke, Gao and Cartledge, Opt. Express 22, 71 (2014).

    >>> table = LookupTable(constellation="nrz", memory=1, coefficients=[[0.25, 0]])
    >>> table(Signal([-1, 1], 32e9)).samples
    array([[-0.75,  1.  ]], dtype=float32)
    """

    kind = "lookup_table"
    role = "precoder"
    fit_order = -1

    constellation: Constellation = from_link()
    """Modulation format, whose levels on I or Q make up the patterns."""
    memory: Annotated[OddCount, Field(le=11)] = 3
    """Number of symbols in a pattern, centred on the one that is changed. With 1, the table only
    moves the levels."""
    coefficients: Coefficients | None = None
    """Entries of the table, with a row for each I and Q, or one row for all. Patterns count up from
    the lowest level, with the latest symbol fastest. If they are not given, a link fits them."""

    @property
    def is_fitted(self) -> bool:
        return self.coefficients is not None

    def refined(self, trial: ProbeTrial) -> Self:
        record, given, levels = self._record(trial), to_rails(trial.input.samples), self._levels
        patterns, per_mode = self._patterns(given), len(given) // trial.input.modes
        errors = to_rails(record.errors if trial.input.is_complex else record.errors.real)
        table = np.zeros((len(given), self._size))
        if self.coefficients is not None:
            table += for_each(self.coefficients, len(given), "rails")
        noise = error_power(trial) / per_mode
        for rail in np.flatnonzero(given.any(axis=1)):
            seen = record.counts[rail // per_mode]
            counts = np.bincount(patterns[rail], seen, self._size)
            sums = np.bincount(patterns[rail], seen * errors[rail], self._size)
            # Wiener's rule: a rare pattern's mean error is mostly noise, and counts for less.
            energy = np.sum(sums**2 / np.maximum(counts, 1)) - noise * np.count_nonzero(counts)
            if energy > 0:
                table[rail] -= sums / (counts + noise * counts.sum() / energy)
        centres = levels[np.arange(self._size) // len(levels) ** (self.memory // 2) % len(levels)]
        gain = level_gain(given, given + np.take_along_axis(table, patterns, axis=1))
        table = (gain * (centres + table) - centres) * given.any(axis=1, keepdims=True)
        return self.replace(coefficients=rounded(table))

    def output_layout(self, layout: Layout) -> Layout:
        if self._size > _MOST_PATTERNS:
            patterns = f"{self._size} patterns of {self.constellation}"
            problem = f"gives {patterns}, over the limit of {_MOST_PATTERNS}"
            raise InputError(f"{problem}; lower it, or use a memory_polynomial", "memory")
        check_shape(self.coefficients, "coefficients", (self._size,), "format and memory ask for")
        return layout

    def cost(self, layout: Layout) -> Cost:
        rails, rate = 2 * layout.modes, layout.sample_rate
        memory = storage(rails * (self._size + self.memory), self.memory // 2 / rate)
        return ADD * (rails * rate) + memory

    @property
    def _levels(self) -> Array:
        points = self.constellation.points.astype(complex)
        rails = points.real if self.constellation.geometry.is_real else [points.real, points.imag]
        values = np.sort(rails, axis=None)
        return np.asarray(values[np.diff(values, prepend=-np.inf) > 1e-5])

    @property
    def _size(self) -> int:
        return int(len(self._levels) ** self.memory)

    def _patterns(self, rails: Array) -> Array:
        levels = self._levels
        indices = slice_levels(rails, levels)
        if np.abs(levels[indices] - rails)[rails.any(axis=1)].max(initial=0) > 1e-3:
            advice = "Put it first in transmit_dsp, and fit it for the link's format."
            raise InputError(f"its input is not the symbols of {self.constellation}. {advice}")
        patterns = np.zeros_like(indices)
        for offset in range(-(self.memory // 2), self.memory // 2 + 1):
            patterns = patterns * len(levels) + np.roll(indices, -offset, axis=1)
        return patterns

    def _predistorted(self, signal: Signal, context: Context) -> Array:
        assert self.coefficients is not None
        rails = to_rails(signal.samples)
        table = for_each(self.coefficients, len(rails), "rails")
        return from_rails(rails + np.take_along_axis(table, self._patterns(rails), axis=1), signal)
