"""The kernels of the soft metrics against their plain twin, at lengths around a vector's."""

import numpy as np
import pytest
from scipy.special import logsumexp

import intradyne as dy
from intradyne.metrics.likelihood import information_sums

FORMATS = ["bpsk", "16qam", "32qam", {"name": "64qam", "entropy": 4.5}, "512qam"]


@pytest.mark.parametrize("count", [1, 7, 16, 17, 1031, 8200])
@pytest.mark.parametrize("name", FORMATS, ids=str)
def test_llrs_gmi_and_mi(name, count):
    random, points = np.random.default_rng(count), dy.Constellation.of(name)
    labels = random.choice(points.order, count, p=points.priors).astype(np.uint16)
    variance = points.geometry.spacing**2 / 2
    noise = random.normal(0, (variance / 2) ** 0.5, 2 * count).view(complex)
    symbols = (points.points[labels] + noise).astype(np.complex64)
    scores = np.log(points.priors) - np.abs(symbols[:, None] - points.points) ** 2 / variance
    bits = np.arange(points.order)[:, None] >> np.arange(points.bits)[::-1] & 1
    zeros, ones = (logsumexp(scores[:, :, None], 1, bits == value) for value in (0, 1))

    llrs = dy.llrs(symbols, points, -10 * np.log10(variance)).reshape(count, -1)
    np.testing.assert_allclose(llrs.clip(-30, 30), (zeros - ones).clip(-30, 30), atol=2e-3)
    everything = logsumexp(scores, axis=1)
    bit_doubt = np.sum(everything[:, None] - np.where(bits[labels], ones, zeros))
    point_doubt = np.sum(everything - scores[range(count), labels])
    expected = count * points.information - np.array([bit_doubt, point_doubt]) / np.log(2)
    sums = information_sums(symbols * np.complex64(2j), -0.5j, labels, points, variance)
    assert sums == pytest.approx(expected, abs=1e-4 * count)
