"""The whole set-up as modules in a row, and its integer model, which streams."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array
from intradyne.hardware.circuit import Circuit
from intradyne.hardware.foc.counters import Counters, ReplayLoop, window_words
from intradyne.hardware.foc.receiver import Module, receiver_modules
from intradyne.hardware.foc.source import SourceCircuit
from intradyne.hardware.model.machine import start
from intradyne.hardware.verilator.block import VerilogBlock
from intradyne.hardware.verilator.pipelined import PipelinedModule

_CHUNK = 1 << 17  # samples over all modes, beside which the calls cost little
_LEAST_CLOCKS, _MOST_CLOCKS = 512, 8192
_SEAM_GUARD = 512  # symbols


class Counting(NamedTuple):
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
    verilog: Mapping[str, VerilogBlock] = field(default_factory=dict)
    """The blocks that Verilator runs, in the place of the circuits with the same labels."""

    @cached_property
    def receiver(self) -> list[Module]:
        return receiver_modules(self.circuits, self.source.line, self.verilog)

    @cached_property
    def counters(self) -> Counters:
        line, last, loop = self.source.line, list(self.circuits.values())[-1], None
        if self.memory:
            period, words = len(self.memory[0]), window_words(line.lanes)
            loop = ReplayLoop(period, period - -(-_SEAM_GUARD // line.lanes // words) * words)
        form = next(iter(self.receiver[-1].outputs.values())).format
        return Counters(line, form, last.output_step(1), self.differential, self.max_delay, loop)

    @property
    def lag(self) -> int:
        """Words by which the counters trail the source, but for the latency of any Verilog."""
        designs = self.source.design, *(m.design for m in self.receiver), self.counters.design
        return sum(design.lag for design in designs)

    def stream(self, random: RandomStream, schedule: Counting) -> Iterator[Chunk]:
        """Run from reset, until the counters have seen the schedule's length.

        Each chunk's arrays are overwritten by the next.
        """
        line = self.source.line
        size = min(max(_CHUNK // (line.modes * line.width), _LEAST_CLOCKS), _MOST_CLOCKS)
        source = _Running(Module("", self.source.design), size, self.source.settings(random))
        receiver = [
            _Simulated(module, self.verilog[module.name], line.modes)
            if module.name in self.verilog
            else _Running(module, size)
            for module in self.receiver
        ]
        counters = _Running(Module("", self.counters.design), size, schedule._asdict())
        first, counted, end = 0, 0, schedule.length + self.lag
        waiting = [np.empty((0, line.lanes), np.int32)] * line.modes
        while counted < schedule.length:
            clocks = np.arange(first, first + min(end - first if first < end else size, size))
            made = source([each.take(clocks, 0, mode="wrap") for each in self.memory], len(clocks))
            words, sent = made[: 2 * line.modes], made[2 * line.modes :]
            rails = words
            for module in receiver:
                rails = module(rails, len(rails[0]))
            waiting = [np.concatenate(pair) for pair in zip(waiting, sent, strict=True)]
            ready = len(rails[0])
            counts = counters(rails + [labels[:ready] for labels in waiting], ready)
            waiting = [labels[ready:].copy() for labels in waiting]
            first, counted = first + len(clocks), counted + len(counts[0])
            names = self.counters.design.outputs
            yield Chunk(words, rails, sent, dict(zip(names, counts, strict=True)))

    def whole(self, random: RandomStream, schedule: Counting) -> list[Array]:
        """Return the input, the output and the labels of a short run, as (rails, words, lanes)."""
        chunks = [list(map(np.array, chunk[:3])) for chunk in self.stream(random, schedule)]
        return [np.concatenate(parts, axis=1) for parts in zip(*chunks, strict=True)]


class _Running:
    """A module's copies. They put out only the words that their Verilog marks as valid."""

    def __init__(
        self, module: Module, most_clocks: int, settings: Mapping[str, Any] | None = None
    ) -> None:
        shown = list(module.outputs.values())
        machines = [start(module.design, shown, settings) for _ in range(module.copies)]
        self._copies = [(machine, machine.buffers(most_clocks)) for machine in machines]
        self._ports, self._skip = len(module.design.inputs), module.design.lag

    def __call__(self, inputs: list[Array], clocks: int) -> list[Array]:
        skip, self._skip = self._skip, max(self._skip - clocks, 0)
        return [
            words[skip:]
            for k, (machine, buffers) in enumerate(self._copies)
            for words in machine.run_into(buffers, inputs[k * self._ports :][: self._ports], clocks)
        ]


class _Simulated:
    """The same for the copies of a user's Verilog."""

    def __init__(self, module: Module, block: VerilogBlock, modes: int) -> None:
        self._place = f"receiver.{module.name}"
        with InputError.within(self._place):
            program = block.program(modes)
            self._copies = [PipelinedModule(program, module.design) for _ in range(module.copies)]
        self._ports, self._outputs = len(module.design.inputs), len(module.outputs)

    def __call__(self, inputs: list[Array], clocks: int) -> list[Array]:
        with InputError.within(self._place):
            made = [
                words
                for k, copy in enumerate(self._copies)
                for words in copy.run(inputs[k * self._ports :][: self._ports], clocks)[
                    : self._outputs
                ]
            ]
            if len(set(map(len, made))) > 1:
                raise InputError(
                    "its latency differs from mode to mode; make it independent of the data"
                )
        return made
