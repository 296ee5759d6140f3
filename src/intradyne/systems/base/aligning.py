"""Links that only align, and leave the counting to the one counter."""

from abc import abstractmethod
from typing import Any

from intradyne.core.block import Stage
from intradyne.core.link import Link
from intradyne.core.signal import Signal
from intradyne.core.tally import Tally
from intradyne.metrics.record import AlignedRecord


class AligningLink(Link):
    @abstractmethod
    def align(
        self, received: Signal, payload: Any, stages: list[Stage] | None = None
    ) -> AlignedRecord:
        """Line the receiver's output up with the payload, lane by lane."""

    def score(self, received: Signal, payload: Any, stages: list[Stage] | None = None) -> Tally:
        return self.align(received, payload, stages).tally

    def aligned(self, seed: int = 0, number: int = 0) -> AlignedRecord:
        """Return the symbols, bits and LLRs of trial `number`, beside those that were sent."""
        signal, payload = self.capture(seed, number)
        return self.align(self.receive(signal), payload)
