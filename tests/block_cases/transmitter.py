import intradyne as dy
from tests.block_cases import Case
from tests.block_cases.coherent import waveform

CASES = [
    Case(dy.Driver(backoff_db=6), waveform),
    Case(dy.Laser(flicker_noise=1e12, frequency_noise=[[1e3, 1e8], [1e7, 1e5]]), waveform),
    Case(dy.Fibre(length="160 km", span_length="80 km", raman_gain_db=10), waveform),
]
