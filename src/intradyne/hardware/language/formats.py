"""Fixed-point formats."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from intradyne.core.signal import Array

Rounding = Literal["truncate", "half_up", "convergent"]
Overflow = Literal["saturate", "wrap"]


class Format(NamedTuple):
    """A word of `bits`, of which `fraction` lie below the binary point.

    >>> Format(4).quantize([2 + 8], overflow="wrap").tolist()
    [-6]
    >>> str(Format(8, 7)), Format(8, 7).quantize([0.5, 1.0]).tolist()
    ('s1.7', [64, 127])
    """

    bits: int
    fraction: int = 0
    signed: bool = True

    @classmethod
    def holding(cls, low: int, high: int) -> "Format":
        """Return the shortest format for these integers, unsigned if it can be."""
        if low >= 0:
            return unsigned(max(high.bit_length(), 1))
        return cls(max((~low).bit_length(), max(high, 0).bit_length()) + 1)

    @property
    def low(self) -> int:
        return -(1 << self.bits - 1) if self.signed else 0

    @property
    def high(self) -> int:
        return self.low + (1 << self.bits) - 1

    def quantize(
        self, values: ArrayLike, rounding: Rounding = "convergent", overflow: Overflow = "saturate"
    ) -> Array:
        """Return the words that stand for real values."""
        scaled = np.asarray(values, float) * 2.0**self.fraction
        if rounding == "convergent":
            whole = np.rint(scaled)
        else:
            whole = np.floor(scaled + 0.5 if rounding == "half_up" else scaled)
        if overflow == "wrap":
            whole = (whole - self.low) % 2.0**self.bits + self.low
        return np.asarray(np.clip(whole, self.low, self.high), np.int64)

    def __str__(self) -> str:
        return f"{'s' if self.signed else 'u'}{self.bits - self.fraction}.{self.fraction}"


def unsigned(bits: int) -> Format:
    return Format(bits, signed=False)
