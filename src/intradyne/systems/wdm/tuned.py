"""The front end and the receiver of one carrier of a WDM link."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from intradyne.core.block import Block, Stage, budget_after, role_of
from intradyne.core.budget import Budget
from intradyne.core.chain import Chain
from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Array, Layout, Recording, Signal
from intradyne.core.timeline import Timeline
from intradyne.dsp.equalizers.butterfly import Butterfly
from intradyne.dsp.timing.recovery import TimingRecovery
from intradyne.metrics.record import AlignedRecord
from intradyne.systems.base.decodable import Reception
from intradyne.systems.carrier import SingleCarrier
from intradyne.systems.coherent_capture import coherent_reception
from intradyne.systems.coherent_receiver import guard_symbols


class TunedCarrier:
    """All that follows the demultiplexer, at the carrier's own baseband."""

    def __init__(
        self,
        number: int,
        carrier: SingleCarrier,
        arrival: Budget,
        layout: Layout,
        front_end: tuple[Block, ...],
        receiver: tuple[Block, ...],
    ) -> None:
        self.number, self.carrier, self._blocks = number, carrier, receiver
        with InputError.within("front_end"):
            self.front_end = Chain.shared(front_end, **carrier.settings)
            self.layouts = self.front_end.layouts(layout)
        self.budget = budget_after(self.front_end.blocks.values(), arrival)
        self.captured = self.layouts[-1]
        with InputError.within("receiver"):
            self.receiver = self._chain(receiver)
            self.layouts += self.receiver.layouts(self.captured)
        self.guard = guard_symbols(carrier, self.budget)
        carrier.check(self.layouts[-1], self.guard)

    def receive(self, signal: Signal, stages: list[Stage] | None) -> Signal:
        with self.named_in_failures():
            return self.receiver(signal, stages=stages)

    def align(self, received: Signal, labels: Array, stages: list[Stage] | None) -> AlignedRecord:
        with self.named_in_failures():
            return self.carrier.align(_unpadded(received), labels, self.guard, stages)

    def timeline(self, received: Signal, labels: Array) -> Timeline:
        return self.carrier.timeline(_unpadded(received), labels, self.guard)

    def reception(
        self, capture: Recording, labels: Array | None, dispersion: float | None
    ) -> Reception:
        blocks, notes = self._following_clock(), [f"This is carrier {self.number}."]
        if blocks is not self._blocks:
            notes.append("The study's receiver has no clock recovery, so `timing` was added.")
        own = self.carrier, blocks, self.captured, self.budget.wavelength
        reception = coherent_reception(*own, capture, labels, dispersion)
        return reception._replace(notes=[*notes, *reception.notes])

    @contextmanager
    def named_in_failures(self, *advice: str) -> Iterator[None]:
        try:
            yield
        except LockError as error:
            raise error.amended(*advice, stage=f"{error.stage} of carrier {self.number}") from None

    def _chain(self, blocks: tuple[Block, ...]) -> Chain:
        return self.carrier.receiver(blocks, self.budget.dispersion_settings)

    def _following_clock(self) -> tuple[Block, ...]:
        """Put clock recovery ahead of the equalizer. A simulation can do without, but no scope."""
        blocks = self._blocks
        at = next((k for k, block in enumerate(blocks) if isinstance(block, Butterfly)), None)
        if at is not None and "timing" not in map(role_of, blocks):
            timed = (*blocks[:at], TimingRecovery(), *blocks[at:])
            with suppress(InputError):  # The equalizer's rate may not suit it.
                self._chain(timed).layouts(self.captured)
                return timed
        return blocks


def _unpadded(symbols: Signal) -> Signal:
    return symbols.section(0, symbols.length - int(np.argmax(symbols.samples[0, ::-1] != 0)))
