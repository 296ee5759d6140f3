import numpy as np
import pytest

import intradyne as dy
from intradyne import kernels
from intradyne.metrics.likelihood import fit_mixture


def test_the_kernel_against_its_plain_twin():
    shaped = dy.Constellation(name="32qam", entropy=4.5)
    points, priors = shaped.points[:, None], shaped.priors[:, None]
    rails = np.random.default_rng(1).normal(0, 0.7, (2, 777)).astype(np.float32)
    errors = rails[0] + 1j * rails[1] - points
    weights = priors * np.exp(-(np.abs(errors) ** 2) / 0.05)
    terms = np.abs(errors) ** 2, errors * points.conj(), np.abs(points) ** 2
    expected = [
        np.log(weights.sum(0)).sum(),
        *(np.sum(t * weights / weights.sum(0)) for t in terms),
    ]
    table = np.hstack([points.real, points.imag, np.log2(priors)]).astype(np.float32)
    assert kernels.mixture.moments(rails, table, 0.05) == pytest.approx(expected, rel=1e-4)


def test_gain_and_noise_are_found_where_many_decisions_are_wrong():
    rng, qam = np.random.default_rng(1), dy.Constellation.of("16qam")
    noisy = rng.choice(qam.points, 2**15) + rng.normal(0, 0.03**0.5, 2**16).view(complex)
    fit = fit_mixture((3 * np.exp(0.05j) * noisy).astype(np.complex64), qam)
    assert fit.gain == pytest.approx(3 * np.exp(0.05j), rel=0.01)
    assert fit.variance == pytest.approx(0.06, rel=0.03)
