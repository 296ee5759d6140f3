import numpy as np
import pytest

import intradyne as dy


@pytest.mark.parametrize("smoothness", [0.5, 2, 100])
def test_each_rail_follows_rapps_curve(smoothness):
    rails = np.random.default_rng(0).normal(size=(2, 500))
    driver = dy.Driver(gain_db=6, saturation_voltage="1.5 V", smoothness=smoothness)
    out = driver(dy.Signal(rails[0] + 1j * rails[1], 1e9)).samples[0]
    volts = rails * 10**0.3
    expected = volts / (1 + abs(volts / 1.5) ** (2 * smoothness)) ** (0.5 / smoothness)
    np.testing.assert_allclose([out.real, out.imag], expected, rtol=1e-5)


@pytest.mark.parametrize("unit", [1, 1 + 1j])
def test_the_backoff_is_against_a_rails_rms(unit):
    samples = 3 * unit * np.random.default_rng(1).normal(size=20_000)
    out = dy.Driver(backoff_db=6, smoothness=100)(dy.Signal(samples, 1e9)).samples
    assert out.real.max() == pytest.approx(samples.real.std() * 10**0.3, rel=1e-3)


def test_it_needs_one_level_and_an_electrical_signal():
    for fields in ({}, {"backoff_db": 6, "saturation_voltage": 1}):
        with pytest.raises(dy.InputError, match="either"):
            dy.Driver(**fields)
    with pytest.raises(dy.InputError, match="light"):
        dy.Driver(backoff_db=6)(dy.Laser()(dy.Signal([1, 1j], 1e9)))


@pytest.mark.parametrize("kind", ["iq_modulator", "mzm", "chirped_modulator"])
def test_gain_and_insertion_loss_reach_the_light_and_the_budget(kind):
    def powers(gain_db, drive_voltage, loss_db):
        modulator = {"kind": kind, "v_pi": 4, "drive_voltage": drive_voltage}
        transmitter = [
            dy.Driver(gain_db=gain_db, backoff_db=60),
            modulator | {"insertion_loss_db": loss_db},
            dy.Laser(power_dbm=13),
        ]
        make, name = (dy.CoherentLink, "qpsk") if kind == "iq_modulator" else (dy.PamLink, "pam4")
        link = make(constellation=name, symbol_rate=32e9, symbols=2048, transmitter=transmitter)
        return np.array([link.capture().signal.power, link._budget.power])

    np.testing.assert_allclose(powers(20, 0.04, 5) / powers(0, 0.4, 0), 10**-0.5, rtol=1e-4)


def test_insertion_loss_needs_volts():
    with pytest.raises(dy.InputError, match="insertion_loss_db: needs a v_pi"):
        dy.IqModulator(insertion_loss_db=3)
