import intradyne as idn
from tests.block_cases import Case
from tests.block_cases.coherent import RATE, symbols, waveform

CASES = [
    Case(idn.Channelizer(bands=2, fft_size=64, prefix=3), symbols),
    Case(idn.Dechannelizer(bands=6, fft_size=32, prefix=2), waveform),
    Case(idn.SubbandDispersion(dispersion=13.6, pulse=idn.RootRaisedCosine(), **RATE), waveform),
]
