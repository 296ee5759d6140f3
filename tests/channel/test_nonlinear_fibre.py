import math

import numpy as np
import pytest

import intradyne as dy
from intradyne.core.budget import Budget
from intradyne.core.cautions import collecting
from intradyne.core.dispersion import DispersionCurve
from tests.operators.test_split_step import error_db, gaussian_field

GAMMA, ALPHA = 1.3e-3, 0.2 * math.log(10) / 1e4
BETA2 = DispersionCurve(17e-6).beta2
NO_THIRD_ORDER = -2 * 17e-6 / 1550e-9


def fibre(**fields):
    return dy.Fibre(**{"length": "80 km", "nonlinearity": "1.3 /W/km"} | fields)


def field(power=5e-3, bandwidth=32e9, length=4096):
    return dy.Signal(gaussian_field(length, bandwidth, 128e9, power), 128e9)


@pytest.mark.parametrize(("modes", "factor"), [(1, 1), (2, 8 / 9)])
def test_a_fundamental_soliton_keeps_its_shape_over_ten_periods(modes, factor):
    width, rate = 20e-12, 500e9
    peak, length = -BETA2 / (factor * GAMMA * width**2), 10 * math.pi / 2 * width**2 / -BETA2
    pulse = math.sqrt(peak / modes) / np.cosh(np.arange(-512, 512) / rate / width)
    lossless = fibre(length=length, loss_db_per_km=0, dispersion_slope=NO_THIRD_ORDER, step="200 m")
    out = lossless(dy.Signal(np.tile(pulse, (modes, 1)), rate)).samples
    assert error_db(out, pulse * np.exp(-0.5j * factor * GAMMA * peak * length)) < -55
    by_default = lossless.replace(step=None)(dy.Signal(np.tile(pulse, (modes, 1)), rate))
    assert error_db(abs(by_default.samples), pulse) < -35


@pytest.mark.parametrize(("distributed", "gain"), [(False, math.exp(-ALPHA * 80e3)), (True, 1)])
def test_self_phase_modulation_has_its_closed_form(distributed, gain):
    sent = field(power=2e-2)
    effective = 80e3 if distributed else (1 - gain) / ALPHA
    phase = 8 / 9 * GAMMA * effective * (abs(sent.samples) ** 2).sum(axis=0)
    out = fibre(dispersion=0, distributed_gain=distributed)(sent)
    assert error_db(out.samples, math.sqrt(gain) * sent.samples * np.exp(-1j * phase)) < -100


@pytest.mark.parametrize("spacing", [5e9, 20e9, 50e9])
def test_four_wave_mixing_has_its_closed_form(spacing):
    power, times = 1e-4, np.arange(256) / (16 * spacing)
    tones = 2 * math.sqrt(power) * np.cos(np.pi * spacing * times)
    out = fibre(dispersion_slope=NO_THIRD_ORDER, step_error_db=-50)(dy.Signal(tones, 16 * spacing))
    product = abs(np.mean(out.samples * np.exp(-3j * np.pi * spacing * times))) ** 2
    decay = -ALPHA + 1j * BETA2 * (2 * np.pi * spacing) ** 2
    expected = GAMMA**2 * power**3 * abs(np.expm1(decay * 80e3) / decay) ** 2
    assert product == pytest.approx(expected * math.exp(-ALPHA * 80e3), rel=0.01)


@pytest.mark.parametrize("length", [4096, 30_000])
def test_it_conserves_energy(length):
    sent = field(length=length)
    out = fibre(length="400 km", span_length="80 km", pmd="0.5 ps/sqrt(km)")(sent)
    assert out.power == pytest.approx(sent.power, rel=1e-4)


def test_faint_light_sees_the_linear_fibre():
    sent, spans = field(power=1e-9), {"length": "150 km", "span_length": "80 km"}
    spans |= {"dispersion_slope": "0.06 ps/nm^2/km", "gain_tilt_db_per_thz": 3}
    assert error_db(fibre(**spans)(sent).samples, dy.Fibre(**spans)(sent).samples) < -90


def test_waveplates_leave_the_kerr_effect_as_it_is():
    sent = field(power=2e-2)
    plain, plated = (fibre(pmd=pmd, step_error_db=-50)(sent).samples for pmd in (0, 1e-22))
    assert error_db((abs(plated) ** 2).sum(axis=0), (abs(plain) ** 2).sum(axis=0)) < -50


