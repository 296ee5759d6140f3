"""Small files in each instrument's format, written from its documented layout.

Each writer returns the path to open. The file holds `VOLTS` at `RATE`, one row for each trace.
"""

import io
import json
import struct
import tarfile
from functools import partial

import h5py
import numpy as np
from scipy.io import savemat

CODES = np.random.default_rng(1).integers(-100, 100, (2, 40))
GAIN, OFFSET, RATE = 1 / 128, -0.25, 80e9
VOLTS = CODES * GAIN + OFFSET


def written(path, data):
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path


def keysight_bin(folder, labels=(b"1", b"2"), version=b"10"):
    body, size = b"", "Q" if version == b"03" else "I"
    for label, row in zip(labels, VOLTS, strict=True):
        body += struct.pack(
            "<5if3d2i56x16sdI", 140, 1, 1, 40, 1, 0, 0, 1 / RATE, 0, 2, 1, label, 0, 0
        )
        body += struct.pack(f"<ihh{size}", 8 + struct.calcsize(size), 1, 4, 160)
        body += row.astype("<f4").tobytes()
    header = struct.pack(f"<2s2s{size}i", b"AG", version, 8 + struct.calcsize(size) + len(body), 2)
    return written(folder / "a.bin", header + body)


def keysight_h5(folder, segmented=False):
    with h5py.File(folder / "a.h5", "w") as file:
        for k, row in enumerate(CODES.astype("i2"), 1):
            name = "Channel 1" if segmented else f"Channel {k}"
            group = file.require_group(f"Waveforms/{name}")
            group.attrs.update(XInc=1 / RATE, YInc=GAIN, YOrg=OFFSET, YUnits=b"Volt")
            group[f"{name} Seg{k}Data" if segmented else f"{name}Data"] = row
    return folder / "a.h5"


def keysight_mat(folder):
    scales = {"XInc": 1 / RATE, "YInc": GAIN, "YOrg": OFFSET}
    structures = {f"Channel_{k + 1}": {"Data": CODES[k].astype("i2"), **scales} for k in (0, 1)}
    savemat(folder / "a.mat", structures)
    return folder / "a.mat"


def tektronix_wfm(folder, version=3, order="<"):
    """Two FastFrame frames, each with four points before and after it."""
    vertical, horizontal, curve = {1: (166, 478, 790), 2: (168, 480, 792), 3: (168, 488, 808)}[
        version
    ]
    header = bytearray(curve + 30 + 54)
    header[:10] = (b"\x0f\x0f" if order == "<" else b"\xf0\xf0") + b":WFM#00%d" % version
    for layout, at, values in [
        ("Bi", 15, (2, len(header))),
        ("I", 72, (1,)),
        ("i", 122, (2,)),
        ("2d", vertical, (GAIN, OFFSET)),
        ("d", horizontal, (1 / RATE,)),
        ("5I", curve + 10, (0, 8, 88, 96, 96)),
    ]:
        struct.pack_into(order + layout, header, at, *values)
    frames = np.pad(CODES, ((0, 0), (4, 4))).astype(order + "i2")
    return written(folder / "a.wfm", header + frames.tobytes())


def tektronix_isf(folder):
    spelt = ":WFMPRE:BYT_NR 2;BN_FMT RI;BYT_OR MSB;PT_FMT Y;XINCR {};YMULT {};YOFF 32;:CURVE #280"
    short = ":WFMP:BYT_N 1;BN_F RP;XIN {};YMU {};YOF 128;YZE -0.25;:CURV #240"
    first = spelt.format(1 / RATE, GAIN).encode() + CODES[0].astype(">i2").tobytes()
    second = short.format(1 / RATE, GAIN).encode() + (CODES[1] + 128).astype("u1").tobytes()
    return written(folder / "a.isf", first + second)


def lecroy_trc(folder, order="<", width=2):
    header = bytearray(b"WAVEDESC".ljust(16, b"\0") + b"LECROY_2_3".ljust(330, b"\0"))
    struct.pack_into(
        order + "2h7i", header, 32, width - 1, order == "<", 346, 0, 0, 32, 0, 0, 80 * width
    )
    struct.pack_into(order + "8i", header, 116, 80, 80, 0, 79, 0, 1, 0, 2)
    struct.pack_into(order + "4f2hf", header, 156, GAIN, -OFFSET, 0, 0, 8, 2, 1 / RATE)
    body = header + bytes(32) + CODES.astype(f"{order}i{width}").tobytes()
    return written(folder / "a.trc", b"#9%09d" % len(body) + body)


