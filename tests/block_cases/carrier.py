from functools import cache

import intradyne as dy
from tests.block_cases import Case
from tests.block_cases.coherent import FORMAT, RATE, symbols, waveform

BLOCKS = {"averaging": "block", "window": 48}
SINE = {"course": "sine", "duration": "80 ns"}
FRAMED = {**FORMAT, **RATE, "frame": {"length": 2000, "preamble": 400, "pilot_spacing": 12}}


@cache
def framed_symbols():
    channel = [dy.Laser(linewidth=1e6), dy.NoiseLoading(snr_db=20)]
    return dy.SymbolLink(**FRAMED, symbols=6000, channel=channel).capture().signal.section(700)


@cache
def framed_waveform():
    channel = [dy.Polarization(), dy.Laser(frequency_offset=1e8), dy.NoiseLoading(snr_db=20)]
    return dy.CoherentLink(**FRAMED, symbols=4000, channel=channel).capture().signal


@cache
def open_eye():
    fields = {"pulse": {"kind": "rc", "roll_off": 0.4}, "channel": [dy.Adc(clock_offset_ppm=50)]}
    return dy.CoherentLink(**FORMAT, **RATE, symbols=6000, **fields).capture().signal


CASES = [
    Case(dy.CoupledCore(length=1e5, mdl_db=1, drift_rate=1e6), waveform),
    Case(dy.Varying(block="polarization", parameter="dgd", to="9 ps", at="50 ns"), waveform),
    Case(dy.Varying(block="iq_modulator", parameter="iq_skew", to="4 ps", **SINE), waveform),
    Case(dy.Varying(block="laser", parameter="linewidth", to="1 MHz", **SINE), waveform),
    Case(dy.BlindEqualizer(**FORMAT, **RATE, rule="weighted_rde", latency=50), waveform),
    Case(dy.DecisionEqualizer(**FORMAT, **RATE, real_valued=True, latency=20), framed_waveform),
    Case(dy.PilotEqualizer(**FRAMED, taps=9, algorithm="rls", start="cold"), framed_waveform),
    Case(dy.PilotEqualizer(**FRAMED, decisions=False, latency=64), framed_waveform),
    Case(dy.TimingRecovery(**RATE, detector="gardner"), open_eye),
    Case(dy.TimingRecovery(**FORMAT, **RATE, detector="mueller_muller"), open_eye),
    Case(dy.PilotPhase(**FRAMED), framed_symbols),
    Case(dy.BlindEqualizer(**FRAMED, adaptation="auto"), framed_waveform),
    Case(dy.BlindPhaseSearch(**FRAMED, window="auto"), framed_symbols),
    Case(dy.PilotPhase(**FRAMED, joint=True, window=1), framed_symbols),
    Case(dy.BlindPhaseSearch(**FORMAT, **BLOCKS, test_phases=8, interpolate=True), symbols),
    Case(dy.BlindPhaseSearch(**FORMAT, joint=True, span=0.3, smoothing=9), symbols),
    Case(dy.ConstellationTransform(**FORMAT), symbols),
    Case(dy.DecisionPhase(**FORMAT, **BLOCKS, joint=True), symbols),
    Case(dy.PhaseLockedLoop(**FORMAT, window=4, latency=8), symbols),
    Case(dy.PrincipalComponentPhase(**FORMAT, smoothing=63), symbols),
    Case(dy.ViterbiViterbi(**FORMAT, partition="middle"), symbols),
    Case(dy.ViterbiViterbi(**FORMAT, **BLOCKS, partition="middle", joint=True), symbols),
]
