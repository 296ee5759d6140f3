"""Each estimator against a plain twin, a known phase, or a bound."""

import numpy as np
import pytest

import intradyne as dy
from intradyne.operators.rotation import angle

RATE = 32e9


def turned(name, phase, snr_db=None, count=4096, modes=2):
    qam, random = dy.Constellation.of(name), dy.RandomStream(3)
    samples = qam.map(qam.draw(random, (modes, count))) * np.exp(1j * np.asarray(phase))
    if snr_db is not None:
        samples = random.child("noise").add_noise(samples, 10 ** (-snr_db / 10))
    return dy.Signal(samples, RATE)


def phase_of(block, signal):
    return block.run(signal).traces["phase"]


def unit_power(signal):
    return signal.samples.astype(complex) / np.sqrt(signal.power / signal.modes)


def quarter_error(phase, truth):
    return np.angle(np.exp(4j * (phase - truth))) / 4


def test_the_fast_angle_is_numpys():
    points = np.random.default_rng(0).normal(size=(2, 1000))
    points[:, :4] = [[1, 0, -1, 0], [0, 1, 0, -1]]
    np.testing.assert_allclose(angle(*points), np.arctan2(points[1], points[0]), atol=1e-6)


@pytest.mark.parametrize(
    ("kind", "name", "fields"),
    [
        ("viterbi_viterbi", "bpsk", {}),
        ("viterbi_viterbi", "8psk", {}),
        ("viterbi_viterbi", "8qam", {}),
        ("viterbi_viterbi", "16qam", {"partition": "all"}),
        ("viterbi_viterbi", "32qam", {}),
        ("viterbi_viterbi", "64qam", {"partition": "middle"}),
        ("principal_component", "qpsk", {}),
        ("principal_component", "32qam", {"inner_ring_scale": 4}),
        ("phase_search", "16qam", {"test_phases": 8, "interpolate": True}),
        ("phase_search", "64qam", {"test_phases": 8, "span": 0.2}),
        ("constellation_transform", "16qam", {}),
        ("constellation_transform", "64qam", {}),
        ("decision_phase", "64qam", {"averaging": "block"}),
        ("pll", "64qam", {"window": 2}),
    ],
)
def test_it_finds_a_constant_phase(kind, name, fields):
    block = dy.Block.build({"kind": kind, "constellation": name, "window": 511, **fields})
    phase = phase_of(block, turned(name, 0.06, snr_db=32, count=8176))
    assert phase.mean() == pytest.approx(0.06, abs=0.01)


def test_viterbi_viterbi_is_its_textbook_form():
    signal = turned("qpsk", 0.2, snr_db=10)
    terms = -(unit_power(signal) ** 4)
    expected = np.angle([np.convolve(row, np.ones(33), "same") for row in terms]) / 4
    block = dy.ViterbiViterbi(constellation="qpsk", window=33, partition="all")
    # The weights come from a table, which ends at 1.6 times the amplitude.
    assert np.std(phase_of(block, signal) - expected) < 4e-3


def test_the_middle_ring_lowers_the_variance():
    signal = turned("16qam", 0.2, snr_db=22, count=2**15)
    blocks = (dy.ViterbiViterbi(constellation="16qam", partition=p) for p in ("diagonal", "middle"))
    few, all_ = (np.var(phase_of(block, signal)) for block in blocks)
    # The middle ring holds half of the energy. 500 windows leave 6 % of doubt in each variance.
    assert all_ / few == pytest.approx(0.5, abs=0.12)


def test_principal_component_is_the_power_iteration():
    signal = turned("16qam", np.linspace(0, 3, 4096), snr_db=15, modes=1)
    axis, expected = np.array([1.0, 0.0]), []
    for squares in unit_power(signal).reshape(-1, 32) ** 2:
        matrix = np.array([squares.real, squares.imag])
        axis = matrix @ matrix.T @ axis
        axis /= np.linalg.norm(axis)
        expected.append(np.arctan(axis[1] / axis[0]) / 2 - np.pi / 4)
    phase = phase_of(dy.PrincipalComponentPhase(constellation="16qam", window=32), signal)
    # The two start from different axes, which they soon forget.
    np.testing.assert_allclose(quarter_error(phase[0, ::32], expected)[24:], 0, atol=1e-4)


