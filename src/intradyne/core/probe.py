"""What a block is fitted on."""

from collections.abc import Callable, Mapping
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


class CarrierRecord(NamedTuple):
    """What became of a single carrier's period. The first three are (modes, symbols)."""

    sent: Array
    """The symbols, in the order in which they reached the block."""
    errors: Array
    """Received less sent, as a mean over the times that each was received."""
    counts: Array
    """How many times that was. Pilots and a record's ends have none."""
    spread: int
    """Over how many symbols the transmitter's DSP disperses a pulse."""
    unequalized: Array
    """The input of the receiver's first equalizer, with no frequency offset."""
    samples_per_symbol: int
    """Of `unequalized`."""
    as_received: Array
    """A period of the sent symbols, delayed and perhaps conjugated as they are in `unequalized`."""
    pulse_response: Callable[[Array], Array]
    """The gain of the pulse and of any matched filter, at frequencies in symbol rates."""


class ProbeTrial(NamedTuple):
    """One trial of the link, with data and noise that no study scores."""

    input: Signal
    """What reached the block."""
    output: Signal
    """What the block put out."""
    lanes: Mapping[str, SymbolPairs]
    carrier: CarrierRecord | None = None
    """For a block in the `transmit_dsp` of a single carrier."""
