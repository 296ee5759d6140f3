"""What all LDPC codes share: the encoder, and the decoder with its settings."""

from __future__ import annotations

from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from intradyne import kernels
from intradyne.coding.code import DECODER, Code
from intradyne.coding.ldpc.encoding import encoding_of
from intradyne.coding.ldpc.matrix import CheckMatrix
from intradyne.coding.ldpc.schedule import schedule_of
from intradyne.coding.words import Bits, Llrs
from intradyne.core.cost import ADD, COMPARE, MULTIPLY, Cost
from intradyne.core.errors import InputError

_MOST_SUMMED = 120
"""The sum-product rule's odds can double with each bit of a check, and must fit a float."""


class LdpcCode(Code):
    """An LDPC code with a layered decoder, which stops as soon as every check holds."""

    algorithm: Annotated[Literal["min-sum", "sum-product"], DECODER] = "min-sum"
    """Update rule of the check nodes. Normalised min-sum takes LLRs of any scale. Sum-product gains
    a few tenths of a dB at most, needs the true scale, and is slower."""
    iterations: Annotated[int, Field(ge=0, le=10_000), DECODER] = 20
    """Maximum number of decoding iterations, each a pass over all the checks."""
    scale: Annotated[float, Field(gt=0, le=1), DECODER] = 0.8
    """Normalisation factor by which min-sum scales the messages of the check nodes."""

    @property
    def k(self) -> int:
        """The number of information bits in a codeword."""
        return self.information_positions.size

    @property
    def n(self) -> int:
        """The number of bits of a codeword that are sent."""
        return self._matrix.bits.size - self._punctured

    @cached_property
    def information_positions(self) -> NDArray[np.intp]:
        """The index of each information bit in its codeword."""
        return encoding_of(self._matrix).information.astype(np.intp)

    def encode_words(self, bits: Bits) -> Bits:
        out = np.empty((len(bits), self.n), np.uint8)
        kernels.codes.ldpc.encode(bits, *encoding_of(self._matrix), self._matrix.bits.size, out)
        return out

    def decode_words(self, llrs: Llrs) -> Bits:
        ldpc, zeros = kernels.codes.ldpc, kernels.compiler.aligned_zeros
        schedule, out = schedule_of(self._matrix, self.n), np.empty((len(llrs), self.k), np.uint8)
        degree, exact = int(np.diff(schedule.starts).max()), self.algorithm == "sum-product"
        if exact and degree > _MOST_SUMMED:
            problem = f"sum-product takes checks of up to {_MOST_SUMMED} bits, but one has {degree}"
            raise InputError(f"{problem}; use min-sum", "algorithm")
        channel = zeros(len(schedule.outputs) * self.n + 2)
        channel[-1] = 1e30
        ldpc.decode(
            llrs,
            *schedule,
            self.iterations,
            exact,
            1.0 if exact else self.scale,
            channel,
            zeros(schedule.sources.size + ldpc.LANES),
            zeros(len(schedule.places) * ldpc.LANES),
            zeros(4, degree * ldpc.LANES),
            out,
        )
        return out

    def cost(self, bit_rate: float) -> Cost:
        """Return the price of every iteration in full, with values of 8 bits.

        Sum-product is priced in the logarithmic domain, without its look-up tables. The latency
        is a word's arrival, and as long again for decoding it.
        """
        edges, length = self._matrix.edges[0].size, self._matrix.bits.size
        checks = np.unique(self._matrix.rows).size * self._matrix.size
        if self.algorithm == "min-sum":
            # A check keeps two magnitudes, the place of the lesser, and each edge's sign.
            iteration = edges * (2 * ADD + 2 * COMPARE) + 2 * checks * MULTIPLY
            held = 8 * (length + 3 * checks) + edges
        else:
            iteration, held = 4 * edges * ADD, 8 * (length + edges)
        word_rate = bit_rate / self.k
        buffers = Cost(stored_bits=held + 8 * self.n, latency=2 / word_rate)
        return iteration * (self.iterations * word_rate) + buffers

    @property
    def _matrix(self) -> CheckMatrix:
        raise NotImplementedError

    @property
    def _punctured(self) -> int:
        return 0
