"""The Chase decoder, and what the codes that use it share."""

from __future__ import annotations

from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from intradyne import kernels
from intradyne.coding.code import DECODER, Code
from intradyne.coding.field import Integers, galois_field, in_limbs
from intradyne.coding.words import Bits, Llrs, batches
from intradyne.core.cost import WORD_BITS, Cost


class Syndromes(NamedTuple):
    """How a word's errors are found: in a table, or else by algebra in a field."""

    checks: Integers
    """(limbs, n): the checks that each bit enters."""
    table: Integers
    """(syndromes, t): the places of the errors, where n is none and n + 1 is too many."""
    cyclic_bits: int
    """With an empty table, so many bits are a BCH word, whose power sums are the first checks."""
    exp: Integers
    log: Integers
    progressions: NDArray[np.uint16]


class ChaseDecoded(Code):
    """A systematic binary block code with its parity last, and the Chase-II decoder.

    A subclass gives `k`, `n`, `t` and `_patterns`.
    Reference: Chase, IEEE Trans. Inf. Theory 18, 170 (1972).
    """

    test_bits: Annotated[int, DECODER] = Field(6, ge=0, le=16)
    """Number of a word's least reliable bits that the Chase decoder flips, in every combination.
    With 0, the decoder takes hard decisions."""

    @property
    def t(self) -> int:
        """How many wrong bits of a word are corrected from hard decisions."""
        return 1

    @property
    def information_positions(self) -> NDArray[np.intp]:
        return np.arange(self.k)

    def encode_words(self, bits: Bits) -> Bits:
        words = np.empty((len(bits), self.n), np.uint8)
        words[:, : self.k] = bits
        for batch in batches(words):
            parity = _syndromes_of(bits[batch], self._parity_checks).view(np.uint8)
            words[batch, self.k :] = np.unpackbits(parity, 1, self.n - self.k, "little")
        return words

    def decode_words(self, llrs: Llrs) -> Bits:
        bits = np.empty((len(llrs), self.k), np.uint8)
        for batch in batches(llrs):
            bits[batch] = self._decoded(llrs[batch])[:, : self.k]
        return bits

    def cost(self, bit_rate: float) -> Cost:
        """Count every test pattern. Sums and products in a field count as real ones."""
        n, t, patterns = self._syndromes.checks.shape[1], self.t, 2**self.test_bits
        algebra = 0 if len(self._syndromes.table) else patterns * (4 * t * t + t * n)
        additions = t * n + patterns * (2 * t + 1) + algebra
        word = Cost(algebra, additions, self.test_bits * n + patterns)
        held = self.n * (WORD_BITS if self.test_bits else 1)
        return word * (bit_rate / self.k) + Cost(0, 0, 0, 2 * held, 2 * self.k / bit_rate)

    @property
    def _patterns(self) -> list[int]:
        """The parity bits that each bit of a word stands for; the first is the lowest."""
        raise NotImplementedError

    @cached_property
    def _parity_checks(self) -> Integers:
        return in_limbs(self._patterns[: self.k], self.n - self.k)

    @cached_property
    def _syndromes(self) -> Syndromes:
        return tabulated(self._patterns, self.t)

    def _decoded(self, llrs: Llrs) -> Bits:
        """Return a row of bits for each word, which starts with its information bits."""
        checks, tables = self._syndromes.checks, self._syndromes[1:]
        words, tests = (llrs < 0).view(np.uint8), min(self.test_bits, llrs.shape[1])
        received = _syndromes_of(words, checks)
        kernels.codes.chase.decode(llrs, received, checks, tests, *tables, words)
        return words


def tabulated(patterns: list[int], errors: int) -> Syndromes:
    """List the errors of every syndrome that has at most so many."""
    checks = np.array(patterns, np.int32)
    table = np.full((1 << max(patterns).bit_length(), errors), len(checks) + 1, np.int32)
    table[0], syndromes, last = len(checks), np.zeros(1, np.int32), np.full(1, -1)
    for weight in range(errors):
        shorter, last = np.nonzero(last[:, None] < np.arange(len(checks)))
        places = table[syndromes[shorter]]
        places[:, weight] = last
        syndromes = syndromes[shorter] ^ checks[last]
        table[syndromes] = places
    unused = galois_field(2)
    return Syndromes(checks[None], table, 0, unused.exp, unused.log, unused.progressions(1))


def _syndromes_of(words: Bits, checks: Integers) -> Integers:
    syndromes = np.empty((len(words), len(checks)), np.int32)
    kernels.codes.chase.syndromes(words, checks, syndromes)
    return syndromes
