"""References as people keep them: symbols, level indices or bits."""

import math

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.differential import StepLabelled, encode_differentially


def are_counts(values: Array) -> bool:
    """Say whether a reference holds bits or indices, rather than symbols."""
    parts = np.stack([values.real, values.imag])
    return bool(np.all(parts >= 0) and np.all(parts == np.round(parts)))


def as_labels(values: Array, constellation: Constellation) -> Array | None:
    """Return the labels that rows of bits or indices spell, or None for symbols or their levels."""
    if not are_counts(values) or values.imag.any():
        return None
    counts = values.real.astype(np.int64)
    if counts.max() == 1:
        most_modes = 1 if constellation.geometry.is_real else 2
        if len(counts) > most_modes and len(counts) % constellation.bits == 0:  # A row for each bit
            planes = counts.reshape(-1, constellation.bits, counts.shape[1])
            counts = np.swapaxes(planes, 1, 2).reshape(len(planes), -1)
        whole = counts.shape[1] // constellation.bits * constellation.bits
        return constellation.from_bits(counts[:, :whole])
    counts -= counts.min()  # MATLAB counts from 1.
    are_levels = counts.max() < min(1.5 * math.sqrt(constellation.order), constellation.order - 1)
    if are_levels and len(counts) % 2 == 0 and not constellation.geometry.is_real:
        return None
    if counts.max() >= constellation.order:
        raise InputError(f"its indices reach {counts.max()}, beyond {constellation}", "reference")
    return counts


def are_pam_indices(values: Array, constellation: Constellation) -> bool:
    """Say whether a reference's numbers may count the levels as well as be their Gray labels."""
    is_named_pam = constellation.geometry.is_real and constellation.name is not None
    return is_named_pam and are_counts(values) and not values.imag.any() and values.real.max() > 1


def as_symbols(values: Array, constellation: Constellation) -> Array:
    """Return the symbols that rows of bits, labels or level indices stand for."""
    if are_pam_indices(values, constellation):
        return np.asarray(values.real - values.real.min(), np.int64)  # The decoder tries both.
    if (labels := as_labels(values, constellation)) is not None:
        if isinstance(constellation, StepLabelled):
            labels = encode_differentially(labels, constellation)
        return constellation.map(labels)
    if not are_counts(values):
        return values
    levels = values if values.imag.any() else values[::2].real + 1j * values[1::2].real
    lowest, highest = (complex(f(levels.real), f(levels.imag)) for f in (np.min, np.max))
    return np.asarray(levels - (lowest + highest) / 2)
