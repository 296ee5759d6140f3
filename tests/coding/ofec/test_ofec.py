import hashlib
import json
import zlib

import numpy as np
import pytest
from scipy.special import ndtri

import intradyne as dy


def random_bits(count, seed=1):
    return np.random.default_rng(seed).integers(0, 2, count, dtype=np.uint8)


def noisy(sent, ber):
    noise = np.random.default_rng(2).standard_normal(sent.size, dtype=np.float32)
    return 1 - 2.0 * sent + noise / -ndtri(ber)


def protected_errors(code, llrs, bits):
    start, end = code.unprotected_words
    wrong = (code.decode(llrs) != bits).reshape(-1, code.k)
    assert len(wrong) > start + end
    return wrong[start:-end].sum()


def plain_encoder(bits):
    """The standard's formulas, word by word."""
    rows, k = len(bits) // 1776, np.arange(128)
    blocks = np.zeros((rows, 8, 16, 16), np.uint8)
    for row, r in np.ndindex(rows, 16):
        front = np.zeros(128, np.uint8)
        if row >= 20:
            front = blocks[(row ^ 1) - 20 + 2 * (k // 16), k // 16, k % 16 ^ r, r]
        index = 3552 * (row // 2) + (16 * (row % 2) + r) * (16 - k // 96) + 512 * (k // 16) + k % 16
        word, remainder = [*front.tolist(), *bits[index[:111]].tolist()], 0
        for bit in word + [0] * 16:
            remainder = remainder << 1 | bit
            remainder ^= 0x16F63 * (remainder >> 16)
        word += [remainder >> power & 1 for power in range(15, -1, -1)]
        blocks[row, k // 16, r, k % 16 ^ r] = [*word[128:], sum(word) % 2]
    return blocks.reshape(-1, 2, 8, 16, 16).swapaxes(1, 2).ravel()


def plain_interleaver(first, second):
    buffer = np.empty((84, 8, 16, 16), np.uint8)
    buffer[::2], buffer[1::2] = (
        x.reshape(21, 8, 2, 256).swapaxes(1, 2).reshape(42, 8, 16, 16) for x in (first, second)
    )
    r, c = np.indices((16, 16))
    buffer = buffer[..., (c - 2 * r - r // 8) % 16, (c - r - r // 8) % 16]
    x, m = np.divmod(np.arange(172032), 1344)
    q, s = m // 32, m // 8 % 4
    return buffer[42 * (s // 2) + s % 2 + 2 * (q // 2), x // 16, 8 * (q % 2) + m % 8, x % 16]


def scrambled_frame(payload, length):
    """Test point TP2 of 800ZR, from TP0."""
    parts = []
    for start in range(0, payload.size, 41120):
        part = payload[start : start + 41120]
        crc = zlib.crc32(np.packbits(part, bitorder="little"))
        parts += [part, crc >> np.arange(32) & 1]
    frame, sequence = np.concatenate(parts), [1] * 16
    while len(sequence) < 65535:
        sequence.append(sequence[-1] ^ sequence[-3] ^ sequence[-12] ^ sequence[-16])
    return np.pad(frame, (0, length - frame.size)) ^ np.resize(sequence, length)


def sha256(bits):
    return hashlib.sha256(np.packbits(bits)).hexdigest()


def test_one_encoder_follows_the_standards_formulas():
    code = dy.Code.of("o-fec")
    bits = random_bits(24 * 3552)
    assert (code.k, code.n) == (3552, 4096)
    assert np.array_equal(code.encode(bits), plain_encoder(bits))


@pytest.mark.parametrize(("encoders", "run"), [(2, 8), (4, 8), (4, 4)])
def test_several_encoders_take_bits_in_turn_and_share_interleavers(encoders, run):
    code = dy.Code.of("o-fec", encoders=encoders, symbol_bits=run)
    bits = random_bits(code.k)
    outputs = [dy.Code.of("o-fec").encode(bits[e::encoders]) for e in range(encoders)]
    lanes = [plain_interleaver(*outputs[e : e + 2]) for e in range(0, encoders, 2)]
    sent = code.encode(bits)
    assert np.array_equal(sent, np.hstack([lane.reshape(-1, run) for lane in lanes]).ravel())
    assert np.array_equal(sent[code.information_positions], bits)


@pytest.mark.parametrize(("format_", "run", "seed"), [("qpsk", 4, 7), ("16qam", 8, 8)])
def test_the_digests_of_800zr_are_matched(lab_data, format_, run, seed):
    digests = json.loads((lab_data / "codes/ofec_digests.json").read_text())[format_]
    code, length = dy.Code.of("o-fec-x4", symbol_bits=run), 149184 * run
    assert sha256(code.encode(random_bits(length, seed))) == digests["published_TP2_to_TP6"]["TP6"]
    payload = random_bits(149060 * run, 3)
    for name, given in (("ours_same_input", payload), ("ours_all_zero_TP0", 0 * payload)):
        frame = scrambled_frame(given, length)
        assert sha256(frame) == digests[name]["TP2"]
        assert sha256(dy.Code.of("o-fec").encode(frame[::4])) == digests[name]["TP5_encoder0"]
        assert sha256(code.encode(frame)) == digests[name]["TP6"]


@pytest.mark.parametrize(("name", "words"), [("o-fec", 600), ("o-fec-x2", 8), ("o-fec-x4", 6)])
def test_no_error_is_left_at_the_threshold_and_many_beyond_it(name, words):
    code = dy.Code.of(name)
    bits = random_bits(words * code.k)
    sent = code.encode(bits)
    assert protected_errors(code, noisy(sent, 2e-2), bits) == 0
    # The capacity of this channel is below the code's rate.
    assert protected_errors(code, noisy(sent, 3.5e-2), bits) > 0.01 * bits.size


def test_a_decoder_joins_a_running_stream():
    code = dy.Code.of("o-fec")
    bits = random_bits(200 * code.k)
    llrs, rest = noisy(code.encode(bits), 2e-2)[37 * code.n :], bits[37 * code.k :]
    assert protected_errors(code.replace(mid_stream=True), llrs, rest) == 0
    assert code.replace(mid_stream=True).encoder() == code
    clean = 1 - 2.0 * code.encode(bits)[37 * code.n :]
    assert np.array_equal(code.replace(mid_stream=True).decode(clean), rest)


@pytest.mark.parametrize("words", [1, 9, 11, 70])
def test_a_short_stream_is_corrected_to_its_ends_at_a_low_ber(words):
    code = dy.Code.of("o-fec")
    bits = random_bits(words * code.k)
    assert np.array_equal(code.decode(noisy(code.encode(bits), 2e-3)), bits)


@pytest.mark.parametrize("scale", [1e-12, 1e4])
def test_the_scale_of_the_llrs_is_free(scale):
    code = dy.Code.of("o-fec")
    bits = random_bits(100 * code.k)
    assert protected_errors(code, scale * noisy(code.encode(bits), 2e-2), bits) == 0


@pytest.mark.parametrize("settings", [{}, {"iterations": 0, "hard_iterations": 4}])
def test_hard_decisions_are_decoded_at_a_lower_ber(settings):
    code = dy.Code.of("o-fec", **settings)
    bits = random_bits(100 * code.k)
    llrs = np.copysign(np.inf, noisy(code.encode(bits), 6e-3))
    assert protected_errors(code, llrs, bits) == 0


def test_a_decoder_without_passes_is_refused():
    with pytest.raises(dy.InputError, match="at least one soft or hard pass"):
        dy.Code.of("o-fec", iterations=0, hard_iterations=0)


def test_the_interleaver_spreads_a_burst():
    code = dy.Code.of("o-fec-x4")
    bits = random_bits(4 * code.k)
    llrs = noisy(code.encode(bits), 1e-2)
    llrs[400_000:401_000] *= -1
    assert protected_errors(code, llrs, bits) == 0


def test_the_cost_follows_the_settings():
    code = dy.Code.of("o-fec-x4")
    cost, longer = code.cost(800e9), code.replace(iterations=6).cost(800e9)
    assert longer.additions == pytest.approx(2 * cost.additions)
    assert code.cost(400e9).latency == pytest.approx(2 * cost.latency)
    assert cost.latency > code.k / 800e9
    assert code.replace(test_bits=8).cost(800e9).comparisons > cost.comparisons


def test_a_wrong_bit_breaks_the_checks_of_its_word():
    code = dy.Code.of("o-fec-x2")
    words = code.encode(random_bits(5 * code.k)).reshape(5, -1)[1:]
    assert code.are_codewords(words).all()
    words[2, code.information_positions[0]] ^= 1
    assert code.are_codewords(words).tolist() == [True, True, False, True]
