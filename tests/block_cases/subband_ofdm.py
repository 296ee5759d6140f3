from functools import cache

from intradyne.channel.front_end import CoherentFrontEnd
from intradyne.channel.noise import NoiseLoading
from intradyne.dsp.band_front_end import BandFrontEnd
from intradyne.dsp.band_receivers import (
    BandFrequencyOffset,
    FullBandDemodulator,
    SubbandDemodulator,
)
from intradyne.dsp.pilot_tone import PilotTone
from intradyne.dsp.trained_butterfly import FrequencyButterfly, TimeButterfly
from intradyne.systems.subband import SubbandLink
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
    Case(BandFrequencyOffset(**FRAME), bands),
    Case(BandFrontEnd(**FRAME), bands),
    Case(FrequencyButterfly(**FRAME, dispersion=0.01), bands),
    Case(FullBandDemodulator(**FRAME, one_tap=True), bands),
    Case(PilotTone(**FRAME), bands),
    Case(SubbandDemodulator(**FRAME, band_taps=3, iq_correction=True), bands),
    Case(TimeButterfly(**FRAME), bands),
]