def test_distributed_pmd_has_its_mean_dgd():
    block = fibre(dispersion=0, pmd="1 ps/sqrt(km)", length="100 km", waveplates=12)
    spacing, delays = 1e9, []
    tones = 1e-6 * np.array([1 + np.exp(2j * np.pi * np.arange(32) / 32), np.zeros(32)])
    for seed in range(200):
        spectrum = np.fft.fft(block(dy.Signal(tones, 32 * spacing), seed=seed).samples)
        # One column gives the whole of a unitary matrix of determinant 1.
        first, second = (spectrum[:, k] / np.linalg.norm(spectrum[:, k]) for k in (0, 1))
        delays.append(2 * np.linalg.norm(second - first) / (2 * np.pi * spacing))
    # A Maxwellian's deviation is 0.42 of its mean.
    assert np.mean(delays) == pytest.approx(10e-12, rel=3 * 0.42 / math.sqrt(200))


@pytest.mark.parametrize("gamma", [0, GAMMA])
def test_ideal_distributed_gain_adds_a_photon_for_each_loss_length(gamma):
    block = fibre(
        length="1000 km", distributed_gain=True, noise_figure_db=3.0103, nonlinearity=gamma
    )
    density = ALPHA * 1e6 * 6.62607e-34 * 193.414e12
    noise = block(dy.Signal(np.zeros((2, 8192)), 64e9))
    assert noise.power == pytest.approx(2 * density * 64e9, rel=3 / math.sqrt(16384))
    assert block.budget(Budget(2, 1e-3)).noise_density == pytest.approx(density, rel=1e-4)


def test_it_warns_when_the_spectrum_fills_the_sample_rate():
    short = fibre(length="1 km")
    with collecting() as warnings:
        for snr_db in (5, -5):
            short(dy.NoiseLoading(snr_db=snr_db)(field(bandwidth=70e9)))
    assert not warnings
    for bandwidth in (100e9, 128e9):
        with pytest.warns(dy.IntradyneWarning, match="Raise the sample rate"):
            short(field(bandwidth=bandwidth))


def test_noise_far_from_the_signal_asks_for_no_more_steps():
    clean = field(power=1e-3, bandwidth=16e9, length=2**14)
    counts = [
        fibre().run(s).traces["steps"].sum() for s in (clean, dy.NoiseLoading(snr_db=3)(clean))
    ]
    assert counts[1] <= counts[0] + 1


def test_a_gain_equalizer_undoes_the_tilt_of_amplifiers():
    tone = dy.Signal(np.exp(0.5j * np.pi * np.arange(4096)), 1e12)
    spans = dy.Fibre(length="320 km", span_length="80 km", gain_tilt_db_per_thz=1)
    tilted = dy.Edfa(gain_db=0, noise_figure_db=0, gain_tilt_db_per_thz=2)(spans(tone))
    assert tilted.power == pytest.approx(10 ** (6 * 0.25 / 10), rel=1e-4)
    assert dy.GainEqualizer(tilt_db_per_thz=6)(tilted).power == pytest.approx(1, rel=1e-4)


def test_an_amplifier_can_hold_its_output_power():
    amplifier = dy.Edfa(output_power_dbm=10)
    assert amplifier(field(power=1e-3)).power == pytest.approx(1e-2, rel=1e-3)
    assert amplifier.budget(Budget(2, 1e-3)) == dy.Edfa(gain_db=10).budget(Budget(2, 1e-3))


def test_a_loop_equals_its_laps_in_a_row():
    sent, spans = field(), fibre(length="160 km", span_length="80 km")
    band = dy.OpticalFilter(bandwidth="40 GHz")
    looped = dy.Loop(laps=3, blocks=[spans, band])(sent)
    np.testing.assert_array_equal(looped.samples, dy.Chain([spans, band] * 3)(sent).samples)


def test_the_noise_of_laps_adds_in_power_as_the_budget_says():
    spans = dy.Fibre(length="80 km", span_length="80 km", noise_figure_db=5)
    loop = dy.Loop(laps=5, blocks=[spans], loss_db=16, noise_figure_db=5)
    budget = loop.budget(Budget(2, 1e-3))
    assert 10 * math.log10(1e-3 / (2 * budget.noise_density * 12.5e9)) == pytest.approx(
        27, abs=0.05
    )
    assert budget.dispersion == pytest.approx(17e-6 * 400e3)
    noise = loop(dy.Signal(np.zeros((2, 8192)), 64e9))
    assert noise.power == pytest.approx(2 * budget.noise_density * 64e9, rel=3 / math.sqrt(16384))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fibre(nonlinearity=1.3), "unit slip"),
        (lambda: fibre(step="1 mm"), "limit of"),
        (lambda: fibre(gain_tilt_db_per_thz=1), "no amplifiers"),
        (lambda: fibre()(dy.Signal(np.ones((4, 64)), 64e9)), "one or two polarizations"),
        (lambda: fibre()(field(power=1e13)), "check the launch power"),
        (lambda: dy.Edfa(), "either gain_db or output_power_dbm"),
        (lambda: dy.Loop(laps=2, blocks=[dy.Adc(sample_rate=1e11)])(field()), "keep the sample"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(dy.InputError, match=message):
        make()
