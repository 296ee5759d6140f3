"""Correction of the receiver's IQ imbalance, where a record shows any."""

import numpy as np

from intradyne.core.signal import Array, Signal
from intradyne.core.stream import Context, Step
from intradyne.dsp.checks import unit_gain
from intradyne.dsp.front_end.corrections import GramSchmidt

_PARTS = 32
_BY_CHANCE = 4.5  # times its variance, which the squared imbalance of two modes passes once in 500


class SignificantGramSchmidt(GramSchmidt):
    """`gram_schmidt`, but it only scales a record whose IQ imbalance could be chance.

    N random symbols have an imbalance of their own. Correcting that leaves an image of 1/2N of the
    power, which costs 1024QAM a dB on 4096 symbols.
    """

    kind = "significant_gram_schmidt"

    def acquire(self, signal: Signal, context: Context) -> Step:
        correction = super().acquire(signal, context)
        if self._is_idle or signal.length < 64 * _PARTS or _is_imbalanced(signal.samples):
            return correction
        gain = np.float32(unit_gain(signal, self.label))
        return lambda samples, last: samples * gain


def _is_imbalanced(samples: Array) -> bool:
    """Compare the mean of the squares, which is 0 in balance, with its spread over the record."""
    parts = samples[:, : samples.shape[1] // _PARTS * _PARTS].reshape(len(samples), _PARTS, 1, -1)
    squares = (parts @ parts.mT)[..., 0, 0].astype(complex)
    chance = np.var(squares, axis=1, ddof=1).sum() / _PARTS
    return bool(np.sum(np.abs(squares.mean(axis=1)) ** 2) > _BY_CHANCE * chance)
