"""What a standard sends, against published digests and sequences, and the keys that it sets."""

import hashlib
import json
import pickle
import tomllib

import numpy as np
import pytest

import intradyne as dy
from intradyne.systems.standards.modes import standard_of
from intradyne.systems.standards.packing import Packing

FRAME = 175_104


def sent_frame(name, payload=None, **keys):
    """Return one frame as (symbols, 4) levels of XI, XQ, YI and YQ."""
    symbols = len(standard_of(name).frame.is_data)
    link = dy.CoherentLink(standard=name, symbols=symbols, data=payload, **keys)
    sent = link.sent_symbols(link.transmission().payload)
    levels = np.ascontiguousarray(sent.T).view(np.float32)
    return np.rint(levels / np.abs(levels).min()).astype(np.int8)


def sha256(values):
    return hashlib.sha256(values).hexdigest()


def random_bits(count, seed):
    return np.random.default_rng(seed).integers(0, 2, count, dtype=np.uint8)


def signs(levels):
    rows = np.where(levels > 0, "+", "-")
    return [" ".join(map("".join, rows[:, k : k + 2])) for k in (0, 2)]


def test_800zr_has_the_digest_that_maiman_publishes():
    assert sha256(sent_frame("800zr", random_bits(1_192_480, 3))) == (
        "50032843e6efd878f1e857f267ef91b7208f6297fbb05ad149d5aaf24931296e"
    )


@pytest.mark.parametrize(("name", "format_"), [("800zr", "16qam"), ("800zr-qpsk", "qpsk")])
def test_every_test_point_has_its_digest(lab_data, name, format_):
    digests = json.loads((lab_data / "codes/ofec_digests.json").read_text())[format_]
    packing = standard_of(name).packing
    payload = random_bits(packing.payload_bits, 3)
    assert digests["ours_same_input"]["TP7"] == digests["published_TP0_to_TP7"]["TP7"]
    for case, given in (("ours_same_input", payload), ("ours_all_zero_TP0", 0 * payload)):
        scrambled = packing.packed(given[None])[0]
        assert sha256(np.packbits(scrambled ^ packing.scrambler)) == digests[case]["TP1"]
        assert sha256(np.packbits(scrambled)) == digests[case]["TP2"]
        assert sha256(sent_frame(name, given)) == digests[case]["TP7"]


@pytest.mark.parametrize(
    ("name", "pilots", "length", "spacing"),
    [("800zr", "pilots_800zr", 7296, 64), ("400zr", "pilots_400zr_unverified", 3712, 32)],
)
def test_known_symbols_are_in_their_places(lab_data, name, pilots, length, spacing):
    known = json.loads((lab_data / "codes/zr_frame_sequences.json").read_text())
    first, *_, last = sent_frame(name).reshape(-1, length, 4)
    assert signs(last[:11]) == known["training"]
    assert signs(last[::spacing]) == known[pilots]
    assert signs(first[[k for k in range(11, 40) if k % spacing][:22]]) == known["faw"]
    assert (np.abs(last[::spacing]) == 3).all()


def test_the_crc_has_its_catalogues_check_value():
    packing = Packing(72, 104, block_bits=72, is_scrambled=False)
    frame = packing.packed(np.unpackbits(np.frombuffer(b"123456789", np.uint8))[None])
    assert np.packbits(frame).tobytes()[9:].hex() == "fc891918"
    assert packing.passed_crcs(frame).all()
    frame[0, 40] ^= 1
    assert not packing.passed_crcs(frame).any()


def test_400zr_scrambles_ahead_of_hamming_and_interleaves_eight_words():
    levels = sent_frame("400zr", np.zeros(2), frame={"random_reserved": True})
    levels = levels[standard_of("400zr").frame.is_data]
    bits = np.stack([levels > 0, np.abs(levels) == 1], axis=-1)
    words = bits.reshape(-1, 16, 8, 8).swapaxes(1, 2).reshape(-1, 128)
    assert np.array_equal(
        dy.Code.of("hamming_128_119").encode(words[:, :119].ravel()), words.ravel()
    )
    assert words.mean() == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(65535))


@pytest.mark.parametrize(
    ("name", "symbols", "data", "gigabits"),
    [
        ("800zr", 175_104, 172_032, 804.98),
        ("800zr-qpsk", 175_104, 172_032, 402.49),
        ("400zr", 181_888, 175_616, 402.49),
        ("OpenZR+", 178_176, 172_032, 402.49),
        ("300ZR+", 178_176, 172_032, 301.87),
        ("200zr+", 178_176, 172_032, 201.24),
        ("100zr+", 178_176, 172_032, 100.62),
    ],
)
def test_each_carries_a_multiple_of_100_gigabit_flexo(name, symbols, data, gigabits):
    link = dy.CoherentLink(standard=name)
    assert (link.symbols, link.frame.is_data.sum()) == (4 * symbols, data)
    assert link.cost().bit_rate / 1e9 == pytest.approx(gigabits, abs=0.01)


def test_what_a_standard_fills_in_follows_a_change_of_it():
    study = dy.Study(link=dy.CoherentLink(standard="800zr"))
    assert not {"frame", "code", "symbol_rate"} & tomllib.loads(study.to_toml())["link"].keys()
    assert study.with_settings({"standard": "400zr"}).link == dy.CoherentLink(standard="400zr")
    link = study.with_settings({"code.iterations": 5, "frame.random_reserved": True}).link
    assert (link.code.iterations, link.code.encoders, link.frame.sub_frames) == (5, 4, 24)
    assert dy.Link.build(link.to_dict()) == link == pickle.loads(pickle.dumps(link))
    assert link.replace(code={"iterations": 5}) == link
    assert not link.setup_warnings()
    assert "not at the 118.2 GBd" in link.replace(symbol_rate="32 GBd").setup_warnings()[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"standard": "800zx"}, "Did you mean '800zr'"),
        ({"standard": 800}, "not a known standard"),
        ({"constellation": "qpsk"}, "constellation: the standard 800zr fixes this"),
        ({"code": "kp4"}, "code: the standard 800zr fixes this"),
        ({"frame": {"pilot_spacing": 32}}, "frame: the standard 800zr fixes this"),
        ({"frame": "none"}, "frame: the standard 800zr fixes this"),
        ({"modes": 1}, "modes: the standard 800zr fixes this"),
        ({"modes": 4}, "modes: the standard 800zr fixes this"),
        ({"symbols": 65536}, "whole frames of 175104"),
    ],
)
def test_keys_that_contradict_it_are_refused(keys, message):
    with pytest.raises(dy.InputError, match=message):
        dy.CoherentLink(**{"standard": "800zr"} | keys)


def test_one_frame_can_be_sent_but_not_scored():
    with pytest.raises(dy.InputError, match=f"a trial needs at least {2 * FRAME}"):
        dy.CoherentLink(standard="800zr", symbols=FRAME).trial()
