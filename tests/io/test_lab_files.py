"""Files as labs really have them, with the values that their sources give."""

import io
import struct
import tarfile
import wave

import h5py
import numpy as np
import pytest

import intradyne as dy
from intradyne.core.text import decode_text
from intradyne.io.captures import list_channels
from intradyne.io.responses import read_response
from tests.instrument_files import written

IQ = [0.1625 - 0.14828125j, 0.163125 - 0.1484375j]
WHOLE = {
    "tektronix/iq_waveform.wfm": (1, 3625, 1249994.55, IQ),
    "tektronix/iq_waveform.csv": (1, 3625, 1249994.55, IQ),
    "tektronix/iq_waveform.mat": (1, 3625, 1249994.55, IQ),
    "tektronix/T0000CH1.ISF": (1, 1250000, 125e6, []),
    "rigol/DS1054Z-A.csv": (2, 1200, 2e9, [3.28 + 0.96j]),
    "rigol/DS1102D-A.csv": (1, 1024, 99902, [8.08 + 8.4j]),
    "rigol/DHO824-ch1.bin": (1, 10000, 2.5e6, [0.12754665, 0.16932665, 0.20152666]),
    "short-pattern/pam4_rx.csv": (1, 32768, 400e9, [0.02633776]),
    "made/scope_empty_cell.csv": (2, 198, 80e9, [-1.1196 + 0.387j]),
    "made/scope_units_row.csv": (2, 198, 80e9, [-0.9329 + 0.1856j]),
    "made/v73_complex_int16.mat": (1, 4000, 80e9, [1402 - 357j]),
    "made/iqtools.mat": (1, 4000, 80e9, [0.01257 + 0.0852j]),
    "made/shiftjis_units.csv": (1, 4000, 80e9, [0.01257]),
    "made/zeros_beside.h5": (1, 4000, 80e9, []),
    "made/userblock.h5": (1, 4000, 80e9, []),
}


@pytest.mark.parametrize("name", WHOLE)
def test_a_file_is_read_with_its_rate(lab_data, name):
    modes, length, rate, first = WHOLE[name]
    signal = dy.read_capture(lab_data / name)
    assert signal.samples.shape == (modes, length)
    assert signal.sample_rate == pytest.approx(rate, rel=1e-3 if "1102" in name else 1e-6)
    assert signal.samples[0, : len(first)] == pytest.approx(first, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "count", "are_segments"),
    [
        ("made/infiniium_4segments.csv", 4, True),
        ("rohde-schwarz/aquisition_auto_1.bin", 21, True),
        ("rohde-schwarz/dummy_multi_channel.iq.tar", 2, False),
        ("tektronix/T0000CH1.ISF", 3, False),
    ],
)
def test_its_parts_are_listed(lab_data, name, count, are_segments):
    channels = list_channels(lab_data / name)
    assert [channel.is_segment for channel in channels] == [are_segments] * count
    assert all(channel.sample_rate for channel in channels)


ROWS = "".join(f"{k * 0.0125:.4f},{np.sin(k):.4f},{np.cos(k):.4f}\n" for k in range(1, 41))


@pytest.mark.parametrize(
    ("head", "note"),
    [
        ("Time (ns),A,B\n", None),
        ("Time (ns),A,B\n-,-,-\n", None),
        ("Time (ns),A,B\n=========\n", None),
        ("Time (ns),A,B\n,0.3,0.1\n", "Line 2, ',0.3,0.1', has an empty cell"),
        ("Time (ns),A,B\n0,,0.1\n", "Line 2, '0,,0.1', has an empty cell"),
        ("Time,A,B\nns,a.u.,-\n-0.0125,,\n0,,\n", "2 lines from line 3"),
        ("#Time,A,B\n#(ns),(a.u.),(a.u.)\n", None),
        ("Time,A,B\n[ns],,\n", None),
        ("時間(ns),電圧,電流\n".encode("cp932"), None),
    ],
)
def test_the_header_survives_what_lies_between_it_and_the_data(tmp_path, head, note):
    data = head + ROWS.encode() if isinstance(head, bytes) else head + ROWS
    capture = dy.open_capture(written(tmp_path / "a.csv", data).as_posix() + ":[0]")
    assert (capture.sample_rate, capture.length) == (pytest.approx(80e9), 40)
    assert [note in each for each in capture.notes] == ([True] if note else [])


