"""Tektronix's `.wfm` (its Reference Waveform File Format, 077-0220) and `.isf`."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from intradyne.core.errors import InputError
from intradyne.io.channels import Channel, rate_of, segments
from intradyne.io.formats.binary import BinaryFile, text

# Where each version has its vertical axis, its time axis and the offsets of its curve.
_LAYOUTS = {b"001": (166, 478, 804), b"002": (168, 480, 806), b"003": (168, 488, 822)}
_TYPES = ("i2", "i4", "u4", "u8", "f4", "f8", "u1", "i1")
_VECTOR = 2
_SUMMARIES = {1: "average", 2: "envelope"}


def read_wfm(path: Path) -> list[Channel]:
    file = BinaryFile(path)
    file.order = "<" if file.read(0, 1) == b"\x0f" else ">"
    if (version := file.read(7, 3)) not in _LAYOUTS:
        raise InputError(f"its version WFM#{text(version)} is not known; 001 to 003 are")
    vertical, horizontal, curve = _LAYOUTS[version]
    width, data_start, label, more_frames = file.unpack("Bi20x32sI", 15)
    gain, offset, kind, is_paired = file.unpack("2d56x2i", vertical)
    start, stop, frame_size = file.unpack("3I", curve)
    if file.unpack("i", 122)[0] != _VECTOR:
        raise InputError("it holds a pixel map or logic levels, not an analog waveform")
    is_known = 0 <= kind < len(_TYPES) and np.dtype(_TYPES[kind]).itemsize == width
    if not (is_known and start < stop <= frame_size):
        raise InputError("its header is damaged: the curve's type and size don't agree")
    end = data_start + len(file.array("u1", data_start, (more_frames + 1) * frame_size))
    is_iq = b"IQ_" in file.read(end, 65536)
    if is_paired and not is_iq:
        raise InputError("it holds the envelope of peak detection; save it in sample mode")
    # The stored interval is that of the values, of which an IQ sample has two.
    interval = file.unpack("d", horizontal)[0] * (2 if is_iq else 1)
    count, rate = (stop - start) // width, rate_of(interval)
    frames = []
    for at in range(data_start + start, end, frame_size):
        codes = file.array(_TYPES[kind], at, count)
        codes = codes[: count // 2 * 2].reshape(-1, 2) if is_iq else codes
        frames.append(Channel(text(label) or "waveform", codes, rate, gain, offset))
    summary = _SUMMARIES.get(file.unpack("H", 154)[0]) if version != b"001" else None
    if summary and more_frames:  # It takes the place of the last frame.
        return [*segments(frames[:-1]), replace(frames[-1], group=summary)]
    return segments(frames)


def read_isf(path: Path) -> list[Channel]:
    file, at, channels = BinaryFile(path), 0, list[Channel]()
    while found := re.match(rb"(?is)(.*?):CURVE? +#([1-9])", file.read(at, 4096)):
        try:
            curves, at = _isf_curve(file, found[1], at + found.end(), int(found[2]))
        except InputError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"its preamble is damaged ({error!r})") from None
        channels += curves
    if not channels:
        raise InputError("it has no binary curve after its preamble")
    return channels


def _isf_curve(
    file: BinaryFile, preamble: bytes, at: int, digits: int
) -> tuple[list[Channel], int]:
    """Return a curve, or the two edges of an envelope, and where it ends."""
    pairs = re.findall(r'(\w+) +("[^"]*"|[^;]*)', preamble.decode("latin-1"))
    # Names may be spelt out or cut short, as YMULT or YMU.
    keys = {name.upper()[: 5 if "_" in name else 3]: value.strip('" ') for name, value in pairs}
    file.order = "<" if keys.get("BYT_O", "MSB").upper() == "LSB" else ">"
    letter = {"RI": "i", "RP": "u", "FP": "f"}[(keys.get("BN_FM") or keys["BN_F"]).upper()]
    kind, size = np.dtype(f"{letter}{int(keys['BYT_N'])}"), int(file.read(at, digits))
    codes = file.array(kind, at + digits, size // kind.itemsize)
    gain, name = float(keys["YMU"]), keys.get("WFI", "").partition(",")[0] or "curve"
    offset = float(keys.get("YZE", 0)) - gain * float(keys.get("YOF", 0))
    interval, end = float(keys["XIN"]), at + digits + size
    if keys.get("PT_FM", keys.get("PT_F", "Y")).upper() == "Y":
        return [Channel(name, codes, rate_of(interval), gain, offset)], end
    edges, rate = {"min": codes[::2], "max": codes[1::2]}, rate_of(2 * interval)
    return [
        Channel(f"{name} {k}", v, rate, gain, offset, is_envelope=True) for k, v in edges.items()
    ], end


READERS = {rb"(\x0f\x0f|\xf0\xf0):WFM#": read_wfm, rb"(?i):WFM[PO]": read_isf}
