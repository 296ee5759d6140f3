import numpy as np
import pytest

import intradyne as dy
from intradyne import kernels
from intradyne.dsp.equalizers.pam_fit import Structure

PAM4 = dy.Constellation(name="pam4")
FORMAT = {"constellation": PAM4, "symbol_rate": 1e9}
COUNT, KNOWN = 40000, 8000
LABELS = np.random.default_rng(1).integers(4, size=COUNT)
SENT = PAM4.map(LABELS).real
NOISE = np.random.default_rng(2).normal(size=COUNT)
# Three deviations of an SNR over 30000 symbols, and what fitting and tracking add.
TOLERANCE_DB = 0.11 + 0.04


def snr_db(block, samples):
    received = block(dy.Signal(samples, 1e9)).samples[0]
    return dy.score(received[KNOWN:-100], SENT, PAM4).snr_db


def test_the_kernel_matches_its_plain_twin():
    rng = np.random.default_rng(3)
    samples = rng.normal(size=420).astype(np.float32)
    products, levels = np.array([[2, 4, -1], [0, 4, 4]], np.int32), np.float32([-1, 0.2, 1])
    start = rng.normal(0, 0.2, 9 + 1 + 2 + 3).astype(np.float32)
    weights, out = start.copy(), np.empty(200, np.float32)
    arguments = 2, products, levels, 1.1, 0.002, weights, np.zeros(3, np.float32), out
    kernels.equalizers.feedback.equalize(samples, *arguments)
    plain, past = start.astype(float), np.zeros(3)
    rows = Structure(9, 2, products, 3).forward_inputs(samples, 2, 200)
    for row, found in zip(rows, out, strict=True):
        inputs = np.r_[row, past]
        output = inputs @ plain
        assert found == pytest.approx(1.1 * output, abs=1e-4)
        past = np.r_[levels[np.argmin(abs(levels - 1.1 * output))], past[:-1]]
        plain += 0.002 * (past[0] - output) * inputs
    np.testing.assert_allclose(weights, plain, atol=1e-4)


@pytest.mark.parametrize("training", [LABELS[:KNOWN], None], ids=["trained", "blind"])
def test_ffe_and_dfe_reach_the_mmse_bounds(training):
    channel, deviation = [1, 0.7, 0.2], 0.06
    samples = -np.convolve(SENT, channel)[:COUNT] + deviation * NOISE
    spectrum = 1 + abs(np.fft.fft(channel, 1024)) ** 2 / deviation**2
    linear, feedback = 1 / np.mean(1 / spectrum) - 1, np.exp(np.mean(np.log(spectrum))) - 1
    for kind, bound in ((dy.Ffe, linear), (dy.Dfe, feedback)):
        found = snr_db(kind(**FORMAT, training=training), samples)
        assert found == pytest.approx(10 * np.log10(bound), abs=TOLERANCE_DB)


@pytest.mark.parametrize("training", [LABELS[:KNOWN], None], ids=["trained", "blind"])
def test_volterra_removes_products_that_a_linear_filter_cannot(training):
    samples = SENT + 0.05 * SENT * np.roll(SENT, 1) + 0.04 * SENT**2 + 0.02 * NOISE
    assert snr_db(dy.Ffe(**FORMAT, training=training), samples) < 25
    assert snr_db(dy.Volterra(**FORMAT, training=training), samples) > 32.5  # the noise is at 34


def test_it_follows_a_drifting_gain_unless_its_step_is_zero():
    samples = SENT * np.linspace(1, 0.75, COUNT) + 0.03 * NOISE
    tracking = dy.Ffe(**FORMAT, training=LABELS[:2000], taps=7, step=0.02)
    assert snr_db(tracking, samples) > 28
    assert snr_db(tracking.replace(step=0), samples) < 24


def test_the_training_is_found_anywhere():
    stage = dy.Ffe(**FORMAT, training=LABELS[12345:13000]).run(dy.Signal(SENT, 1e9))
    assert stage.traces["training_start"] == 12345


@pytest.mark.parametrize(
    ("samples", "training", "message"),
    [
        (NOISE, None, "no blind filter"),
        (SENT[::-1], LABELS[:2000], "training was not found"),
        (np.sign(SENT), None, "another format"),
    ],
)
def test_what_it_cannot_lock_to(samples, training, message):
    with pytest.raises(dy.LockError, match=message):
        dy.Ffe(**FORMAT, training=training)(dy.Signal(samples, 1e9))


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (dy.Ffe(**FORMAT, training=LABELS[:100]), "32 weights need 128 training symbols"),
        (dy.Ffe(**FORMAT, taps=301), "acquisition_symbols"),
        (dy.Ffe(constellation="qpsk", symbol_rate=1e9), "not a real format"),
        (dy.Volterra(**FORMAT, taps=5), "memory of the products"),
    ],
)
def test_what_it_refuses(block, message):
    with pytest.raises(dy.InputError, match=message):
        block(dy.Signal(SENT, 1e9))
