"""The link that skips the waveform."""

from intradyne.core.block import Block
from intradyne.systems.carrier_links import OneCarrierLink
from intradyne.systems.coherent_receiver import receiver_corrections


class SymbolLink(OneCarrierLink):
    """Link at one sample per symbol, as after an ideal matched filter and clock recovery.

    It suits the AWGN channel, codes, and carrier phase recovery on its own. Signals have the shape
    (modes, symbols), and every symbol is scored.

    >>> import intradyne as dy
    >>> noise = dy.NoiseLoading(snr_db=10)
    >>> link = dy.SymbolLink(constellation="16qam", symbol_rate=32e9, channel=[noise])
    >>> round(dy.Result.of(link.trial(seed=1)).ber, 2), round(link.theory().metric("ber"), 2)
    (0.06, 0.06)
    """

    kind = "symbols"
    chain_fields = ("transmit_dsp", "channel", "receiver")

    channel: tuple[Block, ...] = ()
    """Blocks of the channel, such as `laser` and `noise`."""

    _waveform_role = None

    def corrections(self) -> list[str]:
        return super().corrections() + receiver_corrections(self.receiver, [self.constellation])

    @property
    def _guard(self) -> int:
        return 0
