"""The tuned kernels, each against its plain twin."""

import numpy as np
import pytest

from intradyne import RandomStream, Signal
from intradyne.operators.filtering import FftFilter, mix_modes, moving_sum
from intradyne.operators.rails import mix_rails, rail_moments, rail_power, rail_sums
from intradyne.operators.resampling import Interpolator, upsampled
from intradyne.operators.rotation import oscillator, rotate, unwrap


def noise(*shape):
    return (
        np.random.default_rng(1)
        .normal(size=(*shape, 2))
        .astype(np.float32)
        .view(np.complex64)[..., 0]
    )


def chirp(frequencies):
    return np.exp(40j * frequencies**2 + 2j * frequencies)


@pytest.mark.parametrize(
    "size",
    [8, 100, 3 * 256, 10 * 1024, 255 * 256, 257 * 256, 4099, 5200, 8191]
    + [2**power for power in range(5, 19)],
)
def test_fast_convolution(size):
    samples = noise(2, size)
    plain = np.fft.ifft(np.fft.fft(samples.astype(complex)) * chirp(np.fft.fftfreq(size)))
    assert np.abs(FftFilter(chirp, size, 1).periodic(samples) - plain).max() < 1e-5


@pytest.mark.parametrize("size", [256, 300, 768])
def test_overlap_save(size):
    samples, taps = noise(1, 3001), noise(33)

    def response(frequencies):
        return np.exp(-2j * np.pi * np.outer(frequencies, np.arange(-16, 17))) @ taps

    out = FftFilter(response, size, 1).step(16)(samples, True)
    assert out[0] == pytest.approx(np.convolve(samples[0], taps, "same"), abs=1e-4)


@pytest.mark.parametrize("length", [64, 75, 100, 1280])
def test_upsampling_a_period(length):
    def tones(times):
        lines = np.array([[0], [3], [length // 2]])  # the last at half the rate, or just below
        return np.cos(2 * np.pi * lines * times / length)

    out = upsampled(tones(np.arange(length)).astype(np.float32), 4)
    assert out == pytest.approx(tones(np.arange(4 * length) / 4), abs=1e-5)


@pytest.mark.parametrize(("taps", "count"), [(32, 500), (40, 1031)])
def test_interpolation(taps, count):
    positions = np.random.default_rng(1).uniform(20, 980, count)
    out = Interpolator(taps).at(np.exp(2j * np.arange(1000))[None], positions)
    assert out[0] == pytest.approx(np.exp(2j * positions), abs=2e-3)


@pytest.mark.parametrize("spacing", [1, 1 + 2e-6, 1 - 1e-4])
def test_interpolation_under_a_steady_clock(spacing):
    positions, rates = 20.3 + spacing * np.arange(950), np.array([[2j], [-1j]])
    out = Interpolator(32).at(np.exp(rates * np.arange(1000)), positions)
    assert out == pytest.approx(np.exp(rates * positions), abs=2e-3)


@pytest.mark.parametrize("linewidth", [0, 1e-4])
def test_an_oscillator_is_the_running_sum_of_its_steps(linewidth):
    samples, random = noise(2, 3001), RandomStream(3)
    steps = 0.2 * np.pi + random.normal(3001, (2 * np.pi * linewidth) ** 0.5).astype(float)
    ratios = oscillator(0.1, 1, linewidth, random, 2.0)(samples, True) / samples
    plain = np.exp(1j * np.cumsum(steps))
    assert abs(ratios[0, 0]) == pytest.approx(2, abs=1e-5)
    assert ratios / ratios[:, :1] == pytest.approx(np.tile(plain / plain[0], (2, 1)), abs=1e-4)


def test_a_slow_phase_is_unwrapped():
    phase = 7 * np.sin(np.arange(5000) / 1500)[None]
    assert unwrap(phase % (2 * np.pi), 2 * np.pi, np.zeros(1)) == pytest.approx(phase, abs=1e-5)


def test_the_noise_of_a_converter_is_no_second_rail():
    levels = np.sign(noise(2, 4096).real)
    assert rail_power(Signal(levels + 0.05j * levels[::-1], 1)) == pytest.approx(1, rel=0.01)
    assert rail_power(Signal(levels + 1j * levels[::-1], 1)) == pytest.approx(1)


def test_rotation_and_unwrapping():
    samples, phase = noise(2, 3001), 1e6 + 0.3 * np.cumsum(np.sin(np.arange(3001) ** 2.0))
    assert rotate(samples, phase, -1) == pytest.approx(samples * np.exp(-1j * phase), abs=1e-5)
    unwrapped = unwrap(phase[None] % (np.pi / 2), np.pi / 2, phase[:1])
    assert unwrapped[0] == pytest.approx(phase, abs=1e-5)


def test_mixing():
    samples, matrices = noise(3, 3001), noise(2, 4, 3)
    share = np.arange(3001)[:, None, None] / 3000
    plain = np.einsum("toi,it->ot", (1 - share) * matrices[0] + share * matrices[1], samples)
    assert mix_modes(samples, matrices, 0, 1 / 3000) == pytest.approx(plain, abs=1e-4)
    i, q = samples.real, samples.imag
    mixed = mix_rails(samples, np.array([[1, 2, 3], [4, 5, 6]]))
    assert mixed == pytest.approx(i + 2 * q + 3 + 1j * (4 * i + 5 * q + 6), abs=1e-5)


def test_sums():
    samples = noise(1, 10_001)
    i, q = samples[0].real.astype(float), samples[0].imag.astype(float)
    means = np.mean([i, q, i * i, q * q, i * q], axis=1)
    assert rail_moments(samples)[0] == pytest.approx(means, abs=1e-6)
    for size in (1, 37, 5000):
        parts = np.add.reduceat([i, q, i * i, q * q, i * q], range(0, len(i), size), axis=1).T
        assert rail_sums(samples, size)[0, : len(parts)] == pytest.approx(parts, 1e-5, 1e-4)
    assert moving_sum(i[None], 7)[0] == pytest.approx(np.convolve(i, np.ones(7), "same"), abs=1e-5)
