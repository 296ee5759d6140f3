"""Frame, timing and frequency synchronisation, from reset.

Delay-and-correlate finds the first pair of training symbols, which gives each band its delay to a
few samples and its frequency offset to within whole cycles in a symbol. The last training symbol
of the same frame gives the rest, and shows whether it was a frame at all.
"""

import math
from typing import NamedTuple

import numpy as np

from intradyne.hardware.circuits.subband.schedule import (
    LAST_TRAINING,
    TRAINING_SYMBOLS,
    Schedule,
    training_quarters,
)
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Register, Wire, join, look_up, memory, minimum, select
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.constants import times
from intradyne.hardware.parts.correlator import delay_and_correlate, moving_sum, peak
from intradyne.hardware.parts.fourier import bit_reversed
from intradyne.hardware.parts.polar import cordic, magnitude
from intradyne.hardware.parts.rounding import Arithmetic, rounded
from intradyne.hardware.parts.sums import counter, has_run_for, total
from intradyne.modulation.frames.subband import BandFrame

FREQUENCY_FRACTION = 8
"""Bits below the point of a frequency, which counts cycles in an OFDM symbol."""

_CORRELATED, _PRODUCT = Format(4), Format(7)
_ANGLE_BITS = 8
_APART = 8  # clocks between the tones of a pair, which lie an eighth of a band apart
_FARTHEST = 10  # samples between the correlator's delay and a right one
_SETTLED_CLOCKS = 4  # which pipeline that comparison
_LOOP_CLOCKS = 48  # for the pipeline from the FIFO to the end of the search


class Repeat(NamedTuple):
    """Two equal symbols that have just passed."""

    is_found: Wire
    """For one clock."""
    age: Wire
    """Clocks since they ended, in each band."""
    angle: Wire
    """By which the second had rotated, as a frequency."""


class Correction(NamedTuple):
    """What the last training symbol says of each band."""

    is_good: Wire
    cycles: Wire
    """Whole cycles in a symbol that the oscillator lacks."""
    early: Wire
    """Samples by which the window is early."""


