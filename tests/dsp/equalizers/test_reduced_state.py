import itertools

import numpy as np
import pytest
from scipy import signal

import intradyne as dy
from intradyne import kernels

LEVELS, TAPS = np.array([-3.0, -1, 1, 3]), np.array([1, 0.9, 0.5])


def detected(z, states):
    kernels.equalizers.viterbi.reduced_state(
        z, LEVELS, TAPS, states, out := np.empty(len(z), np.uint8)
    )
    return LEVELS[out]


def test_the_full_trellis_finds_the_nearest_of_all_sequences():
    sequences = np.array(list(itertools.product(LEVELS, repeat=6)))
    clean = signal.lfilter(TAPS, 1, sequences)
    for z in np.random.default_rng(1).normal(0, 3, (30, 6)).astype(np.float32):
        assert np.array_equal(detected(z, 16), sequences[((clean - z) ** 2).sum(axis=1).argmin()])


def test_one_state_is_decision_feedback():
    z, past = np.random.default_rng(2).normal(0, 3, 200).astype(np.float32), [0, 0]
    for value in z:
        past.append(LEVELS[np.abs(value - TAPS[1:] @ past[:-3:-1] - LEVELS).argmin()])
    assert np.array_equal(detected(z, 1), past[2:])


@pytest.mark.parametrize("name", ["pam4", "16qam"])
def test_four_states_lie_between_feedback_and_the_full_trellis_in_coloured_noise(name):
    points, generator, taps = (
        dy.Constellation(name=name),
        np.random.default_rng(3),
        [1, 0.9, 0.6, 0.3],
    )
    labels = generator.integers(points.order, size=40000)
    white = generator.normal(0, 0.2 * points.geometry.spacing, (len(labels), 2)) @ [1, 1j]
    received = points.map(labels) + signal.lfilter([1], taps, white)
    received = received.real if name == "pam4" else received

    def errors(block):
        return np.sum(points.decide(block(received)) != labels)

    none, few, full = (
        errors(dy.ReducedStateDetector(constellation=name, memory=3, state_memory=memory))
        for memory in (0, 1, 3)
    )
    assert full < few < min(none, errors(dy.Mlsd(constellation=name, coefficient="auto")))
    found = dy.ReducedStateDetector(constellation=name, memory=3).run(received).traces["response"]
    assert found == pytest.approx(taps, abs=0.04)
