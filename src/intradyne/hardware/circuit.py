"""A receiver block that is also a circuit."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from types import MappingProxyType
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field

from intradyne.core.block import Block, from_link
from intradyne.core.cost import Cost
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count, Number, SymbolRate, Whole
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step
from intradyne.dsp.checks import samples_per_symbol, unit_gain
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.estimate import operations
from intradyne.hardware.language.formats import Format, Overflow, Rounding
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.language.wires import Wire, port
from intradyne.hardware.model.copies import Framing, StreamedCopy
from intradyne.hardware.model.monitor import Monitor
from intradyne.hardware.parts.rounding import Arithmetic
from intradyne.modulation.constellation import Constellation
from intradyne.operators.rails import traces

_CHUNK = 1 << 15  # samples, which stay in the cache


def _power_of_two(count: int) -> int:
    if count & (count - 1):
        below = 1 << count.bit_length() - 1
        raise InputError(f"must be a power of two: use {below} or {2 * below}")
    return count


def _word_length(bits: int) -> int:
    if not 2 <= bits <= 24:
        raise InputError(f"a word has 2 to 24 bits, but this has {bits}")
    return bits


PowerOfTwo = Annotated[Count, AfterValidator(_power_of_two)]
Bits = Annotated[Whole, AfterValidator(_word_length)]
"""A word length. The search varies every field whose name ends in `_bits`."""
Lanes = Annotated[PowerOfTwo, Field(le=256)]
FullScale = Annotated[Number, Field(ge=0.5, le=64)]


class Built(NamedTuple):
    outputs: Sequence[Wire]
    lag: int = 0
    """Words by which they trail the input."""
    side_outputs: Mapping[str, Wire] = MappingProxyType({})
    """Further ports, such as decided bits. They are in the design, but a link doesn't read them."""


@dataclass(frozen=True)
class Placed:
    """A circuit as its link filled it in, and the signal that it was given there."""

    circuit: "Circuit"
    signal: Signal

    @property
    def design(self) -> Design:
        return self.circuit.design(self.signal.modes)

    def __str__(self) -> str:
        return f"{self.circuit.lanes} lanes, {Pipeline(self.design).latency} clocks of latency"


