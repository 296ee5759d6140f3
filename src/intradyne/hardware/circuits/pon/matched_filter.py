"""The whole matched-filter OLT of a DFMA network in hardware."""

import math

import numpy as np

from intradyne.core.signal import Array
from intradyne.hardware.circuit import Bits
from intradyne.hardware.circuits.pon.alignment import delayed_by
from intradyne.hardware.circuits.pon.estimation import averaged, observed_gain, step_shift
from intradyne.hardware.circuits.pon.framing import Marker
from intradyne.hardware.circuits.pon.receiver import LOOP_CLOCKS, OltReceiver, Position
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Register, Wire, join, look_up, part, select, setting
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.constants import times
from intradyne.hardware.parts.correlator import peak
from intradyne.hardware.parts.fourier import bit_reversed, streamed_fft
from intradyne.hardware.parts.polar import magnitude
from intradyne.hardware.parts.sums import (
    Blocks,
    counter,
    earlier,
    held,
    total,
    tree,
    with_neighbours,
)
from intradyne.modulation.frames.dmt import band_of

_TRIAL_BITS = 2  # Each sampling phase is tried on two pairs of pilots.


class MatchedFilterOltCircuit(OltReceiver):
    """The matched-filter optical line terminal (OLT) of a DFMA network as one circuit.

    Each channel has a matched filter with decimation by M, z[m] = Σ g[n]·x[m·M + n + d], a small
    FFT and a one-tap equalizer. It acquires as `single_fft_olt_circuit` does. Then each channel
    tries the M sampling phases d, and keeps the one that gives its own pilots the largest gain. A
    filter computes only the samples that are kept, and adds each pair of samples that share a tap
    before it multiplies.

    The input is one real row at the frame's sample rate. The output has a row of data symbols for
    each channel, which are 0 until the circuit has acquired. Its floating-point counterpart is
    `matched_filter_olt`.
    Reference: Tyagi, Giddings and Tang, Opt. Fiber Technol. 74, 103106 (2022).

    >>> import intradyne as dy
    >>> link = dy.DfmaLink(onus=1, frame_symbols=64, pilot_spacing=4, repeats=5)
    >>> dy.Result.of(link.replace(receiver=[MatchedFilterOltCircuit(lanes=2)]).trial()).ber
    0.0
    """

    kind = "matched_filter_olt_circuit"

    coefficient_bits: Bits = 8
    """Word length of a filter tap."""
    filtered_bits: Bits = 9
    """Word length of a sample after a matched filter."""
    reconfigurable: bool = False
    """Whether the filter taps can be set at run time, which takes multipliers. Otherwise they are
    constants, built from shifts and adds."""

    @property
    def _lead(self) -> int:
        """Half a filter, less the one sample that the choice of a phase adds on average."""
        return self.frame.filter_span // 2 - 1

    @property
    def _search(self) -> int:
        """Symbols in which all phases are tried, and one more for the last result."""
        return (self.frame.upsampling * self.frame.pilot_spacing << _TRIAL_BITS) + 1

    @property
    def _tuning(self) -> int:
        # The best phase has to go round the loop, and then through the filter and the FFT.
        return self._search + LOOP_CLOCKS // self._slots.clocks + self._lead // 8 + 5

    def _feedback(self) -> Register:
        form = unsigned(self.frame.upsampling.bit_length() - 1)
        return Register(form, len(self.frame.channels), clocks=LOOP_CLOCKS).named("best_trial")

    def _marker(self) -> Marker:
        return Marker(self._slots, range(len(self.frame.channels)), self._is_on)

    def _bins(self, samples: Wire, age: Wire, fed_back: Wire) -> tuple[list[Complex], int]:
        frame, slots, streams = self.frame, self._slots, []
        with part("control"):
            is_searching = age < self.timetable.lock + self._search
            trials = select(is_searching, self._trial(age), fed_back).named("trial")
            samples = earlier(samples, frame.upsampling // 2)
        for row, name in enumerate(frame.channels):
            with part(f"filter_{name.lower()}"):
                phase = look_up(self._phases(row), trials[row]).named("phase")
                narrow, rms, late = self._filtered(delayed_by(samples, phase), row)
            with part(f"fft_{name.lower()}"):
                count = counter(slots.clocks, -late)
                spectrum = streamed_fft(
                    narrow, frame.fft_size, count, self.twiddle_bits, self.rounding, radix=4
                )
            rms *= frame.fft_size / math.sqrt(2 * len(frame.subcarriers))
            with part("reorder"):
                late += slots.window_words - 1
                streams.append(self._in_slots(spectrum, frame.subcarriers, rms, late))
        return [z for z, _ in streams], streams[0][1]

    def _filtered(self, samples: Wire, row: int) -> tuple[Wire, float, int]:
        """Return a channel's decimated samples, their RMS, and their lag."""
        frame, step, form = self.frame, self.frame.upsampling, Format(self.coefficient_bits)
        taps = frame.taps[row] * (form.high / np.abs(frame.taps[row]).max())
        words, is_odd = form.quantize(taps[: len(taps) // 2]), frame.channels[row].endswith("Q")
        recent, lag = with_neighbours(samples, 0, len(taps) - step)
        settings, terms = setting("taps", form, words), {1: list[Wire](), -1: list[Wire]()}
        for place, word in enumerate(words.tolist()):
            early, late = (
                recent[k : k + self.lanes - step + 1 : step] for k in (place, len(taps) - 1 - place)
            )
            pair = early - late if is_odd else early + late
            if self.reconfigurable:
                terms[1].append(pair * settings[place])
            elif word:
                terms[int(np.sign(word))].append(times(pair, abs(word)))
        added, taken = (tree(each) if each else 0 for each in terms.values())
        exact = added - taken
        assert isinstance(exact, Wire)
        # The channel has its share of the power, and the filter's gain is that of its band.
        rms = self._rms * math.sqrt(np.sum(taps**2) * step / 2 / len(frame.channels))
        drop = round(math.log2(8 * rms)) + 1 - self.filtered_bits
        narrow = self.arithmetic.fit(exact, drop, Format(self.filtered_bits), "filtered")
        return narrow, rms / 2.0**drop, lag

    def _equalized(self, bins: list[Complex], at: Position) -> tuple[list[Complex], Wire]:
        slots, steps = self._slots, self.timetable
        # Over a pair of pilots, what leaks from the band's other channel cancels exactly.
        tried = self._pilots_since(steps.lock, at.age).field(0, 1)
        trained = self._pilots_since(steps.training, at.age)
        shift = step_shift(select(at.age < steps.training, tried, trained), self.averaging)
        is_pilot, gains = slots.is_pilot(at.symbol), []
        for row, z in enumerate(bins):
            seen = observed_gain(z, slots.pilot(row, at.symbol, at.word))
            gains.append(averaged(seen, is_pilot, shift, slots.clocks))
        divisor = self._divisor()
        symbols = [divisor.quotients(h, [z])[0] for h, z in zip(gains, bins, strict=True)]
        with part("phase_search"):
            sizes = Blocks(slots.clocks, at.late).sum(join([total(magnitude(h)) for h in gains]))
            # A symbol's sum stands throughout the next, which is the first of the next trial.
            since = (at.age - steps.lock).field(0, slots.spacing_bits + _TRIAL_BITS)
            ends_pair = at.word.equals(0) & since.field(0, slots.spacing_bits + 1).equals(0)
            is_due = ends_pair & since.equals(0) & (at.age < steps.lock + self._search)
            merits = sizes + held(sizes, ends_pair)
            best = peak(merits, self._trial(at.age - 1), streams=len(gains), enable=is_due)
        return symbols, best.place

    def _trial(self, age: Wire) -> Wire:
        bits = self.frame.upsampling.bit_length() - 1
        return (age - self.timetable.lock).field(self._slots.spacing_bits + _TRIAL_BITS, bits)

    def _phases(self, row: int) -> Array:
        """Return a channel's phase in each trial.

        One phase cancels a band's two sidebands. In this order, no two trials in a row are near it,
        and the bands meet it at different times, so the frame can be found meanwhile.
        """
        step, band = self.frame.upsampling, band_of(self.frame.channels[row])
        phases: Array = np.roll(bit_reversed(step), band) * pow(2 * band - 1, -1, step) % step
        return phases
