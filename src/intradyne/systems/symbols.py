"""The link that skips the waveform."""

from intradyne.core.block import Block, Stage
from intradyne.core.link import Transmission
from intradyne.core.random import RandomStream
from intradyne.core.signal import Layout, Signal
from intradyne.systems.single_carrier import SingleCarrierLink


class SymbolLink(SingleCarrierLink):
    """One sample per symbol throughout, as after an ideal matched filter and clock.

    It suits white noise, and phase recovery on its own. Every symbol is scored.
    """

    kind = "symbols"
    channel_fields = ("channel",)

    channel: tuple[Block, ...] = ()
    """Blocks such as `laser` and `noise`."""

    def transmit(self, random: RandomStream, stages: list[Stage] | None = None) -> Transmission:
        labels = self._labels(random)
        return Transmission(Signal(self.constellation.map(labels), self.symbol_rate), labels)

    @property
    def _layout(self) -> Layout:
        return Layout(self.modes, self.symbol_rate)

    def _guard(self) -> int:
        return 0
