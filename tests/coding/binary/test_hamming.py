"""The Hamming codes of the standards, against others' vectors."""

import json

import numpy as np
import pytest

import intradyne as dy


def test_another_encoder_of_400zr(lab_data):
    vectors = np.load(lab_data / "codes/hamming_128_119.npz")
    data = np.unpackbits(vectors["data"], axis=1, count=119).ravel()
    encoded = dy.Code.of("hamming_128_119").encode(data)
    assert np.array_equal(encoded, np.unpackbits(vectors["encoded"]))


def test_the_draft_of_802_3dj(lab_data):
    vector = json.loads((lab_data / "codes/hamming_802.3dj.json").read_text())
    code = dy.Code.of("hamming_128_120")
    word = code.encode([int(bit) for bit in vector["message"]])
    assert "".join(map(str, word)) == vector["message"] + vector["parity"]
    rows = code.encode(np.eye(120).ravel()).reshape(120, 128)[:, 120:]
    assert ["".join(map(str, row)) for row in rows] == np.repeat(vector["parity_rows"], 2).tolist()


@pytest.mark.parametrize(
    "code",
    ["hamming_128_119", "hamming_128_120", {"kind": "hamming", "length": 128, "extended": True}],
)
def test_one_error_is_corrected_and_three_weak_ones_too(code):
    code, random = dy.Code.of(code), np.random.default_rng(1)
    data = random.integers(0, 2, 128 * code.k)
    clean = 4.0 - 8.0 * code.encode(data).reshape(128, 128)
    one = clean * (1 - 1.9 * np.eye(128))
    assert np.array_equal(code.replace(test_bits=0).decode(one.ravel()), data)
    three = clean * (1 - 1.1 * sum(np.roll(np.eye(128), shift, 1) for shift in (0, 9, 50)))
    assert np.array_equal(code.decode(three.ravel()), data)
    assert not np.array_equal(code.replace(test_bits=0).decode(three.ravel()), data)


def test_erased_bits_of_pam4_symbols_are_filled_in():
    code = dy.Code.of("hamming_128_120")
    data = np.random.default_rng(2).integers(0, 2, 128 * code.k)
    llrs = (4.0 - 8.0 * code.encode(data)) * (1 - np.eye(128) - np.eye(128, k=5)).ravel()
    assert np.array_equal(code.decode(llrs), data)
