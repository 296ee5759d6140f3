"""Codes as a user would write them, whose error rates have closed forms."""

from typing import Annotated

import numpy as np

import intradyne as dy


class Repetition(dy.Code):
    """Sends a word three times."""

    kind = "repetition"
    length: int = 20
    soft: Annotated[bool, dy.DECODER] = True

    @classmethod
    def names(cls):
        return {"triple-8": {"length": 8}}

    @property
    def k(self):
        return self.length

    @property
    def n(self):
        return 3 * self.length

    def encode_words(self, bits):
        return np.tile(bits, 3)

    def decode_words(self, llrs):
        return (llrs if self.soft else np.sign(llrs)).reshape(-1, 3, self.k).sum(axis=1) < 0


class Parity(dy.Code):
    """Adds one parity bit, ahead of seven, and flips the weakest bit of a word that fails it."""

    kind = "single_parity"
    k = 7
    n = 8

    @property
    def information_positions(self):
        return np.arange(1, 8)

    def encode_words(self, bits):
        return np.column_stack([bits.sum(axis=1) % 2, bits])

    def decode_words(self, llrs):
        bits = llrs < 0
        bits[np.arange(len(bits)), abs(llrs).argmin(axis=1)] ^= bits.sum(axis=1) % 2 == 1
        return bits[:, 1:]


class Accumulator(Repetition):
    """Has memory, and is not systematic: each word is added to all those before it.

    It is scrambled, or its copies would make the polarizations alike.
    """

    kind = "accumulator"

    @property
    def unprotected_words(self):
        return 2, 3

    def encode_words(self, bits):
        return super().encode_words(np.bitwise_xor.accumulate(bits)) ^ self.scrambler(len(bits))

    def decode_words(self, llrs):
        plain = np.where(self.scrambler(len(llrs)), -llrs, llrs)
        return np.diff(super().decode_words(plain), axis=0, prepend=False)

    def scrambler(self, words):
        return np.random.default_rng(0).random((words, self.n)) < 0.5

    def counts(self, sent, llrs):
        return {"wrong_and_all": np.array([np.sum((llrs < 0) != sent), sent.size])}
