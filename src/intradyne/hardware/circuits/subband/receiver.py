"""The subband receiver as a block."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from intradyne.core.block import from_link
from intradyne.core.cost import Cost
from intradyne.core.errors import InputError, LockError
from intradyne.core.quantities import Number, Whole
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step, whole_record
from intradyne.core.units import engineering
from intradyne.dsp.banks.prototypes import Prototype
from intradyne.dsp.subband.sync import check_input
from intradyne.hardware.circuit import Bits, Built, Circuit, FullScale, PowerOfTwo
from intradyne.hardware.circuits.bank import BankCircuit
from intradyne.hardware.circuits.subband.band import BandProcessor
from intradyne.hardware.circuits.subband.front import Routing, without_images
from intradyne.hardware.circuits.subband.schedule import TRAINING_SYMBOLS, check_frame
from intradyne.hardware.circuits.subband.sync import FREQUENCY_FRACTION
from intradyne.hardware.language.estimate import operations_by_part
from intradyne.hardware.language.formats import Format, Rounding
from intradyne.hardware.language.wires import Wire, part
from intradyne.hardware.model.machine import start
from intradyne.hardware.model.monitor import Monitor
from intradyne.hardware.parts.complex import Complex, rail_names
from intradyne.hardware.parts.gain import gain_control
from intradyne.modulation.frames.subband import BandFrame

_GAIN_MEMORY_BITS = 12
_SYMBOLS_UNDER_WAY = 5  # while the correlator fills, and in the FIFO and the transforms
_CHUNK = 2048  # clocks, whose words stay in the cache
_READ = ("out_i", "out_q", "out_is_data", "out_symbol", "out_frequency", "out_delay")


class SubbandCircuit(Circuit):
    """The subband OFDM receiver as one circuit, from the ADCs' words to bits.

    Two filter banks feed a processor for each band: IQ correction, gain control,
    delay-and-correlate, FIFO, oscillator, FFT, a trained and tracked one-tap 2×2 equalizer
    W[k]·Y[k], IDFT, polar multi-symbol delay detection (MSDD) and slicer. From reset it finds a
    frame, each band's delay and a frequency offset of up to a ninth of a band, and it gives the
    data from the next frame on. The clocks of the transmitter and the receiver must be locked.

    The input is two polarizations at the frame's sample rate. The output has the rows of its
    floating-point counterpart, `subband_demodulator`.
    Reference: Nazarathy and Tolmachev, "Subbanded DSP architectures based on underdecimated filter
    banks for coherent OFDM receivers", Figs. 9 and 10.

    >>> from intradyne import Result, SubbandLink
    >>> small = {"fft_size": 256, "prefix": 4, "bands": 1, "frame_symbols": 16, "frames": 3}
    >>> Result.of(SubbandLink(**small, receiver=[SubbandCircuit()]).trial()).ber
    0.0
    """

    kind = "subband_circuit"
    role = "demodulator"

    frame: BandFrame = from_link()
    """Format of the multi-band OFDM signal: its FFT size, bands, training symbols and any pilot
    tone."""
    tuned_to: Annotated[tuple[Whole, ...], Field(min_length=1)] | None = None
    """Numbers of the bands that get a processor. The setting `channel` can then tune each processor
    to another band. By default every band in use has its own."""
    prototype: Prototype = Prototype()
    """Low-pass prototype of the filter bank, given as for `analysis_bank`. Its length uses up part
    of the cyclic prefix."""
    window: Annotated[PowerOfTwo, Field(ge=2, le=8)] = 8
    """Number of past symbols of each polarization that MSDD averages."""
    step: Annotated[Number, Field(ge=0, le=1 / 64)] = 1 / 512
    """Step size of the polarization tracking: the fraction of the error that each symbol removes,
    rounded to a power of two. With 0, the equalizer is only trained, once in each frame."""
    rounding: Rounding = "convergent"
    """How low bits are dropped. Keep "convergent" (ties to even): an FFT gathers the bias of
    "half_up" or "truncate" in one of its outputs."""
    full_scale: FullScale = 3.0
    """Level at which I or Q of the input clips, as a multiple of a polarization's RMS amplitude.
    The circuit's own gain control compensates for it."""
    stage_depth: Annotated[Number, Field(ge=1)] | None = 4
    """Largest logic depth between pipeline registers, counted in adders in series. The feedback
    loops can't go below 4."""
    sample_bits: Annotated[Bits, Field(ge=6, le=14)] = 10
    """Word length of each of I and Q of a band's samples and subcarriers. The filter banks' outputs
    are two bits longer."""
    twiddle_bits: Annotated[Bits, Field(ge=4, le=14)] = 8
    """Word length of all sines and cosines. The prototype filter's taps are one bit longer."""
    tap_bits: Annotated[Bits, Field(ge=6, le=14)] = 10
    """Word length of each of I and Q of the 2×2 equalizer's taps, as they are applied."""
    output_bits: Annotated[Bits, Field(ge=6, le=14)] = 8
    """Word length of each of I and Q of an output symbol."""

    lanes: ClassVar[Any] = 1  # type: ignore[misc]

    def input_ports(self, modes: int) -> list[str]:
        return rail_names("in", 2)

    def output_ports(self, modes: int) -> list[str]:
        return ["out_i", "out_q"]

    def port_meanings(self, modes: int) -> dict[str, str]:
        numbers = list(self.frame.used)
        lanes = f"the lanes are the bands {[numbers[row] for row in self._rows]}"
        cycles = f"in steps of 1/{2**FREQUENCY_FRACTION} cycle per OFDM symbol"
        step = f"a step is {self.output_step(1):.6g} of the symbols' RMS; truncated, so add a half"
        return super().port_meanings(modes) | {
            **dict.fromkeys(self.output_ports(modes), step),
            "out_bits": f"the decided label; {lanes}, and X and Y take turns",
            "out_is_data": "1 where out_bits holds payload; each OFDM symbol starts with X",
            "out_symbol": "the OFDM symbol's number in its frame, from the training's first",
            "out_frequency": f"each band's frequency offset, {cycles}",
            "out_delay": "the samples by which each band's FIFO delays it",
        }

    @property
    def samples_per_clock(self) -> int:
        return self.frame.decimation

    @property
    def acquisition_words(self) -> int:
        """At the worst it has just missed a training, and the data follow the next but one."""
        symbols = 2 * self.frame.frame_symbols + TRAINING_SYMBOLS + _SYMBOLS_UNDER_WAY
        return symbols * self.frame.period // self.frame.decimation

    def output_step(self, gain: float) -> float:
        return 1 / self._processor.output_unit

    def output_layout(self, layout: Layout) -> Layout:
        check_input(layout, self.frame)
        self.design(layout.modes)
        return Layout(2 * len(self.frame.tones), self.frame.band_rate)

    def cost_items(self, layout: Layout) -> dict[str, Cost]:
        clock = layout.sample_rate / self.samples_per_clock
        return operations_by_part(self.design(layout.modes), clock, self.copies(layout))

    def copies(self, layout: Layout) -> int:
        return -(-len(self.frame.tones) // len(self._rows))

    def describe(self, inputs: Sequence[Wire]) -> Built:
        frame, processor, count = self.frame, self._processor, len(self._rows)
        check_frame(frame)
        with part("bank"):
            outputs = [self._bank.analysed(each)[0] for each in Complex.pairs(inputs)]
        route = Routing.fixed if self.tuned_to is None else Routing.tunable
        routing = route(frame.channels[self._rows], frame.bank_size)
        lanes = np.arange(2 * routing.read.lanes).reshape(2, -1)
        with part("iq_correction"):
            bands = Complex.join([each.map(routing.picked) for each in outputs])
            rms = 2 ** (self._bank.output_bits - 1) / self.full_scale / math.sqrt(len(frame.tones))
            bands = without_images(bands, lanes[:, routing.mirrors].ravel(), rms, self.arithmetic)
        with part("gain"):
            rails, word = bands.take(lanes[:, :count].ravel()).rails, Format(self.sample_bits)
            level = processor.rms * math.sqrt(0.5)
            scaled = gain_control(
                rails, level, word, self.arithmetic, memory_bits=_GAIN_MEMORY_BITS
            )
        received = processor.received(Complex(*scaled), routing.channels)
        side = {
            "out_bits": received.labels,
            "out_is_data": received.is_data,
            "out_symbol": received.schedule.symbol,
            "out_frequency": received.control.frequency,
            "out_delay": received.control.delay,
        }
        return Built(received.symbols.rails, 0, side)

    def acquire(self, signal: Signal, context: Context) -> Step:
        if not signal.is_complex:
            raise InputError(f"it takes two complex polarizations, but got {signal!r}")
        gain, monitor = self.input_gain(signal), self.monitor(signal, context)

        def receive(samples: Array) -> Array:
            words = self._run(self.converted(samples, gain, monitor), monitor)
            monitor.report(context)
            return self._frames(words, context)

        return whole_record(receive, 2 * len(self.frame.tones))

    def _run(self, rails: Array, monitor: Monitor) -> dict[str, Array]:
        design, width = self.design(2), self.samples_per_clock
        machine = start(design, [*(design.outputs[name] for name in _READ), *monitor.wires])
        inputs = rails[:, : rails.shape[1] // width * width].reshape(len(rails), -1, width)
        parts = []
        for first in range(0, max(inputs.shape[1], 1), _CHUNK):
            made = machine.run(list(inputs[:, first : first + _CHUNK]))
            monitor.add(made[len(_READ) :])
            parts.append([words.astype(np.int16) for words in made[: len(_READ)]])
        return dict(zip(_READ, map(np.concatenate, zip(*parts, strict=True)), strict=True))

    def _frames(self, words: dict[str, Array], context: Context) -> Array:
        """Place every symbol from the first lock on, so that a lost lock shows as errors."""
        frame, is_data = self.frame, words["out_is_data"][:, 0]
        period, span = frame.period // frame.decimation, 2 * frame.band_subcarriers
        if not is_data[: max(len(is_data) - span + 1, 0)].any():
            needs = "It needs a frame's training to lock, and gives data from the next frame on"
            limit = engineering((frame.band_subcarriers / 8 - 1) * frame.spacing, "Hz", 3)
            cure = f"give it three frames (the link's frames), and an offset of under {limit}"
            raise LockError(self.label, f"the circuit gave no data. {needs}: {cure}.")
        firsts = np.arange(is_data.argmax(), len(is_data) - span + 1, period)
        numbers = words["out_symbol"][firsts, 0] - TRAINING_SYMBOLS
        firsts, numbers = firsts[numbers >= 0], numbers[numbers >= 0]
        frames = np.cumsum(np.diff(numbers, prepend=-1) <= 0)
        clocks = firsts[:, None] + np.arange(span)
        rails = np.array([words[name][clocks].ravel() for name in ("out_i", "out_q")], np.float32)
        symbols = self.output_samples(rails + 0.5, is_complex=True)
        symbols = symbols.reshape(len(firsts), span // 2, 2, -1) * np.float32(self.output_step(1))
        shape = len(frame.tones), 2, frames[-1] + 1, frame.data_symbols, span // 2
        out = np.zeros(shape, np.complex64)
        for lane, row in enumerate(self._rows):
            out[row][:, frames, numbers] = np.moveaxis(symbols[..., lane], 2, 0)
        cycles, delays = words["out_frequency"][-1], words["out_delay"][-1]
        clock = frame.sample_rate / frame.decimation
        context.trace("lock_time", firsts[0] / clock)
        context.trace(
            "frequency_offset", np.median(cycles) / 2**FREQUENCY_FRACTION * clock / period
        )
        context.trace("band_delay_ns", 1e9 * (delays.mean() - delays) / clock)
        if lost := np.count_nonzero(is_data[firsts] == 0):
            context.warn(f"{self.label} lost its lock for {lost} OFDM symbols, which are scored.")
        return out.reshape(2 * len(out), -1)

    @property
    def _rows(self) -> list[int]:
        """The place of each processor's band among those in use."""
        used = list(self.frame.used)
        wanted = used if self.tuned_to is None else list(self.tuned_to)
        if not set(wanted) <= set(used) or len(set(wanted)) < len(wanted):
            raise InputError(f"must be different bands out of {used}", "tuned_to")
        return [used.index(number) for number in wanted]

    @property
    def _bank(self) -> BankCircuit:
        shared = {name: getattr(self, name) for name in ("input_bits", "rounding", "overflow")}
        return BankCircuit(
            bands=self.frame.bank_size,
            prototype=self.prototype,
            lanes=1,
            coefficient_bits=self.twiddle_bits + 1,
            twiddle_bits=self.twiddle_bits,
            branch_bits=self.sample_bits,
            output_bits=self.sample_bits + 2,
            **shared,
        )

    @property
    def _processor(self) -> BandProcessor:
        taps = self.prototype.impulse_response(self.frame.bank_size)
        own = (getattr(self, name) for name in BandProcessor._fields[3:])
        return BandProcessor(self.frame, taps, self.arithmetic, *own)
