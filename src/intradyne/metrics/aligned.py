"""Single metrics of symbols that are already aligned with those sent.

Each first removes the least-squares complex gain of every row. The sent symbols are the
constellation's own points, of unit mean energy. `score` takes any delay, scale and order instead.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from intradyne import kernels
from intradyne.core.errors import InputError
from intradyne.core.signal import Array, Signal, as_complex, floats
from intradyne.core.units import to_db
from intradyne.metrics.likelihood import information_sums
from intradyne.modulation.constellation import Constellation

_BLOCK = 1024


def symbol_rows(symbols: Signal | ArrayLike) -> Array:
    """Return complex64 symbols as (lanes, n)."""
    signal = symbols if isinstance(symbols, Signal) else Signal(symbols, 1.0)
    if not signal.length:
        raise InputError("there are no symbols")
    return as_complex(signal.samples)


def correlate_blocks(received: Array, sent: Array, block: int) -> tuple[Array, Array]:
    """Return Σ received·conj(sent) and Σ |sent|² in each block of a row."""
    sums = np.empty((-(-len(received) // block), 3))
    kernels.sums.correlate_blocks(floats(received), floats(sent), block, sums)
    if not np.isfinite(sums.sum()):
        raise InputError("the symbols hold NaN or infinite values")
    return sums[:, 0] + 1j * sums[:, 1], sums[:, 2]


def snr_db(received: Signal | ArrayLike, sent: Signal | ArrayLike) -> float:
    """Return Es/N0 in dB."""
    signal = error = 0.0
    for row, truth, scale, energy in _fitted_rows(received, sent):
        signal += energy
        error += kernels.sums.error_energy(floats(row), floats(truth), scale)
    return -to_db(error / signal)


def bit_error_rate(
    received: Signal | ArrayLike, sent: Signal | ArrayLike, constellation: Constellation | str
) -> float:
    """Return the counted fraction of wrong bits.

    >>> qpsk = Constellation(name="qpsk")
    >>> bit_error_rate(qpsk.map([0, 1, 2, 2] * 5), qpsk.map([0, 1, 2, 3] * 5), qpsk)
    0.125
    """
    constellation, errors, bits = Constellation.of(constellation), 0, 0
    for row, truth, scale, _ in _fitted_rows(received, sent):
        decided = constellation.geometry.decide(row, scale)
        errors += constellation.count_bit_errors(decided, _labels(truth, constellation))
        bits += len(row) * constellation.bits
    return errors / bits


def gmi(
    received: Signal | ArrayLike, sent: Signal | ArrayLike, constellation: Constellation | str
) -> float:
    """Return the GMI in bits per symbol, for a decoder that assumes circular Gaussian noise."""
    constellation, total, count = Constellation.of(constellation), 0.0, 0
    for row, truth, scale, _ in _fitted_rows(received, sent):
        variance = kernels.sums.error_energy(floats(row), floats(truth), scale) / len(row)
        labels = _labels(truth, constellation)
        total += information_sums(row, scale, labels, constellation, variance)[0]
        count += len(row)
    return total / count


def _fitted_rows(
    received: Signal | ArrayLike, sent: Signal | ArrayLike
) -> Iterator[tuple[Array, Array, complex, float]]:
    rows, truths = symbol_rows(received), symbol_rows(sent)
    if rows.shape != truths.shape:
        raise InputError(f"{rows.shape} symbols were received, but {truths.shape} sent")
    for row, truth in zip(rows, truths, strict=True):
        products, energies = correlate_blocks(row, truth, _BLOCK)
        if not products.sum():
            raise InputError("the received symbols hold nothing of those sent")
        yield row, truth, complex(energies.sum() / products.sum()), float(energies.sum())


def _labels(sent: Array, constellation: Constellation) -> Array:
    labels = constellation.geometry.decide(sent)
    if np.abs(constellation.points[labels[:64]] - sent[:64]).max() > 1e-2:
        raise InputError(f"the sent symbols are not the unit-energy points of {constellation}")
    return labels
