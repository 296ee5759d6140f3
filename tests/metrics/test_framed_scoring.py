import numpy as np
import pytest

from intradyne import Constellation
from intradyne.metrics.scoring import score_framed

QPSK = Constellation(name="qpsk")
LABELS = np.random.default_rng(1).integers(4, size=4000).astype(np.uint16)


def test_a_slip_is_counted():
    received = 0.3 * QPSK.map(LABELS) * np.where(np.arange(4000) < 3000, 1, 1j)
    counts = score_framed(received, LABELS, QPSK).score.counts
    assert (counts.slips, counts.bit_errors, counts.bit_errors_without_slips) == (1, 1000, 0)


def test_a_lane_of_noise_is_scored():
    noise = np.random.default_rng(2).standard_normal(8000).view(complex)
    counts = score_framed(noise, LABELS, QPSK).score.counts
    assert counts.bit_errors / counts.bits == pytest.approx(0.5, abs=0.03)
