"""Bytes on disk, read only where the file really has them."""

import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.io.channels import MOST_ROWS, Channel, numbered

RAW_SUFFIXES = {
    ".i8": "int8", ".s8": "int8", ".u8": "uint8", ".i16": "int16", ".s16": "int16",
    ".u16": "uint16", ".f32": "float32", ".f64": "float64", ".cf32": "complex64",
    ".c64": "complex64", ".cfile": "complex64", ".ci8": "2xint8", ".ci16": "2xint16",
}  # fmt: skip
MOST_UNMAPPED = 2**26
"""Bytes. Windows can't replace a file while it is mapped, so shorter ones are read whole."""
_TYPES = r"u?int(?:8|16|32)|float(?:32|64)|complex(?:64|128)"


class BinaryFile:
    """A file's bytes. A long one is mapped, so that it takes no memory until it is used."""

    def __init__(self, path: Path, order: str = "<") -> None:
        self.size, self.order = path.stat().st_size, order
        self._bytes = (
            np.asarray(np.memmap(path, mode="r"))
            if self.size > MOST_UNMAPPED
            else np.fromfile(path, np.uint8)
        )

    def read(self, start: int, count: int) -> bytes:
        """Return what there is of so many bytes."""
        return self._bytes[start : start + count].tobytes()

    def unpack(self, layout: str, start: int) -> tuple[Any, ...]:
        layout = self.order + layout
        return struct.unpack(layout, self.array("u1", start, struct.calcsize(layout)))  # type: ignore[arg-type]

    def array(self, kind: Any, start: int, count: int) -> Array:
        dtype = np.dtype(kind).newbyteorder(self.order)
        stop = start + count * dtype.itemsize
        if start < 0 or count < 0:
            raise InputError("its header is damaged: it gives a negative size")
        if stop > self.size:
            raise InputError(
                f"it is cut off: its header needs {stop} bytes, but it has {self.size}"
            )
        return np.asarray(self._bytes[start:stop].view(dtype))


def text(field: bytes) -> str:
    """Return a fixed-length string of a header."""
    return field.partition(b"\0")[0].decode("latin-1").strip()


def interleaved(
    file: BinaryFile, kind: Any, start: int, size: int, channels: int, rails: int = 1
) -> list[Array]:
    """Return the codes of each channel in `size` bytes, where a sample of each follows in turn."""
    if not 1 <= channels <= MOST_ROWS:
        raise InputError(f"{channels} channels are not possible; 1 to {MOST_ROWS} are")
    frame = channels * rails * np.dtype(kind).itemsize
    if size % frame:
        raise InputError(f"it is cut off: {size} bytes are no whole number of {frame}-byte samples")
    codes = file.array(kind, start, size // frame * channels * rails).reshape(-1, channels, rails)
    return [codes[:, k] if rails > 1 else codes[:, k, 0] for k in range(channels)]


def read_raw(path: Path, layout: str) -> list[Channel]:
    parts = re.fullmatch(rf"(?:(\d{{1,4}})[x×])?({_TYPES})[-_]?(be|le)?", layout.strip().lower())
    if not parts:
        choices = "int8, uint8, int16, float32 or complex64; 4xint8 is interleaved, int16be"
        raise InputError(f"{layout!r} is not a raw layout. Use {choices} big-endian.")
    file = BinaryFile(path, ">" if parts[3] == "be" else "<")
    return numbered("samples", interleaved(file, parts[2], 0, file.size, int(parts[1] or 1)), None)
