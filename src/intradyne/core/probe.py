"""What a block is fitted on."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from intradyne.core.signal import Array, Signal


class SymbolPairs(Protocol):
    """The symbols of one lane at the end of the receiver, beside those that were sent."""

    @property
    def symbols(self) -> Array:
        """As received, at the constellation's scale."""

    @property
    def sent(self) -> Array:
        """The same shape as `symbols`."""

    @property
    def first(self) -> int:
        """The index of the first pair among the lane's data symbols."""


class ProbeTrial(NamedTuple):
    """One trial of the link, with data and noise that no study scores."""

    input: Signal
    """What reached the block."""
    output: Signal
    """What the block put out."""
    lanes: Mapping[str, SymbolPairs]
