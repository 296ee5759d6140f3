import intradyne as dy
from tests.block_cases import Case
from tests.block_cases.coherent import symbols, waveform


def field():
    return dy.Laser(power_dbm=3)(waveform())


SPANS = {"length": 1e5, "span_length": 8e4, "noise_figure_db": 5, "nonlinearity": 1.3e-3}

CASES = [
    Case(dy.Fibre(**SPANS, pmd=3e-15, waveplates=4, pdl_db=0.2, gain_tilt_db_per_thz=1), field),
    Case(dy.Edfa(output_power_dbm=10, gain_tilt_db_per_thz=2), field),
    Case(dy.GainEqualizer(tilt_db_per_thz=2), field),
    Case(dy.Interleaver(spacing=25e9, bandwidth=23e9), field),
    Case(dy.Loop(laps=2, blocks=[dy.Fibre(**SPANS)], loss_db=6, noise_figure_db=5), field),
    Case(dy.MeasuredFilter(frequencies=[-1e10, 1e10], gains_db=[-3, 0], phases=[0, 1]), field),
    Case(dy.OpticalFilter(bandwidth=30e9, shape="bessel", order=4), field),
    Case(dy.Wss(bandwidth=37.5e9, cascade=3), field),
    Case(dy.DispersionFir(dispersion="1700 ps/nm"), waveform),
    Case(dy.Mlsd(constellation="qpsk"), symbols),
    Case(dy.Mlsd(constellation="16qam", coefficient="auto"), symbols),
]
