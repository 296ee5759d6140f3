"""Cuts a design into pipeline stages, which changes its latency and nothing else."""

import math
from collections import defaultdict
from functools import lru_cache
from graphlib import TopologicalSorter
from typing import NamedTuple

from intradyne.core.errors import InputError
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.wires import WIRING, Register, Wire

# In adders. A multiplier is a tree of carry-save adders with one adder after it.
_DEPTHS = {"add": 1, "subtract": 1, "less": 0.75, "multiply": 2.5, "table": 1, "shift": 1}
_GATE_DEPTH = 0.25
_FEWEST_ROUNDS, _MOST_ROUNDS = 8, 48


class _Time(NamedTuple):
    stage: int
    depth: float


_Times = dict[Wire, _Time]


class Pipeline:
    """The stage of each wire. Inputs are in stage 0; constants and settings are in none."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._times = _scheduled(design)
        self.stages = {wire: time.stage for wire, time in self._times.items()}
        self.last = max(1, *(self.stages.get(wire, 0) for wire in design.outputs.values())) + 1
        """The stage of the output registers."""

    @property
    def latency(self) -> int:
        """Valid words from the one that enters to the one with which its result leaves."""
        return self.last + self._design.lag

    def depths(self) -> dict[str, float]:
        """Return the adders in a row in the deepest stage that ends in each part."""
        depths = defaultdict[str, float](float)
        for wire, time in self._times.items():
            if wire.operation not in WIRING:
                depths[wire.part] = max(depths[wire.part], time.depth)
        return dict(depths)

    def chain(self, delay: Wire) -> tuple[int, int]:
        """Return the stage in which a delay takes its source, and how many registers it keeps."""
        stage = max(self.stages[delay], self.stages.get(delay.sources[0], 0))
        return stage, delay.detail[0] - (stage - self.stages[delay]) // delay.pace.period

    def operand_stage(self, wire: Wire) -> int:
        """Return the stage in which an operation takes its sources."""
        stage = self.stages.get(wire, 0)
        return stage - 1 if wire.operation == "memory" else stage

    def flip_flops(self) -> dict[Wire, int]:
        """Return about how many flip-flops follow or make up each wire."""
        until = defaultdict(int, dict.fromkeys(self._design.outputs.values(), self.last))
        delays = {w: self.chain(w) for w in self.stages if w.operation == "delay"}
        for wire, (stage, _) in delays.items():
            until[wire.sources[0]] = max(until[wire.sources[0]], stage)
        counts, widths = {}, defaultdict[Wire, int](int)
        for wire in reversed(self._design.wires):
            if wire not in self.stages:
                continue
            bits = min(wire.bits, widths[wire] or wire.bits)
            for source in () if wire in delays else wire.sources:
                needed = until[wire] if wire.operation in WIRING else self.operand_stage(wire)
                if needed >= until[source]:
                    kept = bits if wire.operation in WIRING else source.bits
                    same = needed == until[source]
                    widths[source] = max(kept, widths[source] * same)
                    until[source] = needed
            if wire.operation not in WIRING:
                words = max(until[wire] - self.stages[wire], 0) * bits
                entries = wire.detail if wire.operation == "memory" else 0
                entries += delays.get(wire, (0, 0))[1]
                counts[wire] = (words + entries * wire.bits) * wire.lanes
        return counts


@lru_cache(maxsize=16)
def _scheduled(design: Design) -> _Times:
    """A whole receiver takes a second, and its cost, Verilog and testbench each ask."""
    times: _Times = {}
    for group in _loops_in_order(design.wires):
        budget = design.stage_depth or math.inf
        # A loop has only so many registers to spread, so its stages may have to be deeper.
        while not _place(times, group, budget):
            if budget > sum(map(_depth, group)):
                raise InputError("a loop through a memory needs a register of more clocks")
            budget = max(budget + 0.5, budget * 1.1)
    return times


def _place(times: _Times, group: list[Wire], budget: float) -> bool:
    for wire in group:
        times.pop(wire, None)
    # A round carries the times past one more register, and a long loop holds many in a row.
    registers = sum(isinstance(wire, Register) for wire in group)
    for _ in range(min(max(2 * registers, _FEWEST_ROUNDS), _MOST_ROUNDS)):
        before = [times.get(wire) for wire in group]
        for wire in group:
            if time := _earliest(times, wire, budget, len(group) > 1):
                times[wire] = time
        if len(group) == 1 or before == [times.get(wire) for wire in group]:
            return True
    return False


def _earliest(times: _Times, wire: Wire, budget: float, in_loop: bool) -> _Time | None:
    known = [times[source] for source in wire.sources if source in times]
    if wire.operation == "input":
        return _Time(0, 0)
    if wire.operation == "delay":
        slack = wire.detail[0] - 1 if in_loop else 0
        return _Time(max(1, known[0].stage - slack) if known else 1, 0)
    if wire.operation == "memory":
        return _Time(max([1, *(time.stage for time in known)]) + 1, 0)
    if not known or wire.operation in WIRING:
        return max(known, default=None)
    (stage, depth), own = max(*known, _Time(1, 0)), _depth(wire)
    return _Time(stage + 1, own) if depth and depth + own > budget else _Time(stage, depth + own)


def _depth(wire: Wire) -> float:
    is_carry = wire.operation == "add" and min(source.bits for source in wire.sources) == 1
    return _GATE_DEPTH if is_carry else _DEPTHS.get(wire.operation, _GATE_DEPTH)


def _loops_in_order(wires: list[Wire]) -> list[list[Wire]]:
    """Return the wires in groups that feed only later ones: a loop, or a single wire."""
    from scipy.sparse import coo_array, csgraph

    index = {wire: place for place, wire in enumerate(wires)}
    edges = [(index[source], index[wire]) for wire in wires for source in wire.sources] or [(0, 0)]
    ends = tuple(zip(*edges, strict=True))
    graph = coo_array(([1.0] * len(edges), ends), (len(wires),) * 2)
    labels = csgraph.connected_components(graph.tocsr(), connection="strong")[1].tolist()
    groups, order = defaultdict[int, list[Wire]](list), TopologicalSorter[int]()
    for wire, label in zip(wires, labels, strict=True):
        groups[label].append(wire)
        order.add(label, *({labels[index[source]] for source in wire.sources} - {label}))
    return [groups[label] for label in order.static_order()]
