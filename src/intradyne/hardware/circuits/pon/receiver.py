"""What both whole OLTs share: acquisition from reset, and the way from bins to bits."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from intradyne.core.block import from_link
from intradyne.core.errors import InputError, LockError
from intradyne.core.quantities import Count
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step, whole_record
from intradyne.dsp.checks import real_row
from intradyne.dsp.dmt.demodulators import SingleFftOlt
from intradyne.hardware.circuit import Bits, Built, Circuit, FullScale, Lanes, PowerOfTwo
from intradyne.hardware.circuits.pon.alignment import aligned
from intradyne.hardware.circuits.pon.demapping import Demapper
from intradyne.hardware.circuits.pon.estimation import Divisor
from intradyne.hardware.circuits.pon.framing import Marker
from intradyne.hardware.circuits.pon.slots import Slots, rearranged
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Register, Wire, join, part, select
from intradyne.hardware.model.machine import start
from intradyne.hardware.model.monitor import Monitor
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.gain import gain_control
from intradyne.hardware.parts.sums import counter
from intradyne.modulation.constellation import Formats
from intradyne.modulation.frames.dmt import ToneFrame

LOOP_CLOCKS = 64
"""By which anything that is fed back to the front comes late. The pipeline takes them up."""

_SETTLING = 48  # symbols, for the gain and the symbol timing
_GAIN_SYMBOLS = 4  # The power is averaged over up to twice as many.
_FLUSH = 5  # symbols, from a new timing to the first score that has it
_CREST = 4  # a word's full scale over its RMS, behind the gain control and the FFT


class Timetable(NamedTuple):
    """The symbols after a start at which each step of acquisition begins."""

    search: int
    """For the frame. The gain and the symbol timing are fixed by then."""
    lock: int
    training: int
    data: int
    end: int
    """From which nothing changes."""


class Position(NamedTuple):
    """Where in the signal a word of bins is."""

    late: int
    """Clocks from reset to the first symbol's bins."""
    word: Wire
    """The word within its symbol."""
    symbol: Wire
    """The symbol within its frame."""
    age: Wire
    """Symbols since acquisition started, up to the timetable's end."""


