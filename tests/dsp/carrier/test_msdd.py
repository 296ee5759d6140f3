import numpy as np
import pytest

from intradyne import Constellation, Signal, score
from intradyne.dsp.carrier.msdd import PolarMsdd

QAM = Constellation(name="16qam")


def symbols(count, snr_db, linewidth_symbols):
    rng = np.random.default_rng(2)
    sent = QAM.map(rng.integers(16, size=(2, count)))
    phase = 0.5 + np.cumsum(rng.normal(0, np.sqrt(2 * np.pi * linewidth_symbols), count))
    noise = rng.normal(size=(2, count, 2)) @ [1, 1j] * 10 ** (-snr_db / 20) / np.sqrt(2)
    return sent, sent * np.exp(1j * phase) + noise


def test_it_follows_its_plain_twin():
    received = symbols(2000, 25, 1e-4)[1]
    found = PolarMsdd(constellation=QAM).run(Signal(received, 1e9)).traces["phase"][0]
    past = [found[0]] * 8
    for symbol, reference in zip(received[0], found, strict=True):
        mean = np.mean(past[-8:])
        assert reference == pytest.approx(mean, abs=1e-5)
        turned = symbol * np.exp(-1j * mean)
        past.append(mean + np.angle(turned / QAM.map(QAM.decide([turned]))[0]))


def test_it_costs_about_1_db_and_no_multiplier():
    sent, received = symbols(2**16, 17.5, 0)
    block, signal = PolarMsdd(constellation=QAM), Signal(received, 1e9)
    penalty = 17.5 - QAM.awgn.required_snr_db(score(block(signal), sent, QAM).ber)
    assert 0.5 < penalty < 1.3
    assert block.cost(signal.layout).multiplications == 0
