"""SigMF: a JSON description beside plain samples, as two files or in one archive."""

import json
import re
import tarfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from intradyne.core.errors import InputError
from intradyne.io.channels import Channel, numbered, rate_of
from intradyne.io.formats.binary import BinaryFile, interleaved

_DAMAGE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


def read_recording(path: Path) -> list[Channel]:
    file = BinaryFile(data_of(path))
    return _channels(path.read_bytes(), file, 0, file.size)


def data_of(path: Path) -> Path:
    """Return the file of a description's samples, which it may name but must lie beside."""
    with suppress(OSError, *_DAMAGE):
        return path.with_name(json.loads(path.read_bytes())["global"]["core:dataset"])
    return path.with_suffix(".sigmf-data")


def read_archive(path: Path) -> list[Channel]:
    try:
        with tarfile.open(path, "r:") as archive:
            members = {member.name: member for member in archive if member.isfile()}
    except (tarfile.TarError, *_DAMAGE) as error:
        raise InputError(f"this archive is cut off or damaged ({error})") from None
    # macOS adds a hidden twin of each file.
    stems = [name[:-5] for name in members if re.search(r"(^|/)(?!\._)[^/]*\.sigmf-meta$", name)]
    if len(stems) != 1 or f"{stems[0]}-data" not in members:
        raise InputError("it is not an archive of one SigMF recording; unpack it")
    file, meta, data = BinaryFile(path), members[f"{stems[0]}-meta"], members[f"{stems[0]}-data"]
    return _channels(file.read(meta.offset_data, meta.size), file, data.offset_data, data.size)


def _channels(description: bytes, file: BinaryFile, start: int, size: int) -> list[Channel]:
    try:
        document = json.loads(description)
        fields, captures = document["global"], document.get("captures", [])
        datatype, count = str(fields["core:datatype"]), int(fields.get("core:num_channels", 1))
        rate = (
            rate_of(1 / float(fields["core:sample_rate"])) if "core:sample_rate" in fields else None
        )
        headers = [int(capture.get("core:header_bytes", 0)) for capture in captures] or [0]
        firsts = [int(capture.get("core:sample_start", 0)) for capture in captures]
        size -= sum(headers) + int(fields.get("core:trailing_bytes", 0))
    except _DAMAGE as error:
        raise InputError(f"it is not a whole SigMF description ({error!r})") from None
    parts = re.fullmatch(r"([rc])(f32|f64|[iu]32|[iu]16|[iu]8)(_le|_be)?", datatype)
    if not parts:
        raise InputError(f"the SigMF type {datatype!r} is not supported")
    file.order, kind = ">" if parts[3] == "_be" else "<", f"{parts[2][0]}{int(parts[2][1:]) // 8}"
    rails = 2 if parts[1] == "c" else 1
    frame = count * rails * int(kind[1:])
    # Each later header interrupts the samples, which are joined again.
    breaks = [(frame * firsts[k], header) for k, header in enumerate(headers) if k and header]
    at, done, pieces = start + headers[0], 0, []
    for stop, header in [*breaks, (size, 0)]:
        pieces.append(interleaved(file, kind, at, stop - done, count, rails))
        at, done = at + stop - done + header, stop
    rows = [np.concatenate(row) for row in zip(*pieces, strict=True)] if breaks else pieces[0]
    return numbered("samples", rows, rate)


READERS = {rb"(\xef\xbb\xbf)?\s*\{\s*\"": read_recording, rb".{257}ustar": read_archive}
