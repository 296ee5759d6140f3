"""A carrier that is made of digital subcarriers, each of them a single carrier."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from intradyne.channel.multiplexers import Multiplexer
from intradyne.core.block import Block, Stage
from intradyne.core.budget import Budget
from intradyne.core.chain import Chain
from intradyne.core.errors import InputError, LockError
from intradyne.core.model import Model
from intradyne.core.quantities import Decibels, Number
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.timeline import Timeline
from intradyne.core.units import engineering, from_db
from intradyne.metrics.record import AlignedRecord
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.pilots import PilotFrame
from intradyne.systems.base.capture_checks import FEWEST_SYMBOLS
from intradyne.systems.base.senders import Sender, join
from intradyne.systems.base.source import Source
from intradyne.systems.carrier import FEWEST_SCORED, SingleCarrier, whole_frame
from intradyne.systems.subcarriers.receiver import subcarrier_receiver


class Subcarrier(Model):
    """How one digital subcarrier differs from the link's own settings.

    >>> import intradyne as dy
    >>> edge, inner = Subcarrier(constellation="qpsk", power_offset_db=1), Subcarrier()
    >>> four = [edge, inner, inner, edge]
    >>> link = dy.CoherentLink(constellation="16qam", symbol_rate=64e9, subcarriers=four)
    >>> link.cost().bit_rate / 1e9
    384.0
    """

    constellation: Constellation | None = None
    """The format of this subcarrier. By default it is the link's."""
    entropy: Annotated[Number, Field(gt=0)] | None = None
    """Bits per symbol to which that format is shaped, by a Maxwell–Boltzmann distribution."""
    power_offset_db: Annotated[Decibels, Field(ge=-60, le=60)] = 0.0
    """How much stronger than the others it is sent. The power of all together stays the same."""
    off: bool = False
    """Whether its place in the spectrum stays empty."""

    def _format(self, usual: Constellation) -> Constellation:
        own = self.constellation or usual
        return own.replace(entropy=self.entropy, probabilities=None) if self.entropy else own


@dataclass(frozen=True)
class Multicarrier(SingleCarrier):
    """Its rate and its symbols are the sums over all places, and its `frame` is each subcarrier's.

    Labels and received symbols have the modes of each subcarrier in turn, from the lowest up.
    """

    tables: tuple[Subcarrier, ...] = ()
    spacing: float | None = None
    is_joint: bool = True

    def resized(self, symbols: float, frame: PilotFrame | None) -> Self:
        count = len(self.tables)
        if (each := round(symbols / count)) < FEWEST_SYMBOLS:
            raise self._too_few(FEWEST_SYMBOLS)
        with InputError.within("in each subcarrier", ": "):
            return replace(self, symbols=each * count, frame=whole_frame(frame, each))

    @cached_property
    def parts(self) -> dict[str, SingleCarrier]:
        count, parts = len(self.tables), {}
        powers = [0 if table.off else from_db(table.power_offset_db) for table in self.tables]
        duration = self.symbols / self.symbol_rate
        for index, table in enumerate(self.tables):
            if table.off:
                continue
            with InputError.within(f"subcarriers.{index}"):
                constellation = table._format(self.constellation)
            parts[f"subcarrier {index}"] = SingleCarrier(
                constellation,
                self.symbol_rate / count,
                self.modes,
                self.symbols // count,
                # The same known symbols on all would add up to high peaks.
                self.frame and self.frame.replace(sequence=self.frame.sequence * count + index),
                self.differential,
                self.warm_up,
                self.pulse,
                samples_per_symbol=2,
                # On one of the record's own lines, so that the waveform loops without a seam.
                offset=round((index - (count - 1) / 2) * self._spacing * duration) / duration,
                share=powers[index] / sum(powers),
                shared_bandwidth=self.bandwidth,
            )
        return parts

    @property
    def bandwidth(self) -> float:
        return (len(self.tables) - 1) * self._spacing + super().bandwidth / len(self.tables)

    @property
    def bit_rate(self) -> float:
        return sum(part.bit_rate for part in self.parts.values())

    @property
    def settings(self) -> dict[str, Any]:
        """What blocks on the whole band can take from it."""
        return {"symbol_rate": self.symbol_rate}

    def receiver(self, blocks: Sequence[Block], settings: Mapping[str, Any]) -> Chain:
        return subcarrier_receiver(self, blocks, settings, is_joint=self.is_joint)

    def check_band(self) -> None:
        if self._spacing < (rate := self.symbol_rate / len(self.tables)) * (1 - 1e-9):
            problem = f"must be at least the {engineering(rate, 'Hz')} of a subcarrier's rate"
            raise InputError(problem, "subcarrier_spacing")
        if self.bandwidth > self.layout.sample_rate * (1 + 1e-9):
            problem = f"is too few for the {engineering(self.bandwidth, 'Hz')} of the subcarriers"
            raise InputError(problem, "samples_per_symbol")

    def check(self, received: Layout, guard: int) -> None:
        if self.lowest.symbols < (needed := 2 * guard + self.warm_up + FEWEST_SCORED):
            raise self._too_few(needed)
        for part in self.parts.values():
            part.check(received, guard)

    def labels(self, source: Source, random: RandomStream, first_lane: int = 0) -> Array:
        parts = enumerate(self.parts.values())
        return np.vstack(
            [part.labels(source, random.child(k), first_lane + k * self.modes) for k, part in parts]
        )

    def spread(self, budget: Budget) -> int:
        return self.lowest.spread(budget)

    def lead_in(self, budget: Budget) -> int:
        return self.lowest.lead_in(budget)

    def waveform(self, symbols: Array, precode: Callable[[Signal], Signal], lead_in: int) -> Signal:
        senders = [
            Sender(
                part.waveform(rows, precode, lead_in),
                Chain(()),
                RandomStream(),
                gain=part.share**0.5,
            )
            for _, part, rows in self.split(symbols)
        ]
        offsets = tuple(part.offset for part in self.parts.values())
        coupler = Multiplexer.model_construct(offsets=offsets, sample_rate=self.layout.sample_rate)
        return join(senders, coupler, 0, None)

    def align(
        self, received: Signal, payload: Array, guard: int, stages: list[Stage] | None
    ) -> AlignedRecord:
        lanes = {}
        for name, part, own, labels in self._each(received, payload):
            try:
                record = part.align(own, labels, guard, stages if name == self._shown else None)
            except LockError as error:
                raise error.amended(stage=f"{error.stage} of {name}") from None
            for mode, lane in record.lanes.items():
                lanes[f"{name} {mode}"] = replace(lane, counted_in=name)
        return AlignedRecord(lanes)

    def timeline(self, received: Signal, payload: Array, guard: int) -> Timeline:
        each = self._each(received, payload)
        _, part, own, labels = next(found for found in each if found[0] == self._shown)
        return part.timeline(own, labels, guard)

    @property
    def _spacing(self) -> float:
        return self.spacing or super().bandwidth / len(self.tables)

    @property
    def _shown(self) -> str:
        return list(self.parts)[len(self.parts) // 2]

    def _each(
        self, received: Signal, payload: Array
    ) -> Iterator[tuple[str, SingleCarrier, Signal, Array]]:
        pairs = zip(self.split(received.samples), self.split(payload), strict=True)
        for (name, part, rows), (_, _, labels) in pairs:
            yield name, part, Signal(rows, part.symbol_rate), labels

    def _too_few(self, each: int) -> InputError:
        count = len(self.tables)
        problem = f"{count} subcarriers share them, and each needs {each}"
        return InputError(f"{problem}; give at least {each * count}", "symbols")
