"""The staircase code of ITU-T G.709.2."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from intradyne import kernels
from intradyne.coding.code import DECODER, Code
from intradyne.coding.field import Integers, galois_field, in_limbs, parity_patterns
from intradyne.coding.words import Bits, Llrs, joined
from intradyne.core.cost import Cost

_ROWS, _COLUMNS, _INFORMATION = 512, 510, 478
# The first 32 columns of the component code whose checks are independent; they carry the parity.
_PARITY = (
    *range(8), 9, 10, 11, 13, 17, 18, 19, 21, 25, 33, 34, 35, 37, 41, 49, 65, 66, 67, 69, 73, 81,
    129, 131, 257,
)  # fmt: skip


class Staircase(Code):
    """The staircase code of ITU-T G.709.2, with a sliding-window decoder on hard decisions.

    A word here is a block of 512 rows, each with 478 information bits and then 32 parity bits. A
    row and a column of the block before form a word of a BCH(1022,990) code that corrects 3
    errors. The rate is 239/255, and the usual threshold a BER of 4.5e-3. The standard's error
    decorrelator is not included: add an interleaver where errors come in bursts. The encoder
    agrees with another implementation, but has not been checked against the standard's text.
    Reference: Smith et al., J. Lightwave Technol. 30, 110 (2012).

    >>> code = Staircase()
    >>> llrs = 1.0 - 2.0 * code.encode(np.ones(2 * code.k))
    >>> llrs[:100] *= -1
    >>> bool(code.decode(llrs).all())
    True
    """

    kind = "staircase"
    k: ClassVar[int] = _ROWS * _INFORMATION
    n: ClassVar[int] = _ROWS * _COLUMNS

    window: Annotated[int, DECODER] = Field(7, ge=2, le=64)
    """Number of blocks in the decoder's sliding window. The usual threshold needs at least 5."""
    iterations: Annotated[int, DECODER] = Field(4, ge=1, le=100)
    """Maximum number of decoding passes over the window for each new block."""
    mid_stream: Annotated[bool, DECODER] = False
    """Whether the LLRs start at any block of a running stream, and not where the encoder did."""

    @property
    def unprotected_words(self) -> tuple[int, int]:
        # The last block's columns have no checks, and its errors weaken the blocks before it.
        return (5 if self.mid_stream else 0), 4

    @property
    def information_positions(self) -> NDArray[np.intp]:
        return np.arange(self.n).reshape(_ROWS, _COLUMNS)[:, :_INFORMATION].ravel()

    def encode_words(self, bits: Bits) -> Bits:
        return next(self.encode_pieces([bits]))

    def encode_pieces(self, pieces: Iterable[Bits]) -> Iterator[Bits]:
        tables, carried = _tables(), np.zeros(_ROWS, np.int32)
        left, right = tables.patterns[:_ROWS], tables.patterns[_ROWS : _ROWS + _INFORMATION]
        for bits in pieces:
            blocks = np.empty((len(bits), _ROWS, _COLUMNS), np.uint8)
            blocks[..., :_INFORMATION] = bits.reshape(-1, _ROWS, _INFORMATION)
            kernels.codes.staircase.encode(left, right, tables.word_of, carried, blocks)
            yield blocks.reshape(-1, self.n)

    def decode_words(self, llrs: Llrs) -> Bits:
        return joined(self.decode_pieces([llrs]), len(llrs), self.k)

    def decode_pieces(self, pieces: Iterable[Llrs]) -> Iterator[Bits]:
        return self._corrected(pieces, _INFORMATION)

    def corrected_words(self, llrs: Llrs) -> Bits:
        """Do as `decode_words`, but return the parity bits too, as (words, n)."""
        return joined(self._corrected([llrs], _COLUMNS), len(llrs), self.n)

    def starts_afresh(self, llrs: Llrs) -> bool:
        """Say whether the encoder's memory was zero ahead of one block of LLRs."""
        signs = (llrs < 0).reshape(_ROWS, _COLUMNS)
        syndromes = np.bitwise_xor.reduce(signs * _tables().checks[_ROWS:], axis=1)
        # At the threshold a tenth of the rows are free of errors. Two rows never have a left half.
        return bool(np.count_nonzero(syndromes[2:] == 0) > 2)

    def _corrected(self, pieces: Iterable[Llrs], columns: int) -> Iterator[Bits]:
        """Yield the first columns of each block."""
        # Each block of the window has a slot, and one more is for the words of the next block.
        tables, slots, kernel = _tables(), self.window + 1, kernels.codes.staircase
        syndromes, failed = np.zeros((2, slots, _ROWS), np.int32)
        bits = np.empty((slots, _ROWS, columns), np.uint8)
        settings = int(self.mid_stream), self.iterations

        def decided(oldest: int, newest: int) -> Bits:
            kernel.correct(oldest, newest, *settings, *tables[1:], syndromes, failed, bits)
            return np.array(bits[oldest % slots]).reshape(1, -1)

        oldest, newest = 0, -1
        for newest, block in enumerate(chain.from_iterable(pieces)):
            slot, following = newest % slots, (newest + 1) % slots
            llrs, rings = block.reshape(_ROWS, _COLUMNS), (syndromes[slot], syndromes[following])
            kernel.receive(llrs, tables.checks, tables.word_of, *rings, bits[slot])
            failed[slot] = 0
            first = decided(oldest, newest)
            if newest - oldest == self.window - 1:
                yield first
                oldest += 1
        for block in range(oldest, newest + 1):
            yield decided(block, newest)

    def cost(self, bit_rate: float) -> Cost:
        """Count the worst case, in which every pass decodes every row of the window.

        Sums and products in the field count as real ones.
        """
        row = Cost(multiplications=9, additions=12, comparisons=4)
        block = Cost(additions=2 * self.n) + row * (_ROWS * self.window * self.iterations)
        stored = self.window * (self.k + 32 * _ROWS)
        return block * (bit_rate / self.k) + Cost(0, 0, 0, stored, self.window * self.k / bit_rate)


