import math

import numpy as np
import pytest
from scipy import special

import intradyne as dy
from intradyne import FiberOnChipLink, Result, SymbolLink

COUNT = 20_000


def awgn(snr_db, fields="16qam", count=COUNT):
    constellation, rng = dy.Constellation.of(fields), np.random.default_rng(1)
    sent = rng.choice(constellation.points, (2, count), p=constellation.priors)
    noise = rng.normal(0, math.sqrt(10 ** (-snr_db / 10) / 2), (2, 2 * count)).view(complex)
    return sent + noise, sent, constellation


@pytest.mark.parametrize("fields", ["16qam", "32qam", "pam4", {"name": "64qam", "entropy": 5}])
def test_every_metric_against_its_definition(fields):
    received, sent, constellation = awgn(12, fields)
    received, sent, points = 3j * received[0], sent[0], constellation.points
    scaled = received / (np.vdot(sent, received) / np.vdot(sent, sent))
    labels, distances = constellation.decide(sent), np.abs(scaled[:, None] - points) ** 2
    variance, entropy = np.mean(np.abs(scaled - sent) ** 2), constellation.information
    posterior = special.softmax(np.log(constellation.priors) - distances / variance, axis=1)
    bits = constellation.to_bits(np.arange(len(points))).reshape(len(points), -1)
    ones, zeros = posterior @ bits, posterior @ (1 - bits)
    gmi = entropy + np.log2(np.where(bits[labels], ones, zeros)).sum(axis=1).mean()
    wrong = bits[distances.argmin(axis=1)] != bits[labels]
    snr = np.mean(np.abs(sent) ** 2) / variance
    expected = {
        "ber": wrong.mean(),
        "ser": wrong.any(axis=1).mean(),
        "snr_db": 10 * math.log10(snr),
        "evm": snr**-0.5,
        "q_db": 20 * math.log10(math.sqrt(2) * special.erfcinv(2 * wrong.mean())),
        "gmi": gmi,
        "ngmi": 1 - (entropy - gmi) / constellation.bits,
        "mi": entropy + np.log2(posterior[np.arange(COUNT), labels]).mean(),
    }
    result = dy.score(received, sent, constellation)
    assert {name: result.metric(name) for name in expected} == pytest.approx(expected, rel=1e-4)
    assert dy.bit_error_rate(received, sent, constellation) == result.ber
    assert dy.gmi(received, sent, constellation) == pytest.approx(gmi, rel=1e-4)
    exact = np.log(zeros / ones).ravel()
    llrs = dy.llrs(scaled, constellation, -10 * math.log10(variance))
    assert np.clip(llrs, -25, 25) == pytest.approx(np.clip(exact, -25, 25), abs=2e-3)


def test_gmi_is_scaled_by_the_fitted_gain():
    received, sent, qam = awgn(12, count=10**6)
    # A symbol's GMI has a deviation of 1.06 bit; scaling by the power would lose 0.01.
    assert dy.gmi(received / received.std(), sent, qam) == pytest.approx(3.579, abs=4.3e-3)


def test_soft_metrics_are_never_nan():
    _, sent, qam = awgn(0)
    assert dy.score(sent, sent, qam).gmi == pytest.approx(4)
    outlier = sent.copy()
    outlier[0, 500] *= 100
    assert 0 < dy.score(outlier, sent, qam).gmi < 4


@pytest.mark.parametrize(
    ("change", "note"),
    [
        (lambda x: np.roll(x, 1, axis=1), "output 1, 1 symbol late"),
        (lambda x: np.roll(x, COUNT - 1, axis=1), "output 1, 1 symbol early"),
        (lambda x: x[::-1], "output 0, in step"),
        (lambda x: 1j * x, "output 1, in step, rotated by 90°"),
        (lambda x: [x[0], x[1].conj()], "output 1, in step, conjugated"),
        (lambda x: [np.roll(x[0], -7), np.roll(x[1], 9000)], "output 1, 9000 symbols late"),
    ],
)
def test_alignment_is_resolved_and_reported(change, note):
    received, sent, qam = awgn(12)
    result = dy.score(change(received), 3 * sent, qam)
    assert result.bit_errors == dy.score(received, sent, qam).bit_errors
    assert str(result.lanes[1].alignment) == note


def test_a_short_reference_repeats():
    _, sent, qam = awgn(12, count=127)
    assert dy.score(np.tile(sent, 40)[:, 50:], sent, qam).bit_errors == 0


def test_a_slip_is_counted_and_shown():
    received, sent, qam = awgn(16)
    clean = dy.score(received, sent, qam)
    received[0, 12_345:] *= 1j
    result = dy.score(received, sent, qam)
    assert [lane.slips for lane in result.lanes] == [1, 0]
    assert result.lanes[0].ber > 0.1
    assert result.ber_without_slips * result.bits == pytest.approx(clean.bit_errors, abs=4)
    assert "slips: 1" in repr(result)


def test_no_errors_is_an_upper_bound():
    received, sent, qam = awgn(30, count=12_500)
    result = dy.score(received, sent, qam)
    assert repr(result).startswith("BER < 3e-5")
    assert result.ber_interval == (0, 3e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x[:, ::-1], "no output matches"),
        (lambda x: x[[0, 0]], "same source"),
        (lambda x: x * np.nan, "NaN"),
        (lambda x: np.hstack([x[:, :15_000], x[:, :5000]]), "only part of the record"),
    ],
)
def test_unrelated_symbols_are_no_result(change, message):
    received, sent, qam = awgn(16)
    with pytest.raises(dy.LockError, match=message):
        dy.score(change(received), sent, qam)


def test_the_blind_snr_is_not_flattered_by_decisions():
    received, _, qam = awgn(12)
    assert dy.score(received, None, qam).snr_db == pytest.approx(12, abs=0.2)


def test_bursts_are_unknown_where_nothing_measures_them():
    keys = {"constellation": "qpsk", "symbol_rate": 1e9, "symbols": 8192}
    plain, on_chip = (Result.of(kind(**keys).trial()) for kind in (SymbolLink, FiberOnChipLink))
    assert (plain.to_dict()["bursts"], on_chip.to_dict()["bursts"]) == (None, 0)


@pytest.mark.parametrize("delay", [0, 100, 300])
def test_a_short_pattern_is_matched_where_its_seam_is(delay):
    qam = dy.Constellation(name="16qam")
    sent = np.resize(np.random.default_rng(1).choice(qam.points, 127), 8192)
    result = dy.score(np.roll(sent, delay), sent, qam)
    assert (result.bit_errors, result.lanes[0].alignment.delay) == (0, delay)
