"""Frequency responses of standard filters. Frequencies are multiples of the 3 dB frequency."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from intradyne.core.signal import Array


def bessel(frequencies: Array, order: int) -> Array:
    """Return a Bessel low-pass, less its delay at 0 Hz.

    It is written out because importing `scipy.signal` takes longer than a whole small study.
    """
    factorial = math.factorial
    terms = [
        factorial(2 * order - k) / (2 ** (order - k) * factorial(k) * factorial(order - k))
        for k in range(order + 1)
    ]
    unit_delay = Polynomial(np.array(terms) / terms[0])
    candidates = np.linspace(0, 6, 6001)
    cutoff = np.interp(2, np.abs(unit_delay(1j * candidates)) ** 2, candidates)
    result: Array = np.exp(1j * cutoff * frequencies) / unit_delay(1j * cutoff * frequencies)
    return result


def butterworth(frequencies: Array, order: int) -> Array:
    """Return a Butterworth low-pass, less its delay at 0 Hz."""
    poles = 1j * np.exp(1j * np.pi * (np.arange(order) + 0.5) / order)
    gains: Array = np.exp(-1j * frequencies * poles.real.sum())
    for pole in poles:
        gains = gains * pole / (pole - 1j * frequencies)
    return gains
