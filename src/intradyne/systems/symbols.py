"""The link that skips the waveform."""

from intradyne.core.block import Block
from intradyne.systems.carrier_links import OneCarrierLink
from intradyne.systems.coherent_receiver import receiver_corrections


class SymbolLink(OneCarrierLink):
    """One sample per symbol throughout, as after an ideal matched filter and clock.

    It suits white noise, and phase recovery on its own. Every symbol is scored.
    """

    kind = "symbols"
    chain_fields = ("transmit_dsp", "channel", "receiver")

    channel: tuple[Block, ...] = ()
    """Blocks such as `laser` and `noise`."""

    _waveform_role = None

    def corrections(self) -> list[str]:
        return super().corrections() + receiver_corrections(self.receiver, [self.constellation])

    @property
    def _guard(self) -> int:
        return 0
