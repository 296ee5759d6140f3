"""The inputs and scores that fibre.py shares with the peer's side. It needs only NumPy."""

import math

import inputs
import numpy as np
from inputs import SYMBOL_RATE

SYMBOLS, PER_SYMBOL, SPACING, SPANS = 1024, 16, 50e9, 2
RATE = PER_SYMBOL * SYMBOL_RATE
POWERS_DBM = (-1.5, 0.5, 2.5)


def five_carriers():
    """Return the centre carrier's DP-16QAM symbols, and the fields at each launch power."""
    source, times = inputs.Source(8), np.arange(SYMBOLS * PER_SYMBOL) / RATE
    sent = [source.qam(16, SYMBOLS) for _ in range(5)]
    field = sum(
        inputs.waveform(each, PER_SYMBOL) * np.exp(2j * np.pi * (index - 2) * SPACING * times)
        for index, each in enumerate(sent)
    )
    return sent[2], [field * math.sqrt(10 ** (dbm / 10) * 1e-3 / 2) for dbm in POWERS_DBM]


def best_snr_db(sent, fields):
    """Receive ideally, add the ASE of amplifiers with a noise figure of 5 dB, and find the peak."""
    ase, snrs = SPANS * (10**2.1 - 1) * 6.62607e-34 * inputs.CARRIER * SYMBOL_RATE, []
    for dbm, field in zip(POWERS_DBM, fields, strict=True):
        symbols = inputs.linear(field.astype(complex), PER_SYMBOL, km=-80 * SPANS, rrc=True)
        symbols = symbols[:, ::PER_SYMBOL]
        symbols /= (np.vecdot(sent, symbols) / np.vecdot(sent, sent))[:, None]
        kerr = np.mean(abs(symbols - sent) ** 2) / np.mean(abs(sent) ** 2)
        snrs.append(-10 * math.log10(kerr + ase / (10 ** (dbm / 10) * 1e-3)))
    curve = np.polynomial.Polynomial.fit(POWERS_DBM, snrs, 2)
    return float(curve(curve.deriv().roots()[0]))


def duobinary(levels, count=2**17):
    """Return PAM symbols two apart, and the same behind 1 + D and in white noise."""
    random = np.random.default_rng(9)
    sent = 2.0 * random.integers(levels, size=count) + 1 - levels
    return sent, np.convolve(sent, [1, 1])[:count] + random.normal(0, 0.45, count)


def symbol_errors(sent, estimates, levels):
    decided = np.clip(2 * np.floor(estimates / 2) + 1, 1 - levels, levels - 1)
    return {"ser": float(np.mean(decided != sent))}
