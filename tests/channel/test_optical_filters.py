import math

import numpy as np
import pytest
from scipy import signal

import intradyne as dy

GRID = np.linspace(-200e9, 200e9, 8001)


def gain_db(block, frequency):
    tone = dy.Signal(np.exp(2j * np.pi * frequency / 1e12 * np.arange(2000)), 1e12)
    return 10 * math.log10(block(tone).power)


@pytest.mark.parametrize(
    "block",
    [
        dy.OpticalFilter(bandwidth="50 GHz", offset="20 GHz", order=3.5),
        dy.OpticalFilter(bandwidth="50 GHz", offset="20 GHz", shape="bessel", order=5),
        dy.Interleaver(spacing="60 GHz", bandwidth="50 GHz", offset="-100 GHz"),
        dy.Wss(bandwidth="50 GHz", offset="20 GHz"),
        dy.Wss(bandwidth="50 GHz", offset="20 GHz", resolution="50 GHz"),
    ],
)
def test_the_bandwidth_is_the_full_width_at_3_db(block):
    gains = [gain_db(block, frequency) for frequency in (-5e9, 20e9, 45e9)]
    np.testing.assert_allclose(gains, [-3.0103, 0, -3.0103], atol=2e-3)


def test_the_super_gaussian_of_order_2_falls_as_the_fourth_power():
    gains = dy.OpticalFilter(bandwidth=23.5e9).response(GRID)
    np.testing.assert_allclose(
        gains**2, np.exp(-math.log(2) * (2 * GRID / 23.5e9) ** 4), atol=1e-12
    )


def test_the_bessel_filter_is_scipys():
    expected = signal.freqs(*signal.bessel(4, 25, analog=True, norm="mag"), GRID / 1e9)[1]
    found = dy.OpticalFilter(bandwidth=50e9, shape="bessel", order=4).response(GRID)
    np.testing.assert_allclose(abs(found), abs(expected), atol=1e-5)


def test_the_wss_is_a_rectangle_convolved_with_a_gaussian():
    found = dy.Wss(bandwidth=100e9).response(GRID)
    gaussian = 2 ** -((2 * GRID / 10e9) ** 2)
    expected = signal.fftconvolve(found > 0.5, gaussian / gaussian.sum(), "same")
    np.testing.assert_allclose(found, expected, atol=5e-3)


def test_a_cascade_is_its_filters_in_a_row():
    one = dy.Wss(bandwidth="50 GHz", loss_db=1)
    assert gain_db(one.replace(cascade=20), 18e9) == pytest.approx(
        20 * gain_db(one, 18e9), abs=1e-3
    )


def test_a_table_is_interpolated_in_db_and_phase():
    table = {"frequencies": ["-10 GHz", "10 GHz"], "gains_db": [-10, 0], "phases": [3, -3]}
    gains = dy.MeasuredFilter(**table).response([0, 50e9])
    np.testing.assert_allclose(gains, [-(10**-0.25), np.exp(-3j)], atol=1e-12)


@pytest.mark.parametrize("length", [255, 256])
def test_a_pulse_is_not_delayed(length):
    pulse = dy.Signal(np.eye(length)[100], 200e9)
    for block in (
        dy.OpticalFilter(bandwidth=3e10, shape="bessel", order=6),
        dy.Wss(bandwidth=3e10),
    ):
        assert abs(block(pulse).samples).argmax() == 100


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"kind": "optical_filter", "bandwidth": 25}, "unit slip"),
        ({"kind": "optical_filter", "bandwidth": 1e9, "shape": "bessel", "order": 2.5}, "whole"),
        ({"kind": "wss", "bandwidth": 5e9}, "narrower than the resolution"),
        ({"kind": "interleaver", "spacing": 25e9, "bandwidth": 50e9}, "bands merge"),
        ({"kind": "measured_filter", "frequencies": [0, 1e9], "gains_db": [0]}, "1 values for 2"),
        ({"kind": "measured_filter", "frequencies": [1e9, 0], "gains_db": [0, 0]}, "must rise"),
        ({"kind": "measured_filter", "frequencies": [19e13, 2e14], "gains_db": [0, 0]}, "subtract"),
    ],
)
def test_bad_filters_name_their_cause(fields, message):
    with pytest.raises(dy.InputError, match=message):
        dy.Block.build(fields)
