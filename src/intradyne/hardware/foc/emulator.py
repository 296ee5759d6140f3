"""The whole set-up as modules in a row, and its integer model, which streams."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout
from intradyne.hardware.circuit import Circuit
from intradyne.hardware.foc.counters import Counters, ReplayLoop, window_words
from intradyne.hardware.foc.line import STAGE_DEPTH, fitted
from intradyne.hardware.foc.source import SourceCircuit
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.wires import port
from intradyne.hardware.model.machine import start
from intradyne.hardware.parts.complex import Complex, rail_names

_CHUNK = 1 << 17  # samples over all modes, beside which the calls cost little
_LEAST_CLOCKS, _MOST_CLOCKS = 512, 8192
_SEAM_GUARD = 512  # symbols


class Module(NamedTuple):
    name: str
    design: Design
    copies: int = 1
    """They share the rails evenly."""


class Schedule(NamedTuple):
    """The counters' settings."""

    warm_up: int
    length: int
    """With the warm-up. Both are in words."""
    burst: int


class Chunk(NamedTuple):
    """The next (clocks, lanes) words of each stream. Word k of all holds the same symbols."""

    input: list[Array]
    """The rails of the first circuit."""
    output: list[Array]
    sent: list[Array]
    counts: dict[str, Array]


@dataclass(frozen=True, eq=False)
class Emulator:
    source: SourceCircuit
    circuits: Mapping[str, Circuit]
    differential: bool = False
    max_delay: int = 0
    memory: Sequence[Array] = ()
    """For a replay, the words at each input of the source. They are played in a loop."""

    @cached_property
    def receiver(self) -> list[Module]:
        """The circuits, with what brings each one's words to the format of the next."""
        line, modules, before = self.source.line, list[Module](), None
        for label, circuit in self.circuits.items():
            with InputError.within(f"receiver.{label}"):
                design, layout = circuit.design(line.modes), Layout(line.modes, line.symbol_rate)
                copies = circuit.copies(layout)
                _check_ports(design, 2 * line.modes // copies, line.lanes, before is None)
            if before:
                modules.append(Module(f"to_{label}", self._rescaler(before, circuit)))
            modules.append(Module(label, design, copies))
            before = circuit
        return modules

    @cached_property
    def counters(self) -> Counters:
        line, last, loop = self.source.line, list(self.circuits.values())[-1], None
        if self.memory:
            period, words = len(self.memory[0]), window_words(line.lanes)
            loop = ReplayLoop(period, period - -(-_SEAM_GUARD // line.lanes // words) * words)
        form = next(iter(self.receiver[-1].design.outputs.values())).format
        return Counters(line, form, last.output_step(1), self.differential, self.max_delay, loop)

    @property
    def lag(self) -> int:
        """Words by which the counters trail the source."""
        designs = self.source.design, *(m.design for m in self.receiver), self.counters.design
        return sum(design.lag for design in designs)

    def stream(self, random: RandomStream, schedule: Schedule) -> Iterator[Chunk]:
        """Run from reset, until the counters have seen the schedule's length.

        Each chunk's arrays are overwritten by the next.
        """
        line = self.source.line
        size = min(max(_CHUNK // (line.modes * line.width), _LEAST_CLOCKS), _MOST_CLOCKS)
        source = _Running(Module("", self.source.design), size, self.source.settings(random))
        receiver = [_Running(module, size) for module in self.receiver]
        counters = _Running(Module("", self.counters.design), size, schedule._asdict())
        end = schedule.length + self.lag
        waiting = [np.empty((0, line.lanes), np.int32)] * line.modes
        for first in range(0, end, size):
            clocks = np.arange(first, min(first + size, end))
            made = source([each.take(clocks, 0, mode="wrap") for each in self.memory], len(clocks))
            words, sent = made[: 2 * line.modes], made[2 * line.modes :]
            rails = words
            for module in receiver:
                rails = module(rails, len(rails[0]))
            waiting = [np.concatenate(pair) for pair in zip(waiting, sent, strict=True)]
            ready = len(rails[0])
            counts = counters(rails + [labels[:ready] for labels in waiting], ready)
            waiting = [labels[ready:].copy() for labels in waiting]
            names = self.counters.design.outputs
            yield Chunk(words, rails, sent, dict(zip(names, counts, strict=True)))

    def whole(self, random: RandomStream, schedule: Schedule) -> list[Array]:
        """Return the input, the output and the labels of a short run, as (rails, words, lanes)."""
        chunks = [list(map(np.array, chunk[:3])) for chunk in self.stream(random, schedule)]
        return [np.concatenate(parts, axis=1) for parts in zip(*chunks, strict=True)]

    def _rescaler(self, before: Circuit, after: Circuit) -> Design:
        line = self.source.line
        form = next(iter(before.design(line.modes).outputs.values())).format
        rails = [port(name, form, line.lanes) for name in rail_names("in", line.modes)]
        ratio = before.output_step(1) * after.unit
        drop = 10 - math.floor(math.log2(ratio))
        modes = (z.scaled(round(ratio * 2.0**drop)) for z in Complex.pairs(rails))
        scaled = [rail for z in modes for rail in fitted(z, drop, after.input_format).rails]
        outputs = dict(zip(rail_names("out", line.modes), scaled, strict=True))
        return Design(rails, outputs, 0, STAGE_DEPTH)


def _check_ports(design: Design, rails: int, lanes: int, is_first: bool) -> None:
    outputs = list(design.outputs.values())
    if len(design.inputs) != rails or len(outputs) != rails:
        found = ", ".join([*(wire.name for wire in design.inputs), *design.outputs])
        raise InputError(f"Fiber-on-Chip can connect only I and Q, in and out, but it has {found}")
    if any(wire.format != outputs[0].format for wire in outputs):
        raise InputError("Fiber-on-Chip needs outputs that all have one format")
    if outputs[0].lanes != lanes:
        raise InputError(f"every circuit must put out {lanes} symbols in a clock", "lanes")
    if design.inputs[0].lanes not in ((lanes, 2 * lanes) if is_first else (lanes,)):
        raise InputError("the first circuit takes one or two samples a symbol, and the others one")


class _Running:
    """A module's copies. They put out only the words that their Verilog marks as valid."""

    def __init__(
        self, module: Module, most_clocks: int, settings: Mapping[str, Any] | None = None
    ) -> None:
        machines = [start(module.design, None, settings) for _ in range(module.copies)]
        self._copies = [(machine, machine.buffers(most_clocks)) for machine in machines]
        self._ports, self._skip = len(module.design.inputs), module.design.lag

    def __call__(self, inputs: list[Array], clocks: int) -> list[Array]:
        skip, self._skip = self._skip, max(self._skip - clocks, 0)
        return [
            words[skip:]
            for k, (machine, buffers) in enumerate(self._copies)
            for words in machine.run_into(buffers, inputs[k * self._ports :][: self._ports], clocks)
        ]
