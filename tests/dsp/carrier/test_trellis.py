import numpy as np
import pytest

import intradyne as dy
from intradyne.dsp.carrier.trellis import log_likelihood, mean_phasors
from intradyne.modulation.mixture import expected_points, fit_noise, variance_at


def noisy(constellation, snr_db, diffusion, shape=(1, 32768), shared=True):
    random, points = np.random.default_rng(3), dy.Constellation.of(constellation)
    sent = points.points[random.choice(points.order, shape, p=points.priors)]
    steps = random.normal(0, diffusion**0.5, (1 if shared else shape[0], shape[1]))
    phase = np.cumsum(steps, axis=1) + random.uniform(0, 6, (shape[0], 1)) * bool(diffusion)
    noise = random.normal(0, (10 ** (-snr_db / 10) / 2) ** 0.5, (*shape, 2)).view(complex)[..., 0]
    return dy.Signal(sent * np.exp(1j * phase) + noise, 32e9), phase


@pytest.mark.parametrize("blocks", [1, 2, 40, 41])
def test_the_recursions_against_their_plain_twin(blocks):
    weights = np.random.default_rng(0).uniform(0.01, 1, (blocks, 32)).astype(np.float32) ** 3
    taps = np.array([0.05, 0.2, 0.5, 0.2, 0.05], np.float32)
    moves = sum(tap * np.roll(np.eye(32), shift, 0) for shift, tap in enumerate(taps, -2))
    before, after = [np.full(32, 1 / 32)], [np.ones(32)]
    for early, late in zip(weights, weights[::-1], strict=True):
        before.append(moves @ (before[-1] * early))
        after.append(moves @ (after[-1] * late))
    posterior, circle = np.array(before[:-1]) * after[-2::-1], np.arange(32) * np.pi / 16
    phasors = np.array([np.cos(circle), np.sin(circle)], np.float32)
    likelihood, means = log_likelihood(weights, taps), mean_phasors(weights, taps, phasors)
    assert likelihood == pytest.approx(np.log(before[-1].sum()), abs=1e-3)
    np.testing.assert_allclose(means, phasors @ posterior.T / posterior.sum(axis=1), atol=1e-4)


@pytest.mark.parametrize(("modes", "shared"), [(1, True), (2, True), (2, False)])
def test_it_comes_near_the_wiener_smoother_that_knows_the_data(modes, shared):
    snr_db, diffusion = 13, 1e-3
    signal, phase = noisy("qpsk", snr_db, diffusion, (modes, 32768), shared)
    traces = dy.BlindPhaseSearch(constellation="qpsk", window="auto").run(signal).traces
    errors = np.angle(np.exp(4j * (traces["phase"] - phase))) / 4
    heard = modes if shared else 1
    least = np.sqrt(diffusion / (2 * heard * 10 ** (snr_db / 10))) / 2
    assert traces["joint"] == (heard == 2)
    # Some 3000 independent errors give their variance to 3 %.
    assert 0.9 < np.mean(errors**2) / least < 1.4


def test_chunks_give_the_same_phase_across_its_segments():
    signal, _ = noisy("64qam", 19, 1e-4, (2, 50_000))
    block = dy.BlindPhaseSearch(constellation="64qam", window="auto")
    stream = block.stream(signal)
    parts = [stream.process(signal.section(k, k + 7001)) for k in range(0, signal.length, 7001)]
    joined = np.hstack([part.samples for part in (*parts, stream.flush())])
    np.testing.assert_allclose(joined, block(signal).samples, atol=1e-4)


@pytest.mark.parametrize(
    ("constellation", "snr_db"),
    [("qpsk", 3), ("16qam", 25), ("256qam", 24), ({"name": "64qam", "entropy": 4.5}, 12)],
)
def test_the_noise_is_measured_where_decisions_would_hide_it(constellation, snr_db):
    signal, _ = noisy(constellation, snr_db, 0)
    _, variance = fit_noise(signal.samples, dy.Constellation.of(constellation).geometry)
    assert -10 * np.log10(variance) == pytest.approx(snr_db, abs=0.2)


def test_a_soft_decision_on_bpsk_is_a_hyperbolic_tangent():
    geometry = dy.Constellation.of("bpsk").geometry
    expected = np.tanh(2 * geometry.cell_centres / variance_at(geometry, 2))
    np.testing.assert_allclose(expected_points(geometry, 2)[:, 100], expected, atol=1e-6)


@pytest.mark.parametrize("diffusion", [1e-6, 2e-5, 1e-4])
def test_an_easy_phase_comes_near_the_wiener_smoother_too(diffusion):
    signal, phase = noisy("16qam", 17, diffusion, (1, 131072))
    traces = dy.BlindPhaseSearch(constellation="16qam", window="auto").run(signal).traces
    error = np.mean((np.angle(np.exp(4j * (traces["phase"] - phase))) / 4) ** 2)
    # Coarse blocks add half, and the test phases' steps under a hundredth of the noise.
    assert error < 1.5 * np.sqrt(diffusion / (2 * 10**1.7)) / 2 + 0.01 / 10**1.7
