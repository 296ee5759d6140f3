"""The way of a trial through a link's chains of blocks."""

from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Block, Stage, budget_after, role_of
from intradyne.core.budget import Budget
from intradyne.core.chain import Chain
from intradyne.core.cost import CostTable
from intradyne.core.errors import InputError
from intradyne.core.link import MOST_SAMPLES, Transmission
from intradyne.core.model import ADDED
from intradyne.core.quantities import Whole
from intradyne.core.random import RandomStream
from intradyne.core.roles import Role
from intradyne.core.signal import Array, Layout, Signal
from intradyne.metrics.record import AlignedRecord
from intradyne.systems.base.fitting import FittedLink
from intradyne.systems.base.source import Source
from intradyne.systems.base.transmit_dsp import TransmitDsp, without_blocks

_LINE = ("transmitter", "channel", "front_end")


class ChainedLink(FittedLink):
    """Runs, checks and prices the chains. A subclass modulates and aligns.

    The public methods run the fitted link, whose private ones a subclass overrides.
    """

    chain_fields: ClassVar[tuple[str, ...]] = ("transmit_dsp", *_LINE, "receiver")
    length_field: ClassVar[str] = "symbols"
    """The field that sets how long a trial is."""

    prbs: Annotated[Whole, Field(ge=7, le=31)] | None = None
    """The order of a PRBS to send, from a random state in each lane, instead of random data."""
    data: str | np.ndarray[Any, Any] | None = None
    """Your own bits, indices or symbols to send in every trial, as an array or a file's name. It
    has a row for each lane, or one row that is cut into equal parts. A short row repeats."""
    transmit_dsp: Annotated[tuple[Block, ...], ADDED] = ()
    """Digital blocks of each transmitter. They get the pulse-shaped samples, and reach `generate`
    and `cost`. The default receiver knows what a `dispersion` block there has compensated."""
    receiver: tuple[Block, ...] = ()
    """The DSP."""

    @abstractmethod
    def _modulate(
        self, random: RandomStream, stages: list[Stage] | None
    ) -> tuple[list[Signal], Any]:
        """Return each sender's waveform, of unit power in each mode, and the payload."""

    @abstractmethod
    def _align(self, received: Signal, payload: Any, stages: list[Stage] | None) -> AlignedRecord:
        """Line the receiver's output up with the payload."""

    @property
    @abstractmethod
    def _layout(self) -> Layout:
        """Of one sender's waveform, ahead of `transmit_dsp`."""

    @property
    @abstractmethod
    def _lane_count(self) -> int:
        """How many lanes the source fills."""

    @property
    @abstractmethod
    def _duration(self) -> float:
        """Of one trial, in seconds."""

    @property
    @abstractmethod
    def _bit_rate(self) -> float:
        """Information bits per second that the receiver puts out."""

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """Return what blocks can take from the link. Each value must be hashable."""

    @model_validator(mode="after")
    def _check_chains(self) -> Self:
        samples = self._duration * max(each.modes * each.sample_rate for each in self._layouts)
        if samples > MOST_SAMPLES:
            size = f"{samples:.3g} samples, over the limit of {MOST_SAMPLES}"
            problem = f"a trial would hold {size}; run more, shorter trials"
            raise InputError(problem, self.length_field)
        return self

    def transmit(self, random: RandomStream, stages: list[Stage] | None = None) -> Transmission:
        """The waveform has the modes of each sender in turn."""
        link = self._fitted
        waveforms, payload = link._modulate(random, stages)
        rows = []
        for sender, waveform in enumerate(waveforms):
            own, recorded = link._dsp_random(random, sender), link._if_shown(sender, stages)
            if recorded is not None and link._waveform_role:
                recorded.append(Stage(link._waveform_role, waveform, {}, link._waveform_role))
            rows.append(link._transmit_dsp(sender).processed(waveform, own, recorded))
        if len(rows) == 1:
            return Transmission(rows[0], payload)
        return Transmission(rows[0].with_samples(np.vstack([r.samples for r in rows])), payload)

    def propagate(
        self, signal: Signal, random: RandomStream, stages: list[Stage] | None = None
    ) -> Signal:
        link = self._fitted
        signal = link._launch(signal, random, stages)
        signal = link._line["channel"](signal, random.child("channel"), stages)
        return link._detect(signal, random.child("front_end"), stages)

    def receive(self, signal: Signal, stages: list[Stage] | None = None) -> Signal:
        return self._fitted._receive(signal, stages)

    def align(
        self, received: Signal, payload: Any, stages: list[Stage] | None = None
    ) -> AlignedRecord:
        return self._fitted._align(received, payload, stages)

    def cost(self) -> CostTable:
        link = self._fitted
        return link._cost(link._receiver, link._capture_layout, link._bit_rate)

    def corrections(self) -> list[str]:
        line = (block for field in _LINE for block in self._line[field].blocks.values())
        if "dispersion" in map(role_of, line):
            return ["the receiver knows of dispersion that is compensated ahead of it"]
        return []

    def fingerprint(self) -> str:
        if not isinstance(self.data, str):
            return ""
        from intradyne.io.captures import fingerprint

        return fingerprint(self.data)

    # A link with one sender, one receiver and complex samples needs no other of these.

    _waveform_role: ClassVar[Role | None] = "waveform"

    @property
    def _symbol_layout(self) -> Layout | None:
        """Of the symbols ahead of the pulse, if the link has such."""
        return None

    @property
    def _shown_sender(self) -> int:
        return 0

    @property
    def _priced_senders(self) -> int:
        """How many senders carry `_bit_rate` together."""
        return 1

    def _launch(self, signal: Signal, random: RandomStream, stages: list[Stage] | None) -> Signal:
        """Return what enters `channel`."""
        return self._line["transmitter"](signal, random.child("transmitter"), stages)

    def _launched_layout(self, sent: Layout) -> Layout:
        """Return the layout that enters `channel`, given that of one `transmitter`."""
        return sent

    def _launched_budget(self, sent: Budget) -> Budget:
        return sent

    def _arrived_budget(self, line: Budget) -> Budget:
        """Return what the front end gets of the output of `channel`."""
        return line

    def _detect(self, signal: Signal, random: RandomStream, stages: list[Stage] | None) -> Signal:
        return self._line["front_end"](signal, random, stages)

    def _receive(self, signal: Signal, stages: list[Stage] | None) -> Signal:
        return self._receiver(signal, stages=stages)

    def _line_blocks(self, field: str) -> tuple[Block, ...]:
        return getattr(self, field) if field in self.chain_fields else ()

    def _line_settings(self, field: str) -> dict[str, Any]:
        return self._settings()

    def _priced(self, chain: Chain, layout: Layout, table: CostTable) -> CostTable:
        """Return a chain's table as this link shows it."""
        return table

    def _transmit_settings(self, sender: int) -> dict[str, Any]:
        return self._settings() | self._budget_through_line(self._unit_budget).dispersion_settings

    # The rest is the same for all.

    def _filled(self, block: Block) -> Block:
        return block.filled(self._settings())

    def _if_shown(self, sender: int, stages: list[Stage] | None) -> list[Stage] | None:
        return stages if sender == self._shown_sender else None

    def _dsp_random(self, random: RandomStream, sender: int) -> RandomStream:
        return random.child("transmit_dsp").child(sender)

    def _transmit_dsp(self, sender: int) -> TransmitDsp:
        if not self.transmit_dsp:
            return without_blocks(self._layout)
        made = self._made_transmit_dsp
        if sender not in made:
            settings = self._transmit_settings(sender)
            made[sender] = TransmitDsp(
                self.transmit_dsp, settings, self._layout, self._symbol_layout
            )
        return made[sender]

    @cached_property
    def _made_transmit_dsp(self) -> dict[int, TransmitDsp]:
        return {}

    def _cost(self, receiver: Chain, layout: Layout, bit_rate: float) -> CostTable:
        table = self._priced(receiver, layout, receiver.cost(layout, bit_rate))
        if not self.transmit_dsp:
            return table
        blocks, unpriced = {}, list[str]()
        for chain, given in self._transmit_dsp(self._shown_sender).parts:
            part = self._priced(chain, given, chain.cost(given, bit_rate))
            unpriced += [f"transmit_dsp.{label}" for label in part.unpriced]
            for label, cost in part.blocks.items():
                blocks[f"transmit_dsp.{label}"] = cost.side_by_side(self._priced_senders)
        return CostTable(blocks | table.blocks, bit_rate, (*unpriced, *table.unpriced))

    @cached_property
    def _source(self) -> Source:
        return Source(self._lane_count, self.prbs, self._own_data(), self._is_differential)

    @property
    def _is_differential(self) -> bool:
        return False

    def _own_data(self) -> Array | None:
        if self.data is None:
            return None
        if isinstance(self.data, str):
            from intradyne.io.captures import read_reference

            with InputError.within("data", ": "):
                return read_reference(self.data, shortest=2)
        rows = np.atleast_2d(self.data)
        return rows.T if len(rows) > rows.shape[1] else rows  # As in a file, time is longest.

    @cached_property
    def _line(self) -> dict[str, Chain]:
        """The chains between the two DSPs."""
        chains = {}
        for field in _LINE:
            with InputError.within(field):
                chains[field] = Chain.shared(self._line_blocks(field), **self._line_settings(field))
        return chains

    @cached_property
    def _receiver(self) -> Chain:
        with InputError.within("receiver"):
            return Chain.shared(
                self.receiver, **self._settings(), **self._budget.dispersion_settings
            )

    @property
    def _unit_budget(self) -> Budget:
        return Budget(self._layout.modes, power=self._layout.modes)

    @cached_property
    def _budget(self) -> Budget:
        """At the receiver's input."""
        return self._budget_through_line(self._transmit_dsp(0).budget(self._unit_budget))

    def _budget_through_line(self, budget: Budget) -> Budget:
        transmitter, channel, front_end = (self._line[field].blocks.values() for field in _LINE)
        launched = self._launched_budget(budget_after(transmitter, budget))
        return budget_after(front_end, self._arrived_budget(budget_after(channel, launched)))

    def _through(self, field: str, layout: Layout) -> list[Layout]:
        with InputError.within(field):
            return self._line[field].layouts(layout)

    @cached_property
    def _line_layouts(self) -> list[Layout]:
        """From the waveform up to the output of `channel`."""
        layouts = list(self._transmit_dsp(0).layouts)
        layouts += self._through("transmitter", layouts[-1])
        return layouts + self._through("channel", self._launched_layout(layouts[-1]))

    @cached_property
    def _detected_layouts(self) -> list[Layout]:
        return self._through("front_end", self._line_layouts[-1])

    @property
    def _capture_layout(self) -> Layout:
        return self._detected_layouts[-1]

    @cached_property
    def _layouts(self) -> list[Layout]:
        """All of them, of which the last is that of the receiver's output."""
        ahead, receiver = [*self._line_layouts, *self._detected_layouts], self._receiver
        with InputError.within("receiver"):
            return ahead + receiver.layouts(ahead[-1])
