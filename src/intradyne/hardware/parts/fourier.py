"""Fourier transforms, within a word or along several. They are not normalised."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Literal

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.hardware.language.formats import Format, Rounding
from intradyne.hardware.language.wires import Register, Wire, join, look_up, select, wire
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.rounding import rounded


def fft(
    z: Complex, twiddle_bits: int, rounding: Rounding, reach: float | None = None, streams: int = 1
) -> Complex:
    """Return the DFT of a power of two of lanes, whose magnitudes are at most `reach`.

    Words grow by a bit in each stage. With several `streams`, each has its own run of lanes.
    """
    places, size = np.arange(z.i.lanes), z.i.lanes // streams
    half, reach = size // 2, reach or math.hypot(z.i.peak, z.q.peak)
    while half:
        first = places[places & half == 0]
        a, b = z.take(first), z.take(first + half)
        turned = _twiddled(a - b, first % half / (2 * half), twiddle_bits, rounding)
        z = Complex.join([a + b, turned]).take(np.argsort([*first, *first + half]))
        reach = _grown(reach, twiddle_bits)
        z, half = z.within(reach).named("butterfly"), half // 2
    return z.take(places // size * size + bit_reversed(size)[places % size])


def streamed_fft(
    samples: Wire | Complex,
    size: int,
    count: Wire,
    twiddle_bits: int,
    rounding: Rounding,
    *,
    inverse: bool = False,
    streams: int = 1,
    interleaved: int = 1,
    reversed_input: bool = False,
    radix: Literal[2, 4] = 2,
    halvings: int = 0,
) -> Complex:
    """Return the DFT of windows that take W = size / lanes words, from 2 up, by delay feedback.

    A window starts wherever `count`, which runs round W clocks or more without a jump, is 0. Its
    bins come W − 1 words later: bin r + W·m in lane m of word `bit_reversed(W)[r]`. The first
    stages pair words, and the others pair lanes.

    - `inverse` makes the exponent positive.
    - Each of several `streams` has its own run of lanes, and all share the count.
    - `interleaved` streams take turns in time instead, so that a word lasts so many clocks.
    - With `reversed_input`, the words come in bit-reversed order, and word r holds bin r + W·m.
    - `radix` 4 is the radix-2² form, in which every other stage only rotates by quarters.
    - The first so many stages with a multiplier, `halvings`, divide by 2.
    """
    rails: tuple[Wire, ...] = samples.rails if isinstance(samples, Complex) else (samples,)
    lanes, period = rails[0].lanes // streams, count.high + 1
    words, reach = size // lanes, math.ceil(math.hypot(*(rail.peak for rail in rails)))
    stages, late = words.bit_length() - 1, 0
    spacings = [1 << (stage if reversed_input else stages - 1 - stage) for stage in range(stages)]
    for apart, turns in zip(spacings, _twiddles(spacings, lanes, radix), strict=True):
        before = (np.arange(period) - late) % period // interleaved
        is_second = look_up((before < words) & (before & apart > 0), count).named("is_second")
        i, *q = (_fed_back(w.within(-reach, reach), is_second, apart * interleaved) for w in rails)
        reach, late = _grown(reach, twiddle_bits), late + apart * interleaved
        turns = turns[(np.arange(period) - late) % period // interleaved % words]
        if not turns.any():
            rails = i, *q
        elif not q or (4 * turns % 1).any():
            halves, halvings = int(halvings > 0), max(halvings - 1, 0)
            factors = np.exp((2j if inverse else -2j) * np.pi * turns) * 2 ** (twiddle_bits - 1)
            turn = Complex(
                *(_by_lane(np.round(w), count, streams) for w in (factors.real, factors.imag))
            )
            product = (
                Complex(i, *q) * turn.named("twiddle") if q else turn.named("twiddle").scaled(i)
            )
            reach = -(-reach >> halves) + halves
            drop = twiddle_bits - 1 + halves
            turned = product.map(partial(rounded, drop=drop, rounding=rounding))
            rails = turned.within(reach).named("turned").rails
        else:
            quarters = _by_lane(4 * turns * (1 if inverse else -1) % 4, count, streams)
            rails = Complex(i, *q).turned(quarters).named("turned").rails
    if halvings:
        raise InputError(f"an FFT of {size} points has {halvings} too few multipliers to halve")
    z = Complex(*rails) if len(rails) == 2 else Complex(rails[0], wire([0] * rails[0].lanes))
    if not inverse:
        return fft(z, twiddle_bits, rounding, reach, streams)
    # Swapping the rails on both sides makes a transform its inverse.
    return Complex(*fft(Complex(z.q, z.i), twiddle_bits, rounding, reach, streams).rails[::-1])


def _twiddles(spacings: Sequence[int], lanes: int, radix: int) -> Iterator[Array]:
    """Yield the clockwise rotations after each stage, as (words, lanes).

    Stage s sums over the s-th highest bit of the time, and leaves the s-th lowest bit of the
    frequency in its place. The product of that bit and the rest of the time is then owed.
    """
    stages, words = len(spacings), np.arange(2 ** len(spacings))[:, None]
    bits, size = [(words & apart > 0).astype(int) for apart in spacings], len(words) * lanes
    for stage in range(stages):
        rest = range(stage + 1, stages)
        time = np.arange(lanes) + sum(bits[k] * (size >> k + 1) for k in rest)
        if radix == 4 and stage % 2 == 0 and rest:
            yield np.repeat(bits[stage] * bits[stage + 1] / 4, lanes, axis=1)
        else:
            owed = (stage - 1, stage) if radix == 4 and stage % 2 else (stage,)
            yield sum(bits[k] << k for k in owed) * time / size


def _by_lane(entries: Array, count: Wire, streams: int) -> Wire:
    """Look up (clocks, lanes) entries, which are the same for each stream."""
    found = join([look_up(lane, count) for lane in entries.T])
    return found if found.lanes == 1 else found[np.tile(np.arange(found.lanes), streams)]


def bit_reversed(size: int) -> Array:
    return np.array([int(f"{place:0{size.bit_length() - 1}b}"[::-1], 2) for place in range(size)])


def _fed_back(value: Wire, is_second: Wire, apart: int) -> Wire:
    """Return the sums of words so far apart, and then their differences, with one delay line."""
    reach = 2 * value.peak
    waiting = Register(Format.holding(-reach, reach), value.lanes, clocks=apart).named("waiting")
    waiting.drive(select(is_second, waiting - value, value))
    return select(is_second, waiting + value, waiting).within(-reach, reach).named("butterfly")


def _grown(reach: float, twiddle_bits: int) -> int:
    """A rotation keeps the magnitude but for rounding, which the rails' own ranges don't show."""
    return math.ceil(2 * reach * (1 + 1.5 * 2.0**-twiddle_bits) + 2)


def _twiddled(z: Complex, turns: Array, bits: int, rounding: Rounding) -> Complex:
    """Rotate each lane clockwise. Rotations by 0° and 90° take no multiplier."""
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
