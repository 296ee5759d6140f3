"""SigMF: a JSON description beside plain samples, as two files or in one archive."""

import json
import re
import tarfile
from pathlib import Path

from intradyne.core.errors import InputError
from intradyne.io.channels import Channel, rate_of
from intradyne.io.formats.binary import BinaryFile, interleaved, numbered

_DAMAGE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


def read_recording(path: Path) -> list[Channel]:
    file = BinaryFile(path.with_suffix(".sigmf-data"))
    return _channels(path.read_bytes(), file, 0, file.size)


def read_archive(path: Path) -> list[Channel]:
    try:
        with tarfile.open(path, "r:") as archive:
            members = {member.name: member for member in archive if member.isfile()}
    except (tarfile.TarError, *_DAMAGE) as error:
        raise InputError(f"this archive is cut off or damaged ({error})") from None
    stems = [name.removesuffix("-meta") for name in members if name.endswith(".sigmf-meta")]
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
        size -= headers[0] + int(fields.get("core:trailing_bytes", 0))
    except _DAMAGE as error:
        raise InputError(f"it is not a whole SigMF description ({error!r})") from None
    parts = re.fullmatch(r"([rc])(f32|f64|[iu]32|[iu]16|[iu]8)(_le|_be)?", datatype)
    if not parts or any(headers[1:]):
        raise InputError(f"the SigMF type {datatype!r}, or a header within it, is not supported")
    file.order, kind = ">" if parts[3] == "_be" else "<", f"{parts[2][0]}{int(parts[2][1:]) // 8}"
    rows = interleaved(file, kind, start + headers[0], size, count, 2 if parts[1] == "c" else 1)
    return numbered("samples", rows, rate)
