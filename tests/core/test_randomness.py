import numpy as np
import pytest
from scipy import stats

from intradyne import RandomStream

COUNT = 2**22


def test_noise_is_gaussian_into_its_tails():
    values = RandomStream(1).normal(COUNT, 1.0)
    assert stats.kstest(values[:200_000], "norm").pvalue > 1e-3
    for level in (1, 2, 3, 4, 4.5):
        expected = 2 * COUNT * stats.norm.sf(level)
        assert abs(np.count_nonzero(np.abs(values) > level) - expected) < 4 * np.sqrt(expected)


def test_rails_modes_samples_and_streams_are_independent():
    zeros = np.zeros((2, COUNT // 16), np.complex64)
    a, b = (RandomStream(1).child(name).add_noise(zeros, 2.0) for name in "ab")
    rows = [*a.real, *a.imag, *b.real, np.roll(a[0].real, 1)]
    assert np.cov(rows) == pytest.approx(np.eye(7), abs=4 * np.sqrt(2 / zeros.shape[1]))


def test_any_stretch_of_a_stream_can_be_drawn_alone():
    stream = RandomStream(2)
    assert np.array_equal(stream.normal(100, 1.0)[33:], stream.normal(67, 1.0, first=33))


@pytest.mark.parametrize("path", [(), (0,), (5, 2**32), (2**64 - 1, 0, 7)])
@pytest.mark.parametrize("seed", [0, 1, 2**32, np.int64(9), 2**130])
def test_a_stream_is_numpys_sequence_of_that_seed_and_spawn_key(seed, path):
    plain = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=path))
    assert RandomStream(seed, path).generator().random() == plain.random()
