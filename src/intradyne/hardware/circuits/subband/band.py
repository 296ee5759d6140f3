"""The processor of a band, from its samples to its bits."""

import math
from typing import Any, NamedTuple

import numpy as np

from intradyne.core.signal import Array
from intradyne.hardware.circuits.subband import equalizer, sync
from intradyne.hardware.circuits.subband.schedule import (
    LAST_TRAINING,
    TRAINING_SYMBOLS,
    Schedule,
    last_training,
)
from intradyne.hardware.circuits.subband.slips import without_slips
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Wire, look_up, part, select
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.constants import times
from intradyne.hardware.parts.fourier import streamed_fft
from intradyne.hardware.parts.msdd import Decisions, follow
from intradyne.hardware.parts.oscillator import oscillator
from intradyne.hardware.parts.polar import CORDIC_GAIN, GUARD_BITS, cordic, cordic_back, phasor
from intradyne.hardware.parts.rounding import Arithmetic, rounded, saturated
from intradyne.hardware.parts.slicer import decided, lattice_of, nearest_levels, slicer_unit
from intradyne.hardware.parts.sums import held
from intradyne.modulation.frames.subband import BandFrame

HEADROOM = 3.0
"""Where a rail of a band's words clips, over their RMS."""

_OSCILLATOR_BITS, _ANGLE_BITS, _SECTOR_BITS, _RADIUS_BITS = 18, 9, 7, 5
_MSDD_LAG = 2  # the clocks that pipeline its loop
_STRONG = 0.6  # of their RMS, from which the training's symbols guide the phase


class Received(NamedTuple):
    """X and Y of each band take turns, in the order in which they were sent."""

    symbols: Complex
    labels: Wire
    is_data: Wire
    schedule: Schedule
    control: sync.FrameControl


