"""Interleavers: fixed permutations of a frame's bits or LLRs, which spread bursts of errors."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from intradyne.coding.words import in_words
from intradyne.core.component import Component
from intradyne.core.errors import InputError

Order = NDArray[np.intp]


class BitInterleaver(Component):
    """Base class of interleavers: a permutation of a frame, which is the flat array that it is
    given.

    A subclass sets `kind`, defines `order`, and gives `multiple` if it can't take every length.

    >>> class Reversal(BitInterleaver):
    ...     def order(self, length):
    ...         return np.arange(length)[::-1]
    >>> Reversal().interleave([1, 1, 0])
    array([0, 1, 1])
    """

    @property
    def multiple(self) -> int:
        """A frame's length must be a multiple of this."""
        return 1

    def order(self, length: int) -> Order:
        """Return, for each place of an interleaved frame, the place that its value came from."""
        raise InputError(f"{type(self).__name__} must define order()")

    def interleave(self, values: ArrayLike) -> NDArray[Any]:
        """Return a frame of bits or LLRs in the order in which it is sent."""
        frame = in_words(values, self.multiple, "values").ravel()
        return frame[self.order(len(frame))]

    def deinterleave(self, values: ArrayLike) -> NDArray[Any]:
        """Undo `interleave`."""
        frame = in_words(values, self.multiple, "values").ravel()
        restored = np.empty_like(frame)
        restored[self.order(len(frame))] = frame
        return restored


class BlockInterleaver(BitInterleaver):
    """A block interleaver, which writes cells row by row and reads them column by column.

    >>> BlockInterleaver(rows=2, columns=3).interleave(range(6))
    array([0, 3, 1, 4, 2, 5])
    """

    kind = "block_interleaver"

    rows: int = Field(ge=1)
    """Number of rows in a block: the interleaving depth, over which a burst is spread."""
    columns: int = Field(ge=1)
    """Number of cells in each row of a block."""
    cell_bits: int = Field(default=1, ge=1)
    """Number of consecutive bits in a cell, which stay together."""

    @property
    def multiple(self) -> int:
        return self.rows * self.columns * self.cell_bits

    def order(self, length: int) -> Order:
        cells = np.arange(length).reshape(-1, self.rows, self.columns, self.cell_bits)
        return cells.swapaxes(1, 2).ravel()


class SymbolInterleaver(BitInterleaver):
    """A symbol interleaver, which sends one symbol of each of several codewords in turn.

    With `alternate`, two words of KP4 are in the order of IEEE 802.3 clause 119, before the lanes.

    >>> SymbolInterleaver(words=2, symbols=2, symbol_bits=2).interleave(range(8))
    array([0, 1, 4, 5, 2, 3, 6, 7])
    """

    kind = "symbol_interleaver"

    words: int = Field(ge=1)
    """Number of codewords that are interleaved."""
    symbols: int = Field(default=544, ge=1)
    """Number of symbols in a codeword; KP4 has 544."""
    symbol_bits: int = Field(default=10, ge=1)
    """Number of bits in a code symbol, which stay together."""
    alternate: int | None = Field(default=None, ge=1)
    """Number of symbols of each word after which the order of the words reverses: 8 for 400GBASE-R.
    Without it the order is fixed."""

    @property
    def multiple(self) -> int:
        return self.words * self.symbols * self.symbol_bits

    def order(self, length: int) -> Order:
        symbols = np.arange(length).reshape(-1, self.words, self.symbols, self.symbol_bits)
        if self.alternate:
            is_reversed = np.arange(self.symbols) // self.alternate % 2 == 1
            symbols = np.where(is_reversed[:, None], symbols[:, ::-1], symbols)
        return symbols.swapaxes(1, 2).ravel()


class ConvolutionalInterleaver(BitInterleaver):
    """Forney's convolutional interleaver: cells go to delay lines in turn, line i holding i·step.

    It is tail-biting: what the lines still hold at the end of a frame comes out at its start.
    Reference: Forney, IEEE Trans. Commun. Technol. 19, 772 (1971).

    >>> ConvolutionalInterleaver(lines=2, step=1).interleave(range(8))
    array([0, 7, 2, 1, 4, 3, 6, 5])
    """

    kind = "convolutional_interleaver"

    lines: int = Field(ge=1)
    """Number of delay lines, of which the first has no delay."""
    step: int = Field(default=1, ge=1, lt=2**31)
    """Number of cells by which each delay line is longer than the one before."""
    cell_bits: int = Field(default=1, ge=1)
    """Number of consecutive bits in a cell, which stay together."""

    @property
    def multiple(self) -> int:
        return self.lines * self.cell_bits

    def order(self, length: int) -> Order:
        cells = np.arange(length).reshape(-1, self.lines, self.cell_bits)
        lines = np.arange(self.lines)
        rounds = (np.arange(len(cells))[:, None] - self.step * lines) % len(cells)
        return cells[rounds, lines].ravel()


class RandomInterleaver(BitInterleaver):
    """A pseudo-random permutation of the cells of a whole frame, which its seed fixes.

    >>> RandomInterleaver().interleave(range(6))
    array([5, 2, 1, 3, 0, 4])
    """

    kind = "random_interleaver"

    seed: int = Field(default=0, ge=0, lt=2**32)
    """Seed that selects the permutation."""
    cell_bits: int = Field(default=1, ge=1)
    """Number of consecutive bits in a cell, which stay together."""

    @property
    def multiple(self) -> int:
        return self.cell_bits

    def order(self, length: int) -> Order:
        cells = np.arange(length).reshape(-1, self.cell_bits)
        # Only this generator is promised to draw the same in every version of NumPy.
        return cells[np.random.RandomState(self.seed).permutation(len(cells))].ravel()
