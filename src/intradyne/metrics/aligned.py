"""Single metrics of symbols that are already aligned with those sent.

Each first removes the least-squares complex gain of every row. The sent symbols are the
constellation's own points, of unit mean energy. `score` takes any delay, scale and order instead.
"""

from __future__ import annotations

import math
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
    if not math.isfinite(sums.sum()):
        raise InputError("the symbols hold NaN or infinite values")
    return sums[:, :2].view(complex)[:, 0], sums[:, 2]


def snr_db(received: Signal | ArrayLike, sent: Signal | ArrayLike) -> float:
    """Return the signal-to-noise ratio Es/N0 in dB of symbols that are aligned with those sent.

    SNR = Σ|x|²/Σ|y/g − x|² over all rows, where g is each row's least-squares complex gain.
    `received` (y) and `sent` (x) have the same shape, (n,) or (lanes, n), at one sample per symbol.
    Use `score` if they may differ in delay or in the order of their rows.

    >>> round(snr_db([1.1, 0.9, -1.1, -0.9], [1, 1, -1, -1]), 2)
    20.0
    """
    signal = error = 0.0
    for row, truth, scale, energy in _fitted_rows(received, sent):
        signal += energy
        error += kernels.sums.error_energy(floats(row), floats(truth), scale)
    return -to_db(error / signal)


def bit_error_rate(
    received: Signal | ArrayLike, sent: Signal | ArrayLike, constellation: Constellation | str
) -> float:
    """Return the bit error rate (BER) of nearest-point decisions, on aligned symbols.

    `received` and `sent` have the same shape, (n,) or (lanes, n), and `sent` holds the unit-energy
    points of `constellation`. Each row's least-squares complex gain is removed first. Use `score`
    if they may differ in delay or in the order of their rows.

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
    """Return the generalized mutual information (GMI) in bits per symbol, of aligned symbols.

    GMI = H(X) − Σ_i E[log2(1 + exp(−(−1)^b_i·L_i))], where b_i is a label's bit i, and L_i is its
    log-likelihood ratio ln(P(0)/P(1)) for circular Gaussian noise of the measured variance.
    `received` and `sent` have the same shape, (n,) or (lanes, n), and `sent` holds the unit-energy
    points of `constellation`. Each row's least-squares complex gain is removed first.
    Reference: Alvarado et al., J. Lightw. Technol. 33, 4338 (2015).

    >>> import intradyne as dy
    >>> qam = dy.Constellation(name="16qam")
    >>> sent = qam.map(np.arange(100_000) % 16)
    >>> received = dy.NoiseLoading(snr_db=10)(sent)
    >>> round(dy.gmi(received, sent, qam), 1), round(qam.awgn.gmi(snr_db=10), 1)
    (3.2, 3.2)
    """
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
        raise InputError(
            f"{rows.shape} symbols were received, but {truths.shape} sent; the shapes must match"
        )
    for row, truth in zip(rows, truths, strict=True):
        products, energies = correlate_blocks(row, truth, _BLOCK)
        if not products.sum():
            raise InputError(
                "the received symbols hold nothing of those sent; `score` aligns them first"
            )
        yield row, truth, complex(energies.sum() / products.sum()), float(energies.sum())


def _labels(sent: Array, constellation: Constellation) -> Array:
    labels = constellation.geometry.decide(sent)
    if np.abs(constellation.points[labels[:64]] - sent[:64]).max() > 1e-2:
        problem = f"the sent symbols are not the unit-energy points of {constellation}"
        raise InputError(f"{problem}; `score` takes any scale")
    return labels
