"""The bits of a stream on the line: data, cut into words and encoded."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from intradyne.coding.code import Code
from intradyne.coding.words import Bits
from intradyne.core.signal import Array


class Delivered(NamedTuple):
    """The data that a run of words gave, beside the data that was sent."""

    decoded: Bits
    sent: Bits
    bits: Array
    """How many of them each word gave."""
    errors: Array
    """How many of those are wrong."""


@dataclass(frozen=True, eq=False)
class CodedStream:
    """Words follow each other on the line, each in the code's own order."""

    code: Code

    @property
    def rate(self) -> float:
        """Data bits for each bit on the line."""
        return self.code.rate

    @property
    def fewest_words(self) -> int:
        """How many words in a row always hold some whole piece of data."""
        return 1

    def line_bits(self, data: Callable[[int], Bits], count: int) -> Bits:
        """Return `count` bits, whose last word may be cut short. `data` gives so many bits."""
        return self.code.encode(data(-(-count // self.code.n) * self.code.k))[:count]

    def words(self, line: Array) -> Array:
        """Return whole words of bits or LLRs from the stream's start, as (words, n)."""
        return line.reshape(-1, self.code.n)

    def delivered(self, decoded: Bits, sent: Bits, first: int) -> Delivered:
        """Return the data in (words, k) information bits, which start at word `first`."""
        errors = np.count_nonzero(decoded != sent, axis=1)
        return Delivered(decoded.ravel(), sent.ravel(), np.full(len(sent), self.code.k), errors)
