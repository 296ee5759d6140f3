import numpy as np
import pytest

import intradyne as dy
from tests.systems.small_links import KINDS, small_link

LOADED = {"bits": [6] * 10 + [4] * 10 + [0] + [2] * 10}


def bits(count, seed=1):
    return np.random.default_rng(seed).integers(2, size=count)


def sent_from(lane, row):
    """Return the bits of a repeating row that the lane's symbols stand for."""
    width = len(lane.sent_bits) // len(lane.symbols)
    return row[(lane.first * width + np.arange(len(lane.sent_bits))) % len(row)]


@pytest.mark.parametrize(
    ("kind", "fields", "lanes", "count"),
    [
        ("coherent", {}, 2, 32768),
        ("coherent", {"frame": {"length": 1024, "preamble": 64}, "warm_up": 700}, 2, 4 * 8 * 930),
        ("pam", {}, 1, 16384),
        ("wdm", {}, 4, 32768),
        ("dmt", {}, 1, 240 * 31 * 4),
        ("dmt", LOADED, 1, 240 * 120),
        ("dfma", {}, 2, 240 * 14 * 4),
    ],
)
def test_the_user_s_bits_come_out_of_the_receiver(kind, fields, lanes, count):
    data = bits(lanes * count)
    record = small_link(kind, 35, data=data, **fields).aligned()
    for lane, row in zip(record.lanes.values(), data.reshape(lanes, -1), strict=True):
        assert np.array_equal(lane.bits, sent_from(lane, row))


def test_a_subband_link_has_a_lane_for_each_band_and_polarization():
    data = bits((8, 20 * 64 * 4))
    link = small_link("subband", data=data)
    assert np.array_equal(link.constellation.to_bits(link.capture().payload.reshape(8, -1)), data)
    assert link.aligned().result.bit_errors == 0


def test_bits_are_coded_differentially_where_the_link_is():
    data = bits((2, 32768))
    lane = small_link("coherent", data=data, differential=True).aligned().lanes["y"]
    assert np.array_equal(lane.bits[4:], sent_from(lane, data[1])[4:])


def test_training_comes_ahead_of_the_user_s_data():
    levels = np.random.default_rng(1).integers(4, size=8192 - 1024)
    link = small_link("pam", data=levels, training_symbols=1024)
    sent = link.sent_symbols(link.capture().payload)[0]
    assert np.allclose(sent[1024:], (2 * levels - 3) / np.sqrt(5))


def test_symbols_have_any_scale_and_a_short_row_repeats():
    i, q = 2 * np.random.default_rng(1).integers(4, size=(2, 2, 1000)) - 3
    link = small_link("coherent", data=i + 1j * q)
    sent = link.sent_symbols(link.capture(number=3).payload)
    assert np.allclose(sent, np.tile(i + 1j * q, 9)[:, :8192] / np.sqrt(10))


@pytest.mark.parametrize("kind", KINDS)
def test_every_link_can_send_a_prbs(kind):
    lane = next(iter(small_link(kind, prbs=23).aligned().lanes.values()))
    sent = lane.sent_bits.reshape(len(lane.symbols), -1)
    sent = (sent[:, :4] if kind == "subband" else sent).ravel()[-1000:]
    assert np.array_equal(sent[23:], sent[:-23] ^ sent[5:-18])


@pytest.mark.parametrize(
    ("kind", "fields", "cause"),
    [
        ("coherent", {"data": bits(70000)}, "35000 bits for lane 0, but a trial holds 32768"),
        ("coherent", {"data": bits((3, 100))}, "3 rows can't be shared among 2 lanes"),
        ("coherent", {"data": np.arange(100)}, "indices reach 99"),
        ("coherent", {"data": np.exp(1j * np.arange(100))}, "not the points of 16qam"),
        ("coherent", {"data": [np.nan] * 9}, "finite"),
        ("coherent", {"data": []}, "one or more rows"),
        ("coherent", {"data": [[0, 1], [1]]}, "rows of one length"),
        ("coherent", {"data": bits(99), "prbs": 15}, "not both"),
        ("coherent", {"data": "absent.npy"}, "absent.npy"),
        (
            "coherent",
            {"data": bits(99), "constellation": {"name": "64qam", "entropy": 5}},
            "shaped",
        ),
        ("dmt", {"data": np.arange(100) % 4, **LOADED}, "so give bits"),
    ],
)
def test_data_that_does_not_fit_is_refused(kind, fields, cause):
    with pytest.raises(dy.InputError, match=cause):
        small_link(kind, **fields).transmission()


@pytest.mark.parametrize("data", ["bits.npy", bits(4096), 1j ** np.arange(64).cumsum()])
def test_a_study_with_data_resumes_and_opens(cli, data):
    np.save("bits.npy", bits(4096))
    link = dy.SymbolLink(constellation="qpsk", symbol_rate=1e9, symbols=4096, data=data)
    study = dy.Study(link=link, stop={"max_trials": 1})
    assert study.run("out", workers=1).trials_run == 1
    assert dy.load_results("out")[0].result.bits == 16384
    assert dy.load_results("out")[0].link == link
    np.save("bits.npy", bits(4096, seed=2))
    assert study.run("out", workers=1).trials_run == isinstance(data, str)