def test_the_transform_is_the_sign_formula():
    signal = turned("16qam", 0.05, snr_db=18, modes=1)
    x = unit_power(signal)[0] * np.sqrt(10)
    i, q = (rail - np.sign(rail - 2 * np.sign(rail)) for rail in (x.real, x.imag))
    expected = np.angle(np.convolve(-((i + 1j * q) ** 4), np.ones(65), "same")) / 4
    phase = phase_of(dy.ConstellationTransform(constellation="16qam"), signal)
    np.testing.assert_allclose(phase[0], expected, atol=1e-4)


def test_an_interpolated_block_search_is_its_plain_twin():
    signal, qam = (
        turned("16qam", np.linspace(0, 3, 4096), 18, modes=1),
        dy.Constellation.of("16qam"),
    )
    angles = (np.arange(8) / 8 - 0.5) * np.pi / 2
    tried = unit_power(signal) * np.exp(-1j * angles[:, None])
    sums = (np.abs(tried[..., None] - qam.points).min(axis=2) ** 2).reshape(8, -1, 64).sum(axis=2)
    best = sums.argmin(axis=0)
    before, at, after = (sums[(best + side) % 8, np.arange(64)] for side in (-1, 0, 1))
    expected = angles[best] + np.pi / 32 * (before - after) / (before + after - 2 * at)
    block = dy.BlindPhaseSearch(
        constellation=qam, test_phases=8, window=64, averaging="block", interpolate=True
    )
    error = quarter_error(phase_of(block, signal)[0], np.repeat(expected, 64))
    np.testing.assert_allclose(error, 0, atol=1e-4)


@pytest.mark.parametrize("kind", ["viterbi_viterbi", "phase_search", "principal_component", "pll"])
def test_joint_estimation_divides_the_variance_by_the_modes(kind):
    offsets = np.array([[0.1], [0.5], [-0.4], [0.3]])
    signal = turned("qpsk", offsets, snr_db=14, count=2**15, modes=4)
    fields = {"kind": kind, "constellation": "qpsk", "window": 1 if kind == "pll" else 17}
    fields |= {"interpolate": True} if kind == "phase_search" else {}
    apart, joint = (
        np.mean(
            quarter_error(phase_of(dy.Block.build(fields | {"joint": j}), signal), offsets) ** 2
        )
        for j in (False, True)
    )
    assert joint / apart == pytest.approx(0.25, abs=0.04)


def test_the_loop_has_the_variance_of_its_bandwidth_and_follows_an_offset():
    truth = 1e-3 * np.arange(2**16)
    phase = phase_of(
        dy.PhaseLockedLoop(constellation="qpsk", loop_symbols=20), turned("qpsk", truth, 20, 2**16)
    )
    # A first-order loop of gain g passes g/2 of the detector's variance, which is 1/(2·SNR).
    assert np.mean(quarter_error(phase, truth) ** 2) == pytest.approx(0.005 / 40, rel=0.12)


def test_latency_makes_the_loop_lag():
    truth = np.random.default_rng(0).normal(0, 0.005, 2**16).cumsum()
    signal = turned("qpsk", truth, count=2**16)
    loops = (dy.PhaseLockedLoop(constellation="qpsk", loop_symbols=64, latency=n) for n in (0, 32))
    prompt, late = (np.var(quarter_error(phase_of(loop, signal), truth)) for loop in loops)
    # A delay of x time constants multiplies the variance by (1 + sin x)/cos x.
    assert late / prompt == pytest.approx((1 + np.sin(0.5)) / np.cos(0.5), rel=0.1)


@pytest.mark.parametrize("fields", [{}, {"averaging": "block", "window": 64, "joint": True}])
def test_an_estimator_of_ones_own_gets_every_option(fields):
    class FourthPower(dy.PhaseEstimator):
        def estimate(self, symbols):
            return np.angle(-self.average(symbols**4)) / 4

    truth = np.linspace(0, 5, 4096)
    phase = phase_of(FourthPower(constellation="qpsk", **fields), turned("qpsk", truth))
    np.testing.assert_allclose(phase, [truth, truth], atol=0.05)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"kind": "principal_component", "constellation": "8psk"}, "no principal axis"),
        ({"kind": "constellation_transform", "constellation": "32qam"}, "needs square QAM"),
        ({"kind": "viterbi_viterbi", "constellation": "qpsk", "window": 64}, "use 63 or 65"),
    ],
)
def test_what_can_not_work_is_refused(fields, message):
    with pytest.raises(dy.InputError, match=message):
        dy.Block.build(fields)(turned("qpsk", 0))
