import math

import numpy as np
import pytest
from scipy import constants, signal

import intradyne as dy

RATE, COUNT = 128e9, 2**16
LIGHT = dy.Signal(np.ones(COUNT, complex), RATE)
QUIET = dy.Photodiode(shot_noise=False, thermal_noise=0, responsivity=1, ac_coupled=False)
# Three deviations of a variance that is estimated from COUNT samples.
SPREAD = 3 * math.sqrt(2 / COUNT)


def small_signal_response(modulator, length):
    """Return frequencies, and the gain from drive to current relative to no fibre."""
    impulse = dy.Signal(np.eye(1, 4096) - 1 / 4096, RATE)
    modulator = modulator.replace(modulation_index=1e-4)
    chains = (
        dy.Chain([modulator, dy.Fibre(length=each, loss_db_per_km=0), QUIET])
        for each in (length, 0)
    )
    faded, flat = (np.fft.rfft(chain(impulse).samples[0])[1:] for chain in chains)
    return np.fft.rfftfreq(4096, 1 / RATE)[1:], faded / flat


@pytest.mark.parametrize(
    "modulator",
    [
        dy.MachZehnder(),
        dy.MachZehnder(chirp=-0.7),
        dy.ChirpedModulator(),
        dy.ChirpedModulator(chirp=3),
    ],
)
def test_the_first_fading_null_is_where_the_closed_form_puts_it(modulator):
    frequencies, gains = small_signal_response(modulator, 25e3)
    order = 1 - 2 / math.pi * math.atan(modulator.chirp)
    expected = math.sqrt(order * constants.c / (2 * 17e-6 * 25e3 * 1550e-9**2))
    assert frequencies[np.argmax(gains.real < 0)] == pytest.approx(expected, abs=1.5 * RATE / 4096)


def test_adiabatic_chirp_fills_the_null():
    laser = dy.ChirpedModulator(chirp=3, adiabatic_frequency=2e9)
    frequencies, gains = (each[:400] for each in small_signal_response(laser, 25e3))
    angle = math.pi * 17e-6 * 25e3 * 1550e-9**2 * frequencies**2 / constants.c
    expected = np.cos(angle) - 3 * np.sin(angle) * (1 - 2e9j / frequencies)
    # The sum that stands for the integral is 3 % short at the top of this range.
    np.testing.assert_allclose(gains, expected, atol=0.03)


def test_the_mach_zehnder_has_its_extinction_and_bias():
    swing = dy.Signal([-1, 1], RATE)
    full = dy.MachZehnder(modulation_index=math.pi / 2, extinction_ratio_db=13)
    assert np.abs(full(swing).samples[0]) ** 2 == pytest.approx([10**-1.3, 1])
    assert np.abs(full.replace(bias=1.5)(swing).samples[0]) ** 2 == pytest.approx([1, 10**-1.3])


def test_rin_has_its_density():
    current = QUIET(dy.Laser(rin_db_per_hz=-140)(LIGHT)).samples
    assert current.var() / current.mean() ** 2 == pytest.approx(1e-14 * RATE / 2, rel=SPREAD)


def test_an_avalanche_multiplies_shot_noise_by_its_excess_factor():
    diode = dy.Photodiode(
        avalanche_gain=10, ionization_ratio=0.5, dark_current="2 uA", ac_coupled=False
    )
    current = diode(dy.Laser(power_dbm=-20)(LIGHT)).samples
    primary, excess = 0.7e-5 + 2e-6, 0.5 * 10 + 0.5 * 1.9
    density = 2 * constants.e * 100 * excess * primary + 15e-12**2
    assert current.mean() == pytest.approx(10 * primary, rel=2e-3)
    assert current.var() == pytest.approx(density * RATE / 2, rel=SPREAD)


def test_shot_noise_follows_the_power():
    steps = dy.Signal(np.repeat([0.01j, 0.03j], COUNT), RATE)
    low, high = dy.Photodiode(thermal_noise=0)(steps).samples.reshape(2, -1).var(axis=1)
    assert high / low == pytest.approx(9, rel=SPREAD * math.sqrt(2))


def test_close_carriers_beat_as_their_summed_fields_do_and_far_ones_add():
    rng, times = np.random.default_rng(1), np.arange(512) / RATE
    fields, carriers = rng.normal(size=(3, 1024)).view(complex), np.array([500e9, 503e9, 0])
    together = (fields[:2] * np.exp(2j * np.pi * carriers[:2, None] * times)).sum(axis=0)
    current = QUIET.replace(carriers=carriers)(dy.Signal(fields, RATE)).samples[0]
    np.testing.assert_allclose(current, abs(together) ** 2 + abs(fields[2]) ** 2, atol=1e-4)


@pytest.mark.parametrize("shape", ["bessel", "butterworth"])
def test_electrical_filters_are_scipys_less_their_delay(shape):
    design = {"bessel": signal.bessel(4, 1, analog=True, norm="mag")}
    frequencies = np.linspace(0, 3, 301)
    expected = signal.freqs(*design.get(shape, signal.butter(4, 1, analog=True)), frequencies)[1]
    expected *= np.exp(-1j * frequencies * np.angle(expected[1]) / frequencies[1])
    found = dy.ElectricalFilter(bandwidth=1e9, shape=shape).response(1e9 * frequencies)
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_the_other_shapes_and_the_dc_block():
    def power(frequency, **fields):
        return abs(dy.ElectricalFilter(bandwidth=1e9, **fields).response(np.array(frequency))) ** 2

    assert power(1e9, shape="gaussian") == pytest.approx(0.5)
    assert [power(each, shape="brick_wall") for each in (0.99e9, 1.01e9)] == [1, 0]
    assert power(1e5, low_cutoff=1e5) == pytest.approx(0.5)


def test_losses():
    assert dy.Splitter(ways=32, excess_loss_db=3)(LIGHT).power == pytest.approx(10**-0.3 / 32, 1e-5)
    assert dy.Attenuator(loss_db=20)(LIGHT).power == pytest.approx(0.01, 1e-5)


def test_a_block_on_the_wrong_side_of_the_laser_is_refused():
    field = dy.Laser()(LIGHT)
    with pytest.raises(dy.InputError, match="before the laser"):
        dy.MachZehnder()(field)
    with pytest.raises(dy.InputError, match="its input is light"):
        dy.ElectricalFilter(bandwidth=1e9)(field)
