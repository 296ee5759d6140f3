import numpy as np
from scipy import stats

from intradyne.hardware.foc.generators import GAUSSIAN_FRACTION, WORD, Seed, _starts, to_gaussian
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.wires import port
from intradyne.hardware.model.machine import start

SIGMA = 2**GAUSSIAN_FRACTION


def run(wires, clocks, seed=(0, 0)):
    design = Design([], {str(k): wire for k, wire in enumerate(wires)})
    return start(design, None, {"seed": seed}).run([], clocks)


def test_the_tails_follow_the_normal_distribution_to_their_stated_end():
    ports = [port(name, WORD) for name in "ab"]
    machine = start(Design(ports, {"value": to_gaussian(*ports)}))
    random = np.random.default_rng(0)
    # Of all 2**51 numbers, a share of 2**(length - 52) has so many bits, in either tail.
    lengths = np.repeat(np.arange(52), 400)
    numbers = random.integers(2**lengths // 2, 2**lengths)
    places, signs = random.integers(2**11, size=len(lengths)), random.integers(2, size=len(lengths))
    words = numbers >> 20, -signs << 31 | (numbers & 2**20 - 1) << 11 | places
    (values,) = machine.run([each[:, None] for each in words])
    sizes = values[:, 0] * (1 - 2 * signs) / SIGMA
    beyond = 2.0 ** (lengths - 53) * (1 + (places + 0.5) / 2**11)
    np.testing.assert_allclose(stats.norm.sf(sizes), beyond, rtol=0.003)
    assert stats.norm.isf(2.0**-52) > 8.1
    assert 8.2 <= sizes.max() < 8.22


def test_the_noise_is_normal_white_and_independent():
    values = np.hstack(run(Seed().gaussian("noise", 4, 2), 2**17, (5, 7))) / SIGMA
    edges = np.array([-np.inf, *np.linspace(-4, 4, 33), np.inf])
    expected = values.size * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(values, edges)[0], expected).pvalue > 1e-3
    pairs = np.hstack([values[1:], values[:-1]])
    assert np.abs(pairs.T @ pairs / len(pairs) - np.eye(16)).max() < 4.5 * np.sqrt(2 / len(pairs))


def test_the_uniform_words_are_xoshiro128_plus_plus():
    def rolled(word, count):
        return (word << count | word >> 32 - count) % 2**32

    state, expected = [int(word) % 2**32 for word in _starts("a", 4, 1)[:, 0]], []
    state[0], state[1] = state[0] ^ 11, state[1] ^ 12
    for _ in range(100):
        expected.append((rolled((state[0] + state[3]) % 2**32, 7) + state[0]) % 2**32)
        shifted = (state[1] << 9) % 2**32
        for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            state[target] ^= state[source]
        state[2:] = state[2] ^ shifted, rolled(state[3], 11)
    words = np.hstack(run(Seed().uniform("a", 1, 2), 50, (11, 12)))
    assert words.ravel().view(np.uint32).tolist() == expected


def test_each_lane_sends_prbs31():
    (labels,) = run([Seed().prbs31("data", 2, 6)], 500, (3, 4))
    bits = (labels.T[:, :, None] >> np.arange(6)[::-1] & 1).reshape(2, -1)
    np.testing.assert_array_equal(bits[:, 31:], bits[:, :-31] ^ bits[:, 3:-28])
    assert abs(np.mean(bits[0] ^ bits[1]) - 0.5) < 0.05
