"""Reed–Solomon codes, against others' vectors, their definition and the closed form."""

import json

import numpy as np
import pytest

import intradyne as dy
from intradyne.coding.field import galois_field

SHAPES = [
    {"kind": "kp4"},
    {"kind": "kr4"},
    {"symbols": 255, "information_symbols": 239, "msb_first": True},
    {"symbols": 255, "information_symbols": 223, "first_root": 112, "field_polynomial": 0x187},
    {"symbols": 3, "information_symbols": 1},
    {"symbols": 15, "information_symbols": 2, "first_root": 1},
    {"symbols": 40, "information_symbols": 31, "symbol_bits": 13, "first_root": 9000},
    {"symbols": 70, "information_symbols": 62, "symbol_bits": 16},
]


def as_bits(symbols, width):
    return (np.asarray(symbols)[..., None] >> np.arange(width) & 1).astype(np.uint8).ravel()


def test_the_generator_of_kr4():
    lowest_first = [432, 290, 945, 265, 592, 391, 614, 900, 925, 656, 32, 701, 6, 904, 1]
    assert dy.Code.of("kr4").generator[::-1].tolist() == lowest_first


@pytest.mark.parametrize(("name", "key"), [("kr4", "rs528"), ("kp4", "rs544")])
def test_the_idle_pattern_of_clause_91(lab_data, name, key):
    vector = json.loads((lab_data / "codes/rs_clause91_idle.json").read_text())
    code = dy.Code.of(name)
    parity = "".join(map(str, code.encode(as_bits(vector["message"], 10))[code.k :]))
    assert int(parity, 2) == int(vector[f"parity_{key}_hex"], 16)
    assert code.generator[::-1].tolist() == vector[f"generator_{key}"]


def test_another_encoder_of_kp4(lab_data):
    vectors, code = np.load(lab_data / "codes/kp4.npz"), dy.Code.of("kp4", msb_first=True)
    data = np.unpackbits(vectors["data"], axis=1, count=code.k)
    assert np.array_equal(code.encode(data.ravel()), np.unpackbits(vectors["encoded"]))


@pytest.mark.parametrize("shape", SHAPES)
def test_words_have_the_roots_and_up_to_t_symbols_are_corrected(shape):
    code, random = dy.Code.of({"kind": "reed_solomon"} | shape), np.random.default_rng(1)
    words, field = 5 * (code.t + 1), galois_field(code.m, code.field_polynomial)
    data = random.integers(0, 2, words * code.k)
    sent = code.encode(data)
    weights = 1 << np.arange(code.m)[:: -1 if code.msb_first else 1]
    symbols = sent.reshape(words, -1, code.m) @ weights
    for root in code.first_root + np.arange(code.symbols - code.information_symbols):
        terms = field.multiply(symbols, field.power(root * np.arange(code.symbols)[::-1]))
        assert not np.bitwise_xor.reduce(terms, axis=1).any()
    errors = np.zeros_like(symbols)
    for word, row in enumerate(errors):
        places = random.choice(code.symbols, word // 5, replace=False)
        row[places] = random.integers(1, 2**code.m, len(places))
    llrs = 1.0 - 2.0 * (sent ^ as_bits(errors, code.m))
    assert np.array_equal(code.decode(llrs), data)
    histogram = code.symbol_error_histogram(sent, llrs)
    assert histogram.tolist() == [5] * (code.t + 1) + [0] * (code.symbols - code.t)


def test_kp4_follows_its_closed_form_and_leaves_failed_words_alone():
    code, random, words, ber = dy.Code.of("kp4"), np.random.default_rng(2), 1500, 2.5e-3
    data = random.integers(0, 2, (words, code.k), np.uint8)
    sent = code.encode(data.ravel())
    received = sent ^ (random.random(sent.size, np.float32) < ber)
    llrs = 1 - 2 * received.astype(np.float32)
    decoded = code.decode(llrs).reshape(words, -1)
    failed, expected = (decoded != data).any(axis=1), code.word_error_ratio(ber)
    tolerance = 4 * np.sqrt((1 - expected) / (expected * words))
    assert failed.mean() == pytest.approx(expected, rel=tolerance)
    assert (decoded != data).mean() == pytest.approx(code.output_ber(ber), rel=tolerance)
    assert failed.sum() == code.symbol_error_histogram(sent, llrs)[16:].sum()
    assert np.array_equal(decoded[failed], received.reshape(words, -1)[failed, : code.k])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"information_symbols": 255}, "2 to 512 parity symbols"),
        ({"symbol_bits": 7}, "255 need 8 bits each"),
        ({"field_polynomial": 0x11B}, "the usual one is 0x11d"),
    ],
)
def test_impossible_codes_are_refused(fields, message):
    with pytest.raises(dy.InputError, match=message):
        dy.ReedSolomon(**{"symbols": 255, "information_symbols": 239} | fields)


def test_rare_failures_are_extrapolated_from_the_histogram():
    code, ber = dy.Code.of("kp4"), 2.4e-4
    errors = np.random.default_rng(3).binomial(544, 1 - (1 - ber) ** 10, 100_000)
    counts = {"symbol_errors": tuple(np.bincount(errors, minlength=545).tolist())}
    figures = code.figures(counts)
    assert figures == dy.Code.of("802.3dj").figures(counts)
    assert figures["symbol_error_histogram"] == np.bincount(errors).tolist()
    found = json.loads(json.dumps(figures["extrapolated"]))
    low, high = found["word_error_ratio_interval"]
    assert low < code.word_error_ratio(ber) < high < 10 * low
    assert found["frame_loss_ratio"] / found["word_error_ratio"] == pytest.approx(1.13, abs=0.01)
    assert found["model_fits"]
    assert not code.extrapolated(np.bincount([*errors, 40]))["model_fits"]
    assert code.extrapolated([1000, 3]) is None


@pytest.mark.parametrize("histogram", [[10, -1], [10, 0.5], [10, np.nan], np.ones(600)])
def test_a_histogram_must_count_words(histogram):
    with pytest.raises(dy.InputError, match="whole numbers of words with 0 to 544"):
        dy.Code.of("kp4").extrapolated(histogram)
