from functools import cache

import intradyne as idn
from tests.block_cases import Case

RATE = {"symbol_rate": 32e9}
FORMAT = {"constellation": "16qam"}


@cache
def waveform():
    channel = [idn.Polarization(), idn.NoiseLoading(snr_db=20), idn.Adc(clock_offset_ppm=50)]
    return idn.CoherentLink(**FORMAT, **RATE, symbols=6000, channel=channel).capture().signal


@cache
def symbols():
    channel = [idn.NoiseLoading(snr_db=20), idn.CoherentFrontEnd(lo_offset="50 kHz")]
    return idn.SymbolLink(**FORMAT, **RATE, symbols=5000, channel=channel).capture().signal


CASES = [
    Case(idn.Adc(sample_rate=80e9, bits=6, enob=5, bandwidth=20e9, jitter=1e-13), waveform),
    Case(
        idn.CoherentFrontEnd(linewidth=1e6, lo_offset=1e9, shot_noise=True, iq_skew=3e-12), waveform
    ),
    Case(idn.Dac(bits=6, clock_offset_ppm=20), waveform),
    Case(idn.Edfa(gain_db=16), waveform),
    Case(
        idn.Fibre(length=2e5, span_length=8e4, noise_figure_db=5, pmd=3e-15, pdl_db=0.2), waveform
    ),
    Case(idn.IqModulator(extinction_ratio_db=25, iq_skew=2e-12), waveform),
    Case(idn.Laser(linewidth=1e6, frequency_offset=1e8), waveform),
    Case(idn.NoiseLoading(osnr_db=20), waveform),
    Case(idn.Polarization(rotation_rate=1e6, pdl_db=1), waveform),
    Case(idn.Polarization(dgd=1e-11), waveform),
    Case(idn.BlindEqualizer(**FORMAT, **RATE), waveform),
    Case(idn.BlindPhaseSearch(**FORMAT), symbols),
    Case(idn.BlindPhaseSearch(**FORMAT, smoothing=33), symbols),
    Case(idn.CoarseFrequencyOffset(**RATE), waveform),
    Case(idn.DcRemoval(), waveform),
    Case(idn.DecisionPhase(**FORMAT), symbols),
    Case(idn.Deskew(iq_skew=(2e-12, -3e-12)), waveform),
    Case(idn.Rewire(order=(0, 2, 3, 1)), waveform),
    Case(idn.DispersionCompensation(dispersion="1700 ps/nm", pulse="rrc", **RATE), waveform),
    Case(idn.FineFrequencyOffset(**FORMAT), symbols),
    Case(idn.GramSchmidt(), waveform),
    Case(idn.Resample(sample_rate=50e9), waveform),
    Case(idn.TimingRecovery(**RATE), waveform),
    Case(idn.WidelyLinearEqualizer(**FORMAT), symbols),
]
