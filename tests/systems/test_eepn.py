"""Nothing adds equalization-enhanced phase noise: it comes of filtering the oscillator's phase."""

import numpy as np
import pytest

import intradyne as dy
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.stream import Context
from intradyne.operators.filtering import moving_sum

RATE, KM, LINEWIDTH = 32e9, 2000, 300e3
# Equation 2.11 of Börjeson's thesis.
EXPECTED = np.pi * 299_792_458 * 17e-6 * KM * 1e3 * LINEWIDTH * RATE / (2 * 193.414e12**2)


def noisy(signal):
    """Return the signal turned by one and the same laser phase, whatever it is."""
    front_end = dy.CoherentFrontEnd(linewidth=LINEWIDTH)
    return front_end.stream(signal, Context(dy.RandomStream(1))).process(signal, last=True)


def products(laser_first):
    """Return received over sent symbols, and the laser's own phasor at their times."""
    pulse = dy.RootRaisedCosine(roll_off=0.02)
    link = dy.CoherentLink(
        constellation="qpsk", symbol_rate=RATE, modes=1, symbols=2**19, pulse=pulse
    )
    signal, labels = link.transmission()
    fibre = dy.DispersionCompensation(dispersion=-17e-6 * KM * 1e3)
    matched = fibre.replace(dispersion=-fibre.dispersion, pulse=pulse, symbol_rate=RATE)
    received = matched(fibre(noisy(signal)) if laser_first else noisy(fibre(signal)))
    phasor = noisy(signal.with_samples(np.ones_like(signal.samples))).samples[:, ::2]
    ratios = received.samples[:, ::2] / link.constellation.map(labels)
    return ratios[:, 2000:-2000], phasor[:, 2000:-2000]


def error(ratios, phasor):
    turned = ratios * np.exp(-1j * np.angle(phasor))
    return np.var(turned) / np.mean(np.abs(turned) ** 2)


def test_it_matches_its_formula_and_phase_recovery_takes_out_a_third():
    assert DispersionCurve(17e-6 * KM * 1e3).eepn(LINEWIDTH, RATE) == pytest.approx(EXPECTED, 1e-4)
    ratios, phasor = products(laser_first=False)
    # The record is 1900 delay spreads long, which leaves about 2 % of doubt.
    assert error(ratios, phasor) == pytest.approx(EXPECTED, rel=0.07)
    recovered = moving_sum(ratios.real, 65) + 1j * moving_sum(ratios.imag, 65)
    assert error(ratios, recovered) == pytest.approx(2 / 3 * EXPECTED, rel=0.07)


def test_the_transmitters_laser_causes_none():
    assert error(*products(laser_first=True)) < 0.02 * EXPECTED


def test_within_one_symbol_of_spread_it_levels_off_above_the_formula():
    curve, length = DispersionCurve(17e-6 * KM * 1e3), 2**18
    tone = noisy(dy.Signal(np.ones(length), 64e9)).samples[0]
    back = np.fft.ifft(
        np.fft.fft(tone) * curve.inverse().response(np.fft.fftfreq(length, 1 / 64e9))
    )
    measured = np.mean(np.abs(back / tone - 1)[2000:-2000] ** 2)
    # The record is 6000 times the error's own duration.
    floor = 2 * LINEWIDTH * np.sqrt(np.pi * abs(curve.beta2))
    assert measured == pytest.approx(floor, rel=0.07)
