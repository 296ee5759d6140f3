"""The user's own Verilog as a receiver block."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from intradyne.core.block import Block
from intradyne.core.digests import canonical, digest
from intradyne.core.errors import InputError
from intradyne.core.model import NamedValues
from intradyne.core.quantities import Count
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step
from intradyne.hardware.circuit import Bits, Built, Circuit, FullScale
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import Wire, port
from intradyne.hardware.model.copies import Framing
from intradyne.hardware.parts.complex import rail_names
from intradyne.hardware.verilator.build import Program, compiled
from intradyne.hardware.verilator.pipelined import PipelinedModule, check_ports
from intradyne.hardware.verilator.sources import Sources
from intradyne.io.captures import Files

_Identifier = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_$]*$")]
_Lanes = Annotated[Count, Field(le=1024)]
_CHUNK = 1 << 17  # samples


def _whole(parameters: Mapping[str, float]) -> NamedValues:
    """A sweep's range gives 2.0, which Verilog would take for a real number."""
    return NamedValues(canonical(dict(parameters)))


class _Ports(Circuit):
    """The ports of a module, with nothing between them."""

    lanes: _Lanes
    samples_per_symbol: int
    output_bits: int
    output_full_scale: float
    takes_all_modes: bool

    def describe(self, inputs: Sequence[Wire]) -> Built:
        return Built([port(wire.name, Format(self.output_bits), self.lanes) for wire in inputs])

    def input_ports(self, modes: int) -> list[str]:
        return rail_names("in", modes) if self.takes_all_modes else super().input_ports(modes)

    @property
    def samples_per_clock(self) -> int:
        return self.lanes * self.samples_per_symbol

    def output_step(self, gain: float) -> float:
        return float(self.output_full_scale / 2 ** (self.output_bits - 1) / gain)

    def output_layout(self, layout: Layout) -> Layout:
        return Layout(layout.modes, layout.sample_rate / self.samples_per_symbol)


class _RealPorts(_Ports):
    is_real: ClassVar[bool] = True


