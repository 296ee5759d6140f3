from functools import cache

import intradyne as dy
from tests.block_cases import Case

RATE = {"symbol_rate": 32e9}
FORMAT = {"constellation": "16qam"}


@cache
def waveform():
    channel = [dy.Polarization(), dy.NoiseLoading(snr_db=20), dy.Adc(clock_offset_ppm=50)]
    return dy.CoherentLink(**FORMAT, **RATE, symbols=6000, channel=channel).capture().signal


@cache
def symbols():
    channel = [dy.NoiseLoading(snr_db=20), dy.CoherentFrontEnd(lo_offset="50 kHz")]
    return dy.SymbolLink(**FORMAT, **RATE, symbols=5000, channel=channel).capture().signal


CASES = [
    Case(dy.Adc(sample_rate=80e9, bits=6, enob=5, bandwidth=20e9, jitter=1e-13), waveform),
    Case(
        dy.CoherentFrontEnd(linewidth=1e6, lo_offset=1e9, shot_noise=True, iq_skew=3e-12), waveform
    ),
    Case(dy.Dac(bits=6, clock_offset_ppm=20), waveform),
    Case(dy.Edfa(gain_db=16), waveform),
    Case(dy.Fibre(length=2e5, span_length=8e4, noise_figure_db=5, pmd=3e-15, pdl_db=0.2), waveform),
    Case(dy.IqModulator(extinction_ratio_db=25, iq_skew=2e-12), waveform),
    Case(dy.Laser(linewidth=1e6, frequency_offset=1e8), waveform),
    Case(dy.NoiseLoading(osnr_db=20), waveform),
    Case(dy.Polarization(rotation_rate=1e6, pdl_db=1), waveform),
    Case(dy.Polarization(dgd=1e-11), waveform),
    Case(dy.BlindEqualizer(**FORMAT, **RATE), waveform),
    Case(dy.BlindPhaseSearch(**FORMAT), symbols),
    Case(dy.BlindPhaseSearch(**FORMAT, smoothing=33), symbols),
    Case(dy.CoarseFrequencyOffset(**RATE), waveform),
    Case(dy.DcRemoval(), waveform),
    Case(dy.DecisionPhase(**FORMAT), symbols),
    Case(dy.Deskew(iq_skew=(2e-12, -3e-12)), waveform),
    Case(dy.Rewire(order=(0, 2, 3, 1)), waveform),
    Case(dy.DispersionCompensation(dispersion="1700 ps/nm", pulse="rrc", **RATE), waveform),
    Case(dy.FineFrequencyOffset(**FORMAT), symbols),
    Case(dy.FrequencyTracking(**FORMAT), symbols),
    Case(dy.GramSchmidt(), waveform),
    Case(dy.GramSchmidt(when="significant"), waveform),
    Case(dy.BlindEqualizer(**FORMAT, **RATE, adaptation="auto", edge_symbols=100), waveform),
    Case(dy.BlindPhaseSearch(**FORMAT, window="auto"), symbols),
    Case(dy.WidelyLinearEqualizer(**FORMAT, adaptation="auto", edge_symbols=100), symbols),
    Case(dy.Resample(sample_rate=50e9), waveform),
    Case(dy.TimingRecovery(**RATE), waveform),
    Case(dy.WidelyLinearEqualizer(**FORMAT), symbols),
]
