"""A blind start of a PAM equalizer that needs no random data."""

import numpy as np

from intradyne.core.signal import Array
from intradyne.core.stream import Context
from intradyne.dsp.equalizers.pam import Ffe
from intradyne.dsp.equalizers.pam_blind import SEARCHED_SYMBOLS, searched_symbols
from intradyne.dsp.equalizers.pam_fit import FirstWeights, Structure, fit_known

_SKIPPED = 64  # symbols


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
        start = samples[: (SEARCHED_SYMBOLS + 2 * first) * structure.stride] * gain
        inputs = structure.forward_inputs(start, first, SEARCHED_SYMBOLS)
        symbols = searched_symbols(structure, inputs, self._levels)
        return fit_known(structure, inputs, symbols)
