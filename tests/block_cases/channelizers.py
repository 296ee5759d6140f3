import intradyne as dy
from tests.block_cases import Case
from tests.block_cases.coherent import FORMAT, RATE, symbols, waveform

CASES = [
    Case(dy.Channelizer(bands=2, fft_size=64, prefix=3), symbols),
    Case(dy.Dechannelizer(bands=6, fft_size=32, prefix=2), waveform),
    Case(dy.SubbandDispersion(dispersion=13.6, pulse=dy.RootRaisedCosine(), **RATE), waveform),
    Case(dy.SubbandEqualizer(dispersion=0, pulse="rrc", **FORMAT, **RATE), waveform),
]
