"""Patterns as generators play them, made in plain NumPy, and noisy records of them."""

import numpy as np

import intradyne as dy
from intradyne.core.cost import CostTable
from intradyne.metrics.scoring import align_record
from intradyne.systems.base.decoded import Decoded

TAPS = {7: (7, 6), 9: (9, 5), 15: (15, 14), 23: (23, 18), 31: (31, 28)}


def register(order, count, seed=0):
    """Return bits of a PRBS from a random state."""
    bits, (far, near) = [1, *np.random.default_rng(seed).integers(2, size=order - 1)], TAPS[order]
    while len(bits) < count:
        bits.append(bits[-far] ^ bits[-near])
    return np.array(bits[:count])


def labels_of(bits, width):
    return np.reshape(bits, (-1, width)) @ (1 << np.arange(width))[::-1]


def noisy(sent, snr_db, seed=0):
    rng, deviation = np.random.default_rng(seed), 10 ** (-snr_db / 20)
    if not np.iscomplexobj(sent):
        return sent + rng.normal(0, deviation, sent.shape)
    return sent + rng.normal(0, deviation / np.sqrt(2), (*sent.shape, 2)) @ [1, 1j]


def points_of(name, labels):
    points = dy.Constellation.of(name).points
    return (points.real if name.startswith("pam") else points)[labels]


def blindly_decoded(symbols, name):
    """Return what a receiver with no reference makes of these symbols."""
    constellation = dy.Constellation.of(name)
    record = align_record(np.atleast_2d(symbols), None, constellation)
    return Decoded(record.result, record, constellation, {}, CostTable.__new__(CostTable))


def photocurrent(levels, snr_db, seed=0, echo=0.0):
    """Return 25 GBd of these levels at 100 GS/s, with rounded edges and an echo a symbol late."""
    samples = np.convolve(
        np.repeat(levels + echo * np.roll(levels, 1), 4), [0.25, 0.5, 0.25], "same"
    )
    return dy.Signal(noisy(samples, snr_db - 3, seed)[777:], 100e9)
