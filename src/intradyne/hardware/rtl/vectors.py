"""A testbench's vectors, chosen in the model so that they take the circuit's branches."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.pipeline import Pipeline
from intradyne.hardware.language.wires import WIRING
from intradyne.hardware.model.machine import Machine
from intradyne.hardware.rtl.faults import Faults
from intradyne.hardware.rtl.stimuli import Stimulus, stimulus
from intradyne.hardware.rtl.writer.statements import LARGEST_CASE
from intradyne.hardware.rtl.writer.wiring import Traced, trace

_RESULTS = 256  # that a further run checks
_MOST_RUNS, _DRAWS_PER_RUN = 12, 16
# Budgets, in operations of one lane: of the runs that add branches, and of the search for faults.
_SIMULATED, _MODELLED = 1e7, 6e9
_OVERHEAD = 1e5  # what a call of the model costs besides
_MOST_PATIENCE = 2048  # draws in a row that reveal nothing
_CHUNK = 512  # clocks


class Run(NamedTuple):
    """From a reset on: the words at each input, the settings, and each output's valid words."""

    inputs: Sequence[Array]
    settings: dict[str, Array]
    outputs: dict[str, Array]


class Vectors(NamedTuple):
    """A branch is one way of a comparison or of a multiplexer, or one entry of a `case`."""

    runs: list[Run]
    branches: int
    branches_reached: int
    is_flushed: bool


def choose_vectors(
    design: Design,
    inputs: Sequence[Array],
    *,
    acquisition_words: int = 0,
    flush: bool = False,
    thorough: bool = True,
) -> Vectors:
    """Return a run of the link's words, then runs that add branches, then some that reveal faults.

    A larger design gets fewer further runs, and unless `thorough` there is only one. They go
    through acquisition too, unless that would take a simulator too long. With `flush`, zeros
    follow each run until every word has its result.
    """
    latency, random = Pipeline(design).latency, np.random.default_rng(0)
    if len(inputs[0]) < latency + 8:
        problem = f"{len(inputs[0])} words are too few to test a latency of {latency}"
        raise InputError(f"{problem}; give more")
    model, words = _Model(design, latency, flush), latency + min(_RESULTS, len(inputs[0]))
    size = sum(wire.lanes for wire in design.wires if wire.operation not in WIRING)
    if (words + acquisition_words) * size <= _SIMULATED:
        words += acquisition_words
    most = min(max(int(_SIMULATED / (words * size)), 1), _MOST_RUNS) if thorough else 1
    # Now and then a draw is longer, for the sake of long counters and slow loops.
    longer = max(min(_DRAWS_PER_RUN * words, int(_SIMULATED / 2 / size)), words)
    lengths = [*[words] * (_DRAWS_PER_RUN - 1), longer if thorough else words]
    drawn = (stimulus(design, inputs, count, random) for count in itertools.cycle(lengths))

    first, reached = model.run(inputs, {wire.name: wire.detail for wire in design.settings})
    tried = [model.run(*draw) for draw in itertools.islice(drawn, most * _DRAWS_PER_RUN)]
    tried.sort(key=lambda each: len(each[0].inputs[0]))  # of equal gains, the shorter run wins
    runs = [first]
    while tried and len(runs) <= most:
        gains = [model.weights @ (each & ~reached) for _, each in tried]
        # There is one further run in any case, to show that a reset clears the state.
        if len(runs) > 1 and not max(gains):
            break
        run, more = tried.pop(int(np.argmax(gains)))
        if model.is_repeatable(run):
            runs.append(run)
            reached |= more
    if thorough and (trials := int(_MODELLED / (np.mean(lengths) * size + _OVERHEAD))) > 4 * len(
        model.operators
    ):
        for run, more in _revealing(design, model, runs, drawn, trials):
            runs.append(run)
            reached |= more
    return Vectors(runs, *model.count(reached), flush)


