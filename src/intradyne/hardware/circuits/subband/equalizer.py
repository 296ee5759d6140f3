"""The one-tap 2×2 equalizer, as a factor for each tone and a matrix for each band.

The factor undoes the prototype's droop, what is left of the delay, and the dispersion within the
band. The first pair of training symbols gives it, and the second pair the matrix. X and Y take
turns on every wire.
"""

import math
from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array
from intradyne.hardware.circuits.subband.schedule import (
    LAST_TRAINING,
    TRAINING_SYMBOLS,
    Schedule,
    training_quarters,
)
from intradyne.hardware.circuits.subband.sync import FREQUENCY_FRACTION, lead
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Register, Wire, join, look_up, minimum, select
from intradyne.hardware.parts.adaptation import times_conjugate_sign
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.polar import cordic, fraction, magnitude
from intradyne.hardware.parts.rounding import Arithmetic, rounded

PHASE_BITS = 10
_DROOP_FRACTION, _RATIO_BITS = 7, 10
_LOOP_CLOCKS = 32  # from an error to its update. They are even, so that it reaches its own row.


def droop_inverse(taps: Array, frequency: Wire, now: Schedule) -> tuple[Wire, int]:
    """Return the gain that levels each tone behind the bank's `taps`, and its fraction bits."""
    offset = rounded(frequency, FREQUENCY_FRACTION)
    tones = np.arange(now.width + offset.high - offset.low) + offset.low - now.width // 2
    gains = np.abs(
        np.exp(2j * np.pi * np.outer(tones / now.frame.fft_size, range(len(taps)))) @ taps
    )
    words = np.minimum(np.rint(2**_DROOP_FRACTION / (gains + 1e-9)), 2 ** (_DROOP_FRACTION + 1) - 1)
    return look_up(words, offset + (now.tone - offset.low)).named("gain"), _DROOP_FRACTION


def training_back(channels: Wire, now: Schedule) -> Wire:
    """Return the quarter turns that take X's training off a tone."""
    first, second = -training_quarters(now.frame).reshape(2, -1) % 4
    both = look_up(second << 2 | first, channels << now.width.bit_length() - 1 | now.tone)
    return select(now.symbol.field(1, 1), both >> 2, both.field(0, 2)).named("back")


def tone_products(tones: Complex, back: Wire, now: Schedule) -> Complex:
    """Return each training tone times the conjugate of a lower one of the same polarization.

    In the first pair of symbols they are half a band apart, and the training is taken off. In the
    last symbol they are an eighth of a band apart.
    """
    is_search = now.symbol.equals(LAST_TRAINING)
    own = tones.gated(now.symbol < TRAINING_SYMBOLS).turned(select(is_search, 0, back))
    near = own.delayed(2)
    return own.times_conjugate(near.delayed(6).chosen(is_search, near)).named("product")


def tone_phase(products: Complex, now: Schedule, rms: float) -> Wire:
    """Return the channel's phase a·x + b·x² at each tone, for x from −1 to 1 across the band.

    Tones half a band apart differ by a − b/2 in the lower half of their range, and by a + b/2 in
    the upper, whatever the polarization and the lasers' phase.
    """
    bands, bits = products.i.lanes, now.width.bit_length() - 1
    is_pair, is_upper = now.during(0, 2) & now.place.field(1, 1), now.place.field(2, 1)
    enables = join([is_pair & (is_upper ^ 1), is_pair & is_upper])[np.repeat([0, 1], bands)]
    short = products.map(lambda rail: rounded(rail, round(math.log2(rms**2 / 32))))
    terms = short.take(np.tile(np.arange(bands), 2)).gated(enables)
    restarts = now.symbol.equals(0) & now.place.equals(0)
    sums = terms.map(lambda rail: _accumulated(rail, restarts, 128 * 2 * now.width, 1))
    angles, form = cordic(sums.map(lambda rail: rail >> 3), PHASE_BITS)[1], Format(PHASE_BITS)
    nominal: int = round(-lead(now.frame) * 2**PHASE_BITS / 4)
    bend = (angles[bands:] - angles[:bands]).wrapped(form).named("bend")
    slope = ((angles[:bands] + (bend >> 1) - nominal).wrapped(form) + nominal).named("slope")
    x: Wire = (now.tone << 1) - (now.width - 1)
    return ((slope + (bend * x >> bits)) * x >> bits).wrapped(unsigned(PHASE_BITS))