class OltReceiver(Circuit):
    """An OLT from the words of its converter to bits. A subclass makes and equalizes the bins."""

    role = "demodulator"
    is_real = True

    frame: ToneFrame = from_link()
    """Format of the DMT or DFMA signal: its FFT size, prefix and pilots, and the channels that are
    active in each frame."""
    formats: tuple[Formats, ...] = from_link()
    """Modulation format of each subcarrier, with a row for each channel."""
    lanes: Lanes = 16
    """Number of input samples in each clock cycle. It must be at least twice the number of bands,
    and divide the cyclic prefix."""
    full_scale: FullScale = 4.0
    """Level at which the AC-coupled ADC clips, as a multiple of the signal's RMS. The circuit does
    not know it, and finds the level with its own gain control."""
    sample_bits: Annotated[Bits, Field(ge=4)] = 8
    """Word length of a sample after the gain control."""
    twiddle_bits: Bits = 8
    """Word length of the FFT's twiddle factors (its sines and cosines)."""
    bin_bits: Bits = 10
    """Word length of each of I and Q of an FFT bin."""
    weight_bits: Annotated[Bits, Field(ge=4)] = 9
    """Word length of each of I and Q of an equalizer weight, not counting its exponent."""
    output_bits: Annotated[Bits, Field(ge=6)] = 9
    """Word length of each of I and Q of an output symbol."""
    averaging: Annotated[PowerOfTwo, Field(le=256)] = 16
    """Time constant of the channel estimate, in pilots. Each pilot moves the estimate by
    1/`averaging` of its error, which raises the noise by about half of that fraction."""
    training: Annotated[Count, Field(ge=2, le=1024)] = 16
    """Number of pilots that are averaged before the first data symbols come out."""

    @abstractmethod
    def _marker(self) -> Marker:
        """Return what finds the frame in the streams of `_bins`."""

    @abstractmethod
    def _bins(self, samples: Wire, age: Wire, fed_back: Wire) -> tuple[list[Complex], int]:
        """Return streams of bins in their slots, and their lag behind the aligned samples."""

    @abstractmethod
    def _equalized(self, bins: list[Complex], at: Position) -> tuple[list[Complex], Wire]:
        """Return each channel's symbols, and what `_bins` is to get `LOOP_CLOCKS` later."""

    @property
    def _lead(self) -> int:
        """Samples of an ONU that `_bins` needs ahead of a window."""
        return 0

    @property
    def _tuning(self) -> int:
        """Symbols between the frame's lock and the training."""
        return 0

    def _feedback(self) -> Register:
        return Register(unsigned(1), clocks=LOOP_CLOCKS)

    @property
    def timetable(self) -> Timetable:
        spacing, search = self.frame.pilot_spacing, _SETTLING + _FLUSH + self._marker().span
        lock = search + self.frame.frame_symbols
        training = lock + self._tuning
        # A lock that failed must have restarted the circuit before it would put out data.
        restart = LOOP_CLOCKS // self._slots.clocks + _FLUSH
        data = training + max(self.training * spacing, restart)
        return Timetable(search, lock, training, data, data + 2 * self.averaging * spacing)

    def output_ports(self, modes: int) -> list[str]:
        return [f"out_{name.lower()}_{rail}" for name in self.frame.channels for rail in "iq"]

    def port_meanings(self, modes: int) -> dict[str, str]:
        slots, first = self._slots, self.frame.first_subcarrier
        order = f"lane m of a symbol's word r is subcarrier {first} + {slots.width}r + m"
        meanings = {}
        for name, units in zip(
            self.output_ports(modes), self._demapper.units.repeat(2, 0), strict=True
        ):
            steps = " or ".join(f"{1 / unit:.6g}" for unit in dict.fromkeys(units))
            meanings[name] = f"a step is {steps}, rounded down; {order}"
        return meanings | {
            "in_data": "the words of an AC-coupled converter, at any level",
            "out_bits": f"the label of each of those symbols: {', '.join(self.frame.channels)}",
            "out_is_data": f"set for the first {slots.used_words} of a data symbol's "
            f"{slots.clocks} words, once the circuit has acquired",
            "out_symbol": "the symbol's place in its frame",
        }

    @property
    def acquisition_words(self) -> int:
        return self.timetable.data * self._slots.clocks

    def input_gain(self, signal: Signal) -> float:
        return super().input_gain(signal.with_samples(_without_dc(signal.samples)))

    def converted(self, samples: Array, gain: float, monitor: Monitor | None = None) -> Array:
        """The converter is AC-coupled, as a photocurrent's mean would take most of its range."""
        return super().converted(_without_dc(samples), gain, monitor)

    def output_layout(self, layout: Layout) -> Layout:
        found = SingleFftOlt(frame=self.frame, name=self.label).output_layout(layout)
        super().output_layout(layout)
        return found

    def describe(self, inputs: Sequence[Wire]) -> Built:
        slots = self._slots
        slots.check()
        if list(map(len, self.formats)) != [len(self.frame.subcarriers)] * len(self.frame.channels):
            raise InputError("needs a constellation for each subcarrier of each channel", "formats")
        times = self.timetable
        with part("control"):
            restart = Register(unsigned(1), clocks=LOOP_CLOCKS).named("restart")
            count, fed_back = counter(slots.clocks), self._feedback()
            is_last = count.equals(slots.clocks - 1)
            timer = Register(Format.holding(0, times.end)).named("age")
            timer.drive(select(restart, 0, timer + (is_last & (timer < times.end))))
            age = timer.within(0, times.end)
            has_settled = is_last & age.equals(_SETTLING)
        with part("gain"):
            memory_bits = (_GAIN_SYMBOLS * slots.clocks).bit_length()
            (samples,) = gain_control(
                inputs,
                self._rms,
                Format(self.sample_bits),
                self.arithmetic,
                memory_bits=memory_bits,
                hold=age > _SETTLING,
            )
        with part("alignment"):
            samples, is_found = aligned(slots, samples, self._rms, count, has_settled, self._lead)
        bins, late = self._bins(samples, age, fed_back)
        with part("framing"):
            count, age = counter(slots.clocks, -late), age.delayed(late)
            symbol, is_lost = self._marker().found(bins, late, count, age > times.search - 1)
            restart.drive(is_lost | has_settled & (is_found ^ 1))
        with part("equalize"):
            symbols, answer = self._equalized(bins, Position(late, count, symbol, age))
            fed_back.drive(answer)
        with part("slicer"):
            demapper = self._demapper
            symbols = [
                demapper.symbols(y, k, count, self.arithmetic) for k, y in enumerate(symbols)
            ]
            labels = join([demapper.labels(y, row, count) for row, y in enumerate(symbols)])
            is_data = (age > times.data - 1) & (slots.is_pilot(symbol) ^ 1)
            sides = {"out_bits": labels, "out_is_data": is_data & (count < slots.used_words)}
        rails = [rail for y in symbols for rail in y.rails]
        return Built(rails, late, sides | {"out_symbol": symbol})

    def acquire(self, signal: Signal, context: Context) -> Step:
        real_row(signal)
        design, gain, slots = self.design(), self.input_gain(signal), self._slots
        names = [*self.output_ports(1), "out_is_data", "out_symbol"]
        monitor, shown = self.monitor(signal, context), [design.outputs[name] for name in names]

        def receive(samples: Array) -> Array:
            symbols = (samples.shape[1] // self.lanes - design.lag) // slots.clocks
            if symbols <= (needed := self.timetable.data + 1):
                held = f"the record has {max(symbols, 0)} symbols, but acquisition takes {needed}"
                cure = "capture more frames, or in a simulation raise the link's `repeats`"
                raise InputError(f"{held}; {cure}")
            length = (symbols * slots.clocks + design.lag) * self.lanes
            words = self.converted(samples, gain, monitor)[:, :length].reshape(-1, self.lanes)
            made = start(design, [*shown, *monitor.wires]).run([words])
            # Until it has acquired, it divides by estimates that mean nothing.
            monitor.add([each[self.acquisition_words :] for each in made[len(shown) :]])
            *rails, is_data, places = (
                each[design.lag :].reshape(symbols, -1) for each in made[: len(shown)]
            )
            monitor.report(context)
            return self._rows(rails, is_data[:, 0] > 0, places[:, 0], context)

        return whole_record(receive, len(self.frame.channels))

    def _rows(self, rails: list[Array], is_data: Array, places: Array, context: Context) -> Array:
        """Put the symbols that the circuit marks as data into the frames that it states."""
        frame, marked = self.frame, np.flatnonzero(is_data)
        if not len(marked):
            cause = "The signal is too weak or of another format, or the two clocks differ."
            raise LockError(self.label, f"the circuit found no frame. {cause}")
        context.trace("acquisition_symbols", int(marked[0]))
        if np.diff(marked, append=len(is_data)).max() > 2:
            context.warn(
                f"{self.label} lost its lock and started again. The symbols that it left out are "
                "not counted, so the BER is too low."
            )
        places = places[marked]
        numbers = np.cumsum(np.diff(places, prepend=-1) <= 0)
        tones, steps = len(frame.subcarriers), 1 / self._demapper.units
        rows = np.zeros((len(rails) // 2, numbers[-1] + 1, frame.data_symbols, tones), np.complex64)
        among_data = np.cumsum(~frame.is_pilot)[places] - 1
        for row, step, i, q in zip(rows, steps, rails[0::2], rails[1::2], strict=True):
            # A word stands for the middle of its step, as it does for the slicer.
            values = i[marked, :tones] + 1j * q[marked, :tones] + (0.5 + 0.5j)
            row[numbers, among_data] = values * step
        return rows.reshape(len(rows), -1)

    def _in_slots(
        self, spectrum: Complex, bins: Array, rms: float, late: int
    ) -> tuple[Complex, int]:
        """Pick a stream's bins out of an FFT whose words start `late`, and return their new lag."""
        slots = self._slots
        words, lanes = np.divmod(slots.fft_places(bins, spectrum.i.lanes), spectrum.i.lanes)
        used, lanes = np.unique(lanes, return_inverse=True)
        drop = round(math.log2(_CREST * rms)) + 1 - self.bin_bits
        z = spectrum.take(used).fit(self.arithmetic, drop, Format(self.bin_bits), "bin")
        places, count = slots.spread(words * len(used) + lanes, -1), counter(slots.clocks, -late)
        (i, lag), (q, _) = (rearranged(rail, places, count) for rail in z.rails)
        return Complex(i, q), late + lag

    def _divisor(self, share: float = 1.0) -> Divisor:
        """It takes estimates that are √2 times the gain, and gives a `share` of each quotient."""
        scale = share * math.sqrt(2) * self._demapper.input_unit
        return Divisor(self.arithmetic, self.weight_bits, scale)

    def _pilots_since(self, first: int, age: Wire) -> Wire:
        """Return the number, from 0, of the pilot in this stretch of `pilot_spacing` symbols."""
        since = select(age < first, 0, age - first).within(0, age.high)
        return (since >> self._slots.spacing_bits).named("pilot_number")

    @property
    def _demapper(self) -> Demapper:
        return Demapper(self._slots, self.formats, self.output_bits)

    @property
    def _is_on(self) -> Array:
        return np.array([[each is not None for each in row] for row in self.formats])

    @property
    def _slots(self) -> Slots:
        return Slots(self.frame, self.lanes)

    @property
    def _rms(self) -> float:
        """Of the words behind the gain control."""
        return float(2 ** (self.sample_bits - 1) / _CREST)


def _without_dc(samples: Array) -> Array:
    return samples - samples.mean() if samples.size else samples
