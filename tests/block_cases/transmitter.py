import numpy as np

import intradyne as dy
from tests.block_cases import Case
from tests.block_cases.coherent import waveform


def symbols():
    link = dy.SymbolLink(constellation="16qam", symbol_rate=32e9, symbols=1024)
    return link.transmission().signal


CASES = [
    Case(dy.PreEmphasis(taps=3, coefficients=[[-0.2, 1.3, -0.1]]), waveform),
    Case(dy.Clipping(level_db=5, peak_db=9), waveform),
    Case(dy.Arcsine(swing=0.5), waveform),
    Case(
        dy.LookupTable(constellation="16qam", coefficients=np.linspace(0, 0.1, 64)[None]), symbols
    ),
    Case(dy.MemoryPolynomial(order=2, memory=3, coefficients=[np.eye(3)]), waveform),
    Case(dy.Driver(backoff_db=6), waveform),
    Case(dy.Laser(flicker_noise=1e12, frequency_noise=[[1e3, 1e8], [1e7, 1e5]]), waveform),
    Case(dy.Fibre(length="160 km", span_length="80 km", raman_gain_db=10), waveform),
]
