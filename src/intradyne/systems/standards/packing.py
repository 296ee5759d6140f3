"""How a standard fills its code's words with payload: CRCs, padding, scrambling and bit order."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from intradyne.coding.stream import CodedStream, Delivered
from intradyne.coding.words import Bits
from intradyne.core.signal import Array
from intradyne.modulation.prbs import continued

_CRC_BITS = 32


def scrambling_sequence(length: int) -> Bits:
    """Return the sequence of x^16 + x^12 + x^3 + x + 1 that starts with sixteen ones."""
    return continued(np.ones(16, np.uint8), (16, 12, 3, 1), length)


@dataclass(frozen=True, eq=False)
class Packing:
    """The information bits of one frame: blocks of payload, each with its CRC, and then zeros."""

    payload_bits: int
    frame_bits: int
    block_bits: int | None = None
    """Of the payload that one CRC covers, if there are CRCs. The last block may be shorter."""
    gap: int = 0
    """Zeros after each CRC."""
    is_scrambled: bool = True

    def packed(self, payload: Bits) -> Bits:
        """Return (frames, frame_bits) for (frames, payload_bits)."""
        frames = np.zeros((len(payload), self.frame_bits), np.uint8)
        for source, place in self.blocks:
            frames[:, place] = payload[:, source]
            if self.block_bits:
                frames[:, place.stop : place.stop + _CRC_BITS] = _crcs(payload[:, source])
        return frames ^ self.scrambler

    def payload(self, frames: Bits) -> Bits:
        plain = frames ^ self.scrambler
        return np.hstack([plain[:, place] for _, place in self.blocks])

    def passed_crcs(self, frames: Bits) -> Array:
        """Say for each block of each frame whether its CRC holds, as (frames, blocks)."""
        plain = frames ^ self.scrambler
        return np.transpose(
            [
                (_crcs(plain[:, place]) == plain[:, place.stop : place.stop + _CRC_BITS]).all(1)
                for _, place in self.blocks
            ]
        )

    @cached_property
    def blocks(self) -> list[tuple[slice, slice]]:
        """Where each block lies in the payload, and where in the frame."""
        size, blocks = self.block_bits or self.payload_bits, []
        for index, start in enumerate(range(0, self.payload_bits, size)):
            stop, shift = min(start + size, self.payload_bits), index * (_CRC_BITS + self.gap)
            blocks.append((slice(start, stop), slice(start + shift, stop + shift)))
        return blocks

    @cached_property
    def is_payload(self) -> Array:
        mask = np.zeros(self.frame_bits, bool)
        for _, place in self.blocks:
            mask[place] = True
        return mask

    @cached_property
    def scrambler(self) -> Bits:
        if self.is_scrambled:
            return scrambling_sequence(self.frame_bits)
        return np.zeros(self.frame_bits, np.uint8)


@dataclass(frozen=True, eq=False)
class FramedStream(CodedStream):
    """The stream of a standard. A frame is a whole number of the code's words."""

    packing: Packing
    order: Array
    """For each bit of a short run on the line, its place in the same run of the code's output."""
    inverted: Bits | None = None
    """The bits of each word that a scrambler behind the outer code inverts."""

    @property
    def frame_words(self) -> int:
        return self.packing.frame_bits // self.code.k

    @property
    def rate(self) -> float:
        return self.packing.payload_bits / (self.frame_words * self.code.n)

    def line_bits(self, data: Callable[[int], Bits], count: int) -> Bits:
        frames = -(-count // (self.frame_words * self.code.n))
        payload = data(frames * self.packing.payload_bits).reshape(frames, -1)
        return self.line(self.code.encode(self.packing.packed(payload).ravel()))[:count]

    def line(self, words: Bits) -> Bits:
        """Return the code's words as they are sent, in a row."""
        if self.inverted is not None:
            words = words.reshape(-1, self.code.n) ^ self.inverted
        return _in_order(words, self.order).ravel()

    def words(self, line: Array) -> Array:
        words = _in_order(line, np.argsort(self.order)).reshape(-1, self.code.n)
        if self.inverted is None:
            return words
        if words.dtype.kind == "f":
            words *= 1 - 2 * self.inverted.view(np.int8)
        else:
            words ^= self.inverted
        return words

    def delivered(self, decoded: Bits, sent: Bits, first: int) -> Delivered:
        rows = (first + np.arange(len(sent))) % self.frame_words
        is_payload, scrambler = (
            each.reshape(self.frame_words, -1)[rows]
            for each in (self.packing.is_payload, self.packing.scrambler)
        )
        payloads = ((each ^ scrambler)[is_payload] for each in (decoded, sent))
        # Counting row by row is many times faster than along an axis.
        is_wrong = (decoded != sent) & is_payload
        counts = (np.array(list(map(np.count_nonzero, each))) for each in (is_payload, is_wrong))
        return Delivered(*payloads, *counts)


def _in_order(values: Array, order: Array) -> Array:
    return values.reshape(-1, len(order)).take(order, axis=1)


def _crcs(blocks: Bits) -> Bits:
    """Return the CRC-32/BZIP2 of each row, highest bit first. It is zlib's, with bits mirrored."""
    values = [zlib.crc32(row) for row in np.packbits(blocks, axis=1, bitorder="little")]
    return np.asarray(np.array(values)[:, None] >> np.arange(_CRC_BITS) & 1, np.uint8)
