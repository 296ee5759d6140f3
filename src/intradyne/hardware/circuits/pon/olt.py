"""A DFMA network's single-FFT OLT in hardware."""

import math
from collections.abc import Sequence

import numpy as np

from intradyne.core.block import from_link
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step, whole_record
from intradyne.dsp.dmt.demodulators import Sidebands, SingleFftOlt, Stretch, TimingOffset, data_rows
from intradyne.hardware.circuit import Bits, Built, Circuit, FullScale, Lanes
from intradyne.hardware.circuits.pon.slots import Slots
from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import Wire, part
from intradyne.hardware.model.copies import Copy
from intradyne.hardware.model.monitor import Monitor
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.fourier import streamed_fft
from intradyne.hardware.parts.sums import counter, tree
from intradyne.modulation.frames.dmt import ToneFrame

_SIDES = ("lower", "upper")


class OltCircuit(Circuit):
    """The data path of a single-FFT optical line terminal (OLT) as a circuit.

    A streaming FFT gives both sidebands A and B of each subcarrier, and the symbol is w_a·A +
    w_b·B. Both leave the FFT in one clock cycle, so combining them takes no memory. The first word
    after a reset starts an FFT window, and the cyclic prefix passes unused. The timing and each
    frame's weights w are found ahead of the circuit, as `single_fft_olt` finds them;
    `single_fft_olt_circuit` finds them itself.

    The input is one real row at the frame's sample rate, and the output has a row of data symbols
    for each channel.
    Reference: Tyagi, Giddings and Tang, Opt. Fiber Technol. 74, 103106 (2022).

    >>> import intradyne as dy
    >>> link = dy.DfmaLink(onus=1, frame_symbols=64, pilot_spacing=4)
    >>> list(dy.OltCircuit(frame=link.frame, lanes=2).design().outputs)
    ['out_1i_i', 'out_1i_q']
    """

    kind = "olt_circuit"
    role = "demodulator"
    is_real = True

    frame: ToneFrame = from_link()
    """Format of the DMT or DFMA signal: its FFT size, prefix and pilots, and the channels that are
    active in each frame."""
    sidebands: Sidebands = "joint"
    """Which sidebands give the symbol, as for `single_fft_olt`. The `lower` or the `upper` alone
    takes half as many multipliers for the weights."""
    timing_offset: TimingOffset = 0
    """Number of samples by which the FFT window is moved later than the position that the symbol
    synchronization found. It serves to measure the tolerance to timing errors."""
    lanes: Lanes = 16
    """Number of input samples in each clock cycle. It must be at least twice the number of bands,
    and divide the cyclic prefix."""
    full_scale: FullScale = 4.0
    """Level at which the input clips, as a multiple of its RMS. I and Q of a bin or a symbol clip
    at the same multiple of their own RMS."""
    max_weight: FullScale = 2.0
    """Level at which I or Q of an equalizer weight clips. With ONUs of equal power, the two weights
    of a subcarrier add up to 1."""
    twiddle_bits: Bits = 8
    """Word length of the FFT's twiddle factors (its sines and cosines)."""
    bin_bits: Bits = 9
    """Word length of each of I and Q of an FFT bin."""
    weight_bits: Bits = 9
    """Word length of each of I and Q of an equalizer weight."""
    output_bits: Bits = 8
    """Word length of each of I and Q of an output symbol."""

    def output_ports(self, modes: int) -> list[str]:
        return [f"out_{name.lower()}_{rail}" for name in self.frame.channels for rail in "iq"]

    def side_ports(self, modes: int) -> list[Wire]:
        names = [f"{_SIDES[s]}_{c.lower()}" for c in self.frame.channels for s in self._sides]
        weights = [Complex.port(name, Format(self.weight_bits), self._width) for name in names]
        return [rail for weight in weights for rail in weight.rails]

    def port_meanings(self, modes: int) -> dict[str, str]:
        words = self._slots.window_words
        order = f"lane m of a symbol's word r, bit-reversed, is subcarrier r + {words}m"
        symbol = f"a step is {self.output_step(1):.6g}; {order}"
        weight = f"in steps of {self._weight_step:.6g}; as the output, but {words - 1} words later"
        meanings = super().port_meanings(modes) | dict.fromkeys(self.output_ports(modes), symbol)
        return meanings | {wire.name: weight for wire in self.side_ports(modes)}

    def output_step(self, gain: float) -> float:
        return self._weight_step * 2.0 ** sum(self._drops) / self._bin_unit

    def output_layout(self, layout: Layout) -> Layout:
        found = self._twin.output_layout(layout)
        self._slots.check_fft()
        super().output_layout(layout)
        return found

    def words(self, signal: Signal) -> list[Array]:
        stretches = self._twin.lock_on(signal, Context())(signal.samples)
        return self._inputs(signal.samples, self.input_gain(signal), stretches, Monitor(None))

    def acquire(self, signal: Signal, context: Context) -> Step:
        stretches_of, gain = self._twin.lock_on(signal, context), self.input_gain(signal)
        design, monitor, frame = self.design(), self.monitor(signal, context), self.frame

        def receive(samples: Array) -> Array:
            stretches = stretches_of(samples)
            rails = Copy(design, monitor).run(self._inputs(samples, gain, stretches, monitor))
            monitor.report(context)
            rows = self.output_samples(rails[:, design.lag * self._width :], is_complex=True)
            tones = rows.reshape(len(rows), -1, self._slots.clocks * self._width)[
                :, :, self._places
            ]
            symbols = np.swapaxes(tones, 0, 1) * np.float32(self.output_step(gain))
            return data_rows(frame, stretches, [symbols[each.piece.symbols] for each in stretches])

        return whole_record(receive, len(frame.channels))

    def describe(self, inputs: Sequence[Wire]) -> Built:
        samples, *side = inputs
        with part("fft"):
            count = counter(self._slots.clocks)
            spectrum = streamed_fft(
                samples, self._slots.size, count, self.twiddle_bits, self.rounding
            )
        firsts = self.frame.bins[:, self._sides, 0] - self.frame.first_subcarrier
        weights = iter(Complex.pairs(side))
        outputs, (fft_drop, drop) = list[Wire](), self._drops
        with part("equalize"):
            # The upper sideband is at a negative frequency, where it needs no conjugation.
            bins = {
                first: spectrum.take(
                    first % self._slots.size // self._slots.window_words + np.arange(self._width)
                )
                for first in firsts.ravel()
            }
            form = Format(self.bin_bits)
            bins = {k: z.fit(self.arithmetic, fft_drop, form, "bin") for k, z in bins.items()}
            for own in firsts:
                combined = tree([bins[first] * next(weights) for first in own])
                symbols = combined.fit(self.arithmetic, drop, Format(self.output_bits), "output")
                outputs += symbols.rails
        return Built(outputs, self._slots.window_words - 1)

    def _inputs(
        self, samples: Array, gain: float, stretches: Sequence[Stretch], monitor: Monitor
    ) -> list[Array]:
        """Return the words of every port, from the first window until the last has left."""
        counts, lag = [len(each.windows) for each in stretches], self._slots.window_words - 1
        length = (sum(counts) * self._slots.clocks + lag) * self.lanes
        row = self.converted(samples[:, stretches[0].windows[0] :][:, :length], gain, monitor)[0]
        weights = np.array([each.weights[:, self._sides] for each in stretches]) / self._weight_step
        rails, form = np.stack([weights.real, weights.imag], axis=3), Format(self.weight_bits)
        monitor.note("weight", np.rint(rails), form)
        table = np.zeros((*rails.shape[:4], self._slots.clocks * self._width), np.int32)
        table[..., self._places] = form.quantize(rails)
        by_port = np.swapaxes(table.reshape(len(table), -1, table.shape[4]), 0, 1)
        words = np.repeat(by_port, counts, axis=1).reshape(len(by_port), -1, self._width)
        late = np.pad(words, ((0, 0), (lag, 0), (0, 0)))
        return [np.pad(row, (0, length - len(row))).reshape(-1, self.lanes), *late]

    @property
    def _twin(self) -> SingleFftOlt:
        shared = {name: getattr(self, name) for name in ("frame", "sidebands", "timing_offset")}
        return SingleFftOlt(**shared, name=self.label)

    @property
    def _sides(self) -> list[int]:
        return [_SIDES.index(self.sidebands)] if self.sidebands in _SIDES else [0, 1]

    @property
    def _slots(self) -> Slots:
        return Slots(self.frame, self.lanes)

    @property
    def _width(self) -> int:
        """Subcarriers of a channel in each word."""
        return self.frame.last_subcarrier // self._slots.window_words + 1

    @property
    def _places(self) -> Array:
        """Of each subcarrier among the lanes of a symbol's words."""
        return self._slots.fft_places(self.frame.subcarriers, self._width)

    @property
    def _weight_step(self) -> float:
        return float(self.max_weight / 2 ** (self.weight_bits - 1))

    @property
    def _bin_unit(self) -> float:
        """The RMS of a bin that is in use, as it leaves the FFT."""
        return self.unit * self._slots.size / math.sqrt(2 * len(np.unique(self.frame.bins)))

    @property
    def _drops(self) -> tuple[int, int]:
        """The low bits that are dropped after the FFT, and after the weights."""
        reach = self.full_scale * math.sqrt(0.5) * self._bin_unit
        first = math.ceil(math.log2(reach) - 0.25) + 1 - self.bin_bits
        both = math.ceil(math.log2(reach / self._weight_step) - 0.25) + 1 - self.output_bits
        return first, both - first
