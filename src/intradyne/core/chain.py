"""Blocks in a row."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from intradyne.core.block import Block, Stage
from intradyne.core.cost import CostTable
from intradyne.core.errors import InputError
from intradyne.core.random import RandomStream
from intradyne.core.signal import Layout, Signal
from intradyne.core.stream import Context


class Chain:
    """Blocks in order, with their `from_link` fields taken from `settings`.

    Each block has a label, from which its random stream takes its name: its `name` or else its
    kind, and from the second of one label on, a number (`edfa`, `edfa_2`).
    """

    def __init__(self, blocks: Iterable[Block], **settings: Any) -> None:
        self.blocks: Mapping[str, Block] = {
            label: block.filled(settings) for label, block in labelled(blocks).items()
        }

    def __call__(
        self,
        signal: Signal,
        random: RandomStream | None = None,
        stages: list[Stage] | None = None,
    ) -> Signal:
        """Run every block. If `stages` is given, append each one's output and traces to it."""
        for label, block in self.blocks.items():
            context = Context((random or RandomStream()).child(label), stages is not None)
            signal = block.stream(signal, context).process(signal, last=True)
            if stages is not None:
                stages.append(Stage(label, signal, context.traces))
        return signal

    def layouts(self, layout: Layout) -> list[Layout]:
        """Return each block's input layout and then the output's, or refuse what can't run."""
        layouts = [layout]
        for label, block in self.blocks.items():
            block.check_filled()
            with InputError.within(label):
                layouts.append(block.output_layout(layouts[-1]))
        return layouts

    def cost(self, layout: Layout, bit_rate: float) -> CostTable:
        inputs = zip(self.blocks.items(), self.layouts(layout), strict=False)
        costs = {label: block.cost(layout) for (label, block), layout in inputs}
        priced = {label: cost for label, cost in costs.items() if cost is not None}
        return CostTable(priced, bit_rate, tuple(label for label in costs if label not in priced))


def labelled(blocks: Iterable[Block]) -> dict[str, Block]:
    """Return the blocks by their labels in a chain."""
    seen = Counter[str]()
    by_label: dict[str, Block] = {}
    for block in blocks:
        label = block.label
        while label in by_label:
            seen[block.label] += 1
            label = f"{block.label}_{seen[block.label] + 1}"
        by_label[label] = block
    return by_label
