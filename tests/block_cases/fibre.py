import intradyne as idn
from tests.block_cases import Case
from tests.block_cases.coherent import symbols, waveform


def field():
    return idn.Laser(power_dbm=3)(waveform())


SPANS = {"length": 1e5, "span_length": 8e4, "noise_figure_db": 5, "nonlinearity": 1.3e-3}

CASES = [
    Case(idn.Fibre(**SPANS, pmd=3e-15, waveplates=4, pdl_db=0.2, gain_tilt_db_per_thz=1), field),
    Case(idn.Edfa(output_power_dbm=10, gain_tilt_db_per_thz=2), field),
    Case(idn.GainEqualizer(tilt_db_per_thz=2), field),
    Case(idn.Interleaver(spacing=25e9, bandwidth=23e9), field),
    Case(idn.Loop(laps=2, blocks=[idn.Fibre(**SPANS)], loss_db=6, noise_figure_db=5), field),
    Case(idn.MeasuredFilter(frequencies=[-1e10, 1e10], gains_db=[-3, 0], phases=[0, 1]), field),
    Case(idn.OpticalFilter(bandwidth=30e9, shape="bessel", order=4), field),
    Case(idn.Wss(bandwidth=37.5e9, cascade=3), field),
    Case(idn.DispersionFir(dispersion="1700 ps/nm"), waveform),
    Case(idn.Mlsd(constellation="qpsk"), symbols),
    Case(idn.Mlsd(constellation="16qam", coefficient="auto"), symbols),
]
