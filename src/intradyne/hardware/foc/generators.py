"""Random bits and Gaussian values, from one generator in each lane."""

import hashlib
from functools import cache
from statistics import NormalDist

import numpy as np

from intradyne.core.signal import Array
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Register, Wire, look_up, select, setting, wire
from intradyne.hardware.parts.polar import bit_length

WORD = Format(32)
GAUSSIAN_FRACTION = 13
"""A standard deviation is 2 to this power."""
OCTAVES = 52

_SEGMENT_BITS, _STEP_BITS, _SLOPE_BITS = 3, 8, 10
_PLACE_BITS = _SEGMENT_BITS + _STEP_BITS


class Seed:
    """A 64-bit setting that is mixed into every generator at the first clock after a reset."""

    def __init__(self) -> None:
        is_first = Register(unsigned(1), start=1).named("is_first")
        is_first.drive(wire(0))
        self._kick = select(is_first, setting("seed", WORD, [0, 0]), 0)

    def prbs31(self, name: str, lanes: int, bits: int) -> Wire:
        """Return the next bits of x³¹ + x²⁸ + 1, earliest highest. Each lane has its own place."""
        # The seed leaves the lowest bit set, so the state is never all zeros.
        start = _starts(name, 1, lanes)[0] & 2**31 - 1 | 1
        register = Register(unsigned(31), lanes, start).named("prbs")
        state = register ^ self._kick[0].field(0, 30) << 1
        made = (state.field(31 - bits, bits) ^ state.field(28 - bits, bits)).named("label")
        register.drive(state.field(0, 31 - bits) << bits | made)
        return made

    def uniform(self, name: str, lanes: int, count: int) -> list[Wire]:
        """Return so many words a clock from xoshiro128++ (Blackman and Vigna, 2021)."""
        registers = [Register(WORD, lanes, row).named("state") for row in _starts(name, 4, lanes)]
        a, b = registers[0] ^ self._kick[0], registers[1] ^ self._kick[1]
        c: Wire = registers[2]
        d: Wire = registers[3]
        words = []
        for _ in range(count):
            words.append((_rolled((a + d).wrapped(WORD), 7) + a).wrapped(WORD).named("uniform"))
            c, d = c ^ a, d ^ b
            a, b, c, d = a ^ d, b ^ c, c ^ _shifted(b, 9), _rolled(d, 11)
        for register, value in zip(registers, (a, b, c, d), strict=True):
            register.drive(value)
        return words

    def gaussian(self, name: str, lanes: int, count: int) -> list[Wire]:
        words = self.uniform(name, lanes, 2 * count)
        return list(map(to_gaussian, words[0::2], words[1::2]))


def to_gaussian(first: Wire, second: Wire) -> Wire:
    """Return a Gaussian value for two uniform words, by the inverse of its distribution.

    The leading zeros of 51 bits pick an octave of the tail's probability, 11 bits a place on one
    of its eight straight segments, and one bit the sign. The tails are true up to 8.1 σ, which is
    a probability of 2e-16 on either side, and end at 8.2 σ.
    """
    low_bits = OCTAVES - 32
    high, low = first.field(0, 31), second.field(_PLACE_BITS, low_bits)
    is_near = high > 0
    octave = bit_length(select(is_near, high, low)) + select(is_near, low_bits, 0)
    segment = octave.named("octave") << _SEGMENT_BITS | second.field(_STEP_BITS, _SEGMENT_BITS)
    entry = look_up(_segments(), segment.within(0, len(_segments()) - 1)).named("segment")
    fall = entry.field(0, _SLOPE_BITS) * second.field(0, _STEP_BITS) >> _STEP_BITS
    size = (entry >> _SLOPE_BITS) - fall
    return select(second.negative, -size, size).named("gaussian")


@cache
def _segments() -> Array:
    """Return each segment's first value and its fall, in one word."""
    steps, count = 1 << _STEP_BITS, 1 << _SEGMENT_BITS
    places = (np.arange(16) + 0.5) / 16
    octaves, segments = np.divmod(np.arange(OCTAVES * count), count)
    beyond = 2.0 ** (octaves - OCTAVES - 1) * (1 + (segments + places[:, None]) / count)
    values = -np.vectorize(NormalDist().inv_cdf)(beyond) * 2**GAUSSIAN_FRACTION
    slope, first = np.polyfit(places - 0.5 / steps, values, 1)
    # The fall is rounded down, which would leave the values half a bit too large.
    return np.asarray(np.rint(first - 0.5) * 2**_SLOPE_BITS + np.rint(-slope), np.int64)


def _starts(name: str, rows: int, lanes: int) -> Array:
    digest = hashlib.shake_128(name.encode()).digest(4 * rows * lanes)
    return np.frombuffer(digest, "<i4").astype(np.int64).reshape(rows, lanes)


def _shifted(word: Wire, count: int) -> Wire:
    return word.wrapped(Format(32 - count)) << count


def _rolled(word: Wire, count: int) -> Wire:
    return _shifted(word, count) | word.field(32 - count, count)
