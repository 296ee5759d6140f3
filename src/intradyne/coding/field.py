"""Finite fields GF(2^m), and linear algebra over GF(2). Polynomials over GF(2) are integers."""

import math
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from intradyne.core.errors import InputError

Integers = NDArray[np.int32]

PRIMITIVE_POLYNOMIALS = {
    2: 0x7, 3: 0xB, 4: 0x13, 5: 0x25, 6: 0x43, 7: 0x89, 8: 0x11D, 9: 0x211, 10: 0x409, 11: 0x805,
    12: 0x1053, 13: 0x201B, 14: 0x4443, 15: 0x8003, 16: 0x1100B,
}  # fmt: skip
"""The usual one for each m."""


class GaloisField:
    """GF(2^m). An element is an integer, whose bits are its coefficients, and α is 2.

    ``exp[log[a] + log[b]]`` is the product of a and b, even where either is zero.

    >>> int(galois_field(3).multiply(6, 4))
    5
    """

    def __init__(self, bits: int, polynomial: int) -> None:
        self.bits, self.order = bits, 2**bits - 1
        powers = [1]
        for _ in range(self.order):
            doubled = powers[-1] << 1
            powers.append(doubled ^ polynomial if doubled >> bits else doubled)
        if polynomial >> bits != 1 or powers.pop() != 1 or len(set(powers)) < self.order:
            raise InputError(
                f"{polynomial:#x} is not a primitive polynomial of degree {bits}; "
                f"the usual one is {PRIMITIVE_POLYNOMIALS[bits]:#x}",
                "field_polynomial",
            )
        self.exp = np.zeros(4 * self.order + 1, np.int32)
        self.exp[: 2 * self.order] = 2 * powers
        self.log = np.full(self.order + 1, 2 * self.order, np.int32)
        self.log[powers] = np.arange(self.order)

    def power(self, exponents: ArrayLike) -> Integers:
        """Return α to any whole powers."""
        return np.asarray(self.exp[np.asarray(exponents) % self.order])

    def multiply(self, a: ArrayLike, b: ArrayLike) -> Integers:
        return np.asarray(self.exp[self.log[np.asarray(a)] + self.log[np.asarray(b)]])

    def progressions(self, steps: int) -> NDArray[np.uint16]:
        """Return tables from which α^(a + s·i), for i = 0, 1 …, can be read in a row.

        For s from 1 to `steps`, [s, 0] lists the cycles of multiplication by α^s one after the
        other, [s, 1, a] is where α^a lies among them, and [0, 0, s] is the length of a cycle.
        """
        tables = np.zeros((steps + 1, 2, self.order), np.uint16)
        for step in range(1, steps + 1):
            cycles = math.gcd(step, self.order)
            tables[0, 0, step] = period = self.order // cycles
            exponents = (np.arange(cycles)[:, None] + step * np.arange(period)).ravel() % self.order
            tables[step, 0], tables[step, 1, exponents] = self.exp[exponents], np.arange(self.order)
        return tables

    def with_roots(self, exponents: Iterable[int]) -> Integers:
        """Return the coefficients of Π (x − α^j), the highest power first."""
        product = np.ones(1, np.int32)
        for exponent in exponents:
            scaled = self.multiply(product, self.power(exponent))
            product = np.append(product, np.int32(0))
            product[1:] ^= scaled
        return product

    def bch_generator(self, errors: int) -> int:
        """Return the generator of the narrow-sense BCH code that corrects so many errors."""
        roots = {(j << i) % self.order for j in range(1, 2 * errors, 2) for i in range(self.bits)}
        return int("".join(map(str, self.with_roots(roots))), 2)


@cache
def galois_field(bits: int, polynomial: int | None = None) -> GaloisField:
    """Return GF(2^bits), by the usual primitive polynomial unless one is given."""
    return GaloisField(bits, PRIMITIVE_POLYNOMIALS[bits] if polynomial is None else polynomial)


def parity_patterns(columns: Sequence[int], parity_bits: int) -> list[int]:
    """Return, for each column of a parity-check matrix, the parity bits that cancel it.

    The last `parity_bits` columns are the parity bits, and the first of them is a pattern's bit 0.

    >>> parity_patterns([0b01, 0b11, 0b10], 2)
    [3, 1, 2]
    """
    pivots: dict[int, tuple[int, int]] = {}

    def reduced(column: int, pattern: int) -> tuple[int, int]:
        while pivot := pivots.get(column.bit_length()):
            column, pattern = column ^ pivot[0], pattern ^ pivot[1]
        return column, pattern

    for index, column in enumerate(columns[-parity_bits:]):
        rest, pattern = reduced(column, 1 << index)
        if rest:
            pivots[rest.bit_length()] = rest, pattern
    rests, patterns = zip(*(reduced(column, 0) for column in columns), strict=True)
    if any(rests) or len(pivots) < parity_bits:
        raise InputError(f"the last {parity_bits} bits can't be the parity bits of these checks")
    return list(patterns)


def in_limbs(integers: Sequence[int], bits: int) -> Integers:
    """Return integers of so many bits as (limbs, integers) int32, the lowest 32 bits first."""
    size = -(-bits // 32) * 4
    joined = b"".join(each.to_bytes(size, "little") for each in integers)
    return np.frombuffer(joined, "<i4").reshape(len(integers), -1).T.astype(np.int32, order="C")
