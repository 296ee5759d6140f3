import numpy as np
import pytest

from intradyne import Constellation
from intradyne.metrics.counter import count
from intradyne.metrics.lanes import framed_lane

QPSK = Constellation(name="qpsk")
LABELS = np.random.default_rng(1).integers(4, size=4000).astype(np.uint16)


def test_a_slip_is_counted():
    received = 0.3 * QPSK.map(LABELS) * np.where(np.arange(4000) < 3000, 1, 1j)
    counts = count(framed_lane(received, LABELS, (QPSK,))).counts
    assert (counts.slips, counts.bit_errors, counts.bit_errors_without_slips) == (1, 1000, 0)


def test_a_lane_of_noise_is_scored():
    noise = np.random.default_rng(2).standard_normal(8000).view(complex)
    counts = count(framed_lane(noise, LABELS, (QPSK,))).counts
    assert counts.bit_errors / counts.bits == pytest.approx(0.5, abs=0.03)
