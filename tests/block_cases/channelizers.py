import intradyne as idn
from intradyne.dsp.channelizer import Channelizer, Dechannelizer
from intradyne.dsp.subband_dispersion import SubbandDispersion
from tests.block_cases import Case
from tests.block_cases.coherent import RATE, symbols, waveform

CASES = [
    Case(Channelizer(bands=2, fft_size=64, prefix=3), symbols),
    Case(Dechannelizer(bands=6, fft_size=32, prefix=2), waveform),
    Case(SubbandDispersion(dispersion=13.6, pulse=idn.RootRaisedCosine(), **RATE), waveform),
]
