"""A parity-check matrix made of circulants. Any matrix is one, with circulants of size 1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class CheckMatrix:
    """Check z of a circulant's row holds bit (z + shift) mod `size` of its column.

    A shift of −1 doesn't wrap around: the first check lacks that bit, as in an accumulator.
    """

    rows: Indices
    columns: Indices
    shifts: Indices
    bits: Indices
    """Where in a word each bit of each column lies, as (columns, size)."""

    @property
    def size(self) -> int:
        return int(self.bits.shape[1])

    @cached_property
    def edges(self) -> tuple[Indices, Indices]:
        """The check and the bit of each 1 in the matrix."""
        within = np.arange(self.size)
        reached = within + self.shifts[:, None]
        checks = self.rows[:, None] * self.size + within
        bits = self.bits[self.columns[:, None], reached % self.size]
        return checks[reached >= 0], bits[reached >= 0]


def lifted(base: Indices, size: int) -> CheckMatrix:
    """Return the matrix of a table of shifts, in which −1 is a block of zeros."""
    rows, columns = np.nonzero(base >= 0)
    bits = np.arange(base.shape[1] * size).reshape(-1, size)
    return CheckMatrix(rows, columns, base[rows, columns], bits)
