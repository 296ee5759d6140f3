import re

import numpy as np
import pytest
from scipy import stats

import intradyne as dy
from intradyne.metrics.demapping import receivers_llrs
from tests.own_codes import Accumulator, Parity, Repetition
from tests.systems.small_links import KINDS, measured, small_link


def awgn(constellation, snr_db, *blocks, **fields):
    channel = [*blocks, dy.NoiseLoading(snr_db=snr_db)]
    return dy.SymbolLink(constellation=constellation, symbol_rate=32e9, channel=channel, **fields)


def is_likely(events, count, chance):
    return stats.binomtest(events, count, chance).pvalue > 1e-3


def test_hard_and_soft_decoding_meet_their_closed_forms():
    p, soft = stats.norm.sf(np.sqrt(10**0.3 * np.array([1, 3])))
    for is_soft, ber in ((False, 3 * p**2 - 2 * p**3), (True, soft)):
        result = measured(awgn("qpsk", 3, code=Repetition(soft=is_soft)))
        after = result.post_fec
        assert (after.words, after.bits) == (4 * 65536 // 60, 4 * 65536 // 60 * 20)
        assert is_likely(result.bit_errors, result.bits, p)
        assert is_likely(after.bit_errors, after.bits, ber)
        assert is_likely(after.word_errors, after.words, 1 - (1 - ber) ** 20)


def test_kp4_meets_its_closed_form_and_its_intervals_follow_the_words():
    link = awgn("qpsk", 9.0, code="kp4", symbols=2**18)
    result = dy.Result.of(link.trial(0, 0) + link.trial(0, 1))
    after, wrong = result.post_fec, 1 - (1 - link.theory().metric("ber")) ** 10
    assert is_likely(after.word_errors, after.words, stats.binom.sf(15, 544, wrong))
    words = stats.binomtest(after.word_errors, after.words).proportion_ci()
    widths = np.ptp(after.ber_interval) / after.ber, np.ptp(words) / after.fer
    assert 0.8 < widths[0] / widths[1] < 1.8


def test_with_no_errors_the_bound_is_that_of_three_failed_words():
    after = measured(awgn("qpsk", 14, code="kp4")).post_fec
    assert (after.bit_errors, after.fer_interval) == (0, (0, 3 / 48))
    assert 3 * 16 / after.bits < after.ber_interval[1] < 3 * 100 / after.bits


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        *((kind, {}) for kind in KINDS),
        ("coherent", {"frame": {"length": 1024, "preamble": 64, "pilot_spacing": 32}}),
        ("coherent", {"differential": True, "warm_up": 500}),
        ("pam", {"training_symbols": 1000}),
        ("wdm", {"carriers": [{}, {"constellation": "qpsk"}]}),
        ("dmt", {"bits": [4, 0, 3, 2, 1] * 6 + [2], "lanes": "subcarriers"}),
        ("dmt", {"loading_ber": 1e-4}),
        ("dfma", {"onus": [{"schedule": [["1I"], ["2I"]]}, {"schedule": [[], ["1I"]]}]}),
    ],
)
def test_every_link_carries_the_users_bits_through_a_code_with_memory(kind, fields):
    data = np.tile([1, 1, 0, 1, 0], 24)
    link = small_link(kind, code=Accumulator(), data=data, **fields)
    record = link.aligned()
    result, after = record.result, record.result.post_fec
    assert (after.bit_errors, after.bits) == (0, 20 * after.words)
    assert 0.9 < 3 * after.bits / result.bits < 1
    assert after.to_dict()["wrong_and_all"][1] == 60 * after.words
    for row in record.decoded_bits:
        np.testing.assert_array_equal(row[:400], np.resize(data, 400))
    assert link.cost().bit_rate == pytest.approx(link.replace(code=None).cost().bit_rate / 3)
    assert link.cost().unpriced == ("code",)


def test_the_line_carries_the_codes_words_over_both_polarizations():
    link = awgn("16qam", 30, code="kp4", prbs=15, symbols=4096)
    labels, code = link.transmission().payload, link.code
    words = link.constellation.to_bits(labels.T.ravel())[: 6 * code.n].reshape(6, -1)
    data = words[:, : code.k].ravel()
    np.testing.assert_array_equal(code.encode(data), words.ravel())
    np.testing.assert_array_equal(data[15:], data[:-15] ^ data[1:-14])


class Slip(dy.Block):
    def apply(self, signal, context):
        return signal.samples * np.where(np.arange(signal.length) < 0.75 * signal.length, 1, 1j)


