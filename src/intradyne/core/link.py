"""A whole system, from payload to tally."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol, Self

from intradyne.core.block import Stage
from intradyne.core.cautions import collecting
from intradyne.core.component import Component
from intradyne.core.cost import CostTable
from intradyne.core.errors import LockError
from intradyne.core.notebook import html_table
from intradyne.core.random import RandomStream
from intradyne.core.signal import Signal
from intradyne.core.tally import Tally
from intradyne.core.timeline import Timeline

MOST_SAMPLES = 2**27
"""The limit on one trial's samples over all modes: 1 GiB for each copy of the signal."""


class Transmission(NamedTuple):
    signal: Signal
    payload: Any
    """What was sent, in the link's own form. Only `score` may read it."""


class Theory(Protocol):
    """What an ideal receiver would make of a link."""

    def metric(self, name: str) -> float:
        """Return its value of a result's metric."""

    def penalty_db(self, name: str, value: float) -> float | None:
        """Return how much SNR it could give up and still reach that value."""


class Link(Component):
    """Base class of a whole transmission system, which transmits, propagates, receives and scores.

    `receive` gets samples and the link's configuration, and never the payload or the channel's
    random state. That is why it can also decode a capture. Where a method takes `stages`, it
    appends each block's output to that list. `trial` runs all four steps, and a `Study` runs many
    trials.

    >>> import intradyne as dy
    >>> noise = dy.NoiseLoading(snr_db=20)
    >>> link = dy.SymbolLink(constellation="qpsk", symbol_rate=32e9, symbols=4096, channel=[noise])
    >>> signal, payload = link.capture(seed=1)
    >>> dy.Result.of(link.score(link.receive(signal), payload)).bit_errors
    0
    """

    receiver_fields: ClassVar[frozenset[str]] = frozenset({"receiver"})
    """Links that differ only in these fields can share one propagation."""
    is_recorded: ClassVar[bool] = False
    """Whether every trial would be the same, so that a study runs only one."""

    @abstractmethod
    def transmit(self, random: RandomStream, stages: list[Stage] | None = None) -> Transmission:
        """Return one period of the digital waveform, and its payload."""

    @abstractmethod
    def propagate(
        self, signal: Signal, random: RandomStream, stages: list[Stage] | None = None
    ) -> Signal:
        """Return what the receiver's converters would capture."""

    @abstractmethod
    def receive(self, signal: Signal, stages: list[Stage] | None = None) -> Signal:
        """Return the recovered symbols, one row for each lane."""

    @abstractmethod
    def score(self, received: Signal, payload: Any, stages: list[Stage] | None = None) -> Tally:
        """Compare the recovered symbols with the payload."""

    @abstractmethod
    def cost(self) -> CostTable:
        """Return the price of the DSP."""

    def _repr_html_(self) -> str:
        """Show the keys that were given, and every chain of blocks, with a block on each line."""
        given = dict(self.__repr_args__())
        rows = []
        for name in type(self).model_fields:
            value = getattr(self, name)
            if isinstance(value, tuple) and value and isinstance(value[0], Component):
                rows.append((name, "\n".join(map(repr, value))))
            elif name in given:
                rows.append((name, str(given[name])))
        return html_table(type(self).__name__, rows, self.setup_warnings())

    def theory(self) -> Theory | None:
        """Return the ideal receiver, if a closed form gives one."""
        return None

    def timeline(self, seed: int = 0, number: int = 0) -> Timeline | None:
        """Return the error against time in a trial, if the link can measure it."""
        return None

    def setup_warnings(self) -> list[str]:
        """Return what is misleading in the parameters themselves, each with its cure."""
        return []

    def transmitter_figures(self, seed: int, number: int) -> dict[str, float]:
        """Return the metrics, such as TDECQ, that a trial measures with no receiver."""
        return {}

    def receiver_only_fields(self) -> frozenset[str]:
        """Return those of `receiver_fields` that this link's propagation doesn't depend on."""
        return self.receiver_fields

    def without_decoder(self) -> Self:
        """Return what is equal for links that can share their receiver; with no code, this one."""
        return self

    def shared_tally(self, capture: Transmission) -> Callable[[Self], Tally]:
        """Receive once, and return what scores any link that differs only in its decoder."""
        return lambda link: link.tally(capture)

    def transmission(
        self, seed: int = 0, number: int = 0, stages: list[Stage] | None = None
    ) -> Transmission:
        """Return the digital waveform of trial `number`, and its payload."""
        return self.transmit(RandomStream(seed).child(number).child("transmit"), stages)

    def capture(
        self, seed: int = 0, number: int = 0, stages: list[Stage] | None = None
    ) -> Transmission:
        """Return the receiver's input in trial `number`, and the payload."""
        signal, payload = self.transmission(seed, number, stages)
        random = RandomStream(seed).child(number).child("propagate")
        return Transmission(self.propagate(signal, random, stages), payload)

    def tally(self, capture: Transmission, stages: list[Stage] | None = None) -> Tally:
        """Receive and score. A failure to lock is a result, not an error."""
        try:
            return self.score(self.receive(capture.signal, stages), capture.payload, stages)
        except LockError as error:
            return Tally.unlocked(str(error))

    def stage_by_stage(self, seed: int, stages: list[Stage]) -> None:
        """Append what each block puts out in the first trial, as far as it gets."""
        self.trial(seed, 0, stages)

    def trial(self, seed: int = 0, number: int = 0, stages: list[Stage] | None = None) -> Tally:
        """Run one trial: a pure function of the link, the seed and the number."""
        with collecting() as warnings:
            tally = self.tally(self.capture(seed, number, stages), stages)
            tally = tally.with_figures(self.transmitter_figures(seed, number))
        return tally.warned([*self.setup_warnings(), *warnings])