def channel_columns(
    training: Complex, now: Schedule, word: Format, arithmetic: Arithmetic
) -> tuple[Complex, Complex]:
    """Return what arrives from X and what from Y: means over the second pair of training symbols.

    Y is sent with every other tone inverted, and those tones come last.
    """
    bits, first = now.width.bit_length(), TRAINING_SYMBOLS // 2
    from_x = training.gated(now.during(first, 2))
    from_y = from_x.map(lambda rail: select(now.place.field(bits - 1, 1), -rail, rail))
    restarts = now.symbol.equals(first) & (now.place < 2)
    x, y = (
        each.map(lambda rail: _accumulated(rail, restarts, rail.peak << bits, 2))
        for each in (from_x, from_y)
    )
    return x.fit(arithmetic, bits, word, "from_x"), y.fit(arithmetic, bits, word, "from_y")


class Scales(NamedTuple):
    """The RMS of the words of a channel's column, of the matrix's input, and of its output."""

    column: float
    symbol: float
    output: float


class Matrix:
    """A band's 2×2, set to the inverse of the training's and then tracked by sign-data LMS.

    The schedule is that of its output, which trails the input by a clock. `track` closes the loop.
    """

    def __init__(
        self, symbols: Complex, now: Schedule, scales: Scales, tap_bits: int, step: float
    ) -> None:
        self._now, self._scales, self._step = now, scales, step
        own = symbols.delayed(1)
        self._inputs = own, own.delayed(1).chosen(now.is_y, symbols)
        # The taps have room for a signal that is 9 dB weaker than it should be.
        self._used = tap_bits - 1 - math.ceil(math.log2(2.8 * scales.output / scales.symbol))
        self._fraction = max(round(math.log2(scales.symbol / (step or 1))), self._used)
        self._form = Format(tap_bits + self._fraction - self._used)
        # The two rows circulate, so that each is at hand on its own clock.
        self._registers = [Register(self._form, own.i.lanes, clocks=2) for _ in range(4)]
        self._taps = [each.named("tap") for each in Complex.pairs(self._registers)]

    def output(self, word: Format, arithmetic: Arithmetic) -> Complex:
        spare = self._fraction - self._used
        own, other = (
            tap.map(lambda rail: rail >> spare) * each
            for tap, each in zip(self._taps, self._inputs, strict=True)
        )
        return (own + other).fit(arithmetic, self._used, word, "symbol")

    def track(
        self, columns: tuple[Complex, Complex], error: Complex, lag: int, arithmetic: Arithmetic
    ) -> None:
        """The error trails the output by `lag` clocks, and is 0 outside the data.

        It has the input's phase to within 45 degrees.
        """
        is_set = self._now.symbol.equals(LAST_TRAINING)
        late = error.delayed(_LOOP_CLOCKS - lag).named("late_error")
        each_tap = zip(self._taps, self._inputs, self._inverse(*columns), strict=True)
        for number, (tap, samples, trained) in enumerate(each_tap):
            signs = (rail.negative.delayed(_LOOP_CLOCKS) for rail in samples.rails)
            moved = tap + times_conjugate_sign(late, *signs) if self._step else tap
            rails = trained.chosen(is_set, moved).fit(arithmetic, 0, self._form, "tap").rails
            for register, rail in zip(self._registers[2 * number :], rails, strict=False):
                register.drive(rail)

    def _inverse(self, from_x: Complex, from_y: Complex) -> list[Complex]:
        """Return the adjugate over |determinant|. The phase stage takes off the angle."""
        (column, symbol, output), is_y = self._scales, self._now.is_y
        drop = math.floor(math.log2(column**2)) - _RATIO_BITS
        crossed = (from_x * from_y.delayed(1)).map(lambda rail: rail >> drop)
        size = magnitude(crossed - crossed.delayed(1))
        wanted = column * output / symbol * 2.0 ** (self._fraction - _RATIO_BITS - drop)
        shift = round(math.log2(wanted / (column**2 / 2.0**drop / 8)))
        top = round(wanted / 2.0**shift)
        ratio = fraction(minimum(size, top), size, _RATIO_BITS)
        own = from_x.chosen(is_y, from_y).scaled(ratio)
        other = from_y.delayed(1).chosen(is_y ^ 1, from_x.delayed(1)).scaled(-ratio)
        return [each.map(lambda rail: rail << shift) for each in (own, other)]


def _accumulated(value: Wire, restarts: Wire, reach: int, ways: int) -> Wire:
    """Return the sums before this clock of streams that take turns. Beyond `reach` they wrap."""
    before = Register(Format.holding(-reach, reach), value.lanes, clocks=ways).named("sum")
    before.drive(select(restarts, 0, before) + value)
    return before
