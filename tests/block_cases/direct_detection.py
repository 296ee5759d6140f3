from functools import cache

import intradyne as idn
from tests.block_cases import Case

PAM = {"constellation": "pam4", "symbol_rate": 50e9}


@cache
def pam_link():
    channel = [idn.ElectricalFilter(bandwidth=18e9), idn.NoiseLoading(snr_db=24)]
    return idn.PamLink(**PAM, symbols=8192, samples_per_symbol=2, channel=channel)


@cache
def drive():
    return pam_link().capture().signal


@cache
def light():
    field = idn.Laser()(idn.MachZehnder()(drive()))
    return field.with_samples([field.samples[0], field.samples[0, ::-1]])


PON = idn.DfmaLink(
    onus=[{"schedule": [["1I"], ["2I"]]}, {"channels": ["2Q"]}],
    frame_symbols=32,
    pilot_spacing=2,
    channel=[idn.NoiseLoading(snr_db=20)],
)
DMT = idn.DmtLink(
    sample_rate=64e9,
    fft_size=64,
    frame_symbols=128,
    front_end=[idn.Adc(clock_offset_ppm=2)],
)


@cache
def upstream():
    return PON.capture().signal


@cache
def tones():
    return DMT.capture().signal


CASES = [
    Case(idn.DmtDemodulator(frame=DMT.frame), tones),
    Case(idn.MatchedFilterOlt(frame=PON.frame), upstream),
    Case(idn.SingleFftOlt(frame=PON.frame, sidebands="maximum_ratio"), upstream),
    Case(idn.ToneClock(frame=DMT.frame), tones),
    Case(idn.Attenuator(received_power_dbm=-10), light),
    Case(idn.ChirpedModulator(chirp=3, adiabatic_frequency=2e9), drive),
    Case(idn.ElectricalFilter(bandwidth=2e10, shape="butterworth", low_cutoff=1e7), drive),
    Case(idn.Laser(rin_db_per_hz=-140), light),
    Case(idn.MachZehnder(extinction_ratio_db=20, chirp=0.5), drive),
    Case(idn.Photodiode(avalanche_gain=8, carriers=(0, 3e9)), light),
    Case(idn.Splitter(ways=32), light),
    Case(idn.Dfe(**PAM), drive),
    Case(idn.Ffe(**PAM), drive),
    Case(idn.Volterra(**PAM, feedback_taps=2), drive),
]
