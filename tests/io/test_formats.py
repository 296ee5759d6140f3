import struct
from contextlib import suppress

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import intradyne as dy
from intradyne.io.captures import list_channels
from tests.instrument_files import OUR_PARSERS, RATE, VOLTS, WRITERS

R_AND_S = [0.0042055338, 0.0042055338, 0.035826087], [-0.47222134, -0.50384188, -0.53546244]
THIRD_PARTY = {
    "keysight/Sinusoid_5g_125m.bin": (1, 15969, 3.90625e-13, [0.04524064, 0.04474014, 0.04423963]),
    "keysight/Sinusoid_5g_125m.h5": (1, 15969, 3.90625e-13, [0.02957854, 0.02893155, 0.02828456]),
    "keysight/Sinusoid_5g_125m.mat": (1, 15969, 3.90625e-13, [0.03834346, 0.03776971, 0.03718375]),
    "keysight/Sinusoid_5g_125m.csv": (1, 15969, 3.90625e-13, [0.04713279, 0.04664449, 0.04618061]),
    "keysight/agilent_3.bin": (2, 4000, 5e-10, [0.18090439] * 3, [1.5175879] * 3),
    "keysight/scope_0.csv": (2, 2000, 1e-9, [-4.0201005e-4] * 3, [-2.0100502e-4, 0, 0]),
    **{
        f"tektronix/analog_waveform.{suffix}": (1, 50000, 4e-11, [-0.148, -0.148, -0.152])
        for suffix in ("wfm", "csv", "mat")
    },
    "tektronix/iq_waveform.wfm": (1, 3625, 8.0000348e-7, [[0.1625, -0.14828125]]),
    "tektronix/example.isf": (1, 10000, 4e-10, [0.1, 0.1, -0.1]),
    "tektronix/tek1.h5": (1, 10000, 1e-8, [-0.06, -0.1, -0.02]),
    "lecroy/pulse.trc": (1, 502, 1e-9, [-0.02395904, 0.00803968, -0.02395904]),
    "lecroy/pulse_sequence.trc": (20, 502, 1e-9, [0.00803968, 0.0400384, 0.00803968]),
    **{
        f"rohde-schwarz/singleChan.{suffix}": (1, 4000, 1.25e-6, [-0.031620555, 0, 0.015810277])
        for suffix in ("bin", "csv", "Wfm.bin", "Wfm.csv")
    },
    **{
        f"rohde-schwarz/MultiChanOffset{ending}": (2, 4000, 1.25e-6, *R_AND_S)
        for ending in (".bin", ".csv", "Raw.bin")
    },
    "sigmf/sigmf_logo.sigmf-meta": (2, 288000, 1 / 48000, [-1, 2, -2], [0, 0, 0]),
    "nrz-10g/waveform_1.f32": (1, 200003, None, [0.05053125, -0.0185625, -0.06290624]),
}


@pytest.mark.parametrize("name", THIRD_PARTY)
def test_other_peoples_files_read_as_other_readers_do(cli, lab_data, name):
    count, samples, interval, *firsts = THIRD_PARTY[name]
    channels = cli("inspect", lab_data / name, "--json").json["channels"]
    assert [channel["samples"] for channel in channels] == [samples] * count
    assert channels[0]["sample_rate"] == (interval and pytest.approx(1 / interval, rel=1e-6))
    for channel, first in zip(channels, firsts, strict=False):
        assert np.allclose(channel["first"][: len(first)], first, rtol=0, atol=1e-7)


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_reads_to_volts(tmp_path, name):
    channels = list_channels(WRITERS[name](tmp_path))
    assert np.array([channel.values() for channel in channels]) == pytest.approx(VOLTS)
    assert [channel.sample_rate for channel in channels] == pytest.approx([RATE] * 2, rel=1e-9)


@pytest.mark.parametrize("name", ["keysight bin", "wfm 3", "trc", "keysight h5", "mat", "npz"])
def test_a_format_is_known_by_its_content(tmp_path, name):
    assert len(list_channels(WRITERS[name](tmp_path).rename(tmp_path / "b.dat"))) == 2


@pytest.mark.parametrize("name", sorted(WRITERS.keys() - {"csv"}))
def test_a_cut_off_file_is_refused(tmp_path, name):
    path = WRITERS[name](tmp_path)
    data = next(tmp_path.glob("*.Wfm.*"), path)
    whole = data.read_bytes()
    data.write_bytes(whole[: 1800 if name == "sigmf archive" else len(whole) * 9 // 10 + 1])
    with pytest.raises(dy.InputError, match=r"cut off|doesn't hold"):
        list_channels(path)


def test_a_header_that_claims_more_than_the_file_holds_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("Data", (10**12,), "f4", chunks=(1024,))
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (10**12,)}
        np.lib.format.write_array_header_1_0(file, header)
    claims = bytearray(WRITERS["keysight bin"](tmp_path).read_bytes())
    struct.pack_into("<i", claims, 24, 2**30)
    (tmp_path / "a.bin").write_bytes(claims)
    for name in ("a.h5", "a.npy", "a.bin"):
        with pytest.raises(dy.InputError, match=r"cut off|claims"):
            list_channels(tmp_path / name)


def test_a_pickle_is_never_loaded(tmp_path):
    class Marks:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    np.savez(tmp_path / "a.npz", samples=np.array([Marks()] * 20))
    with pytest.raises(dy.InputError, match="no array of samples"):
        dy.read_capture(tmp_path / "a.npz")
    assert not (tmp_path / "ran").exists()


def test_the_missing_half_of_a_pair_is_named(tmp_path):
    path = WRITERS["INT8BIT"](tmp_path)
    (tmp_path / "a.Wfm.bin").unlink()
    with pytest.raises(dy.InputError, match=r"its other half, a\.Wfm\.bin"):
        list_channels(path)


EDITS = st.lists(
    st.tuples(
        st.integers(0, 1100), st.binary(min_size=1, max_size=4) | st.just(b"\xff\xff\xff\x7f")
    ),
    min_size=1,
    max_size=12,
)


@pytest.mark.parametrize("name", OUR_PARSERS)
def test_a_damaged_file_gives_values_or_a_message(tmp_path_factory, name):
    folder = tmp_path_factory.mktemp("damaged")
    path = OUR_PARSERS[name](folder)
    target = next(folder.glob("*-meta"), path)
    whole = target.read_bytes()

    @given(EDITS)
    def check(edits):
        data = bytearray(whole)
        for at, replacement in edits:
            data[at % len(data) : at % len(data) + len(replacement)] = replacement
        target.write_bytes(data)
        with suppress(dy.InputError):
            assert all(len(channel.values()) < 1000 for channel in list_channels(path))

    check()