class Circuit(Block):
    """A block that is also a fixed-point circuit, and runs bit for bit as its Verilog does.

    An ideal gain control and ADC come first. Each rail (I or Q) becomes the word
    round(2^(input_bits − 1)·x/(full_scale·RMS)), clipped to `input_bits`. A subclass describes its
    wires in `describe`. By default each mode has its own copy of the circuit, whose ports are I and
    Q, and whose output has the input's scale.
    """

    lanes: Lanes = 8
    """Number of symbols that the circuit processes in parallel in each clock cycle."""
    input_bits: Bits = 8
    """Word length of each of I and Q of an input sample."""
    full_scale: FullScale = 1.75
    """Level at which I or Q of the input clips, as a multiple of a mode's RMS amplitude."""
    rounding: Rounding = "half_up"
    """How low bits are dropped: "truncate" rounds down, "half_up" rounds to the nearest with ties
    upward, and "convergent" rounds ties to even."""
    overflow: Overflow = "saturate"
    """What happens to a value that exceeds its word length: "saturate" clips it, and "wrap" drops
    its high bits."""
    stage_depth: Annotated[Number, Field(ge=1)] | None = 3
    """Largest logic depth between pipeline registers, counted in adders in series. With "none",
    only the ports are registered."""

    is_real: ClassVar[bool] = False
    """Whether each rail has a copy of its own."""

    @abstractmethod
    def describe(self, inputs: Sequence[Wire]) -> Built:
        """Return the outputs, in the order of `output_ports`."""

    def input_ports(self, modes: int) -> list[str]:
        return ["in_data"] if self.is_real else ["in_i", "in_q"]

    def output_ports(self, modes: int) -> list[str]:
        return [name.replace("in", "out", 1) for name in self.input_ports(modes)]

    def side_ports(self, modes: int) -> list[Wire]:
        """Return the inputs that follow the samples, such as known symbols."""
        return []

    def framings(self, signal: Signal, context: Context) -> list[Framing]:
        """Return one for each copy."""
        rails = len(self.converted(signal.samples[:, :0], 1))
        return [Framing()] * (rails // len(self.input_ports(signal.modes)))

    def input_gain(self, signal: Signal) -> float:
        return unit_gain(signal, self.label)

    @property
    def samples_per_clock(self) -> int:
        return self.lanes

    @property
    def acquisition_words(self) -> int:
        """The clocks that it takes to lock. Its testbench has that many more words of the link."""
        return 0

    @property
    def input_format(self) -> Format:
        return Format(self.input_bits, self.input_bits - 1)

    @property
    def unit(self) -> float:
        """The word that stands for an amplitude of 1."""
        return float(2 ** (self.input_bits - 1) / self.full_scale)

    @property
    def arithmetic(self) -> Arithmetic:
        return Arithmetic(self.rounding, self.overflow)

    def output_step(self, gain: float) -> float:
        """Return what the output's lowest bit is worth, given the gain ahead of the input."""
        return 1 / (gain * self.unit)

    def port_meanings(self, modes: int) -> dict[str, str]:
        """Return what each port's words stand for."""
        steps = (
            (self.input_ports(modes), 1 / self.unit),
            (self.output_ports(modes), self.output_step(1)),
        )
        return {
            name: f"a step is {step:.6g} of the input's RMS"
            for names, step in steps
            for name in names
        }

    def output_samples(self, rails: Array, is_complex: bool) -> Array:
        """Return the block's rows, given a row of values for each output port of each copy."""
        if self.is_real and not is_complex:
            return rails
        samples = np.empty((len(rails) // 2, rails.shape[1]), np.complex64)
        samples.real, samples.imag = rails[0::2], rails[1::2]
        return samples

    def design(self, modes: int = 1) -> Design:
        """Return one copy of the circuit."""
        self.check_filled()
        return _design(self, modes)

    def words(self, signal: Signal) -> list[Array]:
        """Return the (clocks, lanes) words at each input port of the first copy."""
        framing, ports = self.framings(signal, Context())[0], len(self.input_ports(signal.modes))
        rails = self.converted(signal.samples, self.input_gain(signal))[:ports]
        return framing.words(np.pad(rails, ((0, 0), (framing.lead, 0))), self.samples_per_clock)

    def acquire(self, signal: Signal, context: Context) -> Step:
        design, gain = self.design(signal.modes), self.input_gain(signal)
        monitor, ports = self.monitor(signal, context), len(self.input_ports(signal.modes))
        shown, framings = self.output_ports(signal.modes), self.framings(signal, context)
        copies = [StreamedCopy(design, monitor, ports, framing, shown) for framing in framings]
        step_size = np.float32(self.output_step(gain))

        def advance(samples: Array, last: bool) -> Array:
            rails = self.converted(samples, gain, monitor)
            for copy, own in zip(copies, np.split(rails, len(copies)), strict=True):
                copy.feed(own, last)
            count = min(copy.ready.shape[1] for copy in copies)
            values = np.concatenate([copy.take(count) for copy in copies])
            return self.output_samples(values * step_size, signal.is_complex)

        def step(samples: Array, last: bool) -> Array:
            starts = range(0, max(samples.shape[1], 1), _CHUNK)
            parts = [advance(samples[:, k : k + _CHUNK], last and k == starts[-1]) for k in starts]
            monitor.report(context)
            return np.concatenate(parts, axis=1)

        return step

    def monitor(self, signal: Signal, context: Context) -> Monitor:
        """While the context records, watch the nodes, and tell it what reached the circuit."""
        if context.recording:
            context.trace("circuit", Placed(self, signal))
        return Monitor(self.design(signal.modes) if context.recording else None)

    def output_layout(self, layout: Layout) -> Layout:
        self.design(layout.modes)
        return layout

    def cost(self, layout: Layout) -> Cost:
        design = self.design(layout.modes)
        return operations(design, layout.sample_rate / self.samples_per_clock, self.copies(layout))

    def copies(self, layout: Layout) -> int:
        """Return how many of the circuit the whole signal takes."""
        return layout.modes * (1 if self.is_real else 2) // len(self.input_ports(layout.modes))

    def converted(self, samples: Array, gain: float, monitor: Monitor | None = None) -> Array:
        """Return a row of words for each rail."""
        if not self.is_real or samples.dtype.kind == "c":
            samples = traces(samples)
        exact, form = np.rint(samples * np.float32(gain * self.unit)), self.input_format
        if monitor:
            monitor.note("input", exact, form)
        return np.asarray(np.clip(exact, form.low, form.high), np.int32)


class SymbolCircuit(Circuit):
    """A circuit that takes one sample per symbol."""

    constellation: Constellation = from_link()
    """Modulation format of the symbols, for which the circuit's tables and decisions are built."""
    symbol_rate: SymbolRate | None = from_link(None)
    """Symbol rate of the signal. If it is given, the block checks that its input has one sample per
    symbol."""

    def output_layout(self, layout: Layout) -> Layout:
        samples_per_symbol(layout, self.symbol_rate or layout.sample_rate, range(1, 2))
        return super().output_layout(layout)


@lru_cache(maxsize=64)
def _design(circuit: Any, modes: int) -> Design:
    width = circuit.samples_per_clock
    inputs = [port(name, circuit.input_format, width) for name in circuit.input_ports(modes)]
    inputs += circuit.side_ports(modes)
    built = circuit.describe(inputs)
    outputs = dict(zip(circuit.output_ports(modes), built.outputs, strict=True))
    return Design(inputs, {**outputs, **built.side_outputs}, built.lag, circuit.stage_depth)
