import math

import numpy as np
import pytest
from scipy import signal as scipy_signal
from scipy import stats

import intradyne as dy

RATE, COUNT = 64e9, 2**16
TIMES = np.arange(COUNT) / RATE
POWER_TOLERANCE = 4 / math.sqrt(COUNT)


def carrier(power=1e-3, modes=2):
    return dy.Signal(np.full((modes, COUNT), math.sqrt(power / modes) + 0j), RATE, 193.4e12)


def tone(cycles, amplitude=1.0):
    return dy.Signal(amplitude * np.exp(2j * np.pi * cycles * np.arange(COUNT) / COUNT), RATE)


def osnr_db(field):
    signal = np.sum(np.abs(field.samples.mean(axis=1)) ** 2)
    return 10 * math.log10(signal / (field.samples.var(axis=1).sum() * 12.5e9 / RATE))


def arrival(samples):
    powers = np.abs(samples) ** 2
    return powers @ TIMES / powers.sum(axis=-1)


def pulse(frequency=0.0, modes=1):
    envelope = np.exp(-(((TIMES - TIMES[COUNT // 2]) / 200e-12) ** 2))
    return dy.Signal([envelope * np.exp(2j * np.pi * frequency * TIMES)] * modes, RATE)


def test_the_noise_of_seeded_amplifiers_adds_in_power():
    field = carrier()
    for _ in range(10):
        field = dy.Edfa(gain_db=16, noise_figure_db=5)(dy.Fibre(length="80 km")(field), seed=1)
    assert osnr_db(field) == pytest.approx(27.0, abs=0.07)


def test_ase_level():
    spans = dy.Fibre(length="800 km", span_length="80 km", noise_figure_db=4.5)
    noise = spans(carrier()).samples
    for rail in (*noise.real, *noise.imag):
        assert rail.var() == pytest.approx(4.56e-6 / 2, rel=1.5 * POWER_TOLERANCE)


def test_noise_loading():
    assert osnr_db(dy.NoiseLoading(osnr_db=20)(carrier())) == pytest.approx(20, abs=0.06)
    noisy = dy.NoiseLoading(snr_db=10, symbol_rate=RATE / 2)(carrier(2))
    assert noisy.samples.var() == pytest.approx(0.2, rel=POWER_TOLERANCE)


def test_loss_is_of_the_power():
    assert dy.Fibre(length="50 km")(carrier()).power == pytest.approx(1e-4, rel=1e-5)


@pytest.mark.parametrize(("km", "span", "ps"), [(100, None, -136.2), (150, "80 km", -204.4)])
def test_a_higher_frequency_arrives_earlier(km, span, ps):
    sent = pulse(10e9)
    received = dy.Fibre(length=km * 1e3, span_length=span)(sent)
    assert 1e12 * (arrival(received.samples) - arrival(sent.samples)) == pytest.approx(ps, abs=0.2)


def test_dispersion_slope_delays_both_sides():
    fibre = dy.Fibre(length=1e7, span_length=1e5, dispersion=0, dispersion_slope="0.08 ps/nm^2/km")
    detuning_nm = 1550e-9**2 * 20e9 / 299792458 * 1e9
    for sent in (pulse(20e9), pulse(-20e9)):
        delay = arrival(fibre(sent).samples) - arrival(sent.samples)
        assert 1e12 * delay == pytest.approx(0.08 * 1e4 * detuning_nm**2 / 2, rel=0.01)


def test_pmd_has_a_maxwellian_dgd():
    fibre = dy.Fibre(length="100 km", loss_db_per_km=0, dispersion=0, pmd="1 ps/sqrt(km)")
    impulses = [dy.Signal(np.outer(axis, np.eye(256)[0]) + 0j, RATE) for axis in np.eye(2)]
    delays = []
    for seed in range(150):
        random = dy.RandomStream(seed)
        jones = np.fft.fft([dy.Chain([fibre])(each, random).samples for each in impulses]).T
        turn = np.angle(np.linalg.eigvals(jones[1] @ np.linalg.inv(jones[0])))
        delays.append(np.ptp(turn) / (2 * np.pi * RATE / 256))
        assert jones[77] @ jones[77].conj().T == pytest.approx(np.eye(2), abs=1e-3)
    maxwell = stats.maxwell(scale=10e-12 * math.sqrt(math.pi / 8))
    assert stats.kstest(delays, maxwell.cdf).pvalue > 1e-3


def test_dgd_pdl_and_rotation():
    out = dy.Polarization(angle=0, dgd="10 ps", pdl_db=3)(pulse(modes=2)).samples
    assert -np.diff(arrival(out)) == pytest.approx(10e-12, rel=1e-3)
    assert np.divide(*np.sum(np.abs(out) ** 2, axis=1)) == pytest.approx(10**0.3, rel=1e-4)
    in_x = dy.Signal(np.outer([1, 0j], np.ones(COUNT)), RATE)
    turned = dy.Polarization(angle=0, rotation_rate="2 Mrad/s")(in_x).samples
    assert turned[0] == pytest.approx(np.cos(2e6 * TIMES), abs=1e-5)


def test_a_lasers_phase_is_a_wiener_process():
    field = dy.Laser(linewidth="1 MHz", frequency_offset="1 GHz")(carrier()).samples
    steps = np.angle(field[0, 1:] * field[0, :-1].conj()).astype(float)
    assert steps.var() == pytest.approx(2 * np.pi * 1e6 / RATE, rel=1.5 * POWER_TOLERANCE)
    assert steps.mean() == pytest.approx(2 * np.pi * 1e9 / RATE, abs=4 * stats.sem(steps))
    assert np.array_equal(field[0], field[1])


def test_each_rail_clips_alone():
    out = dy.Adc(full_scale=1, bits=8)(dy.Signal([2 + 0.25j], RATE))
    assert out.samples[0, 0] == pytest.approx(1 + 0.25j, abs=0.01)


@pytest.mark.parametrize(("fields", "bits"), [({"bits": 8}, 8), ({"bits": 8, "enob": 5.5}, 5.5)])
@pytest.mark.parametrize("converter", [dy.Dac, dy.Adc])
def test_sinad_of_a_sine(converter, fields, bits):
    sine = tone(1001, 0.9)
    sinad = dy.snr_db(converter(full_scale=1, **fields)(sine), sine)
    assert sinad == pytest.approx(6.02 * bits + 1.76 + 20 * math.log10(0.9), abs=0.15)


def test_jitter_limits_the_snr():
    sine = tone(COUNT // 8)
    limit = -20 * math.log10(2 * np.pi * 8e9 * 300e-15)
    assert dy.snr_db(dy.Adc(jitter="300 fs")(sine), sine) == pytest.approx(limit, abs=0.1)


def test_bandwidth_is_that_of_a_bessel_filter():
    reference = scipy_signal.bessel(5, 8, analog=True, norm="mag")
    for gigahertz in (4, 8, 16):
        power = dy.Dac(bandwidth="8 GHz")(tone(COUNT * gigahertz // 64)).power
        assert power == pytest.approx(
            abs(scipy_signal.freqs(*reference, [gigahertz])[1]) ** 2, 1e-3
        )


@pytest.mark.parametrize(("converter", "speed"), [(dy.Dac, 1.0001), (dy.Adc, 1 / 1.0001)])
def test_clock_offset_and_rate(converter, speed):
    out = converter(sample_rate=80e9, clock_offset_ppm=100)(tone(COUNT // 8))
    times = np.arange(out.length) / 80e9
    assert out.samples[0] == pytest.approx(np.exp(2j * np.pi * 8e9 * speed * times), abs=2e-3)


def test_the_modulator_has_a_sine_response_and_leaks():
    drive = dy.Signal(np.array([3 + 1j, -3 - 1j, 1 - 3j, -1 + 3j]), RATE)
    field = dy.IqModulator(drive=0.5)(drive).samples[0]
    sines = np.sin(np.pi / 2 * 0.5 * np.array([3, 1]) / math.sqrt(5)) / 2
    assert (field[0].real, field[0].imag) == pytest.approx(sines)
    leak = dy.IqModulator(drive=1e-3, extinction_ratio_db=20)(drive).samples.mean()
    assert abs(leak) ** 2 == pytest.approx(2 * 0.01 / 4, rel=1e-3)


@pytest.mark.parametrize("block", [dy.IqModulator, dy.CoherentFrontEnd])
def test_image_rejection(block):
    impaired = block(iq_imbalance_db=1, quadrature_error="5 deg")(tone(1000))
    spectrum = np.abs(np.fft.fft(impaired.samples[0])) ** 2
    gain, cosine = 10 ** (1 / 20), math.cos(math.radians(5))
    image = (1 - 2 * gain * cosine + gain**2) / (1 + 2 * gain * cosine + gain**2)
    assert spectrum[-1000] / spectrum[1000] == pytest.approx(image, rel=1e-3)


def test_skew_and_oscillator_offset():
    sent = dy.Signal(pulse().samples * (1 + 1j), RATE)
    out = dy.CoherentFrontEnd(iq_skew="3 ps")(sent).samples
    assert arrival(out.imag) - arrival(out.real) == pytest.approx(3e-12, rel=0.01)
    beat = dy.CoherentFrontEnd(lo_offset="1 GHz")(carrier()).samples[0]
    assert np.fft.fftfreq(COUNT, 1 / RATE)[np.abs(np.fft.fft(beat)).argmax()] == pytest.approx(-1e9)


def test_the_shot_noise_limit_is_a_photon_per_symbol():
    photon = 6.62607e-34 * 193.4e12
    ideal = dy.CoherentFrontEnd(responsivity=1.602177e-19 / photon, shot_noise=True)
    current = ideal(carrier(10 * photon * RATE, modes=1)).samples
    assert abs(current.mean()) ** 2 / current.var() == pytest.approx(10, rel=1.5 * POWER_TOLERANCE)
    dark = dy.CoherentFrontEnd(thermal_noise="20 pA/sqrt(Hz)")(carrier(0)).samples
    assert dark.real.var() == pytest.approx(20e-12**2 * RATE / 2, rel=POWER_TOLERANCE)


@pytest.mark.parametrize("ahead", [[], [dy.Dac(bits=4, enob=3.5)]], ids=["pulse", "dac"])
@pytest.mark.parametrize("name", ["bpsk", "qpsk"])
def test_a_real_format_is_driven_as_hard_as_one_rail_of_a_complex_one(name, ahead):
    blocks = [*ahead, dy.IqModulator(drive=0.2)]
    link = dy.CoherentLink(constellation=name, symbol_rate=32e9, symbols=8192, transmitter=blocks)
    drive = np.arcsin(2 * link.capture().signal.samples.real) / (np.pi / 2)
    assert drive.std() == pytest.approx(0.2, rel=0.02)
    assert any("iq_modulator" in each for each in link.corrections()) == (name == "bpsk")
