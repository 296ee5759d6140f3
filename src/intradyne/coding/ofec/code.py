"""oFEC and its iterative soft decoder."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from intradyne import kernels
from intradyne.coding.code import DECODER, Code
from intradyne.coding.ofec import layout
from intradyne.coding.words import Bits, Llrs
from intradyne.core.cost import ADD, COMPARE, MULTIPLY, Cost
from intradyne.core.errors import InputError

_QUARTILE = 22
"""The integer that the lower quartile of the LLRs' magnitudes becomes."""
_FIRST_WEIGHTS, _LAST_WEIGHTS = (35, 1, 42, 64), (42, 21, 42, 64)
_WEAK_AT_START, _WEAK_AT_CUT = 10, 42
"""The steps that are decoded less well where the encoder starts, and where the stream is cut.
At the threshold, errors were seen up to 5 steps from the one, and up to 27 from the other."""


class OFec(Code):
    """Open FEC (oFEC) of OpenROADM, OpenZR+ and 800ZR, with a Chase–Pyndiah decoder.

    It is a block-convolutional code of rate 111/128, in which each bit lies in two words of the
    extended BCH(256, 239) code. Its threshold is an input BER of 2.0e-2. One encoder has k = 3552
    and n = 4096, and no interleaver. Two or four have the standard's interleavers, and a word is
    then what those hold: 172,032 or 344,064 bits. Four are test points TP2 to TP6 of 800ZR, bit for
    bit. Two are like OpenZR+. The standard leaves the decoder open, and the LLRs' scale is free.
    Reference: Pyndiah, IEEE Trans. Commun. 46, 1003 (1998), for the decoder.

    >>> code = OFec()
    >>> bits = np.random.default_rng(1).integers(0, 2, 40 * code.k)
    >>> llrs = 1.0 - 2.0 * code.encode(bits)
    >>> llrs[::200] *= -1
    >>> bool((code.decode(llrs) == bits).all())
    True
    """

    kind = "ofec"

    encoders: Literal[1, 2, 4] = 1
    """Number of parallel encoders, which take the information bits alternately. Each two of them
    share an interleaver."""
    symbol_bits: Literal[4, 8] = 8
    """Number of bits that four encoders send from one interleaver before the other: 8 for DP-16QAM,
    4 for DP-QPSK."""
    iterations: Annotated[int, Field(ge=0, le=20), DECODER] = 3
    """Maximum number of soft decoding iterations. Words that are already right are skipped."""
    test_bits: Annotated[int, Field(ge=1, le=8), DECODER] = 7
    """Number of least reliable bits of a component word, whose flips the Chase decoder tries."""
    hard_iterations: Annotated[int, Field(ge=0, le=20), DECODER] = 2
    """Number of hard-decision iterations after the soft ones. Each corrects up to two bits of a
    component word."""
    mid_stream: Annotated[bool, DECODER] = False
    """Whether the LLRs start at any word of a running stream, and not where the encoder started."""

    @classmethod
    def names(cls) -> dict[str, dict[str, Any]]:
        return {"o-fec": {}, "o-fec-x2": {"encoders": 2}, "o-fec-x4": {"encoders": 4}}

    @model_validator(mode="after")
    def _has_a_pass(self) -> Self:
        if not self.iterations + self.hard_iterations:
            raise InputError("the decoder needs at least one soft or hard pass", "iterations")
        return self

    @property
    def k(self) -> int:
        """The number of information bits in a word, over all encoders."""
        return self.encoders * self._steps * layout.STEP_INPUT

    @property
    def n(self) -> int:
        """The number of code bits in a word, over all encoders."""
        return self.encoders * self._steps * layout.STEP_OUTPUT

    @property
    def unprotected_words(self) -> tuple[int, int]:
        start = _WEAK_AT_CUT if self.mid_stream else _WEAK_AT_START
        return math.ceil(start / self._steps), math.ceil(_WEAK_AT_CUT / self._steps)

    @property
    def information_positions(self) -> NDArray[np.intp]:
        places = self._places[..., layout.message_places()]
        return places.transpose(1, 2, 0).astype(np.intp).ravel()

    def encode_words(self, bits: Bits) -> Bits:
        ofec, out = kernels.codes.ofec, np.empty((len(bits), self.n), np.uint8)
        tables = self._places, layout.message_places(), layout.component_tables()[0]
        rings = _shorts(self.encoders, ofec.LAG, layout.STEP_OUTPUT)
        ofec.encode(bits.ravel(), *tables, rings, _shorts(256, 32), out)
        return out

    def decode_words(self, llrs: Llrs) -> Bits:
        return self._decoded(llrs, layout.message_places())

    def corrected_words(self, llrs: Llrs) -> Bits:
        """Do as `decode_words`, but return the parity bits too, as (words, n)."""
        every_bit = self._decoded(llrs, np.arange(layout.STEP_OUTPUT, dtype=np.uint16))
        words = np.empty(llrs.shape, np.uint8)
        words[:, self._places.transpose(1, 2, 0).ravel()] = every_bit
        return words

    def starts_afresh(self, llrs: Llrs) -> bool:
        """Say whether the encoder's memory was zero ahead of one word of LLRs."""
        backs = (llrs < 0)[self._places[:, : layout.MEMORY]]
        syndromes = layout.half_syndromes(backs, is_back=True)
        # At the threshold 7 % of the halves are free of errors, and 1 in 65,536 passes by chance.
        return bool(np.mean(syndromes == 0) > 0.005)

    def are_codewords(self, words: Bits) -> NDArray[np.bool_]:
        """Say for each of (words, n) bits of a stream whether its component words are all valid.

        Those of the stream's first steps are left out, since their front halves are missing.
        """
        backs = words[:, self._places].swapaxes(0, 1).reshape(self.encoders, -1, layout.STEP_OUTPUT)
        syndromes = layout.half_syndromes(backs, is_back=True)
        syndromes[:, layout.MEMORY :] ^= layout.half_syndromes(layout.fronts(backs), is_back=False)
        syndromes[:, : layout.MEMORY] = 0
        return np.asarray(~syndromes.reshape(self.encoders, len(words), -1).any(axis=(0, 2)))

    def _decoded(self, llrs: Llrs, wanted: NDArray[np.uint16]) -> Bits:
        """Return the bits at the `wanted` places of each step, with the encoders taking turns."""
        ofec = kernels.codes.ofec
        out = np.empty((len(llrs), self.encoders * self._steps * len(wanted)), np.uint8)
        passes = self.iterations + self.hard_iterations
        weights = np.linspace(_FIRST_WEIGHTS, _LAST_WEIGHTS, self.iterations)
        ofec.decode(
            llrs,
            _QUARTILE / _lower_quartile(llrs.ravel()),
            self.mid_stream,
            self._places,
            wanted,
            *layout.component_tables(),
            self.test_bits,
            weights.round().astype(np.int16),
            passes,
            _shorts(self.encoders, passes * ofec.LAG, layout.STEP_OUTPUT),
            _shorts(self.encoders, max(self.iterations - 1, 0) * ofec.LAG + 1, 256, 32),
            _shorts(256, 32),
            _shorts(kernels.codes.pyndiah.SCRATCH_ROWS, 32),
            out.ravel(),
        )
        return out

    def cost(self, bit_rate: float) -> Cost:
        """Return the price of every pass in full, as a circuit that can't skip words has it."""
        lag, candidates = kernels.codes.ofec.LAG, kernels.codes.pyndiah.CANDIDATES
        patterns, flips = 2 ** (self.test_bits - 1), 2 * candidates + self.test_bits
        sorting = (256 * self.test_bits + patterns * candidates) * COMPARE
        metrics = (2 * 256 + 3 * patterns) * ADD
        word: Cost = sorting + metrics + flips * (2 * ADD + COMPARE + MULTIPLY)
        soft_steps, hard_steps = lag * self.iterations, lag * self.hard_iterations
        interleaved = self._steps if self.encoders > 1 else 0
        # A bit has its sum and two extrinsic values while it is soft.
        held = 8 * (3 * soft_steps + interleaved) + hard_steps
        delay = soft_steps + hard_steps + interleaved
        window = Cost(
            stored_bits=self.encoders * layout.STEP_OUTPUT * held,
            latency=self.encoders * layout.STEP_INPUT * delay / bit_rate,
        )
        return word * (self.iterations * bit_rate / 111) + window

    @property
    def _steps(self) -> int:
        return 1 if self.encoders == 1 else layout.INTERLEAVED_STEPS

    @property
    def _places(self) -> NDArray[np.uint32]:
        return layout.sent_places(self.encoders, self.symbol_bits)


def _shorts(*shape: int) -> NDArray[np.int16]:
    return kernels.compiler.aligned_zeros(*shape[:-1], shape[-1] // 2).view(np.int16)


def _lower_quartile(llrs: Llrs) -> float:
    """Return that of the magnitudes, without erasures.

    Unlike their mean, it is nearly the same for QPSK and 16QAM at the same BER.
    """
    # Multiples of the golden ratio fall evenly on every bit of a symbol or a frame.
    picked = (np.arange(4096) * 0.6180339887498949 % 1 * llrs.size).astype(np.intp)
    magnitudes = np.sort(np.abs(llrs[picked]))
    magnitudes = magnitudes[magnitudes > 1e-30]
    return float(magnitudes[magnitudes.size // 4]) if magnitudes.size else 1.0
