from functools import cache

from intradyne.channel.front_end import CoherentFrontEnd
from intradyne.channel.noise import NoiseLoading
from intradyne.dsp.equalizers.adaptive_butterflies import (
    AdaptiveFrequencyButterfly,
    AdaptiveTimeButterfly,
)
from intradyne.dsp.equalizers.trained import FrequencyButterfly, TimeButterfly
from intradyne.dsp.subband.demodulators import (
    BandFrequencyOffset,
    FullBandDemodulator,
    SubbandDemodulator,
)
from intradyne.dsp.subband.front_end import BandFrontEnd
from intradyne.dsp.subband.iq_correction import BandIqCorrection
from intradyne.dsp.subband.pilot_tone import PilotTone
from intradyne.systems.subband.link import SubbandLink
from tests.block_cases import Case

LINK = SubbandLink(
    fft_size=256,
    band_subcarriers=32,
    bands=6,
    centre_gap=16,
    pilot_db=-12,
    frame_symbols=12,
    channel=[NoiseLoading(snr_db=20)],
    front_end=[CoherentFrontEnd(iq_imbalance_db=0.2)],
)
FRAME = {"frame": LINK.frame}


@cache
def bands():
    return LINK.capture().signal


CASES = [
    Case(AdaptiveFrequencyButterfly(**FRAME, dispersion=0.01), bands),
    Case(AdaptiveTimeButterfly(**FRAME), bands),
    Case(BandFrequencyOffset(**FRAME), bands),
    Case(BandFrontEnd(**FRAME), bands),
    Case(BandIqCorrection(**FRAME), bands),
    Case(FrequencyButterfly(**FRAME, dispersion=0.01), bands),
    Case(FullBandDemodulator(**FRAME, one_tap=True), bands),
    Case(PilotTone(**FRAME), bands),
    Case(SubbandDemodulator(**FRAME, band_taps=3, iq_correction=True), bands),
    Case(TimeButterfly(**FRAME), bands),
]
