import math

import numpy as np
import pytest

import intradyne as dy
from tests.systems.small_links import measured, small_link


def launched(kind, *transmitter, **fields):
    return small_link(kind, transmitter=transmitter, channel=[], **fields).capture().signal


def test_the_transfer_curves():
    volts = dy.Signal([-2, -1, 0, 1, 2], 1e9)
    power = np.abs(dy.MachZehnder(v_pi="4 V")(volts).samples[0]) ** 2
    np.testing.assert_allclose(power, (1 + np.sin(np.pi * volts.samples[0] / 4)) / 2, atol=1e-6)
    linear = np.abs(dy.ChirpedModulator(v_pi=4, drive_voltage="500 mV")(volts).samples[0]) ** 2
    np.testing.assert_allclose(linear, 1 + np.pi * volts.samples[0] / 8, atol=1e-6)
    field = dy.IqModulator(v_pi=2)(dy.Signal([2 + 2j, 1 - 2j], 1e9)).samples[0]
    np.testing.assert_allclose(field, [0.5 + 0.5j, math.sqrt(0.5) / 2 - 0.5j], atol=1e-6)


@pytest.mark.parametrize("drive", [0.01, 0.1])
def test_an_iq_modulator_s_loss_follows_its_drive(drive):
    laser, volts = dy.Laser(power_dbm=10), 3.5 * drive * math.sqrt(2)
    assert launched("coherent", dy.IqModulator(drive=drive), laser).power == pytest.approx(0.01)
    in_volts = launched("coherent", laser, dy.IqModulator(v_pi=3.5, drive_voltage=volts))
    # Each of two children passes (π·drive/2)², and the coupler a quarter of their sum.
    assert in_volts.power == pytest.approx(0.01 * (math.pi * drive / 2) ** 2 / 2, rel=0.03)


@pytest.mark.parametrize("cls", [dy.MachZehnder, dy.ChirpedModulator])
def test_a_slow_driver_costs_swing_only_in_volts(cls):
    def swing(modulator, bandwidth):
        field = launched("pam", dy.ElectricalFilter(bandwidth=bandwidth), modulator, dy.Laser())
        return np.std(np.abs(field.samples) ** 2)

    normalised, in_volts = cls(modulation_index=0.1), cls(v_pi=math.pi, drive_voltage=0.1)
    assert swing(normalised, 8e9) == pytest.approx(swing(normalised, 100e9), rel=0.01)
    slow, fast = (launched("pam", dy.ElectricalFilter(bandwidth=b)).power for b in (8e9, 100e9))
    assert slow < 0.6 * fast
    ratio = swing(in_volts, 8e9) / swing(in_volts, 100e9)
    assert ratio == pytest.approx(math.sqrt(slow / fast), rel=0.01)


@pytest.mark.parametrize("kind", ["coherent", "subband"])
@pytest.mark.parametrize(("volts", "bias"), [(0.1, 0), (0.6, 0), (0.3, 0.02)])
def test_the_budget_counts_the_modulation_loss(kind, volts, bias):
    modulator = dy.IqModulator(v_pi=3.5, drive_voltage=volts, bias_error=bias)
    channel = [dy.Attenuator(loss_db=32 + 20 * math.log10(volts)), dy.Edfa(gain_db=20)]
    link = small_link(kind, transmitter=[modulator, dy.Laser(power_dbm=14)], channel=channel)
    assert measured(link).snr_db == pytest.approx(link.theory().metric("snr_db") - 0.1, abs=0.25)


@pytest.mark.parametrize(
    "modulator",
    [
        dy.MachZehnder(v_pi=4, drive_voltage=0.1, extinction_ratio_db=8),
        dy.MachZehnder(v_pi=4, drive_voltage=0.1, bias=0.35),
        dy.ChirpedModulator(v_pi=4, drive_voltage=0.05),
    ],
)
def test_the_budget_of_an_intensity_modulator(modulator):
    chains = {"transmitter": [dy.Laser(power_dbm=-2), modulator], "front_end": ["photodiode"]}
    link = small_link("pam", channel=[], pulse="rrc", training_symbols=1024, **chains)
    assert measured(link).snr_db == pytest.approx(link.theory().metric("snr_db") - 0.1, abs=0.25)


def test_noise_on_the_drive_is_in_the_theory():
    transmitter = [dy.NoiseLoading(snr_db=16), dy.ChirpedModulator(modulation_index=0.1), "laser"]
    fields = {"transmitter": transmitter, "channel": [], "front_end": ["photodiode"]}
    link = small_link("pam", pulse="rrc", training_symbols=1024, **fields)
    assert measured(link).snr_db == pytest.approx(link.theory().metric("snr_db") - 0.1, abs=0.25)


def test_a_second_laser_sets_the_power_again():
    blocks = dy.IqModulator(v_pi=3), dy.Laser(), dy.Laser(power_dbm=10)
    assert launched("coherent", *blocks).power == pytest.approx(0.01)


@pytest.mark.parametrize("power_dbm", [-3, 3])
def test_a_modulator_in_a_later_chain_keeps_the_laser_s_power(power_dbm):
    channel = [dy.IqModulator(), dy.Attenuator(loss_db=33), dy.Edfa(gain_db=33)]
    link = small_link("coherent", transmitter=[dy.Laser(power_dbm=power_dbm)], channel=channel)
    result = measured(link)
    assert result.snr_db == pytest.approx(15.87 + power_dbm, abs=0.2)
    assert ["driven by light" in each for each in result.warnings] == [True]


def test_keys_that_would_have_no_effect_are_refused():
    with pytest.raises(dy.InputError, match="drive_voltage: needs a v_pi"):
        dy.MachZehnder(drive_voltage=1)
    with pytest.raises(dy.InputError, match="modulation_index: has no effect with a v_pi"):
        dy.ChirpedModulator(v_pi=3, modulation_index=0.5)
    with pytest.raises(dy.InputError, match="drive: has no effect with a v_pi"):
        dy.IqModulator(v_pi=3, drive=0.5)
