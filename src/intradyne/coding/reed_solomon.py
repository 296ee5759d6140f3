"""Reed–Solomon codes, among them Ethernet's KP4 and KR4."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from intradyne import kernels
from intradyne.coding.code import Code
from intradyne.coding.field import GaloisField, galois_field
from intradyne.coding.words import Bits, Llrs, batches, bits_in_words, in_words, llrs_in_words
from intradyne.core.cost import Cost
from intradyne.core.errors import InputError
from intradyne.theory import fec
from intradyne.theory.bursts import burst_distribution, fit_bursts

_MOST_PARITY_SYMBOLS = 512
_COUNTABLE_WORDS = 10
_POOR_FIT = (
    "The burst model doesn't fit the histogram of symbol errors, so the extrapolated frame loss "
    "ratio may be far off. Look for slips, drift or rare events, or run until words fail."
)


class ReedSolomon(Code):
    """A systematic Reed–Solomon (RS) code over GF(2^m), decoded from hard decisions.

    RS(N, K) has the generator g(x) = Π (x − α^j) for j = b … b + N − K − 1, and corrects
    t = ⌊(N − K)/2⌋ symbols. The first symbol has the highest power, and the parity comes last.
    The decoder is Berlekamp–Massey with Chien's search and Forney's formula. It leaves a word that
    it can't correct as it is. `k` and `n` count bits: m·K and m·N.
    Reference: Lin and Costello, Error Control Coding, 2nd edition, chapter 7.

    >>> code = ReedSolomon(symbols=255, information_symbols=239)
    >>> llrs = 1.0 - 2.0 * code.encode(np.ones(code.k))
    >>> llrs[:64] *= -1
    >>> code.t, bool(code.decode(llrs).all())
    (8, True)
    """

    kind = "reed_solomon"

    symbols: int = Field(ge=3, lt=2**16)
    """Number of symbols N in a codeword. With fewer than 2^m − 1, the code is shortened."""
    information_symbols: int = Field(ge=1)
    """Number of information symbols K in a codeword."""
    symbol_bits: int | None = Field(None, ge=2, le=16)
    """Number of bits m in a symbol. By default it is the fewest that allow the word's length."""
    field_polynomial: int | None = Field(None, ge=1)
    """Primitive polynomial of GF(2^m), such as 0x409 for x^10 + x^3 + 1. By default it is the usual
    one."""
    first_root: int = Field(0, ge=0, lt=2**16)
    """Exponent b of the generator's first root."""
    msb_first: bool = False
    """Whether a symbol's most significant bit comes first. Ethernet sends the least first."""

    @classmethod
    def names(cls) -> dict[str, dict[str, Any]]:
        return {
            "kp4": {"symbols": 544, "information_symbols": 514},
            "kr4": {"symbols": 528, "information_symbols": 514},
        }

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 2 <= self.symbols - self.information_symbols <= _MOST_PARITY_SYMBOLS:
            raise InputError(
                f"a word needs 2 to {_MOST_PARITY_SYMBOLS} parity symbols, but {self.symbols} "
                f"symbols with {self.information_symbols} of information leave "
                f"{self.symbols - self.information_symbols}",
                "information_symbols",
            )
        if self.symbols > self._field.order:
            raise InputError(
                f"a word of {self.m}-bit symbols has at most {self._field.order}; "
                f"{self.symbols} need {self.symbols.bit_length()} bits each",
                "symbol_bits",
            )
        return self

    @property
    def m(self) -> int:
        """Bits in a symbol."""
        return self.symbol_bits or self.symbols.bit_length()

    @property
    def t(self) -> int:
        """How many wrong symbols of a word are corrected."""
        return (self.symbols - self.information_symbols) // 2

    @property
    def k(self) -> int:
        """The number of information bits in a codeword, m·K."""
        return self.m * self.information_symbols

    @property
    def n(self) -> int:
        """The number of bits in a codeword, m·N."""
        return self.m * self.symbols

    @property
    def information_positions(self) -> NDArray[np.intp]:
        return np.arange(self.k)

    @property
    def generator(self) -> NDArray[np.int32]:
        """The coefficients of g(x), the highest power first."""
        count = self.symbols - self.information_symbols
        return self._field.with_roots(range(self.first_root, self.first_root + count))

    def encode_words(self, bits: Bits) -> Bits:
        words = np.empty((len(bits), self.n), np.uint8)
        words[:, : self.k] = bits
        for batch in batches(words):
            remainders = self._remainders(self._lowest_first(bits[batch])).view(np.uint8)
            parity = np.unpackbits(remainders, axis=1, count=self.n - self.k, bitorder="little")
            words[batch, self.k :] = self._lowest_first(parity)
        return words

    def decode_words(self, llrs: Llrs) -> Bits:
        bits = np.empty((len(llrs), self.k), np.uint8)
        tables = self._field.exp, self._field.log, self._progressions
        shape = self.symbols, self.information_symbols, self.m, self.first_root
        for batch in batches(llrs):
            words = self._lowest_first((llrs[batch] < 0).view(np.uint8))
            kernels.codes.reed_solomon.correct(self._remainders(words), *shape, *tables, words)
            bits[batch] = self._lowest_first(words[:, : self.k])
        return bits

    def counts(self, sent: Bits, llrs: Llrs) -> dict[str, NDArray[np.int64]]:
        histogram = np.zeros(self.symbols + 1, np.int64)
        for batch in batches(llrs):
            symbols = np.unique(np.flatnonzero((llrs[batch] < 0) != sent[batch]) // self.m)
            errors = np.bincount(symbols // self.symbols, minlength=len(sent[batch]))
            histogram += np.bincount(errors, minlength=len(histogram))
        return {"symbol_errors": histogram}

    def figures(self, counts: Mapping[str, Sequence[int]]) -> dict[str, Any]:
        histogram = np.trim_zeros(np.asarray(counts["symbol_errors"]), "b")
        found = self.extrapolated(histogram)
        is_needed = histogram[self.t + 1 :].sum() < _COUNTABLE_WORDS
        return {
            "symbol_error_histogram": histogram.tolist(),
            "extrapolated": found,
            "warnings": [_POOR_FIT] if found and is_needed and not found["model_fits"] else [],
        }

    def extrapolated(self, histogram: ArrayLike, interleaved: int = 1) -> dict[str, Any] | None:
        """Estimate failures too rare to count, from the words with 0, 1, 2 … wrong symbols.

        These figures are extrapolated from Gilbert's model of bursts, in which a wrong symbol is
        followed by another with the chance `propagation`. Its 95 % intervals hold only if the model
        does, and `model_fits` is false where the histogram says that it doesn't. The frame loss
        ratio is that of the shortest Ethernet frames, each spread over `interleaved` words.
        With fewer than ten words that have errors, it returns None.
        """
        words = in_words(histogram, 1, "histogram").ravel()
        are_counts = np.isfinite(words).all() and (words >= 0).all() and not (words % 1).any()
        if not are_counts or words[self.symbols + 1 :].any():
            problem = f"expected the whole numbers of words with 0 to {self.symbols} wrong symbols"
            raise InputError(problem, "histogram")
        if interleaved < 1:
            raise InputError(f"should be at least 1, but is {interleaved}", "interleaved")
        if not (fit := fit_bursts(words.astype(np.int64), self.symbols, self.t)):
            return None
        loss, *ends = (
            fec.frame_loss_ratio(each, self.k, interleaved)
            for each in (fit.word_error_ratio, *fit.interval)
        )
        shares = burst_distribution(fit.symbol_error_ratio, fit.propagation, self.symbols, self.t)
        return {
            "word_error_ratio": fit.word_error_ratio,
            "word_error_ratio_interval": fit.interval,
            "frame_loss_ratio": loss,
            "frame_loss_ratio_interval": tuple(ends),
            "symbol_error_ratio": fit.symbol_error_ratio,
            "propagation": fit.propagation,
            "model_histogram": (words.sum() * shares[:-1]).tolist(),
            "model_fits": fit.p_value is None or fit.p_value > 1e-3,
        }

    def symbol_error_histogram(self, sent: ArrayLike, llrs: ArrayLike) -> NDArray[np.int64]:
        """Count the words that arrive with 0, 1, … N wrong symbols, from code bits and LLRs."""
        bits, values = bits_in_words(sent, self.n), llrs_in_words(llrs, self.n)
        if len(bits) != len(values):
            raise InputError(f"there are {values.size} LLRs for {bits.size} bits", "llrs")
        return self.counts(bits, values)["symbol_errors"]

    def word_error_ratio(self, ber: float) -> float:
        """Return the closed form of the share of words that fail, if bit errors are independent."""
        return fec.rs_word_error_ratio(_checked_ber(ber), self.symbols, self.t, self.m)

    def output_ber(self, ber: float) -> float:
        """Return the closed form of the BER after decoding, if bit errors are independent."""
        return fec.rs_output_ber(_checked_ber(ber), self.symbols, self.t, self.m)

    def cost(self, bit_rate: float) -> Cost:
        """Count the worst case. A product in the field is taken as a multiplication."""
        n, t = self.symbols, self.t
        syndromes, locator, search, values = 2 * t * n, 4 * t * t, t * n, 2 * t * t
        products = syndromes + locator + search + values
        # A word each is arriving, being solved and being searched.
        return Cost(products, products, n, 3 * self.n, 3 * self.k / bit_rate) * (bit_rate / self.k)

    @property
    def _field(self) -> GaloisField:
        return galois_field(self.m, self.field_polynomial)

    @property
    def _step(self) -> int:
        """How many bits the division takes at once: the whole symbols that fit in a limb."""
        return 63 // self.m * self.m

    @cached_property
    def _feedback(self) -> NDArray[np.uint64]:
        """The remainder that each value of each byte of a step leaves, as the kernels pack it."""
        field, limbs = self._field, -(-(self.n - self.k) // 64)
        remainder = generator = self.generator[1:]
        of_bits = np.zeros((64, limbs), np.uint64)
        for first in range(self._step - self.m, -1, -self.m):
            for bit in range(self.m):
                symbols = field.multiply(remainder, 1 << bit).tolist()
                joined = sum(symbol << self.m * place for place, symbol in enumerate(symbols))
                of_bits[first + bit] = np.frombuffer(joined.to_bytes(8 * limbs, "little"), "<u8")
            remainder = np.append(remainder[1:], 0) ^ field.multiply(generator, remainder[0])
        table = np.zeros((8, 1, limbs), np.uint64)
        for bit in range(8):
            table = np.concatenate([table, table ^ of_bits[bit::8, None]], axis=1)
        return table

    @cached_property
    def _progressions(self) -> NDArray[np.uint16]:
        return self._field.progressions(self.symbols - self.information_symbols)

    def _lowest_first(self, bits: Bits) -> Bits:
        """Go from the order on the line to that of the kernels, or back."""
        if not self.msb_first:
            return bits
        return np.ascontiguousarray(bits.reshape(-1, self.m)[:, ::-1]).reshape(bits.shape)

    def _remainders(self, words: Bits) -> NDArray[np.uint64]:
        remainders = np.zeros((len(words), self._feedback.shape[2]), np.uint64)
        packed, length = _packed(words), words.shape[1]
        kernels.codes.reed_solomon.divide(packed, length, self._step, self._feedback, remainders)
        return remainders


def _packed(bits: Bits) -> NDArray[np.uint64]:
    packed = np.packbits(bits, bitorder="little")
    return np.append(packed, np.zeros(-len(packed) % 8, np.uint8)).view(np.uint64)


def _checked_ber(ber: float) -> float:
    if not 0 <= ber <= 0.5:
        raise InputError(f"should be from 0 to 0.5, but is {ber}", "ber")
    return ber
