"""Least-squares taps from known symbols, whose carrier phase wanders."""

import numpy as np

from intradyne.core.signal import Array
from intradyne.operators.filtering import moving_sum


def fit_taps(inputs: Array, targets: Array) -> Array:
    """Fit twice. The second fit follows the first one's phase, and heeds bad stretches less, such
    as the start of a record, which the filters before this one saw only in part.
    """
    trust = np.ones(len(inputs))
    for _ in range(2):
        weighted = inputs.conj().T * trust
        gram = weighted @ inputs + 1e-3 * trust.sum() * np.eye(inputs.shape[1])
        taps: Array = np.linalg.solve(gram, weighted @ targets)
        fitted = inputs @ taps
        products = np.sum(fitted * targets.conj(), axis=1)[None]
        phase = np.arctan2(moving_sum(products.imag, 65), moving_sum(products.real, 65))
        targets = targets * np.exp(1j * phase.T)
        errors = moving_sum(np.sum(np.abs(fitted - targets) ** 2, axis=1)[None], 33)[0]
        trust = 1 / np.maximum(errors, np.median(errors) + 1e-9)
    return taps