def test_units_are_applied_or_spoken_of(tmp_path, cli):
    first, _ = list_channels(written(tmp_path / "a.csv", "t (ns),A (mV),B (mV)\n" + ROWS))
    assert first.values()[0] == pytest.approx(1e-3 * np.sin(1), rel=1e-3)
    assert "taken as seconds" in cli("inspect", written(tmp_path / "a.csv", ROWS)).out
    with pytest.raises(dy.InputError, match="The times are in 'UI'"):
        dy.read_capture(f"{written(tmp_path / 'a.csv', 'Time (UI),A,B' + chr(10) + ROWS)}:A")


def test_one_channel_over_several_columns_is_its_segments(tmp_path):
    path = written(tmp_path / "a.csv", "Time (ns),Channel 1,Channel 1\n" + ROWS)
    assert [each.name for each in list_channels(path)] == ["Channel 1[0]", "Channel 1[1]"]
    with pytest.raises(dy.InputError, match="it holds several"):
        dy.read_capture(path)


def test_rigol_s_increment_and_tektronix_s_iq_rows(tmp_path):
    rows = "".join(f"{k},{np.sin(k):.3f},\n" for k in range(40))
    head = "X,CH1,Start,Increment,\nSequence,Volt,-3e-07,5e-10\n"
    assert dy.read_capture(written(tmp_path / "a.csv", head + rows)).sample_rate == 2e9
    head = "Sample Interval,1e-6\nIQ_span,1e5\n\nN,REF\n"
    signal = dy.read_capture(written(tmp_path / "a.csv", head + rows))
    assert (signal.sample_rate, signal.samples[0, 0]) == (5e5, pytest.approx(0.841j))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text", ['a = "5 µs"\n', "t (µs);U (°C)\n1,5;2\n", "t (µs),A,B\n" + ROWS, "1\n0\n"]
)
def test_text_in_any_usual_encoding(text, encoding):
    assert decode_text(text.encode(encoding)) == text


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_wav_from_the_standard_library(tmp_path, width):
    values = np.linspace(-1, 0.9, 64).reshape(-1, 2)
    codes = np.round(values * 2 ** (8 * width - 1)).astype(int) + (128 if width == 1 else 0)
    with wave.open(str(path := tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, width, 48000, 0, "NONE", ""))
        file.writeframes(
            b"".join(c.to_bytes(width, "little", signed=width > 1) for c in codes.ravel().tolist())
        )
    signal = dy.read_capture(path)
    assert signal.sample_rate == 48000
    assert signal.samples[0] == pytest.approx(values @ [1, 1j], abs=0.01 if width == 1 else 1e-4)
    with pytest.raises(dy.InputError, match="cut off"):
        dy.read_capture(written(path, path.read_bytes()[: -6 * width]))


@pytest.mark.parametrize(("form", "first"), [("complex", 0.5j), ("polar", 0), ("real", 0)])
def test_an_iq_archive(tmp_path, form, first):
    count = 64 if form == "real" else 32
    fields = {"Samples": count, "Clock": 1e6, "Format": form, "DataType": "float32"}
    fields |= {"ScalingFactor": 0.5, "NumberOfChannels": 2, "DataFilename": "a.float32"}
    xml = "".join(f"<{name}>{value}</{name}>" for name, value in fields.items())
    members = {"a.xml": f"<RS>{xml}</RS>".encode(), "a.float32": struct.pack("<128f", *range(128))}
    with tarfile.open(tmp_path / "a.iq.tar", "w") as archive:
        for name, data in members.items():
            (member := tarfile.TarInfo(name)).size = len(data)
            archive.addfile(member, io.BytesIO(data))
    one, other = list_channels(tmp_path / "a.iq.tar")
    second = {"complex": 1 + 1.5j, "polar": np.exp(3j), "real": 0.5}[form]
    assert (one.sample_rate, one.length) == (1e6, count)
    assert [one.values()[0], other.values()[0]] == pytest.approx([first, second])


