"""The way of a trial through a link's chains of blocks."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from intradyne.core.block import Stage
from intradyne.core.chain import Chain
from intradyne.core.cost import CostTable
from intradyne.core.errors import InputError, LockError
from intradyne.core.link import Transmission
from intradyne.core.random import RandomStream
from intradyne.core.roles import Role
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.tally import Tally
from intradyne.metrics.record import AlignedRecord
from intradyne.systems.base.coded import CodedLink
from intradyne.systems.base.source import Source


class ChainedLink(CodedLink):
    """Runs and prices the chains. A subclass modulates and aligns.

    The public methods run the fitted link, whose private ones a subclass overrides.
    """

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
    def _lane_count(self) -> int:
        """How many lanes the source fills."""

    @property
    @abstractmethod
    def _bit_rate(self) -> float:
        """Bits per second that the receiver puts out, ahead of any decoder or dematcher."""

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
        signal = link._detect(signal, random.child("front_end"), stages)
        return signal.with_samples(signal.samples)  # The noise floor is no receiver's to know.

    def receive(self, signal: Signal, stages: list[Stage] | None = None) -> Signal:
        return self._fitted._receive(signal, stages)

    def align(
        self, received: Signal, payload: Any, stages: list[Stage] | None = None
    ) -> AlignedRecord:
        link = self._fitted
        record = link._align(received, payload, stages)
        return link._decoded_trial(record, link._passes(record, payload)) if self.code else record

    def score(self, received: Signal, payload: Any, stages: list[Stage] | None = None) -> Tally:
        return self._reviewed(super().score(received, payload, stages))

    def shared_tally(self, capture: Transmission) -> Callable[[Self], Tally]:
        if self.code is None:
            return super().shared_tally(capture)
        try:
            record = self._fitted._align(self.receive(capture.signal), capture.payload, None)
            passes = self._fitted._passes(record, capture.payload)
        except LockError as error:
            unlocked = Tally.unlocked(str(error))
            return lambda link: unlocked
        return lambda link: link._reviewed(link._fitted._decoded_trial(record, passes).tally)

    def cost(self) -> CostTable:
        link = self._fitted
        return link._cost(link._receiver, link._capture_layout, link._bit_rate)

    def fingerprint(self) -> str:
        if not isinstance(self.data, str):
            return ""
        from intradyne.io.captures import fingerprint

        return fingerprint(self.data)

    # A link with one sender, one receiver and complex samples needs no other of these.

    _waveform_role: ClassVar[Role | None] = "waveform"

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

    def _detect(self, signal: Signal, random: RandomStream, stages: list[Stage] | None) -> Signal:
        return self._line["front_end"](signal, random, stages)

    def _receive(self, signal: Signal, stages: list[Stage] | None) -> Signal:
        return self._receiver(signal, stages=stages)

    def _reviewed(self, tally: Tally) -> Tally:
        """Return a trial's tally with any warning that its counts call for."""
        return tally

    def _priced(self, chain: Chain, layout: Layout, table: CostTable) -> CostTable:
        """Return a chain's table as this link shows it."""
        return table

    # The rest is the same for all.

    def _if_shown(self, sender: int, stages: list[Stage] | None) -> list[Stage] | None:
        return stages if sender == self._shown_sender else None

    def _dsp_random(self, random: RandomStream, sender: int) -> RandomStream:
        return random.child("transmit_dsp").child(sender)

    def _cost(self, receiver: Chain, layout: Layout, bit_rate: float) -> CostTable:
        """`bit_rate` is that ahead of any decoder."""
        table = self._with_decoder(self._priced(receiver, layout, receiver.cost(layout, bit_rate)))
        if not self.transmit_dsp:
            return table
        blocks, unpriced = {}, list[str]()
        for chain, given in self._transmit_dsp(self._shown_sender).parts:
            part = self._priced(chain, given, chain.cost(given, bit_rate))
            unpriced += [f"transmit_dsp.{label}" for label in part.unpriced]
            for label, cost in part.blocks.items():
                blocks[f"transmit_dsp.{label}"] = cost.side_by_side(self._priced_senders)
        return CostTable(blocks | table.blocks, table.bit_rate, (*unpriced, *table.unpriced))

    @cached_property
    def _source(self) -> Source:
        stream_of = self._stream_of if self.code or self.matcher else None
        data = self.prbs, self._own_data()
        return Source(self._lane_count, *data, self._is_differential, stream_of)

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