def _revealing(
    design: Design, model: "_Model", runs: list[Run], drawn: Iterator[Stimulus], trials: int
) -> Iterator[tuple[Run, Array]]:
    """Yield runs that reveal a wrong operator which those before don't, within so many trials."""
    faults, waited = Faults(design, model.operators), model.latency - 1
    hidden = set(range(1, faults.count + 1))

    def revealed(inputs: Sequence[Array], settings: dict[str, Array]) -> dict[int, int]:
        checked = len(inputs[0]) - waited + design.lag
        return faults.revealed(hidden, [rows[:checked] for rows in inputs], settings)

    for run in runs:
        hidden -= revealed(run.inputs, run.settings).keys()
    # Some faults change nothing, so the search must give up. A longer testbench gets more patience.
    patience = left = min(len(runs[0].inputs[0]) // 2, _MOST_PATIENCE)
    while hidden and left and trials > 0:
        inputs, settings = next(drawn)
        left, trials = left - 1, trials - len(hidden)
        if found := revealed(inputs, settings):
            words = max(found.values()) + model.latency
            run, reached = model.run([rows[:words] for rows in inputs], settings)
            if model.is_repeatable(run):
                hidden, left = hidden - found.keys(), patience
                yield run, reached


class _Model:
    """Runs a design, and notes which way each of its decisions goes in each lane."""

    def __init__(self, design: Design, latency: int, flush: bool) -> None:
        self._design, self.latency, self._flush = design, latency, flush
        traced = trace(design.wires)
        live = [w for w in design.wires if isinstance(k := traced[w][0], Traced) and k.root is w]
        self.operators = live
        decided = [wire.sources[0] for wire in live if wire.operation == "select"]
        decided += [wire for wire in live if wire.operation in ("less", "equal")]
        self._conditions = list(dict.fromkeys(decided))
        cases = [w for w in live if w.operation == "table" and len(w.detail) <= LARGEST_CASE]
        self._indices = list(dict.fromkeys(wire.sources[0] for wire in cases))
        shown = [*design.outputs.values(), *self._conditions, *self._indices]
        self._machine = Machine(design, shown)
        self._has_memories = any(wire.operation == "memory" for wire in design.wires)
        sizes = [wire.lanes for wire in self._conditions for _ in range(2)]
        sizes += [1 for wire in self._indices for _ in range(wire.low, wire.high + 1)]
        self._branches = np.repeat(np.arange(len(sizes)), sizes)
        self.weights = 1 / np.repeat(sizes, sizes)
        """Of each branch in each lane. The lanes of a branch add up to 1."""

    def count(self, reached: Array) -> tuple[int, int]:
        """Return how many branches there are, and how many were reached in some lane."""
        return len(np.unique(self._branches)), len(np.unique(self._branches[reached]))

    def run(
        self, inputs: Sequence[Array], settings: dict[str, Array], machine: Machine | None = None
    ) -> tuple[Run, Array]:
        machine, design = machine or self._machine.copy(), self._design
        for name, value in settings.items():
            machine.set(name, value)
        results = len(inputs[0]) if self._flush else len(inputs[0]) - self.latency + 1
        padded = [np.pad(rows, ((0, design.lag), (0, 0))) for rows in inputs]
        reached, chunks, count = np.zeros(len(self.weights), bool), [], len(design.outputs)
        for start in range(0, results + design.lag, _CHUNK):
            stop = min(start + _CHUNK, results + design.lag)
            made = machine.run([rows[start:stop] for rows in padded])
            chunks.append(made[:count])
            if start < results:
                reached |= self._reached([each[: results - start] for each in made[count:]])
        outputs = (np.concatenate(words)[design.lag :] for words in zip(*chunks, strict=True))
        return Run(inputs, settings, dict(zip(design.outputs, outputs, strict=True))), reached

    def is_repeatable(self, run: Run) -> bool:
        """A reset doesn't clear a memory, so a later run must not depend on what that holds."""
        for seed in range(2 if self._has_memories else 0):
            machine = self._machine.copy()
            machine.fill_memories(np.random.default_rng(seed))
            again = self.run(run.inputs, run.settings, machine)[0].outputs
            if not all(np.array_equal(words, again[name]) for name, words in run.outputs.items()):
                return False
        return True

    def _reached(self, values: Sequence[Array]) -> Array:
        count = len(self._conditions)
        found: list[Array] = [np.zeros(0, bool)]
        for each in values[:count]:
            found += [np.asarray(each.any(axis=0)), ~np.asarray(each.all(axis=0))]
        for wire, each in zip(self._indices, values[count:], strict=True):
            found.append(np.bincount(each.ravel(), minlength=wire.high + 1)[wire.low :] > 0)
        return np.concatenate(found)
