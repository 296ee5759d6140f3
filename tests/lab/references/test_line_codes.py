import numpy as np
import pytest

from intradyne.lab.references.line_codes import _valid_groups, find_line_code

# The sub-blocks of IEEE 802.3's table 36-1 after a negative running disparity.
SIXES = """100111 011101 101101 110001 110101 101001 011001 111000 111001 100101 010101 110100
001101 101100 011100 010111 011011 100011 010011 110010 001011 101010 011010 111010 110011 100110
010110 110110 001110 101110 011110 101011""".split()  # noqa: SIM905
FOURS = ["1011", "1001", "0101", "1100", "1101", "1010", "0110", "1110"]
IDLE = "0011111010" + "1001000101"  # K28.5 and D16.2


def coded(octets):
    """A plain 8b/10b encoder of data."""
    is_positive, text = False, ""
    for octet in octets:
        x, y = octet & 31, octet >> 5
        for is_six in (True, False):
            part = SIXES[x] if is_six else FOURS[y]
            if part == "1110" and x in ((11, 13, 14) if is_positive else (17, 18, 20)):
                part = "0111"
            is_uneven = 2 * part.count("1") != len(part)
            if is_positive and (is_uneven or part in ("111000", "1100")):
                part = part.translate(str.maketrans("01", "10"))
            text, is_positive = text + part, is_positive != is_uneven
    return text


def bits_of(text):
    return np.array(list(text), np.uint8)


def test_the_valid_groups_are_the_256_of_data_and_12_of_control():
    assert _valid_groups()[[int(coded([octet]), 2) for octet in range(256)]].all()
    assert _valid_groups().sum() == 268


@pytest.mark.parametrize("inverted", [0, 1])
@pytest.mark.parametrize(
    "text",
    [IDLE * 1500, coded(np.random.default_rng(1).integers(256, size=3000))],
    ids=["idles", "data"],
)
def test_each_error_in_8b10b_is_a_violation(text, inverted):
    bits = bits_of(text)[3:] ^ inverted
    assert find_line_code([bits]) == ("8b/10b", 2999, 0)
    bits[500::701] ^= 1
    assert find_line_code([bits]) == ("8b/10b", 2999, len(bits[500::701]))


def test_only_an_error_in_a_header_violates_64b66b():
    blocks = np.random.default_rng(1).integers(2, size=(900, 66))
    blocks[:, 1] = 1 - blocks[:, 0]
    blocks[[100, 300, 700], 1] ^= 1
    bits = blocks.ravel()
    assert find_line_code([bits[20:30000], bits[30000:]]) == ("64b/66b", 898, 3)


@pytest.mark.parametrize("period", [2, 4, 22, 33, 66, 132, 396, 127, 30000])
def test_a_loop_that_obeys_a_code_by_chance_has_none(period):
    for seed in range(3):
        word = np.random.default_rng(seed).integers(2, size=period)
        errors = np.random.default_rng(seed).random(30000) < 2e-3
        assert find_line_code([np.resize(word, 30000) ^ errors]) is None


@pytest.mark.parametrize(
    ("file", "flags", "code", "words"),
    [
        ("serial-links/1000base-x.f32", ["20GS/s", "--symbol-rate", "1.25GBd"], "8b/10b", 6237),
        ("nrz-10g/waveform_1.f32", ["40GS/s"], "64b/66b", 779),
    ],
)
def test_measured_links_show_their_code_and_no_ber(cli, lab_data, file, flags, code, words):
    flags = "--raw", "float32", "--sample-rate", *flags, "--json", "--no-report"
    found = cli("decode", lab_data / file, *flags).json
    estimates = found["estimates"]
    assert (found["ber"], "pattern" in estimates, found["warnings"]) == (None, False, [])
    assert (estimates["line_code"], estimates["code_violations"]) == (code, 0)
    assert estimates["code_words"] == pytest.approx(words, abs=2)
    assert any(code in note for note in found["notes"])
