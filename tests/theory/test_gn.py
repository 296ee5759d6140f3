import math

import numpy as np
import pytest

import intradyne as dy
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.spans import Span, attenuation_of, curve_at
from intradyne.theory.gn import FlatSpectrum, interference
from tests.operators.test_split_step import gaussian_field, span


def integrated(fibre, bands, at):
    """The GN reference formula for one span, summed on a grid that is fine near the axes."""

    def density(f):
        return sum(b.share / b.width * (abs(f - b.offset) < b.width / 2) for b in bands)

    edges = np.sinh(np.linspace(-6, 6, 601)) * 1.3e9
    steps, f = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    decay = fibre.attenuation - 4j * np.pi**2 * fibre.curve.beta2 * np.outer(f, f)
    mixing = abs(np.expm1(-decay * fibre.length) / decay) ** 2
    spectra = np.outer(density(at + f), density(at + f)) * density(at + f + f[:, None])
    return 16 / 27 * (fibre.nonlinearity * fibre.power) ** 2 * steps @ (mixing * spectra) @ steps


@pytest.mark.parametrize(
    "bands",
    [
        [FlatSpectrum(0, 32e9, 1)],
        [FlatSpectrum(k * 50e9, 32e9, 0.2) for k in range(-2, 3)],
        [FlatSpectrum(-60e9, 64e9, 0.7), FlatSpectrum(0, 28e9, 0.1), FlatSpectrum(40e9, 32e9, 0.2)],
    ],
)
def test_the_closed_form_is_within_half_a_decibel_of_the_integral(bands):
    fibre = span(5e-3)
    expected = [integrated(fibre, bands, each.offset) / each.share for each in bands]
    np.testing.assert_allclose(10 * np.log10(interference([fibre], bands) / expected), 0, atol=0.5)


@pytest.mark.parametrize("modes", [1, 2])
def test_it_is_the_split_steps_distortion_of_gaussian_noise(modes):
    sent = dy.Signal(gaussian_field(2**15, 64e9, 128e9, 1e-3, modes), 128e9)
    fibre = dy.Fibre(length="80 km", span_length="80 km")
    linear, bent = (
        np.fft.fft(each(sent).samples)[:, abs(np.fft.fftfreq(2**15, 1 / 128e9)) < 8e9]
        for each in (fibre, fibre.replace(nonlinearity=1.3e-3))
    )
    linear *= np.vecdot(linear, bent)[:, None] / np.vecdot(linear, linear)[:, None]
    found = np.mean(abs(bent - linear) ** 2) / np.mean(abs(linear) ** 2)
    expected = 64e9 * interference([span(1e-3)], [FlatSpectrum(0, 64e9, 1)], modes)[0]
    assert 10 * math.log10(found / expected) == pytest.approx(0, abs=0.5)


def test_spans_add_and_power_counts_twice():
    one, bands = span(1e-3), [FlatSpectrum(0, 32e9, 1)]
    found = interference([one, one, span(2e-3), one._replace(nonlinearity=0)], bands)
    assert found == pytest.approx(6 * interference([one], bands), rel=1e-9, abs=0)


def test_without_dispersion_it_is_near_its_limit():
    fibre = Span(80e3, attenuation_of(0.2), DispersionCurve(0), 1.3e-3, 1e-3)
    # The closed form takes a disc for the hexagon of frequencies that mix: π/4 for 3/4.
    expected = 16 / 27 * math.pi / 4 * (1.3e-3 * fibre.effective_length * 1e-3) ** 2 / 32e9
    assert interference([fibre], [FlatSpectrum(0, 32e9, 1)]) == pytest.approx(
        expected, rel=1e-3, abs=0
    )


def test_a_carrier_off_centre_sees_the_same_curve():
    curve, f = DispersionCurve(17e-6, 60.0), np.linspace(-20e9, 20e9, 5)
    moved, there = curve_at(curve, 2e12).phase(f), curve.phase(f + 2e12)
    np.testing.assert_allclose(np.diff(moved, 2), np.diff(there, 2), rtol=1e-6)
