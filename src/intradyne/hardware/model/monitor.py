"""The ranges and overflows of a circuit's inner nodes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from intradyne.core.signal import Array
from intradyne.core.stream import Context
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.formats import Format


@dataclass(frozen=True)
class NodeRange:
    """What reached a node, before it was limited to its word."""

    bits: int
    low: int
    high: int
    overflows: int
    values: int

    def __str__(self) -> str:
        span = f"{self.low} to {self.high} in {self.bits} bits"
        return f"{span}, {self.overflows} overflows in {self.values}"


class Monitor:
    """Watches each place where a design limits a word. With no design, it watches nothing."""

    def __init__(self, design: Design | None) -> None:
        self._is_on = design is not None
        self._nodes = [(w, *w.watched) for w in (design.wires if design else ()) if w.watched]
        self.wires = [exact for _, exact, _ in self._nodes]
        self.ranges: dict[str, NodeRange] = {}

    def add(self, words: Sequence[Array]) -> None:
        """Take in the values of `wires`."""
        for (wire, _, form), values in zip(self._nodes, words, strict=True):
            name = wire.name.removesuffix("_i").removesuffix("_q")
            self.note(".".join(filter(None, [wire.part, name])), values, form)

    def report(self, context: Context) -> None:
        for name, node in self.ranges.items():
            context.trace(name, node)

    def note(self, name: str, values: Array, form: Format) -> None:
        if self._is_on and values.size:
            low, high = int(values.min()), int(values.max())
            outside = int(np.count_nonzero((values < form.low) | (values > form.high)))
            old = self.ranges.get(name, NodeRange(form.bits, low, high, 0, 0))
            span = min(low, old.low), max(high, old.high)
            counts = old.overflows + outside, old.values + values.size
            self.ranges[name] = NodeRange(form.bits, *span, *counts)
