"""Codes in series: the user's own combinations, and those of the standards."""

import numpy as np
import pytest
from scipy.special import ndtri

import intradyne as dy

SMALL = dy.ReedSolomon(symbols=15, information_symbols=11)


def through_noise(code, words, ber):
    random = np.random.default_rng(1)
    data = random.integers(0, 2, (words, code.k), np.uint8)
    sent = code.encode(data.ravel())
    noise = random.standard_normal(sent.size, np.float32) / np.float32(ndtri(ber))
    return data, sent, 1 - 2 * sent.astype(np.float32) + noise


def test_it_is_its_stages_one_after_the_other():
    first, second = dy.RandomInterleaver(), dy.BlockInterleaver(rows=2, columns=4)
    inner = dy.Hamming(length=15)
    code = dy.Concatenated(outer=SMALL, interleavers=[first, second], inner=inner, outer_words=2)
    assert (code.k, code.n) == (88, 240)
    data, sent, llrs = through_noise(code, 3, 1e-2)
    for bits, word in zip(data, sent.reshape(3, -1), strict=True):
        padded = np.r_[SMALL.encode(bits), np.zeros(56, int)]
        assert np.array_equal(word, inner.encode(second.interleave(first.interleave(padded))))
        assert np.array_equal(word[code.information_positions], bits)
    assert np.array_equal(code.decode(llrs), data.ravel())
    assert dy.Code.of(code.to_dict()) == code


def test_an_interleaver_lets_the_outer_code_correct_a_burst():
    def survives(*interleavers):
        inner = dy.Hamming(length=15)
        code = dy.Concatenated(outer=SMALL, interleavers=interleavers, inner=inner, outer_words=11)
        llrs = np.ones(code.n)
        llrs[30:120] = -1
        return not code.decode(llrs).any()

    assert survives(dy.SymbolInterleaver(words=11, symbols=15, symbol_bits=4))
    assert not survives()


def test_a_frame_that_would_not_fit_in_memory_is_refused():
    awkward = dy.BlockInterleaver(rows=1009, columns=1013)
    with pytest.raises(dy.InputError, match="sizes with common factors"):
        dy.Concatenated(outer="kp4", interleavers=[awkward], inner="hamming_128_119")


def test_c_fec_fills_a_400zr_frame_and_needs_soft_values_at_its_threshold():
    code = dy.Code.of("c-fec")
    assert (code.n, code.unprotected_words) == (8 * 175_616, (0, 1))
    data, _, llrs = through_noise(code, 3, 1.2e-2)
    assert np.array_equal(code.decode(llrs)[: 2 * code.k], data[:2].ravel())
    hard = code.replace(test_bits=0)
    assert (hard.decode(llrs) != data.ravel()).mean() > 1e-3
    assert hard.encoder() == code.encoder()
    assert hard.cost(400e9).comparisons < code.cost(400e9).comparisons


def test_802_3dj_corrects_gray_pam4_at_its_threshold_where_kp4_fails():
    pam, random = dy.Constellation(name="pam4"), np.random.default_rng(2)
    levels = pam.points.real
    sigma = np.diff(np.sort(levels))[0] / 2 / -ndtri(4.8e-3 / 0.75)

    def received(code):
        data = random.integers(0, 2, 4 * 61680, np.uint8)
        sent = code.encode(data)
        samples = levels[2 * sent[::2] + sent[1::2]] + random.normal(0, sigma, len(sent) // 2)
        squares = ((samples[:, None] - levels) ** 2).reshape(-1, 2, 2)
        llrs = np.c_[np.diff(squares.min(axis=2)), np.diff(squares.min(axis=1))].ravel()
        assert np.mean((llrs < 0) != sent) == pytest.approx(4.8e-3, rel=4 / np.sqrt(1250))
        counts = code.counts(sent.reshape(-1, code.n), llrs.reshape(-1, code.n).astype("f"))
        return np.mean(code.decode(llrs) != data), counts["symbol_errors"]

    ber, histogram = received(dy.Code.of("802.3dj"))
    assert (ber, histogram.sum(), histogram[10:].sum()) == (0, 48, 0)
    assert histogram[1:].any()
    ber, histogram = received(dy.Code.of("kp4"))
    assert ber > 3e-3
    assert histogram[16:].sum() > 40


@pytest.mark.parametrize("name", ["kp4", "staircase", "c-fec", "802.3dj", "bch-126-110"])
def test_work_grows_with_the_rate_and_latency_falls(name):
    slow, fast = (dy.Code.of(name).cost(rate) for rate in (100e9, 400e9))
    assert 1 < slow.additions / 100e9 < 20
    assert fast.additions == pytest.approx(4 * slow.additions)
    assert fast.latency == pytest.approx(slow.latency / 4)
    assert fast.stored_bits == slow.stored_bits > 0


@pytest.mark.parametrize(
    ("name", "words", "ber"), [("staircase", 12, 4e-3), ("c-fec", 4, 1.1e-2), ("o-fec-x4", 7, 2e-2)]
)
def test_a_running_stream_is_joined_and_its_parity_corrected_too(name, words, ber):
    code = dy.Code.of(name, mid_stream=True)
    _, sent, llrs = through_noise(code, words, ber)
    sent, llrs = sent.reshape(words, -1), llrs.reshape(words, -1)
    assert [code.starts_afresh(word) for word in llrs[:3]] == [True, False, False]
    head, tail = code.unprotected_words
    assert np.array_equal(code.corrected_words(llrs[1:])[head:-tail], sent[1 + head : -tail])
    clean = 1 - 2 * sent[1:].astype(np.float32)
    assert np.array_equal(code.corrected_words(clean), sent[1:])
