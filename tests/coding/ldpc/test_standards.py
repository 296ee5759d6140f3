import json

import numpy as np
import pytest

import intradyne as dy
from intradyne.coding.ldpc.standards import Dvbs2
from tests.coding.ldpc.matrices import bpsk


def dvbs2_edges(table, n, k):
    """The check and the bit of each 1 among the information bits, by the standard's rule."""
    group = np.repeat(np.arange(len(table)), [len(row) for row in table])[:, None]
    checks = (np.concatenate(table)[:, None] + np.arange(360) * ((n - k) // 360)) % (n - k)
    return checks.ravel(), (360 * group + np.arange(360)).ravel()


def frame_errors(code, words, ebn0_db):
    bits, llrs = bpsk(code, words, ebn0_db)
    return (code.decode(llrs) != bits).reshape(words, -1).any(axis=1).sum()


def test_the_pon_words_are_those_of_another_encoder(lab_data):
    vectors, code = np.load(lab_data / "codes/ldpc_802_3ca.npz"), dy.Code.of("pon-ldpc")
    expected = np.unpackbits(vectors["encoded"], axis=1)[:, :17280]
    assert np.array_equal(code.encode(np.unpackbits(vectors["data"])), expected.ravel())
    own = dy.Code.of(
        "ldpc",
        base_matrix=lab_data / "codes/ldpc_802.3ca_base.txt",
        circulant_size=256,
        punctured=384,
    )
    assert np.array_equal(own.encode(np.unpackbits(vectors["data"])), expected.ravel())


def test_every_dvbs2_matrix_is_the_standards(lab_data):
    tables = json.loads((lab_data / "codes/ldpc_dvbs2.json").read_text())
    for name in Dvbs2.names():
        code = dy.Code.of(name)
        checks, bits = dvbs2_edges(tables[f"{code.n},{code.k}"], code.n, code.k)
        rows, columns = code._matrix.edges
        ours = (rows % 360 * ((code.n - code.k) // 360) + rows // 360) * code.n + columns
        assert np.array_equal(np.sort(ours[columns < code.k]), np.sort(checks * code.n + bits))


def test_dvbs2_parity_is_accumulated_from_the_standards_addresses():
    code, first_row = dy.Code.of("dvbs2-16200-14400"), [0, 1558, 712, 805]
    bits = np.zeros(code.k, np.uint8)
    bits[[0, 7, 359]] = 1
    checks, columns = dvbs2_edges([first_row], code.n, code.k)
    parity = np.bincount(checks, bits[columns], 1800).cumsum() % 2
    assert np.array_equal(code.encode(bits), np.concatenate([bits, parity]))


def test_dvbs2_has_the_rates_from_one_half_up():
    rates = [dy.Code.of(name).rate for name in Dvbs2.names() if "-64800-" in name]
    assert rates == pytest.approx([1 / 2, 3 / 5, 2 / 3, 3 / 4, 4 / 5, 5 / 6, 8 / 9, 9 / 10])
    assert len(Dvbs2.names()) == 15
    with pytest.raises(dy.InputError, match="dvbs2-16200-14400"):
        Dvbs2(length=16200, information_bits=14000)


@pytest.mark.parametrize(
    ("settings", "words", "ebn0_db", "worse", "better"),
    [
        # AFF3CT's frame error rates 0.05 dB to either side, between its points.
        ({"scale": 0.75, "iterations": 10}, 300, 3.7, 0.428, 0.141),
        ({"algorithm": "sum-product", "iterations": 50}, 100, 3.5, 0.578, 0.202),
    ],
)
def test_a_point_is_within_a_twentieth_of_a_db_of_aff3ct(settings, words, ebn0_db, worse, better):
    code = dy.Code.of("dvbs2-16200-14400", **settings)
    assert better < frame_errors(code, words, ebn0_db) / words < worse


def test_the_pon_code_corrects_its_threshold_but_not_beyond_capacity():
    code = dy.Code.of("pon-ldpc")
    assert np.array_equal(code.information_positions, np.arange(14592))
    assert frame_errors(code, 40, 5.05) == 0  # An input BER of 1e-2
    assert frame_errors(code, 40, 3.6) == 0
    assert frame_errors(code, 4, 2.2) == 4


def test_infinite_llrs_and_erasures_are_taken():
    for algorithm in ("min-sum", "sum-product"):
        code = dy.Code.of("dvbs2-16200-14400", algorithm=algorithm)
        bits, _ = bpsk(code, 2, 0)
        llrs = np.where(code.encode(bits), -np.inf, np.inf)
        llrs[np.random.default_rng(3).random(llrs.size) < 0.04] = 0
        assert np.array_equal(code.decode(llrs), bits)


def test_the_cost_counts_each_edge_in_each_iteration():
    code = dy.Code.of("pon-ldpc", iterations=10)
    cost = code.cost(50e9)
    assert cost.additions == pytest.approx(2 * 275 * 256 * 10 * 50e9 / 14592)
    assert code.replace(algorithm="sum-product").cost(50e9).stored_bits > cost.stored_bits
    assert code.replace(algorithm="sum-product").encoder() == code.encoder()
