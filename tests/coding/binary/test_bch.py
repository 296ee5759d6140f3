"""BCH codes and the Chase decoder, against published generators and exhaustive search."""

from itertools import combinations, product

import numpy as np
import pytest

import intradyne as dy
from intradyne.coding.binary import bch


@pytest.mark.parametrize(
    ("fields", "k", "generator"),
    [
        ({"length": 15, "errors": 3}, 5, 0o2467),
        ({"length": 63, "errors": 4}, 39, 0o166623567),
        ({"length": 256, "errors": 2, "extended": True}, 239, 0x16F63),
        ({"kind": "bch-126-110"}, 110, 0x14EAB),
    ],
)
def test_words_are_multiples_of_the_published_generator(fields, k, generator):
    code = dy.Code.of({"kind": "bch"} | fields)
    assert (code.k, code.generator) == (k, generator)
    for word in code.encode(np.random.default_rng(1).integers(0, 2, 9 * k)).reshape(9, -1):
        rest = int("".join(map(str, word[:-1] if code.extended else word)), 2)
        while (shift := rest.bit_length() - generator.bit_length()) >= 0:
            rest ^= generator << shift
        assert rest == 0
        assert not code.extended or word.sum() % 2 == 0


@pytest.mark.parametrize(
    ("length", "errors", "extended"),
    [(3, 1, False), (128, 2, True), (256, 3, True), (1000, 9, False), (16200, 12, False)],
)
def test_hard_decisions_are_corrected_up_to_t(length, errors, extended):
    code = dy.Bch(length=length, errors=errors, extended=extended, test_bits=0)
    random, words = np.random.default_rng(2), 4 * (errors + 1)
    data = random.integers(0, 2, words * code.k)
    llrs = 1.0 - 2.0 * code.encode(data).reshape(words, -1)
    for word, row in enumerate(llrs):
        row[random.choice(length, word // 4, replace=False)] *= -1
    assert np.array_equal(code.decode(llrs.ravel()), data)


@pytest.mark.parametrize("tabulated_bits", [0, 18], ids=["algebra", "table"])
@pytest.mark.parametrize("tests", [0, 1, 4])
@pytest.mark.parametrize(
    "fields", [{"length": 14}, {"length": 16, "extended": True}, {"length": 15, "extra_factor": 3}]
)
def test_chase_picks_the_likeliest_candidate(fields, tests, tabulated_bits, monkeypatch):
    monkeypatch.setattr(bch, "_MOST_TABULATED_BITS", tabulated_bits)
    code = dy.Bch(**fields, errors=2, test_bits=tests)
    book = code.encode(np.ravel(list(product((0, 1), repeat=code.k)))).reshape(-1, code.n)
    assert min((a != b).sum() for a, b in combinations(book[:20], 2)) >= 5
    random = np.random.default_rng(3)
    llrs = 1.0 - 2.0 * random.choice(book, 200) + random.normal(0, 0.9, (200, code.n))
    for row, decoded in zip(llrs, code.decode(llrs.ravel()).reshape(200, -1), strict=True):
        differs = book != (row < 0)
        is_candidate = differs[:, np.argsort(abs(row))[tests:]].sum(axis=1) <= 2
        costs = np.where(is_candidate, differs @ abs(row), np.inf)
        expected = book[costs.argmin()] if is_candidate.any() else row < 0
        assert np.array_equal(decoded, expected[: code.k])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"length": 8, "errors": 3}, "no room for information"),
        ({"length": 300, "errors": 2, "field_polynomial": 0x11D}, "words of 255 bits, not 300"),
    ],
)
def test_impossible_codes_are_refused(fields, message):
    with pytest.raises(dy.InputError, match=message):
        dy.Bch(**fields)
