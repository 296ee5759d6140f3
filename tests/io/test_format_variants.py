"""What the makers' documentation allows, beyond the usual file."""

import gzip
import json
import struct
import tarfile
import zipfile

import h5py
import numpy as np
import pytest

import intradyne as dy
from intradyne.io.captures import fingerprint, list_channels
from tests.instrument_files import RATE, VOLTS, WRITERS, written

DESCRIPTOR = 11  # Where a .trc's starts.


def patched(path, *fields):
    data = bytearray(path.read_bytes())
    for layout, at, value in fields:
        struct.pack_into(f"<{layout}", data, at, value)
    return written(path, data)


def values(path):
    return np.array([channel.values() for channel in list_channels(path)])


def test_keysight_segments_keep_their_order_beyond_nine(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        group = file.create_group("Waveforms/Channel 4")
        group.attrs.update(XInc=1 / RATE, YInc=0.5, YOrg=0.0, NumSegments=12)
        for k in range(1, 13):
            group[f"Channel 4 Seg{k}Data"] = np.full(20, 2 * k, "i2")
    assert values(tmp_path / "a.h5")[:, 0].tolist() == list(range(1, 13))


def test_the_summary_of_fast_frames_is_not_taken_for_a_frame(tmp_path):
    path = patched(WRITERS["wfm 3"](tmp_path), ("H", 154, 1))
    assert [channel.name for channel in list_channels(path)] == ["waveform", "average"]
    assert values(path) == pytest.approx(VOLTS)


def test_a_sequence_that_was_stopped_early_loses_its_padding(tmp_path):
    last_valid, acquired, planned = (DESCRIPTOR + at for at in (128, 144, 174))
    fields = ("i", last_valid, 59), ("i", acquired, 3), ("h", planned, 4)
    path = patched(WRITERS["trc"](tmp_path), *fields)
    assert values(path) == pytest.approx(VOLTS.reshape(4, 20)[:3])


def test_one_segment_of_a_sequence_is_not_cut_up(tmp_path):
    path = patched(WRITERS["trc"](tmp_path), ("i", DESCRIPTOR + 140, 2))
    assert values(path) == pytest.approx(VOLTS.reshape(1, 80))


def test_a_lecroy_envelope_is_refused(tmp_path):
    with pytest.raises(dy.InputError, match="an envelope"):
        list_channels(patched(WRITERS["trc"](tmp_path), ("h", DESCRIPTOR + 316, 6)))


def test_old_rohde_schwarz_settings_give_the_settling_as_a_time(tmp_path):
    path = WRITERS["INT8BIT"](tmp_path)
    times = f'<Prop Name="XStart" Value="0"/><Prop Name="HardwareXStart" Value="{-3 / RATE}"/>'
    settling = '<Prop Name="LeadingSettlingSamples" Value="3"/>'
    written(path, path.read_text().replace(settling, times + '<Prop Value="nameless"/>'))
    assert values(path) == pytest.approx(VOLTS)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("TraceType", "TRACE_TYPE_ENVELOPE", "envelope"), ("SourceType", "TYPE_DIGITAL", "logic")],
)
def test_rohde_schwarz_traces_that_are_no_samples_are_refused(tmp_path, name, value, message):
    path = WRITERS["INT8BIT"](tmp_path)
    written(path, path.read_text().replace("</D", f'<Prop Name="{name}" Value="{value}"/></D'))
    with pytest.raises(dy.InputError, match=message):
        list_channels(path)


def test_sigmf_may_name_its_data_and_interrupt_it_with_headers(tmp_path):
    fields = {"core:datatype": "rf32_le", "core:num_channels": 2, "core:trailing_bytes": 3}
    captures = [{"core:sample_start": k, "core:header_bytes": 5} for k in (0, 25)]
    description = {"global": fields | {"core:dataset": "scope.dat"}, "captures": captures}
    path, rows = written(tmp_path / "a.sigmf-meta", json.dumps(description)), VOLTS.T.astype("<f4")
    data = b"first" + rows[:25].tobytes() + b"again" + rows[25:].tobytes() + b"end"
    written(tmp_path / "scope.dat", data)
    assert values(path) == pytest.approx(VOLTS)
    before = fingerprint(path)
    written(tmp_path / "scope.dat", data[:-8])
    assert fingerprint(path) != before


def test_new_values_under_a_name_in_another_case_change_the_fingerprint(tmp_path):
    path = WRITERS["INT8BIT"](tmp_path)
    data = (tmp_path / "a.Wfm.bin").rename(tmp_path / "a.wfm.bin")
    assert values(path) == pytest.approx(VOLTS)
    before = fingerprint(path)
    written(data, data.read_bytes() + b"more")
    assert fingerprint(path) != before


def test_a_sigmf_archive_from_macos_is_read(tmp_path):
    path = WRITERS["sigmf archive"](tmp_path)
    with tarfile.open(path, "a") as archive:
        archive.addfile(tarfile.TarInfo("a/._a.sigmf-meta"))
    assert values(path) == pytest.approx(VOLTS)


def test_a_compressed_archive_is_said_to_be_one(tmp_path):
    written(tmp_path / "a.gz", gzip.compress(WRITERS["sigmf archive"](tmp_path).read_bytes()))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a/a.sigmf-meta", "{}")
    for name in ("a.gz", "a.zip"):
        with pytest.raises(dy.InputError, match="compressed; unpack it"):
            list_channels(tmp_path / name)
