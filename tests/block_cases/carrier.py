from functools import cache

import intradyne as idn
from tests.block_cases import Case
from tests.block_cases.coherent import FORMAT, RATE, symbols, waveform

BLOCKS = {"averaging": "block", "window": 48}
SINE = {"course": "sine", "duration": "80 ns"}
FRAMED = {**FORMAT, **RATE, "frame": {"length": 2000, "preamble": 400, "pilot_spacing": 12}}


@cache
def framed_symbols():
    channel = [idn.Laser(linewidth=1e6), idn.NoiseLoading(snr_db=20)]
    return idn.SymbolLink(**FRAMED, symbols=6000, channel=channel).capture().signal.section(700)


@cache
def framed_waveform():
    channel = [idn.Polarization(), idn.Laser(frequency_offset=1e8), idn.NoiseLoading(snr_db=20)]
    return idn.CoherentLink(**FRAMED, symbols=4000, channel=channel).capture().signal


@cache
def open_eye():
    fields = {"pulse": {"kind": "rc", "roll_off": 0.4}, "channel": [idn.Adc(clock_offset_ppm=50)]}
    return idn.CoherentLink(**FORMAT, **RATE, symbols=6000, **fields).capture().signal


CASES = [
    Case(idn.CoupledCore(length=1e5, mdl_db=1, drift_rate=1e6), waveform),
    Case(idn.Varying(block="polarization", parameter="dgd", to="9 ps", at="50 ns"), waveform),
    Case(idn.Varying(block="iq_modulator", parameter="iq_skew", to="4 ps", **SINE), waveform),
    Case(idn.Varying(block="laser", parameter="linewidth", to="1 MHz", **SINE), waveform),
    Case(idn.BlindEqualizer(**FORMAT, **RATE, rule="weighted_rde", latency=50), waveform),
    Case(idn.DecisionEqualizer(**FORMAT, **RATE, real_valued=True, latency=20), framed_waveform),
    Case(idn.PilotEqualizer(**FRAMED, taps=9, algorithm="rls", start="cold"), framed_waveform),
    Case(idn.PilotEqualizer(**FRAMED, decisions=False, latency=64), framed_waveform),
    Case(idn.TimingRecovery(**RATE, detector="gardner"), open_eye),
    Case(idn.TimingRecovery(**FORMAT, **RATE, detector="mueller_muller"), open_eye),
    Case(idn.PilotPhase(**FRAMED), framed_symbols),
    Case(idn.PilotPhase(**FRAMED, joint=True, window=1), framed_symbols),
    Case(idn.BlindPhaseSearch(**FORMAT, **BLOCKS, test_phases=8, interpolate=True), symbols),
    Case(idn.BlindPhaseSearch(**FORMAT, joint=True, span=0.3, smoothing=9), symbols),
    Case(idn.ConstellationTransform(**FORMAT), symbols),
    Case(idn.DecisionPhase(**FORMAT, **BLOCKS, joint=True), symbols),
    Case(idn.PhaseLockedLoop(**FORMAT, window=4, latency=8), symbols),
    Case(idn.PrincipalComponentPhase(**FORMAT, smoothing=63), symbols),
    Case(idn.ViterbiViterbi(**FORMAT, partition="middle"), symbols),
    Case(idn.ViterbiViterbi(**FORMAT, **BLOCKS, partition="middle", joint=True), symbols),
]
