from intradyne.dsp.banks.filter_bank import AnalysisBank, SynthesisBank
from intradyne.dsp.carrier.msdd import PolarMsdd
from tests.block_cases import Case
from tests.block_cases.coherent import FORMAT, symbols, waveform

CASES = [
    Case(AnalysisBank(), waveform),
    Case(AnalysisBank(bands=6, oversampling=1, prototype="trapezoid"), waveform),
    Case(SynthesisBank(bands=6), lambda: AnalysisBank(bands=6)(waveform())),
    Case(PolarMsdd(**FORMAT), symbols),
]
