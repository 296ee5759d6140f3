from functools import cache
from pathlib import Path

import intradyne as dy
from tests.block_cases import Case

PAM = {"constellation": "pam4", "symbol_rate": 50e9}


@cache
def pam_link():
    channel = [dy.ElectricalFilter(bandwidth=18e9), dy.NoiseLoading(snr_db=24)]
    return dy.PamLink(**PAM, symbols=8192, samples_per_symbol=2, channel=channel)


@cache
def drive():
    return pam_link().capture().signal


@cache
def light():
    field = dy.Laser()(dy.MachZehnder()(drive()))
    return field.with_samples([field.samples[0], field.samples[0, ::-1]])


@cache
def equalized():
    return dy.Ffe(**PAM)(drive())


PON = dy.DfmaLink(
    onus=[{"schedule": [["1I"], ["2I"]]}, {"channels": ["2Q"]}],
    frame_symbols=32,
    pilot_spacing=2,
    channel=[dy.NoiseLoading(snr_db=20)],
)
DMT = dy.DmtLink(
    sample_rate=64e9,
    fft_size=64,
    frame_symbols=128,
    front_end=[dy.Adc(clock_offset_ppm=2)],
)


@cache
def upstream():
    return PON.capture().signal


@cache
def tones():
    return DMT.capture().signal


CASES = [
    Case(dy.DmtDemodulator(frame=DMT.frame), tones),
    Case(dy.MatchedFilterOlt(frame=PON.frame), upstream),
    Case(dy.SingleFftOlt(frame=PON.frame, sidebands="maximum_ratio"), upstream),
    Case(dy.ToneClock(frame=DMT.frame), tones),
    Case(dy.Attenuator(received_power_dbm=-10), light),
    Case(dy.ChirpedModulator(chirp=3, adiabatic_frequency=2e9), drive),
    Case(dy.ColouredNoise(frequencies=(0, 1e10), densities=(4e-7, 1e-7)), drive),
    Case(dy.ElectricalFilter(bandwidth=2e10, shape="butterworth", low_cutoff=1e7), drive),
    Case(dy.Laser(rin_db_per_hz=-140), light),
    Case(dy.MachZehnder(extinction_ratio_db=20, chirp=0.5), drive),
    Case(dy.MultipathInterference(ratio_db=-30, delay=1e-9), light),
    Case(dy.Touchstone(file=str(Path(__file__).with_name("cable.s2p"))), drive),
    Case(dy.ReducedStateDetector(constellation="pam4"), equalized),
    Case(dy.Photodiode(avalanche_gain=8, carriers=(0, 3e9)), light),
    Case(dy.Splitter(ways=32), light),
    Case(dy.Dfe(**PAM), drive),
    Case(dy.Ffe(**PAM), drive),
    Case(dy.SearchingFfe(**PAM), drive),
    Case(dy.Volterra(**PAM, feedback_taps=2), drive),
]
