"""Blocks in a row."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import lru_cache
from typing import Any, overload

from numpy.typing import ArrayLike

from intradyne.core.arrays import as_signal, shaped_like
from intradyne.core.block import Block, Stage, rate_needed, role_of
from intradyne.core.cost import CostTable
from intradyne.core.errors import InputError, LockError
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Stream, with_stated_power


class Chain:
    """Blocks that run in series, with their `from_link` fields taken from `settings`.

    Each block has a label, from which its random stream takes its name: its `name` or else its
    kind, and from the second of one label on, a number (`edfa`, `edfa_2`). Call the chain on a
    Signal or an array, as you would call a block.

    >>> import intradyne as dy
    >>> chain = dy.Chain([dy.Splitter(ways=2), dy.Splitter(ways=8)])
    >>> list(chain.blocks), chain([4.0, 8.0]).round(3).tolist()
    (['splitter', 'splitter_2'], [1.0, 2.0])
    """

    def __init__(self, blocks: Iterable[Block], **settings: Any) -> None:
        self.blocks: Mapping[str, Block] = {
            label: block.filled(settings) for label, block in labelled(blocks).items()
        }
        self._layouts: dict[Layout, list[Layout]] = {}
        self._costs: dict[tuple[Layout, float], CostTable] = {}

    @staticmethod
    def shared(blocks: tuple[Block, ...], **settings: Hashable) -> Chain:
        """Return one chain for all the links of a sweep that have these very blocks."""
        return _shared(_Same(blocks), tuple(settings.items()))

    @overload
    def __call__(
        self, signal: Signal, random: RandomStream | None = None, stages: list[Stage] | None = None
    ) -> Signal: ...
    @overload
    def __call__(
        self,
        signal: ArrayLike,
        random: RandomStream | None = None,
        stages: list[Stage] | None = None,
        *,
        sample_rate: float | str | None = None,
    ) -> Array: ...
    def __call__(
        self,
        signal: Signal | ArrayLike,
        random: RandomStream | None = None,
        stages: list[Stage] | None = None,
        *,
        sample_rate: float | str | None = None,
    ) -> Signal | Array:
        """Run every block. If `stages` is given, append each one's output and traces to it.

        An array of shape (n,) or (modes, n) gives an array. It needs a `sample_rate` if any block
        does.
        """
        given = as_signal(signal, sample_rate)
        if isinstance(signal, Signal):
            return self.stream(random, stages)(given, True)
        if sample_rate is None:
            for block in self.blocks.values():
                if not block.is_built_in() or block.needs_sample_rate():
                    raise rate_needed(block)
        return shaped_like(signal, self.stream(random, stages)(given, True))

    def stream(
        self, random: RandomStream | None = None, stages: list[Stage] | None = None
    ) -> Callable[[Signal, bool], Signal]:
        """Return what takes a chunk and whether it is the last, and gives the output now complete.

        Each block acquires on the first samples that reach it, and `stages` gets its first output.
        """
        streams: dict[str, tuple[Stream, Context]] = {}

        def process(signal: Signal, last: bool) -> Signal:
            is_whole, output = last and not streams, signal
            for label, block in self.blocks.items():
                if label not in streams and not (signal.length or last):
                    break
                try:
                    if label not in streams:
                        own = Context((random or RandomStream()).child(label), stages is not None)
                        streams[label] = block.stream(signal, own), own
                    (stream, context), given = streams[label], signal
                    output = stream.process(given, last=last)
                    signal = with_stated_power(output, given, context) if is_whole else output
                except LockError as error:
                    error.role = role_of(block)
                    raise
                if stages is not None and context.recording and (signal.length or last):
                    traces = context.traces
                    stages.append(Stage(label, output, traces, role_of(block), block, given))
                    context.recording = False
            return output

        return process

    def layouts(self, layout: Layout) -> list[Layout]:
        """Return each block's input layout and then the output's, or refuse what can't run."""
        if layout not in self._layouts:
            layouts = [layout]
            for label, block in self.blocks.items():
                block.check_filled()
                with InputError.within(label):
                    layouts.append(block.output_layout(layouts[-1]))
            self._layouts[layout] = layouts
        return list(self._layouts[layout])

    def cost(self, layout: Layout, bit_rate: float) -> CostTable:
        """Return each block's cost on an input of this layout, at a net `bit_rate` in bit/s."""
        if (layout, bit_rate) not in self._costs:
            inputs = zip(self.blocks.items(), self.layouts(layout), strict=False)
            costs = {label: block.cost(each) for (label, block), each in inputs}
            priced = {label: cost for label, cost in costs.items() if cost is not None}
            unpriced = tuple(label for label in costs if label not in priced)
            self._costs[layout, bit_rate] = CostTable(priced, bit_rate, unpriced)
        return self._costs[layout, bit_rate]


class _Same:
    """Blocks that compare by identity, which is quick, and works whatever their fields hold."""

    def __init__(self, blocks: tuple[Block, ...]) -> None:
        self.blocks, self._ids = blocks, tuple(map(id, blocks))

    def __hash__(self) -> int:
        return hash(self._ids)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self._ids == other._ids


@lru_cache(maxsize=1024)
def _shared(same: _Same, settings: tuple[tuple[str, Hashable], ...]) -> Chain:
    return Chain(same.blocks, **dict(settings))


def part_of(chain: Chain, labels: Iterable[str]) -> Chain:
    """Return some of a chain's blocks, which keep their labels and so their random streams."""
    part = Chain(())
    part.blocks = {label: chain.blocks[label] for label in labels}
    return part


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