class _Tables(NamedTuple):
    """What `kernels.codes.staircase` takes."""

    patterns: Integers
    checks: Integers
    word_of: Integers
    column_of: Integers
    place_of: Integers
    exp: Integers
    log: Integers
    roots: Integers


@cache
def _tables() -> _Tables:
    field = galois_field(10)
    order = np.array([*(i for i in range(_COLUMNS) if i not in _PARITY), *_PARITY], np.int32)
    locators = np.concatenate([[1021, 1022], np.arange(1, 511), 511 + order])
    cubes, fifths = (field.power(p * field.log[locators]).astype(np.int64) for p in (3, 5))
    is_marked = np.isin(locators % 8, (1, 2, 3, 4))
    checks = (locators | cubes << 10 | fifths << 20 | np.where(is_marked, 1, 2) << 30).tolist()
    place_of = np.full(1024, len(locators), np.int32)
    place_of[locators] = np.arange(len(locators))
    column_of = np.concatenate([[0, 0], np.argsort(order)]).astype(np.int32)
    patterns, packed = (in_limbs(each, 32)[0] for each in (parity_patterns(checks, 32), checks))
    return _Tables(
        patterns, packed, order + 2, column_of, place_of, field.exp, field.log, _cubic_roots()
    )


def _cubic_roots() -> Integers:
    """Solve w³ + w = c and w³ = c for each c that has three roots, all in logarithms."""
    field = galois_field(10)
    logs, roots = np.arange(field.order), np.full((2, field.order, 3), -1, np.int32)
    cubes = field.power(3 * logs)
    for table, values in zip(roots, (cubes ^ field.power(logs), cubes), strict=True):
        solving = logs[np.bincount(values)[values] == 3]
        triples = solving[np.argsort(values[solving])].reshape(-1, 3)
        table[field.log[values[triples[:, 0]]]] = triples
    return roots
