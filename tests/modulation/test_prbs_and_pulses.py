import numpy as np
import pytest
from scipy import signal

import intradyne as dy
from intradyne.modulation.prbs import POLYNOMIALS


@pytest.mark.parametrize("order", range(7, 32))
def test_a_prbs_is_a_shift_register_of_maximal_length(order):
    lags, period = POLYNOMIALS[order], 2**order - 1
    taps = [order - lag for lag in lags[1:]]
    expected, _ = signal.max_len_seq(order, length=5000, taps=taps)
    assert np.array_equal(dy.prbs(order, 5000), expected)

    def x_to_the(power):
        result, modulus = 1, sum(1 << lag for lag in lags) | 1
        for bit in f"{power:b}":
            result = int("0".join(f"{result:b}"), 2) << int(bit)
            while result.bit_length() > order:
                result ^= modulus << result.bit_length() - order - 1
        return result

    divisors = [d for d in range(3, 2**16, 2) if period % d == 0 and d < period]
    assert x_to_the(period) == 1
    assert all(x_to_the(d) != 1 and x_to_the(period // d) != 1 for d in divisors)


def test_rrc_at_its_singular_points():
    taps = dy.RootRaisedCosine(roll_off=0.15).taps(3, span=8)
    assert (taps[12], taps[17]) == pytest.approx((1.0410, -0.1311), abs=5e-5)
    assert taps == pytest.approx(taps[::-1])


@pytest.mark.parametrize("roll_off", [0, 0.15, 0.25, 1])
def test_two_rrc_pulses_make_a_nyquist_pulse(roll_off):
    taps = dy.RootRaisedCosine(roll_off=roll_off).taps(4, span=2000)
    both = signal.fftconvolve(taps, taps, "same")[4000 - 40 : 4000 + 41] / 4
    assert both == pytest.approx(dy.RaisedCosine(roll_off=roll_off).taps(4, span=20), abs=1e-3)
    assert both[::4] == pytest.approx(np.eye(21)[10], abs=1e-3)


@pytest.mark.parametrize("pulse", [dy.RootRaisedCosine(), dy.RaisedCosine(), dy.Nrz()], ids=repr)
def test_shaping_is_a_convolution_with_no_delay(pulse):
    symbols = np.zeros((1, 256), np.complex64)
    symbols[0, 128] = 1
    shaped, taps = pulse.shape(symbols, 16)[0, 2048 - 64 : 2048 + 65], pulse.taps(16, span=8)
    assert shaped / shaped[64] == pytest.approx(taps / taps[64], abs=1e-3)
