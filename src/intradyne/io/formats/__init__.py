"""One reader for each family of files, chosen by the file's content.

A module here lists its `READERS`, each by a regular expression for the file's first 512 bytes.
"""

import pkgutil
import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from intradyne.core.errors import InputError
from intradyne.io.channels import Channel
from intradyne.io.formats import containers, rohde_schwarz, sigmf
from intradyne.io.formats.binary import RAW_SUFFIXES, read_raw
from intradyne.io.formats.tables import read_table

_MODULES = [import_module(each.name) for each in pkgutil.iter_modules(__path__, f"{__name__}.")]
_READERS: list[tuple[bytes, Callable[[Path], list[Channel]]]] = [
    pair for module in _MODULES for pair in getattr(module, "READERS", {}).items()
]
_COMPRESSED = (b"\x1f\x8b\x08", b"\xfd7zXZ\0")


def read_channels(path: Path, raw: str | None = None) -> list[Channel]:
    """Return all that a file holds. `raw` is the layout of one that has no header."""
    try:
        return _read(header_of(path)) if raw is None else read_raw(path, raw)
    except OSError as error:
        other = error.filename and Path(error.filename) != path
        subject = f"its other half, {Path(error.filename).name}" if other else "it"
        raise InputError(f"can't read {subject}: {error.strerror}") from None


def header_of(path: Path) -> Path:
    """Return the file that describes this one: itself, unless it is the data of a pair."""
    if path.suffix == ".sigmf-data":
        return path.with_suffix(".sigmf-meta")
    header = path.parent / re.sub(r"(?i)\.wfm(\.bin|\.csv)$", r"\1", path.name)
    return header if path.suffix.lower() == ".bin" or header.exists() else path


def halves(path: Path) -> list[Path]:
    """Return every file that reading this one may draw on."""
    header = header_of(path)
    other = (sigmf if header.suffix == ".sigmf-meta" else rohde_schwarz).data_of(header)
    return [header, other] if other.is_file() else [header]


def _read(path: Path) -> list[Channel]:
    with path.open("rb") as file:
        start = file.read(512)
    if not start:
        raise InputError("it is empty")
    if start.startswith(_COMPRESSED):
        raise InputError("it is compressed; unpack it")
    for signature, reader in _READERS:
        if re.match(signature, start, re.DOTALL):
            return reader(path)
    if containers.has_user_block(path):
        return containers.read_hdf5(path)
    if path.suffix.lower() in RAW_SUFFIXES:
        return read_raw(path, RAW_SUFFIXES[path.suffix.lower()])
    is_wide_text = start.startswith((b"\xff\xfe", b"\xfe\xff")) and b"\0" in start[2:4]
    if is_wide_text or not re.search(rb"[\x00-\x08\x0e-\x19]", start):
        return read_table(path)
    advice = "If it is samples with no header, give their layout, as in --raw int16 or --raw 4xint8"
    raise InputError(f"its format is not known. {advice}")
