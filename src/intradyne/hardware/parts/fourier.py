"""Fourier transforms, within a word or along several. They are not normalised."""

import math
from collections.abc import Sequence

import numpy as np

from intradyne.core.signal import Array
from intradyne.hardware.language.formats import Format, Rounding
from intradyne.hardware.language.wires import Register, Wire, join, look_up, select, wire
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.rounding import rounded


def fft(z: Complex, twiddle_bits: int, rounding: Rounding, reach: float | None = None) -> Complex:
    """Return the DFT of a power of two of lanes, whose magnitudes are at most `reach`.

    Words grow by a bit in each stage.
    """
    size = z.i.lanes
    places, half, reach = np.arange(size), size // 2, reach or math.hypot(z.i.peak, z.q.peak)
    while half:
        first = places[places & half == 0]
        a, b = z.take(first), z.take(first + half)
        turned = _twiddled(a - b, first % half / (2 * half), twiddle_bits, rounding)
        z = Complex.join([a + b, turned]).take(np.argsort([*first, *first + half]))
        reach = _grown(reach, twiddle_bits)
        z, half = z.within(reach).named("butterfly"), half // 2
    return z.take(bit_reversed(size))


def streamed_fft(
    samples: Wire, size: int, count: Wire, twiddle_bits: int, rounding: Rounding
) -> Complex:
    """Return the DFT of windows of real samples that take W = size / lanes clocks, from 2 up.

    A window starts wherever `count`, which runs round W clocks or more, is 0. Its bins come W − 1
    clocks later: bin r + W·m in lane m of word `bit_reversed(W)[r]`. The first stages pair words
    by delay feedback, and the others pair lanes.
    """
    lanes, words = samples.lanes, size // samples.lanes
    rails: Sequence[Wire] = [samples]
    reach, late, one = samples.peak, 0, 2 ** (twiddle_bits - 1)
    for apart in (words >> stage for stage in range(1, words.bit_length())):
        before, after = (
            (np.arange(count.high + 1) - k) % (count.high + 1) for k in (late, late + apart)
        )
        is_second = look_up((before < words) & (before & apart > 0), count).named("is_second")
        i, *q = (_fed_back(rail.within(-reach, reach), is_second, apart) for rail in rails)
        places = np.add.outer(after % apart * lanes, np.arange(lanes)) / (2 * apart * lanes)
        factors = np.round(np.exp(-2j * np.pi * places * (after & apart > 0)[:, None]) * one)
        turn = Complex(
            *(
                join([look_up(lane, count) for lane in rail.T])
                for rail in (factors.real, factors.imag)
            )
        )
        product = Complex(i, *q) * turn.named("twiddle") if q else turn.named("twiddle").scaled(i)
        reach, late = _grown(reach, twiddle_bits), late + apart
        turned = product.map(lambda rail: rounded(rail, twiddle_bits - 1, rounding))
        rails = turned.within(reach).named("turned").rails
    return fft(Complex(*rails), twiddle_bits, rounding, reach)


def bit_reversed(size: int) -> Array:
    return np.array([int(f"{place:0{size.bit_length() - 1}b}"[::-1], 2) for place in range(size)])


def _fed_back(value: Wire, is_second: Wire, apart: int) -> Wire:
    """Return the sums of words so far apart, and then their differences, with one delay line."""
    reach = 2 * value.peak
    waiting = Register(Format.holding(-reach, reach), value.lanes, clocks=apart).named("waiting")
    waiting.drive(select(is_second, waiting - value, value))
    return select(is_second, waiting + value, waiting).within(-reach, reach).named("butterfly")


def _grown(reach: float, twiddle_bits: int) -> int:
    """A turn keeps the magnitude but for rounding, which the rails' own ranges don't show."""
    return math.ceil(2 * reach * (1 + 1.5 * 2.0**-twiddle_bits) + 2)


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
