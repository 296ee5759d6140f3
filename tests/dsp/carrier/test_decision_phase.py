import numpy as np
import pytest

import intradyne as dy


@pytest.mark.parametrize(("window", "count"), [(9, 40), (129, 5000), (2049, 9001)])
@pytest.mark.parametrize("name", ["16qam", "8qam"])
def test_it_is_its_plain_twin(name, window, count):
    random, qam = np.random.default_rng(1), dy.Constellation(name=name)
    noise = 0.05 * random.normal(size=2 * count).view(complex)
    symbols = random.choice(qam.points, count) * np.exp(0.1j * np.sin(np.arange(count) / 300))
    symbols += noise
    products = symbols * qam.nearest(symbols).conj()
    side = (window + 1) // 2 - 1 | 1
    box = np.ones(side)
    sums = np.convolve(np.convolve(products, box, "same"), box, "same") - side * products
    block = dy.DecisionPhase(constellation=qam, window=window, choose_window=False)
    phase = block.estimate(symbols[None].astype(np.complex64))[0]
    np.testing.assert_allclose(phase, sums.imag / sums.real, atol=1e-5)
