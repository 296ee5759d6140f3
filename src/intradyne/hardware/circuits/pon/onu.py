"""A DFMA network's ONU in hardware, from bits to the words of its converter."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import from_link
from intradyne.core.errors import InputError
from intradyne.core.quantities import Number
from intradyne.core.signal import Array, Layout, Signal
from intradyne.hardware.circuit import Bits, Built, Circuit, FullScale, Lanes
from intradyne.hardware.circuits.pon.shaping import shaped
from intradyne.hardware.circuits.pon.slots import Slots, by_lane, rearranged
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Register, Wire, join, look_up, part, select
from intradyne.hardware.model.monitor import Monitor
from intradyne.hardware.parts.fourier import streamed_fft
from intradyne.hardware.parts.sums import counter, tree
from intradyne.modulation.constellation import Formats
from intradyne.modulation.frames.dmt import Channel, ToneFrame

_PILOTS = np.exp(1j * np.pi * (2 * np.arange(4) + 1) / 4)


class OnuCircuit(Circuit):
    """The transmitter of an optical network unit (ONU) in a DFMA network, as one circuit.

    It holds the mapper, the pilots, the inverse FFT, the cyclic prefix and the shaping filter. It
    is the `onu_circuit` of a `dfma` link, where each ONU has one, which adds up its channels. A
    frame starts at reset. The real samples Σ a·cos − b·sin of the symbols a + jb come from a real
    FFT, as the sum of the real and imaginary parts of the DFT of a + b at each subcarrier and a − b
    at its mirror image.

    The input is one row of labels, as `labels_of` lays them out. The output is one real row of unit
    power, at the frame's sample rate.
    Reference: Tyagi, Giddings and Tang, Opt. Fiber Technol. 74, 103106 (2022), section 2.1.

    >>> import intradyne as dy
    >>> link = dy.DfmaLink(onus=1, frame_symbols=64, pilot_spacing=4)
    >>> dy.Result.of(link.replace(onu_circuit=OnuCircuit(lanes=2)).trial()).ber
    0.0
    """

    kind = "onu_circuit"
    is_real = True

    frame: ToneFrame = from_link()
    """Format of the DFMA signal: its FFT size, prefix, pilots and shaping filters."""
    channels: Annotated[tuple[Channel, ...], Field(min_length=1)] = from_link()
    """Names of the channels on which this ONU sends, such as "1I" and "1Q"."""
    formats: tuple[Formats, ...] = from_link()
    """Modulation format of each subcarrier, with a row for each of `channels`."""
    amplitudes: tuple[tuple[Number, ...], ...] | None = from_link(None)
    """Amplitude of each subcarrier, with a row for each of `channels` and a mean power of 1. By
    default all are equal."""
    senders: int = from_link(1)
    """Number of active ONUs in the link. The cost counts this many copies of the circuit."""
    lanes: Lanes = 16
    """Number of output samples in each clock cycle. It must be at least twice the number of bands,
    and divide the cyclic prefix."""
    input_bits: Bits = 8
    """Word length of an OFDM sample at the input of a shaping filter."""
    full_scale: FullScale = 4.0
    """Level at which the OFDM samples clip, as a multiple of their RMS. The output clips near the
    same level."""
    symbol_bits: Bits = 8
    """Word length of the mapper's output."""
    twiddle_bits: Bits = 8
    """Word length of the FFT's twiddle factors (its sines and cosines)."""
    coefficient_bits: Bits = 8
    """Word length of a filter tap."""
    output_bits: Bits = 8
    """Word length of an output sample, which goes to the DAC."""
    reconfigurable: bool = True
    """Whether the filter taps can be set at run time, which takes multipliers. Otherwise they are
    constants, built from shifts and adds."""

    def labels_of(self, labels: Sequence[Array]) -> Signal:
        """Lay each channel's (symbols, subcarriers) out as the input, with room for the pilots."""
        is_data = np.resize(~self.frame.is_pilot, 2 * len(labels[0]) + 1)
        places = np.flatnonzero(is_data)[: len(labels[0])]
        symbols = np.zeros((len(labels), places[-1] + 1, labels[0].shape[1]), np.float32)
        symbols[:, places] = labels
        words = np.moveaxis(self._slots.spread(symbols), 0, 2)
        return Signal(words.ravel(), self._input_rate)

    def input_ports(self, modes: int) -> list[str]:
        return ["in_bits"]

    def output_ports(self, modes: int) -> list[str]:
        return ["out_data"]

    def port_meanings(self, modes: int) -> dict[str, str]:
        slots, frame = self._slots, self.frame
        return {
            "in_bits": f"labels of {', '.join(self.channels)}; a channel's lane m in word r of a "
            f"symbol's {slots.clocks} is subcarrier {frame.first_subcarrier} + {slots.width}r + m; "
            f"a pilot replaces symbol {frame.pilot_spacing // 2} of every {frame.pilot_spacing}",
            "out_data": f"a step is {self.output_step(1):.6g} of the output's RMS",
        }

    @property
    def samples_per_clock(self) -> int:
        return self._slots.width * len(self.channels)

    @property
    def input_format(self) -> Format:
        return unsigned(max([2, *(each.bits for row in self.formats for each in row if each)]))

    def input_gain(self, signal: Signal) -> float:
        return 1.0

    def converted(self, samples: Array, gain: float, monitor: Monitor | None = None) -> Array:
        words, high = samples.real.astype(np.int32), self.input_format.high
        if not np.array_equal(np.clip(words, 0, high), samples):
            raise InputError(f"its input must be labels, which are integers from 0 to {high}")
        return words

    def copies(self, layout: Layout) -> int:
        return self.senders

    def output_step(self, gain: float) -> float:
        return float(self._tap_step * 2.0**self._drop / self.unit / math.sqrt(len(self.channels)))

    def output_layout(self, layout: Layout) -> Layout:
        if layout.modes != 1:
            raise InputError(
                f"it takes one row of labels, not {layout.modes}; make it with labels_of"
            )
        return Layout(
            1, super().output_layout(layout).sample_rate * self.lanes / self.samples_per_clock
        )

    def describe(self, inputs: Sequence[Wire]) -> Built:
        slots, frame, outputs, lag = self._slots, self.frame, list[Wire](), 0
        slots.check()
        self._check_channels()
        with part("control"):
            count, length = counter(slots.clocks), frame.frame_symbols
            symbol = Register(Format.holding(0, length - 1)).named("symbol")
            following = select(symbol.equals(length - 1), 0, symbol + 1)
            symbol.drive(select(count.equals(slots.clocks - 1), following, symbol))
        for place, name in enumerate(self.channels):
            labels = inputs[0][place * slots.width :][: slots.width]
            with part(f"mapper_{name.lower()}"):
                values, drop = self._mapped(labels, place, symbol.within(0, length - 1), count)
            with part(f"ifft_{name.lower()}"):
                narrow, late = self._modulated(values, drop, count)
            with part(f"shaping_{name.lower()}"):
                words = Format(self.coefficient_bits).quantize(self._taps[place] / self._tap_step)
                exact, lag = shaped(
                    narrow, words, frame.upsampling, self.coefficient_bits, self.reconfigurable
                )
            outputs.append(exact)
            lag += late
        with part("sum"):
            form = Format(self.output_bits)
            return Built([self.arithmetic.fit(tree(outputs), self._drop, form, "output")], lag)

    def _mapped(self, labels: Wire, place: int, symbol: Wire, count: Wire) -> tuple[Wire, int]:
        """Return a + b and then a − b of each slot, and the bits to drop after the FFT."""
        slots, bits, formats = self._slots, self.input_format.bits, self.formats[place]
        amplitudes = self.amplitudes[place] if self.amplitudes else [1.0] * len(formats)
        loads = list(zip(formats, amplitudes, strict=True))
        kinds = list(dict.fromkeys(loads))
        points = np.zeros((len(kinds), 2, 1 << bits), complex)
        for own, (constellation, amplitude) in zip(points, kinds, strict=True):
            if constellation:
                own[:] = [
                    np.resize(each, 1 << bits) * amplitude
                    for each in (constellation.points, _PILOTS)
                ]
        tables = np.array(
            [(points.real + points.imag).ravel(), (points.real - points.imag).ravel()]
        )
        # A mapper's unit of u gives samples with an RMS of u·√(2·subcarriers).
        unit = self.unit / math.sqrt(2 * len(formats))
        drop = math.floor(math.log2(Format(self.symbol_bits).high / np.abs(tables).max() / unit))

        is_pilot = slots.is_pilot(symbol)
        pilot = slots.pilot(self.frame.channels.index(self.channels[place]), symbol, count)
        index = is_pilot << bits | select(is_pilot, pilot, labels)
        if len(kinds) > 1:
            index = (
                by_lane(slots.spread(np.array(list(map(kinds.index, loads)))), count) << bits + 1
                | index
            )
        index = index.within(0, tables.shape[1] - 1)
        return join([look_up(np.rint(each * unit * 2.0**drop), index) for each in tables]), drop

    def _modulated(self, values: Wire, drop: int, count: Wire) -> tuple[Wire, int]:
        """Return the OFDM samples with their prefix, and their lag."""
        slots, frame = self._slots, self.frame
        lanes, size = self.lanes // frame.upsampling, frame.fft_size
        words, rests = np.divmod(np.arange(len(frame.subcarriers)), slots.width)
        places = np.full(slots.clocks * lanes, -1)
        places[frame.subcarriers] = words * values.lanes + rests
        places[size - frame.subcarriers] = places[frame.subcarriers] + slots.width
        ordered, late = rearranged(values, places.reshape(-1, lanes), count)
        count = counter(slots.clocks, -late)
        spectrum = streamed_fft(ordered, size, count, self.twiddle_bits, self.rounding, radix=4)
        form, late = Format(self.input_bits), late + slots.window_words - 1
        body = self.arithmetic.fit(spectrum.i + spectrum.q, drop, form, "sample")
        in_time = slots.fft_places(np.arange(-frame.prefix, size) % size, lanes).reshape(-1, lanes)
        samples, lag = rearranged(body, in_time, counter(slots.clocks, -late))
        return samples, late + lag

    def _check_channels(self) -> None:
        if unknown := set(self.channels) - set(self.frame.channels):
            raise InputError(f"the frame has no channel {min(unknown)}", "channels")
        shape = [len(self.frame.subcarriers)] * len(self.channels)
        for name, rows in (("formats", self.formats), ("amplitudes", self.amplitudes)):
            if rows and (list(map(len, rows)) != shape or not all(map(any, rows))):
                raise InputError(
                    "needs an entry for each subcarrier of each channel, "
                    "and no channel may be all off",
                    name,
                )

    @property
    def _slots(self) -> Slots:
        return Slots(self.frame, self.lanes)

    @property
    def _input_rate(self) -> float:
        return self.frame.sample_rate / self.lanes * self.samples_per_clock

    @property
    def _taps(self) -> Array:
        return self.frame.taps[[self.frame.channels.index(name) for name in self.channels]]

    @property
    def _tap_step(self) -> float:
        return float(np.abs(self._taps).max() / Format(self.coefficient_bits).high)

    @property
    def _drop(self) -> int:
        gain = math.sqrt(len(self.channels)) / self._tap_step
        return math.ceil(math.log2(gain) - 0.25) + self.input_bits - self.output_bits
