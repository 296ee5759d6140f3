"""The `.bin` of Keysight, Agilent and Rigol: a header, and then each waveform with its buffers."""

from collections import defaultdict
from pathlib import Path

from intradyne.core.errors import InputError
from intradyne.io.channels import Channel, rate_of, segments
from intradyne.io.formats.binary import BinaryFile, text

_SHORTEST_HEADER = 128
_FLOAT_BUFFERS = {1: "", 2: " max", 3: " min"}  # The others hold times, counts or logic levels.


def read_bin(path: Path) -> list[Channel]:
    file, found = BinaryFile(path), defaultdict[str, list[Channel]](list)
    length, at = ("Q", 16) if file.read(2, 2) == b"03" else ("I", 12)  # Version 3 has 64-bit sizes.
    (waveforms,) = file.unpack("i", at - 4)
    for number in range(1, waveforms + 1):
        header_size, _, buffers, points = file.unpack("4i", at)
        (interval,), (label,) = file.unpack("d", at + 32), file.unpack("16s", at + 112)
        if header_size < _SHORTEST_HEADER:
            raise InputError(f"the header of waveform {number} is damaged")
        at += header_size
        for _ in range(buffers):
            header_size, kind, width, size = file.unpack(f"ihh{length}", at)
            if header_size < 12 or (kind in _FLOAT_BUFFERS and (width != 4 or size < 4 * points)):
                raise InputError(f"waveform {number} claims {points} points, but has {size} bytes")
            data = file.array("u1", at + header_size, size)
            if kind in _FLOAT_BUFFERS:
                name = (text(label) or str(number)) + _FLOAT_BUFFERS[kind]
                volts = file.array("f4", at + header_size, points)
                found[name].append(Channel(name, volts, rate_of(interval), is_envelope=kind != 1))
            at += header_size + len(data)
    return [channel for parts in found.values() for channel in segments(parts)]


READERS = {rb"(AG|RG)\d\d": read_bin}
