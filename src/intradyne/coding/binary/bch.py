"""Binary BCH codes."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.coding.binary.chase import ChaseDecoded, Syndromes, tabulated
from intradyne.coding.field import GaloisField, galois_field, in_limbs
from intradyne.core.errors import InputError

_MOST_TABULATED_BITS = 18


class Bch(ChaseDecoded):
    """A systematic, narrow-sense Bose–Chaudhuri–Hocquenghem (BCH) code, with Chase-II decoding.

    The generator g(x) has the roots α, α², … α^2t in GF(2^m). The first bit has the highest power,
    and the parity comes last. `k` follows from the length and from t. A word for which the decoder
    finds no codeword is left as it is.
    Reference: Lin and Costello, Error Control Coding, 2nd edition, chapters 6 and 10.

    >>> code = Bch(length=256, errors=2, extended=True)
    >>> llrs = 4.0 - 8.0 * code.encode(np.ones(code.k))
    >>> llrs[:5] *= -0.1
    >>> code.k, bool(code.decode(llrs).all())
    (239, True)
    """

    kind = "bch"

    length: int = Field(ge=3, lt=2**16)
    """Number of bits n in a codeword. Below 2^m − 1, or 2^m if it is extended, the code is
    shortened."""
    errors: int = Field(ge=1, le=128)
    """Number of wrong bits t that a word can have and still be corrected from hard decisions."""
    extended: bool = False
    """Whether the last bit is an overall parity bit, which makes each word's weight even."""
    field_polynomial: int | None = Field(None, ge=4, lt=2**17)
    """Primitive polynomial of GF(2^m), such as 0x11D. By default it is the usual one of the
    smallest m that fits."""
    extra_factor: int = Field(1, ge=1, lt=2**32)
    """Polynomial that multiplies g(x) to detect more errors, such as 0b11 for x + 1."""

    @classmethod
    def names(cls) -> dict[str, dict[str, Any]]:
        # Like the inner code of 800GBASE-LR1, whose g(x) has the factor (x + 1)².
        return {"bch-126-110": {"length": 126, "errors": 2, "extra_factor": 0b101}}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self._cyclic_bits > self._field.order:
            raise InputError(
                f"this field allows words of {self._field.order} bits, not {self._cyclic_bits}",
                "field_polynomial",
            )
        if self.k < 1:
            raise InputError(
                f"a word of {self.length} bits has no room for information beside the "
                f"{self.n - self.k} parity bits that {self.errors} errors need",
                "errors",
            )
        return self

    @property
    def t(self) -> int:
        return self.errors

    @property
    def n(self) -> int:
        """The number of bits in a codeword."""
        return self.length

    @property
    def k(self) -> int:
        """The number of information bits in a codeword."""
        return self._cyclic_bits - self.generator.bit_length() + 1

    @cached_property
    def generator(self) -> int:
        """g(x), with the coefficient of x^i in bit i."""
        product, generator = 0, self._field.bch_generator(self.errors)
        for power in range(self.extra_factor.bit_length()):
            product ^= (self.extra_factor >> power & 1) * generator << power
        return product

    @property
    def _cyclic_bits(self) -> int:
        return self.length - 1 if self.extended else self.length

    @property
    def _field(self) -> GaloisField:
        if self.field_polynomial:
            return galois_field(self.field_polynomial.bit_length() - 1, self.field_polynomial)
        return galois_field(self._cyclic_bits.bit_length())

    @cached_property
    def _patterns(self) -> list[int]:
        # These are the powers of x modulo g(x), with their bits reversed.
        degree = self._cyclic_bits - self.k
        feedback = int(f"{self.generator:b}"[:0:-1], 2)
        pattern, patterns = 1, []
        for _ in range(self.k):
            pattern = pattern >> 1 ^ (pattern & 1) * feedback
            overall = (pattern.bit_count() + 1) % 2 if self.extended else 0
            patterns.append(pattern | overall << degree)
        return patterns[::-1] + [1 << bit for bit in range(self.n - self.k)]

    @cached_property
    def _syndromes(self) -> Syndromes:
        if self.n - self.k <= _MOST_TABULATED_BITS:
            return tabulated(self._patterns, self.t)
        return self._algebraic()

    def _algebraic(self) -> Syndromes:
        powers = np.arange(self._cyclic_bits)[::-1]
        sums = np.zeros((self.t, self.n), np.int32)
        sums[:, : len(powers)] = self._field.power(np.outer(np.arange(1, 2 * self.t, 2), powers))
        checks = [sums]
        if self.extended or self.extra_factor > 1:
            checks.append(in_limbs(self._patterns, self.n - self.k))
        field, table = self._field, np.empty((0, self.t), np.int32)
        algebra = self._cyclic_bits, field.exp, field.log, field.progressions(self.t)
        return Syndromes(np.concatenate(checks), table, *algebra)