def test_a_slip_does_its_true_damage_unless_the_code_is_differential():
    link = awgn("16qam", 22, Slip(), code="kp4", symbols=16 * 680)
    assert measured(link).post_fec.word_errors == 4
    assert measured(link.replace(differential=True)).post_fec.word_errors == 0


@pytest.mark.parametrize(
    ("constellation", "snr_db", "differential"),
    [
        ("16qam", 10, False),
        ({"name": "64qam", "entropy": 5}, 14, False),
        ({"name": "16qam", "probabilities": list(range(1, 17))}, 10, False),
        ("256qam", 15, False),
        ("pam8", 12, False),
        ("16qam", 11, True),
    ],
)
def test_blind_llrs_are_true_probabilities(constellation, snr_db, differential):
    link = awgn(constellation, snr_db, differential=differential, modes=1)
    (lane,) = link.aligned().lanes.values()
    llrs = receivers_llrs(lane, link.symbols).ravel()
    expected = np.sum(1 / (1 + np.exp(np.abs(llrs))))
    assert np.sum((llrs < 0) != lane.sent_bits) == pytest.approx(expected, rel=0.04)
    if not differential:
        doubt = np.logaddexp(0, -llrs * (1 - 2.0 * lane.sent_bits)).sum() / np.log(2)
        gmi = link.constellation.information - doubt / link.symbols
        assert gmi == pytest.approx(link.theory().metric("gmi"), abs=0.02)


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        *((kind, {}) for kind in KINDS),
        ("coherent", {"frame": {"length": 512, "preamble": 64, "pilot_spacing": 16}}),
        ("coherent", {"frame": {"preamble": 256, "pilot_spacing": 16}}),
    ],
)
def test_a_short_trial_is_told_a_length_that_works(kind, fields):
    code = Accumulator(length=4000)
    with pytest.raises(dy.InputError, match="too few to score a word of 12000 bits") as error:
        small_link(kind, code=code, **fields)
    length = int(re.search(r"at least (\d+)", str(error.value))[1])
    after = measured(small_link(kind, code=code, **fields, **{error.value.where: length})).post_fec
    assert 1 <= after.words <= 2 * 4


class Broken(Repetition):
    def decode_words(self, llrs):
        return np.zeros((len(llrs), self.k))


def test_a_broken_decoder_is_not_its_own_judge():
    with pytest.raises(dy.InputError, match="encoder and decoder disagree"):
        awgn("qpsk", 20, code=Broken(), symbols=256).trial()


