"""The kernel's spectra, against NumPy's."""

import numpy as np
import pytest

from intradyne.operators.fourier import fft, ifft, spectra
from intradyne.operators.spectra import power_spectrum, taper


def noise(rows, count):
    return np.random.default_rng(1).normal(size=(rows, 2 * count)).view(complex)


@pytest.mark.parametrize("size", [16, 100, *(2**power for power in range(6, 16))])
def test_both_directions(size):
    rows = noise(3, size)
    np.testing.assert_allclose(fft(rows), np.fft.fft(rows), atol=1e-5 * size**0.5)
    np.testing.assert_allclose(ifft(rows), np.fft.ifft(rows), atol=1e-5 / size**0.5)


def test_zeros_pad_a_block_and_lie_beyond_the_record():
    rows, window, starts = noise(2, 1000), taper(150, 0.5), range(-37, 1000, 111)
    padded = np.pad(rows, ((0, 0), (37, 150)))
    blocks = np.stack([padded[:, 37 + start :][:, :150] for start in starts], axis=1)
    plain = np.fft.fft(blocks * window, 256)[..., [*range(10, 20), *range(-5, 3)]]
    found = spectra(rows, window, 256, (range(10, 20), range(-5, 3)), starts)
    assert found == pytest.approx(plain, abs=1e-4)


@pytest.mark.parametrize("size", [48, 64, 512])
def test_the_power_spectrum(size):
    rows, window = noise(2, 5000), taper(size, 0.3)
    blocks = rows[:, : 5000 // size * size].reshape(2, -1, size)
    plain = (np.abs(np.fft.fft(blocks * window)) ** 2).mean(axis=1).sum(axis=0)
    assert power_spectrum(rows, size, 0.3) == pytest.approx(plain / size / (window @ window), 1e-4)
