"""Two codes in series, with interleavers between them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from intradyne import kernels
from intradyne.coding.code import Code
from intradyne.coding.interleavers import BitInterleaver
from intradyne.coding.words import Bits, Llrs, batches, joined
from intradyne.core.cost import Cost
from intradyne.core.errors import InputError

_MOST_FRAME_BITS = 2**26
_BITS, _HARD_LLRS = np.array([0, 1], np.uint8), np.array([1, -1], np.float32)


class Stages(NamedTuple):
    """The parts of a concatenation, in the order in which the bits meet them."""

    outer: Code
    outer_words: int
    interleavers: tuple[BitInterleaver, ...]
    inner: Code


class Concatenation(Code):
    """What every concatenated code does. A subclass gives `stages`, and a word is one frame."""

    @property
    def stages(self) -> Stages:
        """The codes and interleavers, in the order in which the bits meet them."""
        raise NotImplementedError

    @property
    def k(self) -> int:
        """The number of information bits in a frame."""
        return self.stages.outer_words * self.stages.outer.k

    @property
    def n(self) -> int:
        """The number of code bits in a frame."""
        return self._inner_words * self.stages.inner.n

    @property
    def unprotected_words(self) -> tuple[int, int]:
        outer, outer_words, _, inner = self.stages
        start, end = (
            math.ceil(of_outer / outer_words) + math.ceil(of_inner / self._inner_words)
            for of_outer, of_inner in zip(
                outer.unprotected_words, inner.unprotected_words, strict=True
            )
        )
        return start, end

    @property
    def information_positions(self) -> NDArray[np.intp] | None:
        outer, outer_words, _, inner = self.stages
        first, second = _positions(outer, outer_words), _positions(inner, self._inner_words)
        return None if first is None or second is None else second[self._places[first]]

    def encode_words(self, bits: Bits) -> Bits:
        outer, _, _, inner = self.stages
        coded = outer.encode_pieces(bits[run].reshape(-1, outer.k) for run in batches(bits))
        return joined(inner.encode_pieces(map(self._inner_input, coded)), len(bits), self.n)

    def decode_words(self, llrs: Llrs) -> Bits:
        runs = [slice(None)] if any(self.stages.inner.unprotected_words) else batches(llrs)
        pieces = (self._outer_llrs(llrs[run]) for run in runs)
        return joined(self.stages.outer.decode_pieces(pieces), len(llrs), self.k)

    def counts(self, sent: Bits, llrs: Llrs) -> dict[str, NDArray[np.int64]]:
        """Return the outer code's counts, for the bits that the inner decoder hands it."""
        outer, _, _, inner = self.stages
        positions = inner.information_positions
        if type(outer).counts is Code.counts or positions is None or any(inner.unprotected_words):
            return {}
        between = sent.reshape(-1, inner.n).take(positions, axis=1)
        return outer.counts(self._outer_words(between, _BITS), self._outer_llrs(llrs))

    def figures(self, counts: Mapping[str, Sequence[int]]) -> dict[str, Any]:
        return self.stages.outer.figures(counts)

    def cost(self, bit_rate: float) -> Cost | None:
        """Add the two decoders, and the storage of a frame for any interleavers."""
        outer, _, interleavers, inner = self.stages
        first, second = outer.cost(bit_rate), inner.cost(bit_rate * self._frame_bits / self.k)
        if first is None or second is None:
            return None
        held = Cost(stored_bits=self._frame_bits, latency=self.k / bit_rate)
        return first + second + (held if interleavers else Cost())

    @property
    def _frame_bits(self) -> int:
        outer, outer_words, interleavers, inner = self.stages
        multiple = _multiple(interleavers, inner)
        return -(-outer_words * outer.n // multiple) * multiple

    @property
    def _inner_words(self) -> int:
        return self._frame_bits // self.stages.inner.k

    @cached_property
    def _order(self) -> NDArray[np.uint32]:
        order = np.arange(self._frame_bits, dtype=np.uint32)
        for interleaver in self.stages.interleavers:
            order = interleaver.interleave(order)
        return order

    @cached_property
    def _places(self) -> NDArray[np.uint32]:
        """Where the interleavers put each bit of the outer words."""
        places = np.empty_like(self._order)
        places[self._order] = np.arange(len(places))
        return places[: self.stages.outer_words * self.stages.outer.n]

    def _inner_input(self, coded: Bits) -> Bits:
        """Pad and interleave the outer words of whole frames."""
        outer, outer_words, _, inner = self.stages
        frames = np.reshape(coded, (-1, outer_words * outer.n)).astype(np.uint8, copy=False)
        padded = np.pad(frames, ((0, 0), (0, self._frame_bits - frames.shape[1])))
        return _permuted(padded, self._order, _BITS).reshape(-1, inner.k)

    def _outer_words(self, between: Bits, values: NDArray[Any]) -> NDArray[Any]:
        frames = np.reshape(between, (-1, self._frame_bits))
        return _permuted(frames, self._places, values).reshape(-1, self.stages.outer.n)

    def _outer_llrs(self, llrs: Llrs) -> Llrs:
        inner = self.stages.inner
        return self._outer_words(inner.decode_words(llrs.reshape(-1, inner.n)), _HARD_LLRS)


class Concatenated(Concatenation):
    """A serial concatenation of any two codes, with any interleavers between them.

    A word here is a frame. Its outer codewords are padded with zeros to whole inner words and
    whole interleaver blocks, interleaved, and encoded again. The inner decoder hands hard
    decisions to the outer one.
    Reference: Forney, Concatenated Codes, MIT Press (1966).

    >>> spread = {"kind": "symbol_interleaver", "words": 22}
    >>> code = Concatenated(outer="kp4", interleavers=[spread], inner="bch-126-110")
    >>> code.k, code.n
    (113080, 137088)
    """

    kind = "concatenated"

    outer: Code
    """Outer code, which encodes first and decodes last."""
    interleavers: tuple[BitInterleaver, ...] = ()
    """Interleavers that permute each frame between the two codes, in the transmitter's order."""
    inner: Code
    """Inner code, whose bits are sent."""
    outer_words: int | None = Field(None, ge=1)
    """Number of outer codewords in a frame. By default it is as many as fit the smallest frame, and
    at least 1."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self._frame_bits > _MOST_FRAME_BITS:
            raise InputError(
                f"a frame of whole words and whole interleaver blocks has {self._frame_bits} bits, "
                f"but at most {_MOST_FRAME_BITS} are allowed; choose sizes with common factors"
            )
        return self

    @property
    def stages(self) -> Stages:
        fitting = max(_multiple(self.interleavers, self.inner) // self.outer.n, 1)
        return Stages(self.outer, self.outer_words or fitting, self.interleavers, self.inner)


def _permuted(frames: Bits, order: NDArray[np.uint32], values: NDArray[Any]) -> NDArray[Any]:
    """Return values[frames[:, order]], several times as fast."""
    permuted = np.empty((len(frames), len(order)), values.dtype)
    packed = np.packbits(frames, axis=1, bitorder="little")
    kernels.codes.bits.permute(packed, order, values, permuted)
    return permuted


def _multiple(interleavers: tuple[BitInterleaver, ...], inner: Code) -> int:
    return math.lcm(inner.k, *(each.multiple for each in interleavers))


def _positions(code: Code, words: int) -> NDArray[np.intp] | None:
    """Return where the information bits of several words in a row lie."""
    if (positions := code.information_positions) is None:
        return None
    return (code.n * np.arange(words)[:, None] + positions).ravel()
