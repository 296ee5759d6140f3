"""The staircase code, against another encoder, its definition and its threshold."""

import tracemalloc
from itertools import repeat

import numpy as np
import pytest

import intradyne as dy
from intradyne.coding.field import galois_field

CODE = dy.Staircase()


def stream(blocks, ber, seed=1):
    random = np.random.default_rng(seed)
    data = random.integers(0, 2, (blocks, CODE.k), np.uint8)
    sent = CODE.encode(data.ravel())
    return data, 1 - 2 * (sent ^ (random.random(sent.size, np.float32) < ber)).astype(np.float32)


def test_another_encoder(lab_data):
    vectors = np.load(lab_data / "codes/staircase_g709_2.npz")
    encoded = CODE.encode(np.unpackbits(vectors["data"]))
    assert np.array_equal(encoded, np.unpackbits(vectors["encoded"])[: 3 * CODE.n])


def test_rows_and_columns_meet_the_checks():
    before, block = (stream(2, 0)[1] < 0).reshape(2, 512, 510)
    late = [*range(8), 9, 10, 11, 13, 17, 18, 19, 21, 25, 33, 34, 35, 37, 41, 49, 65, 66, 67, 69]
    late += [73, 81, 129, 131, 257]
    order = np.array([i for i in range(510) if i not in late] + late)
    words = np.c_[np.r_[np.zeros((2, 512), bool), before.T[np.argsort(order)]], block]
    locators, field = np.r_[1021, 1022, 1:511, 511 + order], galois_field(10)
    is_marked = np.isin(locators % 8, (1, 2, 3, 4))
    for check in (*(field.power(p * field.log[locators]) for p in (1, 3, 5)), is_marked, True):
        assert not np.bitwise_xor.reduce(words * check, axis=1).any()


def test_any_three_errors_in_a_row_are_corrected_by_that_row_alone():
    random = np.random.default_rng(2)
    data, clean = stream(1, 0)
    for weight in (1, 2, *[3] * 12):
        llrs = clean.reshape(512, 510).copy()
        places = random.random((512, 510)).argpartition(3)[:, :weight]
        llrs[np.arange(512)[:, None], places] *= -1
        assert np.array_equal(CODE.replace(iterations=1).decode(llrs.ravel()), data.ravel())


@pytest.mark.parametrize(
    ("ber", "window", "is_clean"), [(4.5e-3, 7, True), (4.5e-3, 2, False), (5.4e-3, 7, False)]
)
def test_the_threshold(ber, window, is_clean):
    data, llrs = stream(30, ber)
    wrong = CODE.replace(window=window).decode(llrs).reshape(data.shape) != data
    assert wrong[: -CODE.unprotected_words[1]].any() != is_clean
    assert wrong.mean() < ber


def test_a_stream_in_pieces_gives_the_same_bits_in_bounded_memory():
    llrs = stream(11, 4.8e-3)[1].reshape(11, -1)
    pieces = list(CODE.decode_pieces(np.split(llrs, [1, 4, 9])))
    assert np.array_equal(np.ravel(pieces), CODE.decode(llrs.ravel()))
    data = stream(5, 0)[0]
    pieces = list(CODE.encode_pieces(np.split(data, [1, 4])))
    assert np.array_equal(np.vstack(pieces).ravel(), CODE.encode(data.ravel()))
    zeros = np.ones((1, CODE.n), np.float32)
    tracemalloc.start()
    blocks = sum(map(len, CODE.decode_pieces(repeat(zeros, 100))))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert blocks == 100
    assert peak < 2 * CODE.window * CODE.k
