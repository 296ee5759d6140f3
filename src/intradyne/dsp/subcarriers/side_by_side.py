"""A block that runs once for each subcarrier, or for each group of them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from intradyne.core.block import Block, role_of
from intradyne.core.cost import Cost
from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Backlog, Context, Step


class SideBySide(Block):
    """Each copy gets its own rows. The traces are those of the middle one."""

    copies: tuple[Block, ...]
    rows: tuple[tuple[int, ...], ...]
    owners: tuple[str, ...]
    """What a failure calls each copy's subcarriers."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        streams, shown = [], len(self.copies) // 2
        for index, (block, rows) in enumerate(zip(self.copies, self.rows, strict=True)):
            own = context if index == shown else Context(context.random.child(index))
            with self._named(index):
                streams.append(block.stream(signal.with_samples(signal.samples[list(rows)]), own))
        backlogs, order = [Backlog() for _ in streams], np.argsort(np.concatenate(self.rows))
        rate = signal.sample_rate

        def step(samples: Array, last: bool) -> Array:
            for index, (stream, rows) in enumerate(zip(streams, self.rows, strict=True)):
                with self._named(index):
                    output = stream.process(Signal(samples[list(rows)], rate), last=last)
                backlogs[index].extend(output.samples)
            # Copies that have tuned themselves differently don't wait for equally many samples.
            stop = min(each.stop for each in backlogs)
            out = np.concatenate([each.samples[:, : stop - each.start] for each in backlogs])
            for each in backlogs:
                each.drop_before(stop)
            return np.asarray(out[order])

        return step

    def output_layout(self, layout: Layout) -> Layout:
        for block, given in self._inputs(layout):
            block.check_filled()
            if (output := block.output_layout(given)).modes != given.modes:
                raise InputError("must keep the number of a subcarrier's modes")
        return Layout(layout.modes, output.sample_rate)

    def cost(self, layout: Layout) -> Cost | None:
        costs = [block.cost(given) for block, given in self._inputs(layout)]
        known = [cost for cost in costs if cost is not None]
        if len(known) < len(costs):
            return None
        return replace(sum(known, Cost()), latency=max(cost.latency for cost in known))

    def _inputs(self, layout: Layout) -> Iterator[tuple[Block, Layout]]:
        for block, rows in zip(self.copies, self.rows, strict=True):
            yield block, Layout(len(rows), layout.sample_rate)

    @contextmanager
    def _named(self, index: int) -> Iterator[None]:
        try:
            yield
        except LockError as error:
            raise error.amended(stage=f"{error.stage} of {self.owners[index]}") from None


class _Clocks(SideBySide):
    role = "timing"


class _Equalizers(SideBySide):
    role = "equalizer"


class _Frequencies(SideBySide):
    role = "frequency"


class _Phases(SideBySide):
    role = "phase"


def side_by_side(
    copies: Sequence[Block], rows: Sequence[Sequence[int]], owners: Sequence[str]
) -> SideBySide:
    """Return one block with the role and the label of its copies."""
    by_role = {each.role: each for each in SideBySide.__subclasses__()}
    return by_role.get(role_of(copies[0]), SideBySide).model_construct(
        name=copies[0].label,
        copies=tuple(copies),
        rows=tuple(map(tuple, rows)),
        owners=tuple(owners),
    )