def rohde_schwarz(folder, form="INT8BIT"):
    single = {"SignalResolution": 1 / RATE, "SignalRecordLength": 40, "LeadingSettlingSamples": 3}
    single |= {"SignalHardwareRecordLength": 45, "NofQuantisationLevels": 256}
    single |= {"VerticalDivisionCount": 10, "MultiChannelExport": "eRS_ONOFF_ON"}
    single["SignalFormat"] = f"eRS_SIGNAL_FORMAT_{form}"
    lists = {"ExportState": ["ON", "OFF", "ON"], "Source": ["CH1_TR1", "NONE", "CH3_TR1"]}
    lists |= {"VerticalScale": [0.2] * 3, "VerticalOffset": [-0.05, 9, 0.15]}
    lists["VerticalPosition"] = [1, 9, 2]
    codes, volts = (np.pad(x.T, ((3, 2), (0, 0))) for x in (CODES, VOLTS))
    if form == "CSV":
        np.savetxt(folder / "a.Wfm.csv", volts, delimiter=",")
        lines = ["CPgReferenceCurveAttributes:", *(f"{k}:{v}:" for k, v in single.items())]
        lines += [f"MultiChannel{k}:3:{':'.join(map(str, v))}:" for k, v in lists.items()]
        return written(folder / "a.csv", "\r\n".join(lines))
    timed = np.array(list(zip(range(45), volts, strict=True)), [("t", "<f8"), ("v", "<f4", 2)])
    data = {"INT8BIT": codes.astype("i1"), "INT16BIT": (256 * codes).astype("<i2")}.get(form, timed)
    data = volts.astype("<f8") if form == "DOUBLE" else data
    code = {"INT8BIT": 0, "INT16BIT": 1, "DOUBLE": 5, "XYDOUBLEFLOAT": 6}[form]
    written(folder / "a.Wfm.bin", struct.pack("<2I", code, 45) + data.tobytes())
    tags = [f'<Prop Name="{k}" Value="{v}"/>' for k, v in single.items()]
    for name, values in lists.items():
        items = " ".join(f'I_{k}="{value}"' for k, value in enumerate(values))
        tags.append(f'<Prop Name="MultiChannel{name}" {items}/>')
    return written(folder / "a.bin", f'<?xml version="1.0"?><Database>{"".join(tags)}</Database>')


def sigmf(folder, archive=False):
    fields = {"core:datatype": "rf32_be", "core:num_channels": 2, "core:sample_rate": RATE}
    files = {"a.sigmf-meta": json.dumps({"global": fields}).encode()}
    files["a.sigmf-data"] = VOLTS.T.astype(">f4").tobytes()
    if not archive:
        return [written(folder / name, data) for name, data in files.items()][-1]
    with tarfile.open(folder / "a.sigmf", "w") as tar:
        for name, data in files.items():
            member = tarfile.TarInfo(f"a/{name}")
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    return folder / "a.sigmf"


def npz(folder):
    np.savez(folder / "a.npz", samples=VOLTS, sample_rate=RATE)
    return folder / "a.npz"


def mat_with_times(folder):
    savemat(folder / "a.mat", {"data": VOLTS.T, "time": np.arange(40) / RATE})
    return folder / "a.mat"


def csv(folder):
    np.savetxt(
        folder / "a.csv", np.c_[np.arange(40) / RATE, VOLTS.T], delimiter=",", header="t,a,b"
    )
    return folder / "a.csv"


OUR_PARSERS = {
    "keysight bin": keysight_bin,
    "keysight segments": partial(keysight_bin, labels=(b"1", b"1")),
    "keysight 64-bit": partial(keysight_bin, version=b"03"),
    "wfm 1": partial(tektronix_wfm, version=1, order=">"),
    "wfm 2": partial(tektronix_wfm, version=2),
    "wfm 3": tektronix_wfm,
    "isf": tektronix_isf,
    "trc": lecroy_trc,
    "trc bytes": partial(lecroy_trc, order=">", width=1),
    **{form: partial(rohde_schwarz, form=form) for form in ("INT8BIT", "INT16BIT", "CSV")},
    "XYDOUBLEFLOAT": partial(rohde_schwarz, form="XYDOUBLEFLOAT"),
    "sigmf": sigmf,
    "sigmf archive": partial(sigmf, archive=True),
    "npz": npz,
    "csv": csv,
}
WRITERS = OUR_PARSERS | {
    "keysight h5": keysight_h5,
    "keysight h5 segments": partial(keysight_h5, segmented=True),
    "DOUBLE": partial(rohde_schwarz, form="DOUBLE"),
    "keysight mat": keysight_mat,
    "mat": mat_with_times,
}
