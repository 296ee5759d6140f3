"""Probabilistic amplitude shaping (PAS): a matcher picks the amplitudes, and parity the signs.

Reference: Böcherer, Steiner and Schulte, IEEE Trans. Commun. 63, 4651 (2015).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from intradyne.coding.code import Code
from intradyne.coding.shaping.matcher import Matcher
from intradyne.coding.stream import CodedStream, Delivered
from intradyne.coding.words import Bits
from intradyne.core.errors import InputError
from intradyne.core.signal import Array


class NoCode(Code):
    """Stands in for the code of a link that only shapes."""

    k = n = 3600

    @property
    def information_positions(self) -> Array:
        return np.arange(self.k)

    def encode_words(self, bits: Bits) -> Bits:
        return bits


@dataclass(frozen=True, eq=False)
class ShapedStream(CodedStream):
    """On the line, each real dimension has a sign bit and then the Gray label of an amplitude.

    A word's parity takes the last of its signs, and its information bits fill the other places in
    turn. Words and the matcher's blocks run on independently, so neither need divide the other.
    The data is that of all blocks, and then that of the signs.
    """

    matcher: Matcher

    def __post_init__(self) -> None:
        code, width = self.code, self.width
        if code.information_positions is None:
            problem = "shaping needs a systematic code, whose information bits are sent as they are"
            raise InputError(problem, "code")
        if code.n // width < code.n - code.k:
            raise InputError(
                f"a code of rate {code.rate:.3f} can't carry this shaping: its parity must fit "
                f"into the signs, which are 1 bit in {width}. Use a rate of at least "
                f"{width - 1}/{width}, or a smaller constellation",
                "code",
            )

    @property
    def rate(self) -> float:
        return (self.matcher.rate + 1) / self.width - (1 - self.code.rate)

    @property
    def fewest_words(self) -> int:
        return -(-(2 * self.matcher.n * self.width - 1) // self.code.n)

    def line_bits(self, data: Callable[[int], Bits], count: int) -> Bits:
        is_amplitude = self._is_amplitude(0, -(-count // self.code.n))
        needed = int(np.count_nonzero(is_amplitude))
        matched = -(-needed // self._block_bits) * self.matcher.k
        bits = data(matched + is_amplitude.size - needed)
        levels = self.matcher.match_blocks(bits[:matched].reshape(-1, self.matcher.k))
        information = np.empty(is_amplitude.shape, np.uint8)
        information[is_amplitude] = self._labels.take(levels, axis=0).ravel()[:needed]
        information[~is_amplitude] = bits[matched:]
        words = self.code.encode(information.ravel()).reshape(-1, self.code.n)
        return _reordered(words, [np.argsort(each) for each in self._places]).ravel()[:count]

    def words(self, line: Array) -> Array:
        return _reordered(super().words(line), self._places)

    def delivered(self, decoded: Bits, sent: Bits, first: int) -> Delivered:
        """A block counts with the word in which it ends. Those that are cut are left out."""
        is_amplitude, size = self._is_amplitude(first, len(sent)), self._block_bits
        ahead = first * self.code.n - -(-first * self.code.n // self.width)
        ends, skipped = np.cumsum(np.count_nonzero(is_amplitude, axis=1)), -ahead % size
        blocks = max(int(ends[-1]) - skipped, 0) // size
        ours, theirs = (
            self._dematched(each[is_amplitude][skipped : skipped + blocks * size])
            for each in (decoded, sent)
        )
        owners = np.searchsorted(ends, skipped + size * np.arange(1, blocks + 1))
        bits = np.count_nonzero(~is_amplitude, axis=1)
        errors = np.count_nonzero((decoded != sent) & ~is_amplitude, axis=1)
        np.add.at(bits, owners, self.matcher.k)
        np.add.at(errors, owners, np.count_nonzero(ours != theirs, axis=1))
        return Delivered(
            np.append(ours, decoded[~is_amplitude]),
            np.append(theirs, sent[~is_amplitude]),
            bits,
            errors,
        )

    def _dematched(self, bits: Bits) -> Bits:
        labels = np.zeros(len(bits) // (self.width - 1), np.uint8)
        for column in bits.reshape(-1, self.width - 1).T:
            labels = 2 * labels + column
        levels = np.argsort(self._gray_labels).astype(np.uint8).take(labels)
        return self.matcher.dematch_blocks(levels.reshape(-1, self.matcher.n))

    def _is_amplitude(self, first: int, count: int) -> Array:
        """Mark the information bits of so many words that belong to an amplitude."""
        marks = self._places[:, self.code.information_positions] + self._phases[:, None]
        return np.asarray((marks % self.width != 0)[np.arange(first, first + count) % len(marks)])

    @property
    def width(self) -> int:
        """Bits in a real dimension."""
        return self.matcher.level_count.bit_length()

    @property
    def _block_bits(self) -> int:
        return self.matcher.n * (self.width - 1)

    @property
    def _gray_labels(self) -> Array:
        """Of each level, less the sign."""
        count = self.matcher.level_count
        positions = count + np.arange(count)
        return np.asarray((positions ^ positions >> 1) % count)

    @property
    def _labels(self) -> Bits:
        shifts = np.arange(self.width - 2, -1, -1)
        return np.asarray(self._gray_labels[:, None] >> shifts & 1, np.uint8)

    @property
    def _phases(self) -> Array:
        """How far into a dimension each word starts, until that repeats."""
        period = self.width // np.gcd(self.width, self.code.n)
        return np.asarray(np.arange(period) * self.code.n % self.width)

    @cached_property
    def _places(self) -> Array:
        """For a word of each phase, where on the line each of its bits goes."""
        code = self.code
        places, is_parity = np.empty((len(self._phases), code.n), np.intp), np.ones(code.n, bool)
        is_parity[code.information_positions] = False
        for row, phase in zip(places, self._phases, strict=True):
            signs = np.arange(-phase % self.width, code.n, self.width)
            row[is_parity] = taken = signs[len(signs) - (code.n - code.k) :]
            row[code.information_positions] = np.delete(np.arange(code.n), taken)
        return places


def _reordered(words: Array, orders: Array | list[Array]) -> Array:
    """Return rows that each take the next of `orders` in turn."""
    result = np.empty_like(words)
    for phase, order in enumerate(orders):
        result[phase :: len(orders)] = words[phase :: len(orders)].take(order, axis=1)
    return result
