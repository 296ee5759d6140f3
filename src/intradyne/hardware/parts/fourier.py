"""Transforms across the lanes of a word: a whole one in each clock, and not normalised."""

import math

import numpy as np

from intradyne.core.signal import Array
from intradyne.hardware.formats import Rounding
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.rounding import rounded
from intradyne.hardware.wires import Wire, wire


def fft(z: Complex, twiddle_bits: int, rounding: Rounding) -> Complex:
    """Return the DFT of a power of two of lanes. Words grow by a bit in each stage."""
    size = z.i.lanes
    places, half, reach = np.arange(size), size // 2, math.hypot(z.i.peak, z.q.peak)
    while half:
        first = places[places & half == 0]
        a, b = z.take(first), z.take(first + half)
        turned = _twiddled(a - b, first % half / (2 * half), twiddle_bits, rounding)
        z = Complex.join([a + b, turned]).take(np.argsort([*first, *first + half]))
        # A turn keeps the magnitude but for rounding, which the rails' own ranges don't show.
        reach = 2 * reach * (1 + 1.5 * 2.0**-twiddle_bits) + 2
        z, half = z.within(math.ceil(reach)).named("butterfly"), half // 2
    bits = size.bit_length() - 1
    return z.take([int(f"{place:0{bits}b}"[::-1], 2) for place in places])


def real_fft(samples: Wire, bins: Array, twiddle_bits: int, rounding: Rounding) -> Complex:
    """Return twice the DFT of real lanes at bins below the middle, by one of half the size."""
    both = fft(Complex(samples[0::2], samples[1::2]), twiddle_bits, rounding)
    a, b = both.take(bins), both.take(-bins)
    even, odd = Complex(a.i + b.i, a.q - b.q), Complex(a.q + b.q, b.i - a.i)
    return even + _twiddled(odd, bins / samples.lanes, twiddle_bits, rounding)


def _twiddled(z: Complex, turns: Array, bits: int, rounding: Rounding) -> Complex:
    """Turn each lane clockwise. No turn, and a quarter of one, take no multiplier."""
    same, quarter = np.flatnonzero(turns == 0), np.flatnonzero(turns == 0.25)
    others = np.flatnonzero((turns != 0) & (turns != 0.25))
    parts = [z.take(same)] if len(same) else []
    if len(quarter):
        parts.append(Complex(z.q[quarter], -z.i[quarter]))
    if len(others):
        factors = np.round(np.exp(-2j * np.pi * turns[others]) * 2 ** (bits - 1))
        product = z.take(others) * Complex(wire(factors.real), wire(factors.imag))
        parts.append(product.map(lambda rail: rounded(rail, bits - 1, rounding)))
    return Complex.join(parts).take(np.argsort([*same, *quarter, *others]))
