import pickle

import numpy as np
import pytest

import intradyne as dy
from intradyne.core.identity import Identities
from tests.coding.ldpc.matrices import alist, bpsk, dense, gallager, rank

HAMMING = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
BASE = [[0, 1, 3, -1, 2, 0, -1], [4, -1, 2, 1, 0, 0, 0], [1, 4, -1, 3, 2, -1, 0]]


@pytest.fixture
def from_file(tmp_path):
    def make(content, key="alist", **settings):
        path = tmp_path / "matrix.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return dy.Code.of({"kind": "ldpc", key: str(path), **settings})

    return make


def plain_decoder(matrix, llrs, iterations, algorithm):
    """One check after the other, on all the words, and with no early stop."""
    beliefs, messages = llrs.copy(), np.zeros((len(matrix), *llrs.shape))
    for _, check in np.ndindex(iterations, len(matrix)):
        bits = np.flatnonzero(matrix[check])
        values = beliefs[:, bits] - messages[check][:, bits]
        for place, bit in enumerate(bits):
            others = np.delete(values, place, axis=1)
            if algorithm == "min-sum":
                new = 0.8 * np.sign(others).prod(axis=1) * abs(others).min(axis=1)
            else:
                new = 2 * np.arctanh(np.tanh(others / 2).prod(axis=1))
            beliefs[:, bit], messages[check][:, bit] = values[:, place] + new, new
    return beliefs < 0


def assert_encodes(code, matrix):
    assert (code.k, code.n) == (matrix.shape[1] - rank(matrix), matrix.shape[1])
    bits = np.random.default_rng(1).integers(0, 2, (35, code.k))
    words = code.encode(bits.ravel()).reshape(35, -1)
    assert not (words @ matrix.T % 2).any()
    assert np.array_equal(words[:, code.information_positions], bits)
    assert np.array_equal(code.decode(1 - 2.0 * words.ravel()), bits.ravel())


@pytest.mark.parametrize("seed", range(20))
def test_any_matrix_is_encoded(from_file, seed):
    """Sparse ones have empty rows and columns, and dense ones a wide gap."""
    rng = np.random.default_rng(seed)
    matrix = (rng.random((12, 20)) < 0.05 + 0.025 * seed).astype(int)
    matrix[5] = matrix[2] ^ matrix[3]
    code = from_file(alist(matrix, padded=seed % 2))
    assert_encodes(code, matrix)
    if rank(matrix[:, code.k :]) == code.n - code.k:
        assert np.array_equal(code.information_positions, np.arange(code.k))


def test_dependent_checks_leave_more_information_bits(from_file):
    code = from_file(alist(gallager()))
    assert code.k == 96 - 48 + 2
    assert_encodes(code, gallager())


@pytest.mark.parametrize("algorithm", ["min-sum", "sum-product"])
@pytest.mark.parametrize("size", [None, 5, 16, 27, 32, 40])
def test_the_decoder_equals_a_plain_one(from_file, size, algorithm):
    settings = {"algorithm": algorithm, "iterations": 3}
    if size:
        matrix = dense(BASE, size)
        code = dy.Code.of("ldpc", base_matrix=BASE, circulant_size=size, **settings)
    else:
        matrix = gallager()
        code = from_file(alist(matrix), **settings)
    assert_encodes(code, matrix)
    # So much noise keeps every word from stopping early.
    llrs = bpsk(code, 19, -2.0)[1].reshape(19, -1)
    expected = plain_decoder(matrix, llrs, 3, algorithm)[:, code.information_positions]
    assert (expected != (llrs[:, code.information_positions] < 0)).mean() > 0.02
    assert np.array_equal(code.decode(llrs.ravel()), expected.ravel())


def test_punctured_bits_are_not_sent():
    whole = dy.Code.of("ldpc", base_matrix=BASE, circulant_size=27)
    code = whole.replace(punctured=10)
    bits, llrs = bpsk(code, 5, 7.0)
    assert np.array_equal(code.encode(bits), whole.encode(bits).reshape(5, -1)[:, :-10].ravel())
    assert np.array_equal(code.decode(llrs), bits)
    with pytest.raises(dy.InputError, match=r"punctured: only the last \d+ bits"):
        whole.replace(punctured=100)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: "# Hamming (7, 4)\n\n" + text.replace(" ", "\t").rstrip(),
        lambda text: text.replace(" ", ", "),
    ],
)
def test_an_alist_reads_the_same_however_it_was_saved(from_file, saved):
    clean = from_file(alist(HAMMING)).fingerprint()
    code = from_file(saved(alist(HAMMING)))
    assert code.encode([1, 0, 1, 1]).tolist() == [1, 0, 1, 1, 0, 1, 0]
    assert code.fingerprint() == clean


