"""What each standard sets: its rate, format, frame, code and packing."""

import re
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from intradyne.coding.code import Code
from intradyne.coding.interleavers import BlockInterleaver
from intradyne.coding.words import Bits
from intradyne.core.errors import InputError, brief, suggest
from intradyne.core.signal import Array
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.zr import ZrFrame
from intradyne.systems.standards.packing import FramedStream, Packing, scrambling_sequence

_ROW_BITS = 10_280
_USUAL_FRAMES = 4
# The sizes of a frame, the lags of the pilots' polynomial, and its seeds.
_PILOTS_400ZR = (10, 7, 6, 2), (0x19E, 0x0D0)
_FRAME_400ZR = (49, 3712, 32, 76), *_PILOTS_400ZR
_FRAME_OPENZR = (48, 3712, 32, 74), *_PILOTS_400ZR
_FRAME_800ZR = (24, 7296, 64, 74), (10, 9, 7, 3), (0x34E, 0x084)
_RATE_800ZR, _RATE_OPENZR = 118.203350603e9, 60.138546798e9

# The symbol rate, the format, the frame, the code, and the rows of payload in a frame.
_MODES: dict[str, tuple[float, str, Any, dict[str, Any], int]] = {
    "800zr": (_RATE_800ZR, "16qam", _FRAME_800ZR, {"kind": "o-fec-x4"}, 116),
    "800zr-qpsk": (_RATE_800ZR, "qpsk", _FRAME_800ZR, {"kind": "o-fec-x4", "symbol_bits": 4}, 58),
    "400zr": (59.84375e9, "16qam", _FRAME_400ZR, {"kind": "c-fec"}, 119),
    "400zr+": (_RATE_OPENZR, "16qam", _FRAME_OPENZR, {"kind": "o-fec-x2"}, 116),
    "300zr+": (_RATE_OPENZR, "8qam", _FRAME_OPENZR, {"kind": "o-fec-x2"}, 87),
    "200zr+": (_RATE_OPENZR, "qpsk", _FRAME_OPENZR, {"kind": "o-fec-x2"}, 58),
    "100zr+": (_RATE_OPENZR / 2, "qpsk", _FRAME_OPENZR, {"kind": "o-fec-x2"}, 58),
}
_ALIASES = {"openzr+": "400zr+"}


@dataclass(frozen=True, eq=False)
class Standard:
    name: str
    symbol_rate: float
    constellation: Constellation
    frame: ZrFrame
    code: Code
    packing: Packing
    order: Array
    inverted: Bits | None = None
    """These two are as in `FramedStream`."""

    @property
    def keys(self) -> dict[str, Any]:
        """The keys of a link that it sets."""
        return {
            "symbol_rate": self.symbol_rate,
            "constellation": self.constellation,
            "frame": self.frame,
            "code": self.code,
            "symbols": _USUAL_FRAMES * self.frame.sub_frames * (self.frame.length or 0),
        }

    @cached_property
    def information_positions(self) -> Array:
        return np.asarray(self.code.information_positions, np.uint32)

    def stream(self, code: Code | None = None) -> FramedStream:
        """Return its stream of bits, with any `code` that differs from its own in the decoder."""
        return FramedStream(code or self.code, self.packing, self.order, self.inverted)


def standard_name(name: object) -> str:
    """Return the one spelling of a standard's name."""
    spellings = {_plain(each): each for each in _MODES} | _ALIASES
    if isinstance(name, str) and _plain(name) in spellings:
        return spellings[_plain(name)]
    raise InputError(f"{brief(name)} is not a known standard. {suggest(str(name), _MODES)}")


@cache
def standard_of(name: str) -> Standard:
    symbol_rate, format_, frame_sizes, table, rows = _MODES[name]
    constellation, code = Constellation.of(format_), Code.of(table)
    frame, width = ZrFrame.of(constellation, *frame_sizes), 2 * constellation.bits
    sizes = rows * _ROW_BITS, int(frame.is_data.sum()) * width // code.n * code.k
    shared = name, symbol_rate, constellation, frame, code
    if name == "400zr":
        # After a block's CRC come 6 bits of an alignment signal, left at zero, and 34 of padding.
        packing = Packing(*sizes, block_bits=244_664, gap=40, is_scrambled=False)
        symbols_of_eight_words = BlockInterleaver(rows=8, columns=16, cell_bits=width)
        order = symbols_of_eight_words.order(symbols_of_eight_words.multiple)
        return Standard(*shared, packing, order, _scrambled_inner_words(code))
    packing = Packing(*sizes, block_bits=4 * _ROW_BITS if name.startswith("800zr") else None)
    even_bits_to_x = np.arange(width).reshape(-1, 2).T.ravel()
    return Standard(*shared, packing, even_bits_to_x)


def _scrambled_inner_words(c_fec: Any) -> Bits:
    """Return what 400ZR's scrambler adds to a frame, as all that follows it is linear."""
    _, _, (_, convolutional), inner = c_fec.stages
    sequence = scrambling_sequence(c_fec.n // inner.n * inner.k)
    return np.asarray(inner.encode(convolutional.interleave(sequence)))


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower()).replace("plus", "+")
