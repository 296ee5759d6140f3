"""Discrete multitone with direct detection."""

from typing import Self

from pydantic import Field, model_validator

from intradyne.core.block import Block
from intradyne.core.quantities import Count
from intradyne.dsp.dmt.clock import ToneClock
from intradyne.dsp.dmt.demodulators import DmtDemodulator
from intradyne.systems.dmt.base import Load, ToneLink
from intradyne.systems.dmt.flows import BitLoading, Flow, PowerLoading, loading_of


class DmtLink(ToneLink):
    """Discrete multitone (DMT) link with intensity modulation and direct detection (IM/DD).

    DMT is real-valued OFDM with a format and a power for each subcarrier. A symbol is x[n] ∝ Re Σ_k
    X_k·exp(j2π·kn/N) for N = `fft_size`, behind a cyclic prefix, so subcarrier k lies at
    k·sample_rate/N. With empty chains it is an electrical link.

    >>> import intradyne as dy
    >>> link = dy.DmtLink(sample_rate="32 GS/s", fft_size=64, channel=[dy.NoiseLoading(snr_db=30)])
    >>> dy.Result.of(link.trial(seed=1)).bit_errors
    0
    """

    kind = "dmt"

    fft_size: Count = 512
    """Size N of the FFT: the real samples in a symbol, without the prefix."""
    prefix: Count = 16
    """Length of the cyclic prefix, in samples."""
    first_subcarrier: Count = 1
    """Index of the lowest subcarrier in use."""
    bits: BitLoading | None = None
    """Bit loading: the bits of each subcarrier, from 0 (off) and 1 (BPSK) to 8 (256QAM), instead of
    `constellation`."""
    powers: PowerLoading | None = None
    """Power loading: the power of each subcarrier, linear and at any scale."""
    receiver: tuple[Block, ...] = Field(default_factory=lambda: (ToneClock(), DmtDemodulator()))
    """DSP blocks of the receiver. By default they are a `tone_clock` and the `dmt_demodulator`."""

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
