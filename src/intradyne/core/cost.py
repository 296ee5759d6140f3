"""What DSP costs in hardware."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any


@dataclass(frozen=True)
class Cost:
    """Hardware cost of DSP: real operations per second, bits of storage, and latency.

    Costs add up along a chain. Multiplying by a number scales the operations only, so the cost of
    one operation times its rate is the cost of a circuit.

    >>> (COMPLEX_MULTIPLY * 32e9).multiplications
    128000000000.0
    """

    multiplications: float = 0.0
    """Real multiplications per second."""
    additions: float = 0.0
    """Real additions per second."""
    comparisons: float = 0.0
    """Comparisons per second."""
    stored_bits: float = 0.0
    """Bits of memory and registers."""
    latency: float = 0.0
    """Delay from input to output, in seconds."""

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            self.multiplications + other.multiplications,
            self.additions + other.additions,
            self.comparisons + other.comparisons,
            self.stored_bits + other.stored_bits,
            self.latency + other.latency,
        )

    def __mul__(self, factor: float) -> "Cost":
        operations = (
            self.multiplications * factor,
            self.additions * factor,
            self.comparisons * factor,
        )
        return Cost(*operations, self.stored_bits, self.latency)

    __rmul__ = __mul__

    def side_by_side(self, copies: float) -> "Cost":
        """Return the cost of so many copies that work at once, each with its own storage."""
        return replace(self * copies, stored_bits=self.stored_bits * copies)


WORD_BITS = 16
"""The length assumed for a stored real value."""

MULTIPLY = Cost(multiplications=1)
ADD = Cost(additions=1)
COMPARE = Cost(comparisons=1)
COMPLEX_ADD = 2 * ADD
COMPLEX_MULTIPLY = 4 * MULTIPLY + 2 * ADD
COMPLEX_MULTIPLY_ADD = COMPLEX_MULTIPLY + COMPLEX_ADD


def fft_cost(size: int) -> Cost:
    """Return the operations of one transform: (N/2)·log2 N butterflies."""
    return size / 2 * math.log2(size) * (COMPLEX_MULTIPLY + 2 * COMPLEX_ADD)


def storage(words: float, latency: float = 0.0) -> Cost:
    """Return the cost of holding `words` real values, and of waiting for them."""
    return Cost(stored_bits=words * WORD_BITS, latency=latency)


@dataclass(frozen=True)
class CostTable:
    """A link's cost, block by block."""

    blocks: dict[str, Cost]
    bit_rate: float
    """Information bits per second."""
    unpriced: tuple[str, ...] = ()
    """Blocks that state no cost, which the total therefore lacks."""

    @cached_property
    def total(self) -> Cost:
        return sum(self.blocks.values(), Cost())

    def figures(self, cost: Cost, clock_rate: float | None = None) -> dict[str, float]:
        """Return one row: operations per information bit, and multipliers at a clock rate."""
        row = {
            "real_multiplications_per_bit": cost.multiplications / self.bit_rate,
            "real_additions_per_bit": cost.additions / self.bit_rate,
            "comparisons_per_bit": cost.comparisons / self.bit_rate,
            "stored_bits": cost.stored_bits,
            "latency": cost.latency,
        }
        if clock_rate:
            row["multipliers"] = math.ceil(cost.multiplications / clock_rate)
        return row

    def to_dict(self, clock_rate: float | None = None) -> dict[str, Any]:
        """Return the command line's JSON."""
        rows = [{"name": name, **self.figures(c, clock_rate)} for name, c in self.blocks.items()]
        total = self.figures(self.total, clock_rate)
        return {
            "blocks": rows,
            "total": total,
            "bit_rate": self.bit_rate,
            "unpriced": self.unpriced,
        }