class VerilogBlock(Block):
    """A Verilog module of your own, simulated bit for bit by Verilator behind an ideal ADC.

    It has the ports of a circuit: `clk`, `rst`, `in_valid` and the input samples, and `out_valid`
    and the output samples. It may have any latency, which is removed, but must put out one word for
    each that it takes. It is compiled once for each content of its files and its parameters. The
    output has the input's modes, at the input's sample rate over `samples_per_symbol`.

    >>> import intradyne as dy
    >>> block = dy.VerilogBlock(files=["my_filter.v"], lanes=4, input_bits=6)
    >>> [(port.name, port.lanes, port.bits) for port in block.circuit.design().inputs]
    [('in_i', 4, 6), ('in_q', 4, 6)]
    """

    kind = "verilog"

    files: Annotated[Files, Field(min_length=1)]
    """Paths of the Verilog or SystemVerilog files, relative to the folder in which the study is
    run. Files that they include, or read with $readmemh, are looked for beside them."""
    module: _Identifier | None = None
    """Name of the top module. It is needed if the files hold several modules that no other
    instantiates."""
    parameters: Annotated[Mapping[_Identifier, int | float], AfterValidator(_whole)] = Field(
        default_factory=NamedValues
    )
    """Values for the top module's parameters. A sweep can name each one that is given here."""
    like: Block | None = None
    """A circuit whose ports the module has, with that circuit's scaling, settings and known
    symbols. It takes the place of `ports`, `lanes`, `samples_per_symbol`, the word lengths and the
    full scales."""
    ports: Literal["complex", "real", "all_modes"] = "complex"
    """Which sample ports the module has. With "complex", each mode has a copy with `in_i` and
    `in_q`. With "real", each I and each Q has a copy with `in_data`. With "all_modes", one copy has
    `in0_i`, `in0_q`, `in1_i` and so on."""
    lanes: _Lanes = 1
    """Number of output samples in each clock cycle. A port holds them side by side, with the
    earliest in the lowest bits."""
    samples_per_symbol: Annotated[Count, Field(le=16)] = 1
    """Number of input samples for each output sample."""
    input_bits: Bits = 8
    """Word length of each of I and Q of an input sample, in two's complement."""
    full_scale: FullScale = 1.75
    """Level at which I or Q of the input clips, as a multiple of a mode's RMS amplitude."""
    output_bits: Bits | None = None
    """Word length of each of I and Q of an output sample. By default it equals `input_bits`."""
    output_full_scale: Annotated[float, Field(gt=0)] | None = None
    """Level that the end of the output's range stands for, as a multiple of the RMS amplitude of an
    input mode. By default it equals `full_scale`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.like is None:
            return self
        if not isinstance(self.like, Circuit) or type(self.like).acquire is not Circuit.acquire:
            problem = f"must be a circuit that streams one word for each, unlike {self.like.label}"
            raise InputError(problem, "like")
        fields = type(self).model_fields
        for name in list(fields)[list(fields).index("ports") :]:
            if getattr(self, name) != fields[name].default:
                raise InputError("the circuit in `like` gives the ports, so set it there", name)
        return self

    @cached_property
    def circuit(self) -> Circuit:
        """That which gives the ports, and the conversion to and from their words."""
        if isinstance(self.like, Circuit):
            return self.like
        return (_RealPorts if self.ports == "real" else _Ports)(
            name=self.label,
            lanes=self.lanes,
            samples_per_symbol=self.samples_per_symbol,
            input_bits=self.input_bits,
            full_scale=self.full_scale,
            output_bits=self.output_bits or self.input_bits,
            output_full_scale=self.output_full_scale or self.full_scale,
            takes_all_modes=self.ports == "all_modes",
        )

    def program(self, modes: int) -> Program:
        """Return the compiled module, if its ports are right."""
        program = compiled(Sources.read(self.files), self.module, self.parameters)
        keys = "ports, lanes, samples_per_symbol, input_bits and output_bits"
        advice = f"The ports follow from {'the circuit in `like`' if self.like else keys}"
        check_ports(program.ports, self.circuit.design(modes), advice)
        return program

    def filled(self, settings: Mapping[str, Any]) -> Self:
        return self.replace(like=self.like.filled(settings)) if self.like else self

    def fingerprint(self) -> str:
        with suppress(InputError):  # A trial says so, but stored results must still open.
            return digest(dict(Sources.read(self.files).texts))
        return ""

    def output_layout(self, layout: Layout) -> Layout:
        return self.circuit.output_layout(layout)

    def acquire(self, signal: Signal, context: Context) -> Step:
        circuit, program = self.circuit, self.program(signal.modes)
        design, gain = circuit.design(signal.modes), circuit.input_gain(signal)
        rails, outputs = (
            len(ports(signal.modes)) for ports in (circuit.input_ports, circuit.output_ports)
        )
        copies = [
            _Copy(program, design, framing, rails, outputs)
            for framing in circuit.framings(signal, context)
        ]
        step_size = np.float32(circuit.output_step(gain))

        def advance(samples: Array, last: bool) -> Array:
            words = np.split(circuit.converted(samples, gain), len(copies))
            for copy, own in zip(copies, words, strict=True):
                copy.feed(own, last)
            count = min(copy.ready.shape[1] for copy in copies)
            values = np.concatenate([copy.take(count) for copy in copies])
            return circuit.output_samples(values * step_size, signal.is_complex)

        def step(samples: Array, last: bool) -> Array:
            starts = range(0, max(samples.shape[1], 1), _CHUNK)
            with InputError.within(self.label):
                parts = [
                    advance(samples[:, k : k + _CHUNK], last and k == starts[-1]) for k in starts
                ]
            if context.recording and (printed := copies[0].module.simulation.printed):
                context.trace("printed", printed)
            return np.concatenate(parts, axis=1)

        return step


class _Copy:
    """Cuts samples into words, and takes the lead and the padding off the output again."""

    def __init__(
        self, program: Program, design: Design, framing: Framing, rails: int, outputs: int
    ) -> None:
        self.module, self._framing = PipelinedModule(program, design), framing
        self._waiting = np.zeros((rails, framing.lead), np.int32)
        self._width, self._lanes = design.inputs[0].lanes, next(iter(design.outputs.values())).lanes
        self._skip = framing.lead * self._lanes // self._width
        self.ready = np.empty((outputs, 0), np.float32)

    def feed(self, rails: Array, last: bool) -> None:
        rails, module = np.concatenate([self._waiting, rails], axis=1), self.module
        padding = -rails.shape[1] % self._width if last else 0
        clocks, rest = divmod(rails.shape[1] + padding, self._width)
        words = self._framing.words(
            np.pad(rails, ((0, 0), (0, padding))), self._width, module.taken
        )
        parts = [module.run(words, clocks), *([module.flush(self._silence)] if last else [])]
        outputs = list(zip(*parts, strict=True))[: len(self.ready)]
        rows = np.array([np.concatenate(each).ravel() for each in outputs])
        stop = rows.shape[1] - padding * self._lanes // self._width
        self.ready = np.concatenate([self.ready, rows[:, self._skip : stop]], 1, dtype=np.float32)
        self._waiting, self._skip = rails[:, rails.shape[1] - rest :], max(self._skip - stop, 0)

    def take(self, count: int) -> Array:
        taken, self.ready = self.ready[:, :count], self.ready[:, count:]
        return taken

    def _silence(self, first: int, clocks: int) -> list[Array]:
        zeros = np.zeros((len(self._waiting), clocks * self._width), np.int32)
        return self._framing.words(zeros, self._width, first)