class BandProcessor(NamedTuple):
    """Its wires have a lane for each band, or else those of X and then those of Y."""

    frame: BandFrame
    prototype: Array
    arithmetic: Arithmetic
    sample_bits: int
    twiddle_bits: int
    tap_bits: int
    output_bits: int
    window: int
    step: float

    @property
    def rms(self) -> float:
        """Of a band's samples, and about that of its tones and despread symbols."""
        return float(2 ** (self.sample_bits - 1) / HEADROOM)

    @property
    def output_unit(self) -> float:
        return slicer_unit(self.frame.formats[0], self._fraction)

    def received(self, samples: Complex, channels: Wire) -> Received:
        arithmetic, word = self.arithmetic, Format(self.sample_bits)
        with part("control"):
            control = sync.FrameControl(self.frame, channels.lanes)
        with part("correlator"):
            repeat = sync.find_repeats(samples, control.schedule.period, self.rms, arithmetic)
        with part("fifo"):
            aligned = sync.through_fifo(samples, control.delay)
        with part("oscillator"):
            centred = self._centred(aligned, control, channels)
        with part("fft"):
            tones, now = self._tones(centred, control.schedule)
        with part("droop"):
            gain, fraction = equalizer.droop_inverse(self.prototype, control.frequency, now)
            tones = tones.scaled(gain).fit(arithmetic, fraction, word, "tone")
        with part("training"):
            back = equalizer.training_back(channels, now)
            products = equalizer.tone_products(tones, back, now)
            phase = equalizer.tone_phase(products, now, self.rms)
        with part("search"):
            correction = sync.search(products, channels, now, self.rms, arithmetic)
        with part("control"):
            control.follow(repeat, correction)
        with part("tone_tap"):
            angle, bits = phase >> equalizer.PHASE_BITS - _ANGLE_BITS, self.twiddle_bits
            tones = tones.times_conjugate(phasor(angle, _ANGLE_BITS, bits))
            tones = tones.fit(arithmetic, bits - 1, word, "tone")
        with part("training"):
            columns = equalizer.channel_columns(tones.turned(back), now, word, arithmetic)
        with part("idft"):
            spread, now = self._despread(tones, now)
        with part("matrix"):
            now, unit = now.later(1), 2 * self.output_unit / CORDIC_GAIN
            scales = equalizer.Scales(self.rms, self.rms, unit)
            matrix = equalizer.Matrix(spread, now, scales, self.tap_bits, self.step)
            mixed = matrix.output(Format(self.output_bits), arithmetic)
        with part("msdd"):
            symbols, reference = self._in_phase(mixed, unit, channels, now)
            now = now.later(_MSDD_LAG)
        with part("slicer"):
            labels = decided(symbols, self.frame.formats[0], self._fraction)
            is_data = now.during(TRAINING_SYMBOLS, self.frame.data_symbols)
        with part("tracking"):
            error = self._error(symbols).gated(is_data)
            quarters = rounded(reference, _ANGLE_BITS - 2).wrapped(unsigned(2))
            matrix.track(columns, error.turned(quarters), _MSDD_LAG, arithmetic)
        with part("control"):
            # The lock is read where this stage's training ends, so that frames come whole.
            was_locked = held(control.is_locked, now.symbol.equals(LAST_TRAINING))
            is_data &= was_locked & control.is_locked
        return Received(symbols, labels, is_data, now, control)

    @property
    def _fraction(self) -> int:
        """The innermost level of the output is 2 to this power."""
        spacing = lattice_of(self.frame.formats[0]).spacing
        return math.floor(math.log2(0.41 * spacing * 2 ** (self.output_bits - 1))) - 1

    def _centred(self, samples: Complex, control: sync.FrameControl, channels: Wire) -> Complex:
        """Take off the frequency offset, and move the band's tones to the FFT's lower half."""
        now, bits = control.schedule, self.twiddle_bits
        per_clock = round(2 ** (_OSCILLATOR_BITS + 4 - sync.FREQUENCY_FRACTION) / now.period)
        # That takes a quarter of a cycle in each sample, and the prefix doesn't count.
        quarters = select(now.in_window, select(channels.field(0, 1), 1, -1), 0)
        step = rounded(times(control.frequency, per_clock), 4) + (quarters << _OSCILLATOR_BITS - 2)
        carrier = oscillator(step, _OSCILLATOR_BITS, angle_bits=_ANGLE_BITS, phasor_bits=bits)
        turned = samples.times_conjugate(carrier.take(np.tile(np.arange(step.lanes), 2)))
        return turned.fit(self.arithmetic, bits - 1, Format(self.sample_bits), "sample")

    def _tones(self, samples: Complex, now: Schedule) -> tuple[Complex, Schedule]:
        """The lower half of the bins leaves on the even clocks, which frees the odd ones for Y."""
        size, count = 2 * now.width, samples.i.lanes // 2
        bins = self._transformed(samples, size, now, streams=2 * count)
        now, (x, y) = now.later(size - 1), (bins.take(s) for s in (np.s_[:count], np.s_[count:]))
        return y.delayed(1).chosen(now.is_y, x), now

    def _despread(self, tones: Complex, now: Schedule) -> tuple[Complex, Schedule]:
        options = {"inverse": True, "interleaved": 2, "reversed_input": True}
        symbols = self._transformed(tones, now.width, now, streams=tones.i.lanes, **options)
        now = now.later(2 * now.width - 2)
        # The spreading counts its frequencies from the middle of the band.
        return symbols.map(lambda rail: select(now.place.field(1, 1), -rail, rail)), now

    def _transformed(self, values: Complex, size: int, now: Schedule, **options: Any) -> Complex:
        """Return a transform, with as many low bits dropped as keep the RMS of its words."""
        halvings, word = (size.bit_length() - 2) // 2, Format(self.sample_bits)
        bits, rounding = self.twiddle_bits, self.arithmetic.rounding
        found = streamed_fft(
            values, size, now.place, bits, rounding, radix=4, halvings=halvings, **options
        )
        gain = size / math.sqrt(now.width)
        return found.fit(self.arithmetic, round(math.log2(gain)) - halvings, word, "output")

    def _in_phase(
        self, symbols: Complex, unit: float, channels: Wire, now: Schedule
    ) -> tuple[Complex, Wire]:
        """Follow the phase by polar MSDD, which the last training symbol starts off."""
        length, angle = cordic(symbols, _ANGLE_BITS)
        decisions = Decisions(self.frame.formats[0], unit, _SECTOR_BITS, _RADIUS_BITS)
        training, bits = last_training(self.frame).ravel(), now.width.bit_length()
        angles = np.rint(np.angle(training) / (2 * np.pi) * 2**_ANGLE_BITS).astype(int)
        entries = angles % 2**_ANGLE_BITS << 1 | (np.abs(training) > _STRONG)
        known = look_up(entries, channels << bits | now.place.field(0, bits)).named("known")
        is_guided = now.during(LAST_TRAINING) & known.field(0, 1)
        is_decided = now.during(TRAINING_SYMBOLS, self.frame.data_symbols)

        def error(apart: Wire) -> Wire:
            # The loop's sums need errors as small as those of decisions.
            miss = (apart - (known >> 1)).wrapped(Format(_ANGLE_BITS))
            guided = select(is_guided, saturated(miss, Format(_ANGLE_BITS - 2)), 0)
            return select(is_decided, decisions.error(length, apart), guided)

        reference = follow(angle, error, 2 * self.window, 1 + _MSDD_LAG, angle.lanes)
        reference = without_slips(reference, now.symbol < TRAINING_SYMBOLS)
        # The symbols wait for the loop, so that only its own decisions use an older phase.
        turned = cordic_back(symbols.delayed(_MSDD_LAG), reference, _ANGLE_BITS)
        # Truncation leaves the slicer's thresholds between two words, where they have no bias.
        word, truncating = Format(self.output_bits), self.arithmetic._replace(rounding="truncate")
        return turned.fit(truncating, GUARD_BITS + 1, word, "output"), reference

    def _error(self, symbols: Complex) -> Complex:
        levels = nearest_levels(symbols, self.frame.formats[0], self._fraction)
        error = levels.map(lambda rail: rail << self._fraction) - symbols
        return error.map(lambda rail: saturated(rail, Format(self._fraction + 2)))
