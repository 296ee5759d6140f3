"""The bit-true model: a design's state, and its compiled loop."""

import copy
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from intradyne.core.errors import InputError, suggest
from intradyne.core.signal import Array
from intradyne.hardware.language.design import Design, needed_for
from intradyne.hardware.language.wires import Wire

_ALIGNMENT = 64


class Machine:
    """Runs a design clock by clock, from reset. It returns the wires that are `shown`."""

    def __init__(self, design: Design, shown: Sequence[Wire] | None = None) -> None:
        from intradyne.hardware.model.compiler import compile_loop, storage_type

        self._shown = list(design.outputs.values() if shown is None else shown)
        wires = needed_for([*design.inputs, *self._shown])
        self._types = {wire: storage_type(wire) for wire in wires}
        self._inputs = list(design.inputs)
        tables = [wire for wire in wires if wire.operation == "table"]
        self._tables = [wire.detail.astype(self._types[wire]) for wire in tables]
        offsets, state = {}, bytearray()
        for wire in wires:
            if wire.operation in ("delay", "setting", "memory"):
                rows, values = _initial_state(wire)
                offsets[wire] = len(state)
                state += values.astype(self._types[wire]).tobytes() * rows
                state += bytes(-len(state) % _ALIGNMENT)
        self._state, self.time = _aligned(np.frombuffer(state, np.uint8)), 0
        self._settings = {w.name: (w, at) for w, at in offsets.items() if w.operation == "setting"}
        self._memories = {w: at for w, at in offsets.items() if w.operation == "memory"}
        self._loop = compile_loop(wires, offsets, [*self._inputs, *tables], self._shown)

    def copy(self) -> Self:
        """Return a machine that goes on from the same state, without touching this one's."""
        twin = copy.copy(self)
        twin._state = _aligned(self._state)
        return twin

    def fill_memories(self, random: np.random.Generator) -> None:
        """Give each memory random words, such as it may hold from before a reset."""
        for wire, offset in self._memories.items():
            words = random.integers(wire.low, wire.high, wire.detail * wire.lanes, endpoint=True)
            stored = words.astype(self._types[wire]).view(np.uint8)
            self._state[offset : offset + len(stored)] = stored

    def set(self, name: str, value: ArrayLike) -> None:
        """Give a setting other words."""
        if name not in self._settings:
            raise InputError(f"there is no such setting. {suggest(name, self._settings)}", name)
        (wire, offset), words = self._settings[name], np.atleast_1d(value)
        if words.shape != (wire.lanes,) or words.dtype.kind not in "iub" or not _fits(words, wire):
            raise InputError(f"expected {wire.lanes} words from {wire.low} to {wire.high}", name)
        stored = words.astype(self._types[wire]).view(np.uint8)
        self._state[offset : offset + len(stored)] = stored

    def run(self, inputs: Sequence[Array] = (), clocks: int | None = None) -> list[Array]:
        """Take (clocks, lanes) words for each input, and return the same for each shown wire."""
        clocks = len(inputs[0]) if clocks is None else clocks
        for wire, words in zip(self._inputs, inputs, strict=True):
            # A word out of range could index a table past its end.
            if np.shape(words) != (clocks, wire.lanes) or not _fits(words, wire):
                wanted = f"{clocks} x {wire.lanes} words from {wire.low} to {wire.high}"
                raise InputError(f"expected {wanted}", wire.name)
        return self.run_into(self.buffers(clocks), inputs, clocks)

    def buffers(self, clocks: int) -> list[Array]:
        return [np.empty((clocks, wire.lanes), self._types[wire]) for wire in self._shown]

    def run_into(self, buffers: list[Array], inputs: Sequence[Array], clocks: int) -> list[Array]:
        """Run unchecked, on words that are known to fit, into buffers of so many clocks or more."""
        pairs = zip(self._inputs, inputs, strict=True)
        given = [np.ascontiguousarray(words, self._types[wire]) for wire, words in pairs]
        if clocks:
            arrays = np.array([a.ctypes.data for a in (*given, *self._tables, *buffers)], np.uint64)
            self._loop.run(self._state.ctypes.data, arrays.ctypes.data, self.time, clocks)
            self.time += clocks
        return [words[:clocks] for words in buffers]


def start(
    design: Design,
    shown: Sequence[Wire] | None = None,
    settings: Mapping[str, ArrayLike] | None = None,
) -> Machine:
    """Return a machine at reset, without compiling it again if it was started before."""
    machine = _at_reset(design, None if shown is None else tuple(shown)).copy()
    for name, value in (settings or {}).items():
        machine.set(name, value)
    return machine


@lru_cache(maxsize=64)
def _at_reset(design: Design, shown: tuple[Wire, ...] | None) -> Machine:
    return Machine(design, shown)


def responses(design: Design, inputs: Sequence[Array], clocks: int) -> Mapping[str, Array]:
    """Return the words that the outputs mark as valid, given so many clocks of input."""
    made = start(design).run(inputs, clocks)
    return {name: words[design.lag :] for name, words in zip(design.outputs, made, strict=True)}


def _initial_state(wire: Wire) -> tuple[int, Array]:
    """Return how many rows of state a wire has, and what each holds at first."""
    if wire.operation == "memory":
        return wire.detail, np.zeros(wire.lanes)
    return wire.detail if wire.operation == "delay" else (1, wire.detail)


def _fits(words: Array, wire: Wire) -> bool:
    return not np.size(words) or bool(wire.low <= np.min(words) and np.max(words) <= wire.high)


def _aligned(state: Array) -> Array:
    padded = np.empty(state.size + _ALIGNMENT, np.uint8)
    placed = padded[-padded.ctypes.data % _ALIGNMENT :][: state.size]
    placed[:] = state
    return placed