def find_repeats(bands: Complex, period: int, rms: float, arithmetic: Arithmetic) -> Repeat:
    """Return where |correlation| − 0.9·energy peaks, once any band's ratio has passed 0.45.

    The bands of X come before those of Y. Reference: Schmidl and Cox, IEEE Trans. Commun. 45, 1613
    (1997).
    """
    count, span = bands.i.lanes // 2, 2 * period
    short = bands.fit(arithmetic, round(math.log2(rms / 3)), _CORRELATED, "sample")
    sums = delay_and_correlate(short, span, span, streams=count, stride=2)
    length, angle = cordic(sums.map(lambda rail: rail >> 2), FREQUENCY_FRACTION)
    powers = short.i * short.i + short.q * short.q
    energy = moving_sum(powers[:count] + powers[count:], span, streams=count) >> 2
    level = (energy + (energy >> 1) >> 1).named("level")
    is_alike = total(length > (level >> 1) + period // 8) > 0
    # The timer outlasts the peak's far side, and is back before the second pair's near side.
    timer = Register(Format.holding(0, 3 * period // 2)).named("timer")
    is_idle = select(timer.equals(0), is_alike ^ 1, timer.equals(3 * period // 2))
    timer.drive(select(is_idle, 0, timer + 1))
    is_open = (timer > 0) & (timer < period + 1)
    place = select(is_open, timer - 1, 0).within(0, period - 1)
    best = peak(length - level, place, angle, streams=count, enable=is_open)
    angle = best.carried[0].wrapped(Format(FREQUENCY_FRACTION))
    # Until the sums span two symbols, they can start the timer too early to hold the peak.
    is_found = timer.equals(period + 1) & has_run_for(3 * period)
    return Repeat(is_found, period - best.place, angle)


class FrameControl:
    """The frame's counters, and each band's delay and frequency. `follow` closes its loop."""

    def __init__(self, frame: BandFrame, bands: int) -> None:
        width, symbols = frame.band_subcarriers, frame.frame_symbols
        self._symbol = Register(Format.holding(0, symbols - 1)).named("symbol")
        place = counter(frame.period // frame.decimation)
        self.schedule = Schedule(frame, place, self._symbol.within(0, symbols - 1))
        self.delay = Register(Format.holding(0, 4 * width - 1), bands).named("delay")
        """Of the FIFO, in samples."""
        reach = width // 4 << FREQUENCY_FRACTION
        self.frequency = Register(Format.holding(-reach, reach - 1), bands).named("frequency")
        self.is_locked = Register(unsigned(1)).named("is_locked")
        """From the training that follows a frame's discovery, until one isn't recognised."""

    def follow(self, repeat: Repeat, correction: Correction) -> None:
        now, frame = self.schedule, self.schedule.frame
        is_good, cycles, early = (each.delayed(_LOOP_CLOCKS) for each in correction)
        is_due, is_framed = (Register(unsigned(1)).named(n) for n in ("is_due", "is_framed"))
        starts = repeat.is_found & (is_due | is_framed).equals(0)
        begins = is_due & now.is_last
        is_due.drive(select(now.is_last, 0, is_due) | starts)
        # The search has ended by then, even as this end of the pipeline sees it.
        verdict = now.is_last & now.symbol.equals(TRAINING_SYMBOLS + now.width // 16 + 1)
        fails = verdict & (total(is_good) < (is_good.lanes + 1) // 2)
        is_framed.drive(select(fails, 0, is_framed) | begins)
        ends = now.is_last & now.symbol.equals(frame.frame_symbols - 1)
        self.is_locked.drive(select(ends, is_framed, self.is_locked & is_framed))
        following = select(ends, 0, now.symbol + now.is_last)
        self._symbol.drive(
            select(begins, TRAINING_SYMBOLS // 2, following).within(0, now.symbol.high)
        )

        corrects = ends & is_framed & is_good
        is_moved, measured = self._timing(repeat, starts, is_framed)
        self.delay.drive(select(is_moved, measured, self.delay - select(corrects, early, 0)))
        miss = (repeat.angle - self.frequency).wrapped(Format(FREQUENCY_FRACTION))
        change = select(repeat.is_found, rounded(miss, 2, "convergent"), 0)
        change += select(corrects, cycles, 0) << FREQUENCY_FRACTION
        self.frequency.drive(select(starts, repeat.angle, self.frequency + change))

    def _timing(self, repeat: Repeat, starts: Wire, is_framed: Wire) -> tuple[Wire, Wire]:
        """Return which bands take their delay from the correlator, and those delays.

        All do at the start. The search can't see an error of 16 samples, so later a band does if
        the correlator disagrees with it in its first frame, or in two frames in a row.
        """
        now = self.schedule
        # At the start, the second pair of training symbols is to begin with the next symbol.
        symbols = select(is_framed, minimum(now.symbol, TRAINING_SYMBOLS), now.is_last ^ 1)
        to_second_pair = 2 * now.period - 1 - (times(symbols, now.period) + now.place)
        measured = repeat.age + (to_second_pair - (now.period - 2 * now.width) // 2)
        is_first_pair = repeat.is_found & is_framed & (measured > 0)
        is_first_pair &= measured < self.delay.high + 1
        is_far = abs(measured - self.delay.delayed(_SETTLED_CLOCKS)) > _FARTHEST
        was_far = Register(unsigned(1), self.delay.lanes).named("was_far")
        was_far.drive(select(is_first_pair, is_far, was_far) | starts)
        return starts | is_first_pair & is_far & was_far, measured


def through_fifo(bands: Complex, delay: Wire) -> Complex:
    """Delay X and Y of each band by its own number of samples, from 1 up."""
    written, count = counter(delay.high + 1), delay.lanes
    read, word = (written - delay).wrapped(delay.format), bands.i.format
    # The four rails of a band share their addresses, and so one RAM.
    rails = [rail[own] for rail in bands.rails for own in (np.s_[:count], np.s_[count:])]
    fields = [rail.wrapped(unsigned(word.bits)) for rail in rails]
    halves = [memory(x << word.bits | y, written, read) for x, y in (fields[:2], fields[2:])]
    # A reset doesn't clear the RAM.
    is_filled = has_run_for(delay.high + 1)
    halves = [select(is_filled, half, 0) for half in halves]
    return Complex(
        *(join([(half >> word.bits).wrapped(word), half.wrapped(word)]) for half in halves)
    )


def search(
    products: Complex, channels: Wire, now: Schedule, rms: float, arithmetic: Arithmetic
) -> Correction:
    """Match the last training symbol's products of tones against the known ones, at each shift.

    The shift that fits is the frequency offset in tones, and its sum's angle is the timing. The
    products wait in a RAM, and four shifts are tried in each of the following symbols.
    """
    frame, width, bits = now.frame, now.width, now.width.bit_length() - 1
    drop = round(math.log2(2 * rms**2 / 12))
    both = (products + products.delayed(1)).fit(arithmetic, drop, _PRODUCT, "pair")
    is_kept = now.during(LAST_TRAINING) & now.is_y & now.place.field(_APART.bit_length() - 1, 1)
    pair, entry = (
        now.place.field(4, bits - 3) << 2 | now.place.field(1, 2),
        now.place.field(0, bits - 1),
    )
    stored = both.map(lambda rail: memory(rail, pair, entry, is_kept))
    strength = Register(Format.holding(0, width << _PRODUCT.bits - 1), channels.lanes).named(
        "strength"
    )
    added = strength + select(is_kept, magnitude(both, 1), 0)
    strength.drive(select(now.symbol.equals(LAST_TRAINING - 1), 0, added))

    shifts, is_on = width // 4, now.during(TRAINING_SYMBOLS, width // 16)
    tried = (now.symbol - TRAINING_SYMBOLS << 2 | now.place.field(bits - 1, 2)).field(0, bits - 2)
    entries, quarters = np.arange(width // 2), training_quarters(frame)[1].ravel()
    lower = look_up(bit_reversed(width)[entries >> 2 << 3 | entries & 3], entry)
    sent = ((channels << bits) + (lower - tried + shifts // 2)).wrapped(
        Format.holding(0, frame.fft_size - 1)
    )
    back = look_up((quarters - np.roll(quarters, -width // _APART)) % 4, sent)
    sums = _sums_of_blocks(stored.gated(is_on).turned(back), entry)
    is_whole = is_on & entry.equals(entry.high)
    length, angle = cordic(sums.gated(is_whole), _ANGLE_BITS)
    best = peak(length, tried, angle, streams=channels.lanes, enable=is_whole)
    # A sample of delay rotates a product back by a sixteenth of a cycle.
    wanted = round(16 * lead(frame) - 0.5)
    early = rounded((-best.carried[0] - wanted).wrapped(Format(_ANGLE_BITS)), _ANGLE_BITS - 4)
    # With the CORDIC's gain, this asks for a coherence of 0.6.
    return Correction(best.height > strength, best.place - shifts // 2, early)


def lead(frame: BandFrame) -> float:
    """Return the samples of a band from the best start of a window to the end of the prefix."""
    return (frame.prefix + 1 - frame.decimation) / (2 * frame.decimation)


def _sums_of_blocks(values: Complex, place: Wire) -> Complex:
    """Return the running sums, which start again after the last place."""

    def summed(rail: Wire) -> Wire:
        reach = rail.peak * (place.high + 1)
        before = Register(Format.holding(-reach, reach), rail.lanes).named("sum")
        following = (before + rail).wrapped(before.format)
        before.drive(select(place.equals(place.high), 0, following))
        return following

    return values.map(summed)