def with_line(number, text):
    lines = alist(HAMMING).splitlines()
    lines[number - 1] = text
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no numbers"),
        (bytes(range(256)), "not a text file"),
        ("1 0 1\n0 1 1", "line 1 must have just the numbers of bits and of checks"),
        ("900000000 3\n", "ends before the weights"),
        (alist(HAMMING.T), "transposed"),
        (alist(HAMMING)[:-8], "call for 24 entries, but its lists have 20"),
        (alist(np.eye(3, dtype=int)), "no information bits"),
        (with_line(4, "4 4 5"), "add up to 12, and those of its checks to 13"),
        (with_line(5, "1 x 0"), "line 5 has 'x'"),
        (with_line(5, "1 -2 0"), "line 5 has a negative number"),
        (with_line(5, "0 1 0"), "count from 1"),
        (with_line(5, "1 4 0"), "line 5, bit 1 lists check 4, but there are only 3"),
        (with_line(5, "1 1 0"), "line 5, bit 1 lists check 1 twice"),
        (with_line(12, "1 2 3 5"), "line 12, check 1 lists bit 3, whose own list lacks"),
    ],
    ids=lambda value: "",
)
def test_a_bad_alist_gets_its_cause(from_file, content, cause):
    with pytest.raises(dy.InputError, match=f"^alist: .*{cause}"):
        from_file(content)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "either alist, or base_matrix"),
        ({"base_matrix": BASE}, "circulant_size: a base_matrix needs"),
        ({"base_matrix": HAMMING, "circulant_size": 1}, "row 1, column 1 is 1"),
        ({"base_matrix": [[0, 0.5]], "circulant_size": 4}, "column 2 is 0.5"),
        ({"base_matrix": [0, 1], "circulant_size": 4}, "expected rows"),
        ({"base_matrix": [[-1, -1]], "circulant_size": 4}, "a shift other than"),
        ({"base_matrix": BASE, "circulant_size": 10**9}, "the most is"),
        ({"base_matrix": [[0, 0, 0]] * 2, "circulant_size": 9000}, "9000 of its checks"),
        ({"alist": "."}, "can't be used"),
        ({"alist": "absent.alist"}, "absent.alist can't be used: No such file"),
    ],
)
def test_bad_settings_get_their_cause(settings, cause):
    with pytest.raises(dy.InputError, match=cause):
        dy.Code.of("ldpc", **settings).encode([0])


def test_sum_product_refuses_a_check_that_would_overflow():
    code = dy.Code.of("ldpc", base_matrix=[[0] * 130], circulant_size=1, algorithm="sum-product")
    with pytest.raises(dy.InputError, match="one has 130; use min-sum"):
        code.decode(np.ones(130))


def test_a_base_matrix_may_be_a_file(from_file):
    text = "\n".join(" ".join(map(str, row)) for row in BASE)
    assert_encodes(from_file(text, "base_matrix", circulant_size=9), dense(BASE, 9))
    with pytest.raises(dy.InputError, match="line 3 has 6 shifts, but the first has 7"):
        from_file(text[:-2], "base_matrix", circulant_size=9)


def test_a_base_matrix_from_numpy_or_a_spreadsheet_is_never_misread(from_file, tmp_path):
    np.savetxt(tmp_path / "saved.txt", BASE, header="shifts")
    saved = (tmp_path / "saved.txt").read_text()
    assert_encodes(from_file(saved, "base_matrix", circulant_size=9), dense(BASE, 9))
    for text, cause in (("0,,1,2\n3,4,,5", "empty cell"), ("#N/A,1,2\n3,4,5", "has '#N/A'")):
        with pytest.raises(dy.InputError, match=f"line 1 .*{cause}"):
            from_file(text, "base_matrix", circulant_size=9)


def test_the_files_matrix_is_part_of_the_codes_identity(from_file):
    digests = [
        Identities().digest(from_file(alist(m))) for m in (HAMMING, HAMMING[:, ::-1], HAMMING)
    ]
    assert digests[0] == digests[2] != digests[1]


def test_a_code_survives_a_study_file_and_a_worker():
    code = dy.Code.of("ldpc", base_matrix=np.array(BASE), circulant_size=9)
    assert dy.Code.of(code.to_dict()) == code == pickle.loads(pickle.dumps(code))
    assert code.replace(iterations=3).encoder() == code
