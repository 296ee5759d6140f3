"""A blind start of a PAM equalizer that needs no random data."""

import math

import numpy as np

from intradyne.core.signal import Array
from intradyne.core.stream import Context
from intradyne.dsp.equalizers.pam import Ffe
from intradyne.dsp.equalizers.pam_fit import FirstWeights, Structure, fit_known

_PRECURSORS, _POSTCURSORS = np.arange(-0.2, 0.41, 0.04), np.arange(-0.52, 0.41, 0.04)
_SKIPPED, _PROBE = 64, 1024  # symbols
_ROUNDS = ((2, 64), (6, 8), (16, 1))
"""So many fits to the decisions, after which so many of the best filters are kept."""


class SearchingFfe(Ffe):
    """Feed-forward equalizer (FFE) whose blind start is a search, for short patterns and PRBS.

    Such data is not white, so the least Gaussian output, which `ffe` looks for, is not the one
    without ISI. This block starts from the inverse of each channel a·z + 1 + b/z on a grid of one
    precursor a and one postcursor b. It fits each to its own decisions, and keeps the one whose
    output lies nearest to the levels. Its filter, tracking, input and output are those of `ffe`.

    >>> import numpy as np
    >>> import intradyne as dy
    >>> pam = dy.Constellation(name="pam4")
    >>> sent = np.tile(pam.map(np.random.default_rng(1).integers(4, size=127)).real, 16)
    >>> received = np.convolve(sent, [0.2, 1, 0.3], "same")
    >>> equalized = dy.SearchingFfe(constellation=pam, taps=11)(received, samples_per_symbol=1)
    >>> bool(np.abs(equalized - sent)[16:-16].max() < 0.1)
    True
    """

    kind = "searching_ffe"

    def _fit(
        self, samples: Array, gain: np.float32, structure: Structure, context: Context
    ) -> FirstWeights:
        if self.training:
            return super()._fit(samples, gain, structure, context)
        first = _SKIPPED + self.taps
        start = samples[: (_PROBE + 2 * first) * structure.stride] * gain
        inputs = structure.forward_inputs(start, first, _PROBE)
        gram = (inputs.T @ inputs).astype(float) + 1e-5 * len(inputs) * np.eye(inputs.shape[1])
        solver = np.linalg.solve(gram, inputs.T).astype(np.float32)
        outputs = self._first_outputs(inputs, structure.stride)
        for rounds, kept in _ROUNDS:
            for _ in range(rounds):
                decided = self._nearest(outputs)
                outputs = inputs @ (solver @ decided)
            misses = np.mean((outputs - decided) ** 2, axis=0) / (decided.var(axis=0) + 1e-9)
            misses[decided.var(axis=0) < 0.25] = math.inf  # One level fits any input.
            outputs = outputs[:, np.argsort(misses)[:kept]]
        return fit_known(structure, inputs, self._nearest(outputs)[:, 0])

    def _first_outputs(self, inputs: Array, stride: int) -> Array:
        """Return a column for each channel, scaled by its power, and one scaled by its peaks."""
        before, after = (each.reshape(-1, 1) for each in np.meshgrid(_PRECURSORS, _POSTCURSORS))
        delay = np.exp(-2j * np.pi * np.arange(64) / 64)
        inverses = np.fft.ifft(1 / (before / delay + 1 + after * delay)).real
        lags = np.arange(-(self.taps // 2 // stride), self.taps // 2 // stride + 1)
        outputs = inputs[:, self.taps // 2 - stride * lags] @ inverses[:, lags].T.astype(np.float32)
        low, high = np.quantile(outputs, [0.02, 0.98], axis=0).astype(np.float32)
        by_power = (outputs - outputs.mean(axis=0)) / (outputs.std(axis=0) + np.float32(1e-9))
        by_peaks = (2 * outputs - low - high) / (high - low + np.float32(1e-9)) * self._levels[-1]
        return np.hstack([by_power, by_peaks])

    def _nearest(self, outputs: Array) -> Array:
        levels = self._levels
        return np.asarray(levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, outputs)])
