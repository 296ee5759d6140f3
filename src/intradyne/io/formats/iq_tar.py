"""Rohde & Schwarz's `.iq.tar`: an archive of an XML description and the interleaved samples."""

import tarfile
from dataclasses import replace
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

import numpy as np

from intradyne.core.errors import InputError
from intradyne.io.channels import Channel, numbered, rate_of
from intradyne.io.formats.binary import BinaryFile, interleaved

_TYPES = ("int8", "int16", "int32", "float32", "float64")
_RAILS = {"complex": 2, "polar": 2, "real": 1}


def read_iq_tar(path: Path) -> list[Channel]:
    file = BinaryFile(path)
    try:
        with tarfile.open(path, "r:") as archive:
            members = {PurePosixPath(each.name).name: each for each in archive if each.isfile()}
        # macOS adds a hidden twin of each file.
        (xml,) = [
            each for name, each in members.items() if name[0] != "." and name.endswith(".xml")
        ]
        root = ElementTree.fromstring(file.read(xml.offset_data, xml.size))
        fields = {element.tag: (element.text or "").strip() for element in root}
        data, form, kind = members[fields["DataFilename"]], fields["Format"], fields["DataType"]
        samples, count = int(fields["Samples"]), int(fields.get("NumberOfChannels", 1))
        rate, gain = rate_of(1 / float(fields["Clock"])), float(fields.get("ScalingFactor", 1))
    except (
        tarfile.TarError,
        ElementTree.ParseError,
        ArithmeticError,
        KeyError,
        ValueError,
    ) as error:
        raise InputError(f"this IQ archive is cut off or damaged ({error!r})") from None
    if kind not in _TYPES or form not in _RAILS:
        raise InputError(f"samples that are {form} and {kind} are not supported")
    rows = interleaved(file, kind, data.offset_data, data.size, count, _RAILS[form])
    if len(rows[0]) != samples:
        raise InputError(f"it claims {samples} samples, but holds {len(rows[0])}")
    if form == "polar":
        rows = [row[:, 0] * np.exp(1j * row[:, 1]) for row in rows]
    return [replace(channel, gain=gain) for channel in numbered("samples", rows, rate)]


# A tar file starts with the name of its first member.
READERS = {rb"(?=.{257}ustar)[^\0]*\.(xml|xslt|int8|int16|int32|float32|float64)\0": read_iq_tar}
