"""PNG files. Plots are mostly flat colour, so Pillow's search for row filters only takes time."""

import struct
import zlib

import numpy as np

from intradyne.core.signal import Array


def encode(rgba: Array, dpi: float = 96) -> bytes:
    """Return the file of (rows, columns, 4) bytes, top row first."""
    height, width, _ = rgba.shape
    rows = np.pad(rgba.reshape(height, -1), ((0, 0), (1, 0)))
    per_metre = round(dpi / 0.0254)
    chunks = [
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0),
        b"pHYs" + struct.pack(">IIB", per_metre, per_metre, 1),
        b"IDAT" + zlib.compress(rows.data, 3),
        b"IEND",
    ]
    framed = (struct.pack(f">I{len(c)}sI", len(c) - 4, c, zlib.crc32(c)) for c in chunks)
    return b"".join([b"\x89PNG\r\n\x1a\n", *framed])
