"""The paper's link, and the receivers that are compared on it."""

from intradyne.channel.noise import NoiseLoading
from intradyne.core.block import Block
from intradyne.dsp.equalizers.adaptive_butterflies import (
    AdaptiveFrequencyButterfly,
    AdaptiveTimeButterfly,
)
from intradyne.dsp.subband.demodulators import (
    BandFrequencyOffset,
    FullBandDemodulator,
    SubbandDemodulator,
)
from intradyne.dsp.subband.iq_correction import BandIqCorrection
from intradyne.papers.tools.claims import Lab
from intradyne.papers.tools.curves import example_link
from intradyne.systems.subband.link import SubbandLink

SNR_DB = 17.0
ONE_TAP, FIR = "subband", "subband, 5 taps"
TIME, FREQUENCY = "time-domain butterfly", "frequency-domain butterfly"

_AHEAD, _WIDE = (BandIqCorrection(), BandFrequencyOffset()), FullBandDemodulator(phase="off")
RECEIVERS: dict[str, tuple[Block, ...]] = {
    ONE_TAP: (SubbandDemodulator(phase="off"),),
    FIR: (SubbandDemodulator(phase="off", band_taps=5),),
    TIME: (*_AHEAD, AdaptiveTimeButterfly(), _WIDE),
    FREQUENCY: (*_AHEAD, AdaptiveFrequencyButterfly(), _WIDE),
}
"""Each corrects IQ faults and a frequency offset, and updates its taps every fourth symbol."""


def ideal_link(lab: Lab) -> SubbandLink:
    """Return the example with ideal lasers, and with the subband receiver."""
    link = example_link("subband-ofdm", SubbandLink)
    return link.replace(
        transmitter=(),
        channel=(*link.channel[:-1], NoiseLoading(snr_db=SNR_DB)),
        front_end=(),
        receiver=RECEIVERS[ONE_TAP],
        frame_symbols=48 if lab.quick else 128,
    )
