import numpy as np
import pytest
from scipy.integrate import solve_ivp

import intradyne as dy
from intradyne.core.budget import Budget
from intradyne.theory.gn import FlatSpectrum, interference

LENGTH, PER_DB = 80e3, np.log(10) / 10
PHOTON = 6.62607015e-34 * 299792458 / 1550e-9


def solved(gain_db, forward):
    """Integrate the equations of the signal's power, its ASE and the power's own integral."""
    loss, pump_loss = 0.2e-3 * PER_DB, 0.25e-3 * PER_DB
    strength = gain_db * PER_DB * pump_loss / (1 - np.exp(-pump_loss * LENGTH))

    def slopes(z, state):
        pumps = forward * np.exp(-pump_loss * z) + (1 - forward) * np.exp(pump_loss * (z - LENGTH))
        gain = strength * pumps
        return [(gain - loss) * state[0], (gain - loss) * state[1] + 1.13 * gain, state[0]]

    return solve_ivp(slopes, (0, LENGTH), [1, 0, 0], rtol=1e-8, dense_output=True).sol


def span_of(fibre, power=1e-3):
    return fibre.budget(Budget(2, power)).spans[0]


@pytest.mark.parametrize("forward", [0, 0.3, 1])
def test_gain_noise_and_kerr_phase_follow_the_differential_equations(forward):
    power, photons, effective_length = solved(12, forward)(LENGTH)
    fibre = dy.Fibre(length=LENGTH, raman_gain_db=12, raman_forward_share=forward)
    light = dy.Signal(np.full(2**15, 0.1 + 0j), 64e9)
    out, budget = fibre(light), fibre.budget(Budget(1, 0.01))
    assert [out.power, budget.power] == pytest.approx([0.01 * power] * 2, rel=1e-3)
    assert budget.noise_density / PHOTON == pytest.approx(photons, rel=2e-3)
    assert out.samples.var() / 64e9 / PHOTON == pytest.approx(photons, rel=4 / light.length**0.5)
    rotated = fibre.replace(nonlinearity=1.3e-3, raman_emission_factor=0)(light.section(0, 64))
    assert abs(np.angle(rotated.samples[0, 0])) == pytest.approx(1.3e-5 * effective_length, 1e-3)


def test_waveplates_each_take_their_own_part_of_the_profile():
    fibre = dy.Fibre(length=LENGTH, raman_gain_db=16, nonlinearity=1.3e-3, raman_emission_factor=0)
    light = dy.Signal(np.full((2, 64), 0.07 + 0j), 64e9)
    fibre = fibre.replace(pmd=1e-20, waveplates=5, step="1 km")
    linear, out = fibre.replace(nonlinearity=1e-20), []
    for each in (fibre, linear):
        out.append(each(light).samples[:, 0])
    expected = 8 / 9 * 1.3e-3 * light.power * solved(16, 0)(LENGTH)[2]
    assert abs(np.angle(np.vdot(*out))) == pytest.approx(expected, rel=1e-3)


def test_a_table_gives_the_same_span_and_the_amplifier_makes_up_the_rest():
    profile = 10 * np.log10(solved(10, 0)(np.linspace(0, LENGTH, 81))[0]) + 3
    spans = {"length": "200 km", "span_length": LENGTH, "noise_figure_db": 5}
    table, pumped = dy.Fibre(power_profile_db=profile, **spans), dy.Fibre(raman_gain_db=10, **spans)
    assert span_of(table).effective_length == pytest.approx(span_of(pumped).effective_length, 1e-3)
    assert pumped.budget(Budget(2, 1e-3)).power == 1e-3
    power, photons, _ = solved(10, 0)(LENGTH)
    expected = photons / power + (10**0.5 / power - 1) / 2
    density = table.replace(length="160 km").budget(Budget(2, 1e-3)).noise_density
    assert density / PHOTON == pytest.approx(2 * expected, rel=2e-3)


@pytest.mark.parametrize("forward", [0, 0.5])
def test_the_steps_keep_their_error_and_the_gn_model_follows(forward):
    pumps = {"raman_gain_db": 16, "raman_forward_share": forward, "raman_emission_factor": 0}
    fibre = dy.Fibre(length=LENGTH, span_length=LENGTH, nonlinearity=1.3e-3, **pumps)
    rng, rate = np.random.default_rng(0), 256e9
    inside = abs(np.fft.fftfreq(2**13, 1 / rate)) < 50e9
    field = np.fft.ifft(rng.normal(size=(2, 2**14)).view(complex) * inside)
    light = dy.Signal(field * (1e-3 / 2) ** 0.5 / field.std(), rate)
    linear, exact = (
        fibre.replace(**x)(light).samples for x in ({"nonlinearity": 0}, {"step": "250 m"})
    )
    distortion = exact - linear * np.vdot(linear, exact) / np.vdot(linear, linear)
    error = fibre(light).samples - exact
    assert 10 * np.log10(error.var() / distortion.var()) < fibre.step_error_db
    centre = abs(np.fft.fftfreq(2**13, 1 / rate)) < 20e9
    measured, signal = (np.mean(abs(np.fft.fft(x)[:, centre]) ** 2) for x in (distortion, linear))
    (density,) = interference([span_of(fibre)], [FlatSpectrum(0, 100e9, 1)])
    assert 10 * np.log10(density * 100e9 * signal / measured) == pytest.approx(0, abs=0.7)


def test_back_propagation_is_told_the_profile():
    pumps = {"raman_gain_db": 16, "raman_forward_share": 0.5, "raman_emission_factor": 0}
    link = dy.CoherentLink(
        constellation="16qam",
        symbol_rate=32e9,
        symbols=4096,
        samples_per_symbol=4,
        transmitter=[dy.Laser(power_dbm=4)],
        channel=[dy.Fibre(length="160 km", span_length=LENGTH, nonlinearity=1.3e-3, **pumps)],
    )
    (told,) = link._budget.dispersion_settings["spans"]
    (sent, _), received = link.transmission(), link.capture().signal

    def error_db(span):
        back = dy.BackPropagation(spans=[span], steps_per_span=40)(received).samples
        return -dy.snr_db(back[:, 2000:-2000], sent.samples[:, 2000:-2000])

    assert error_db(told) < -45
    assert error_db(told.replace(gains_db=())) > -30


def test_two_kinds_of_distributed_gain_are_refused():
    for fields in ({"distributed_gain": True}, {"power_profile_db": [0, -3]}):
        with pytest.raises(dy.InputError, match=r"ideal gain|either"):
            dy.Fibre(length=LENGTH, raman_gain_db=10, **fields)