@pytest.mark.parametrize(
    ("constellation", "matcher", "code"),
    [
        ({"name": "64qam", "entropy": 5}, None, "kp4"),
        ({"name": "64qam", "entropy": 5.5}, "ess", "dvbs2-16200-14400"),
        ({"name": "256qam", "entropy": 7}, {"kind": "ccdm", "block_length": 300}, "kr4"),
        ({"name": "pam4", "probabilities": [3, 1]}, "ess", "kp4"),
    ],
)
def test_shaping_sends_its_priors_and_delivers_its_net_rate(constellation, matcher, code):
    link = awgn(constellation, 35, matcher=matcher, code=code)
    labels, points, record = link.transmission().payload, link.constellation, link.aligned()
    shares = np.bincount(labels.ravel(), minlength=points.order) / labels.size
    assert np.abs(shares - points.priors).sum() < 0.05
    assert np.mean(np.abs(points.map(labels)) ** 2) == pytest.approx(1, abs=0.015)
    np.testing.assert_array_equal(record.decoded_bits, record.source_bits)
    rates, after = link.rates(), record.result.post_fec
    # By Stirling's formula, a block of N loses under log2(2πN)/2 bits for each level but one.
    rails, length = 1 if points.geometry.is_real else 2, link.matcher and link.matcher.block_length
    levels, length = 2 ** (points.bits // rails - 1), length or 1024
    assert 0 < rates.rate_loss < rails * (levels - 1) * np.log2(2 * np.pi * length) / 2 / length
    assert (after.bit_errors, after.bits / labels.size) == (0, pytest.approx(rates.net, rel=0.02))
    assert link.cost().bit_rate == pytest.approx(2 * 32e9 * rates.net)


def test_shaped_data_comes_back_from_the_middle_of_a_stream():
    shaped = {"name": "64qam", "entropy": 5.5}
    fields = {"constellation": shaped, "matcher": "ess", "code": Parity(), "warm_up": 301}
    link = awgn(snr_db=35, symbols=4096, data=np.array([1, 1]), **fields)
    assert link.aligned().decoded_bits.all()
    assert measured(link.replace(code=None)).post_fec is None


@pytest.mark.parametrize(
    ("constellation", "fields", "message"),
    [
        ({"name": "64qam", "entropy": 5}, {"code": "dvbs2-16200-9720"}, "rate of at least 2/3"),
        ({"name": "64qam", "entropy": 5}, {"code": Repetition()}, "systematic"),
        ({"name": "32qam", "entropy": 4.5}, {"matcher": "ess"}, "square QAM"),
        ({"name": "16qam", "probabilities": list(range(1, 17))}, {"code": "kp4"}, "either sign"),
        ({"name": "16qam", "entropy": 3}, {"matcher": dy.Ccdm(composition=(5, 5))}, "mean energy"),
        ("64qam", {"matcher": "ccdm"}, "needs a shaped constellation"),
        ({"name": "64qam", "probabilities": [1, 2]}, {}, "64 for the points, or 4"),
    ],
)
def test_shaping_that_cannot_work_is_refused(constellation, fields, message):
    with pytest.raises(dy.InputError, match=message):
        awgn(constellation, 20, **fields)


def test_map_decisions_on_any_priors_meet_their_theory():
    points = {"name": "16qam", "probabilities": [20, 1, 1, 3] * 2 + [1] * 8}
    links = [awgn(points | {"decisions": each}, 9) for each in ("map", "nearest")]
    results = [measured(link) for link in links]
    for link, result in zip(links, results, strict=True):
        assert is_likely(result.symbol_errors, result.symbols, link.theory().metric("ser"))
    assert results[0].ser < results[1].ser


@pytest.mark.parametrize("kind", KINDS)
def test_a_capture_of_the_generated_waveform_is_decoded_from_anywhere(kind):
    study = dy.Study(link=small_link(kind, code=Accumulator()), seed=3)
    played = dy.generate(study).signal
    looped = np.tile(played.samples, 4)[:, played.length // 3 :][:, : int(2.5 * played.length)]
    noisy = dy.RandomStream(1).add_noise(looped, played.power * 2e-4)
    result = dy.decode(dy.Signal(noisy, played.sample_rate), study).result
    assert result.post_fec.bit_errors == 0
    assert 0.9 < 3 * result.post_fec.bits / result.bits < 1


class Glitch(dy.Block):
    def apply(self, signal, context):
        return signal.samples * np.where(np.arange(signal.length) // 100 == 20, -1, 1)


def test_a_rare_event_is_no_burst_and_the_result_says_so():
    noise = dy.NoiseLoading(snr_db=10.5)
    fields = {"constellation": "qpsk", "symbol_rate": 32e9, "symbols": 2**18, "code": "kp4"}
    sound = dy.SymbolLink(channel=[noise], **fields).aligned().result
    low, high = sound.post_fec.extrapolated["frame_loss_ratio_interval"]
    ser = 1 - stats.norm.cdf(10 ** (10.5 / 20)) ** 10
    assert low < (1 + 672 / 5140) * stats.binom.sf(15, 544, ser) < high < 1e-5
    assert not sound.warnings
    hit = dy.SymbolLink(channel=[Glitch(), noise], **fields).aligned().result
    assert (hit.post_fec.word_errors, hit.post_fec.extrapolated["model_fits"]) == (1, False)
    assert "doesn't fit the histogram" in hit.warnings[0]


def test_a_concatenation_shows_the_histogram_of_its_outer_code():
    fields = {"constellation": "pam4", "symbol_rate": 1e11, "modes": 1, "symbols": 3 * 34816}
    link = dy.SymbolLink(code="802.3dj", channel=[dy.NoiseLoading(snr_db=12)], **fields)
    after = link.aligned().result.post_fec
    assert sum(after.figures["symbol_error_histogram"]) == 12 * after.words == 36


def test_a_long_capture_is_cut_into_pieces_that_hold_words(monkeypatch):
    monkeypatch.setattr("intradyne.systems.coherent_capture.PIECE", 8192)
    study = dy.Study(link=small_link("coherent", code=Accumulator(length=6000), symbols=27000))
    played = dy.generate(study).signal
    noisy = dy.RandomStream(1).add_noise(np.tile(played.samples, 5), played.power * 2e-4)
    after = dy.decode(dy.Signal(noisy, played.sample_rate), study).result.post_fec
    # Each period has 12 words, of which 5 are unprotected.
    assert (after.bit_errors, 3 * 7 <= after.words <= 5 * 7) == (0, True)


def test_fiber_on_chip_says_why_it_has_no_code():
    with pytest.raises(dy.InputError, match="code: Fiber-on-Chip counts decisions"):
        dy.FiberOnChipLink(constellation="qpsk", symbol_rate=32e9, code="kp4")