def test_hdf5_behind_a_user_block_with_complex_integers_and_an_empty_array(tmp_path):
    pairs = np.arange(80, dtype=np.int16).view([("real", "i2"), ("imag", "i2")])
    with h5py.File(path := tmp_path / "a.h5", "w", userblock_size=1024) as file:
        file["x"], file["fs"] = pairs, 8e10
        file.create_dataset("unused", (10**9,), "f4")
    capture = dy.open_capture(path)
    assert capture.section(0).samples[0, :2].tolist() == [1j, 2 + 3j]
    assert capture.notes == ["The array unused was left out, as its values are not stored."]


GHZ = np.arange(0, 33, 2.5)
DB = -9.6e-3 * GHZ**2


@pytest.mark.parametrize(
    ("head", "columns", "said"),
    [
        ("Frequency (MHz),Gain (dB)\n", [1e3 * GHZ, DB], "MHz, and gain in dB."),
        ("Frequency (MHz),Gain (dB)\n-,-\n", [1e3 * GHZ, DB], "MHz, and gain in dB."),
        ("Frequency,Gain\nMHz,dB\n", [1e3 * GHZ, DB], "MHz, and gain in dB."),
        ("", [1e3 * GHZ, DB], "MHz (assumed), and gain in dB (assumed)"),
        ("", [GHZ, DB, 0 * DB], "GHz (assumed)"),
        ("Gain (dB),f (GHz)\n", [DB, GHZ], "GHz, and gain in dB."),
        ("f,S21\n", [1e9 * GHZ, DB], "in Hz (assumed)"),
        ("f/GHz,Magnitude (linear)\n", [GHZ, 10 ** (DB / 20)], "linear magnitude"),
        ("f/GHz,Insertion loss (dB)\n", [GHZ, -DB], "loss in dB"),
        ("freq[Hz],re:S21,im:S21\n", [1e9 * GHZ, 0 * DB, 10 ** (DB / 20)], "real and imaginary"),
        ("f (GHz),Re,Im\n", [GHZ, 0 * DB, 10 ** (DB / 20)], "real and imaginary"),
    ],
)
def test_a_response_in_any_units(tmp_path, head, columns, said):
    rows = "".join(",".join(map(str, row)) + "\n" for row in np.transpose(columns))
    response = read_response(written(tmp_path / "a.csv", head + rows), 64e9)
    assert response.frequencies == pytest.approx(1e9 * GHZ)
    assert response.gains_db == pytest.approx(DB, abs=1e-9)
    assert said in response.notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1\n10,0.9\n30,0.4\n", "may be linear or in dB"),
        ("f (MHz);dB\n0;0\n2.500;-1\n30.000;-9\n", "far below the waveform's band"),
        ("0,0\n10,nan\n30,-4\n", "row 2 is NaN"),
        ("f,dB\n0,about 0\n10,-1\n20,-2\n30,-4\n", "line 2"),
    ],
)
def test_a_response_that_could_be_misread_is_refused(tmp_path, text, cause):
    with pytest.raises(dy.InputError, match=cause):
        read_response(written(tmp_path / "a.csv", text), 64e9)


@pytest.mark.parametrize("name", ["ok", "no_header", "units_row", "linear"])
def test_each_table_gives_the_same_boost(lab_data, name):
    study = dy.Study(link=dy.CoherentLink(constellation="qpsk", symbol_rate=32e9, symbols=1024))
    made = [
        dy.generate(study, response=r) for r in (None, str(lab_data / f"made/response_{name}.csv"))
    ]
    plain, boosted = (np.fft.fft(each.signal.samples[0])[416] for each in made)  # at 13 GHz
    assert 20 * np.log10(abs(boosted / plain)) == pytest.approx(1.65, abs=0.06)
    assert "frequency in MHz" in made[1].notes[0]
