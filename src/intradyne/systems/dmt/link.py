"""Discrete multitone with direct detection."""

from typing import Self

from pydantic import Field, model_validator

from intradyne.core.block import Block
from intradyne.core.quantities import Count
from intradyne.dsp.dmt.clock import ToneClock
from intradyne.dsp.dmt.demodulators import DmtDemodulator
from intradyne.systems.dmt.base import Load, ToneLink
from intradyne.systems.dmt.flows import Bits, Flow, Powers, loading_of


class DmtLink(ToneLink):
    """Real OFDM with a format and a power for each subcarrier.

    With empty chains it is an electrical link.
    """

    kind = "dmt"

    fft_size: Count = 512
    """Real samples in a symbol, less the prefix."""
    prefix: Count = 16
    """In samples."""
    first_subcarrier: Count = 1
    """The lowest in use."""
    bits: Bits | None = None
    """For each subcarrier, from 0 (off) and 1 (BPSK) to 8 (256QAM), instead of the format."""
    powers: Powers | None = None
    """For each subcarrier, linear and at any scale."""
    receiver: tuple[Block, ...] = Field(default_factory=lambda: (ToneClock(), DmtDemodulator()))
    """The DSP. By default, a `tone_clock` and the `dmt_demodulator`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._plan()
        return self

    def _plan(self) -> list[Flow]:
        tones = len(self.frame.subcarriers)
        (loading,) = loading_of(self.constellation, self.bits, self.powers, tones, 1)
        return [Flow("dmt", 0, 0, [0], *loading)]

    def _with_loads(self, loads: dict[int, Load]) -> Self:
        return self.replace(**{"bits": None, "powers": None} | loads.get(0, {}))
