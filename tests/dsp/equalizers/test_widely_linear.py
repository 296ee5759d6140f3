import numpy as np
import pytest

import intradyne as dy

QAM = dy.Constellation(name="16qam")


def equalized(echo, delay):
    random = np.random.default_rng(1)
    sent = random.choice(QAM.points, (2, 2**15))
    noise = 0.05 * random.normal(size=(2, 2**16)).view(complex)
    received = sent + echo * np.roll(sent, delay, axis=1) + noise
    stage = dy.WidelyLinearEqualizer(constellation=QAM, adaptation="auto").run(received)
    excess_db = -10 * np.log10(2 * 0.05**2) - dy.score(stage.signal, sent, QAM).snr_db
    return stage.traces["taps"], excess_db


def test_outer_taps_that_hold_only_noise_stay_at_zero():
    taps, excess_db = equalized(0, 0)
    assert taps.shape == (2, 4, 39)
    assert not taps[..., :4].any()
    assert excess_db < 0.1


@pytest.mark.parametrize("delay", [-18, 9, 13, 18])
def test_a_weak_and_far_echo_is_removed(delay):
    # Left in, it would cost 0.3 dB.
    taps, excess_db = equalized(0.02, delay)
    assert taps[0, 0, 19 - delay] == pytest.approx(-0.02, abs=0.004)
    assert excess_db < 0.1
