"""Constant composition distribution matching."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne import kernels
from intradyne.coding.shaping.matcher import MOST_LEVELS, BlockLength, Matcher, squares
from intradyne.coding.words import Bits
from intradyne.core.cost import ADD, COMPARE, MULTIPLY, Cost
from intradyne.core.errors import InputError
from intradyne.core.quantities import Whole
from intradyne.core.signal import Array
from intradyne.theory.information import entropy_of

_USUAL_LENGTH = 1024
_Share = Annotated[Whole, Field(ge=0, le=2**16)]


class Ccdm(Matcher):
    """Constant composition distribution matching (CCDM), by arithmetic coding.

    Every block has amplitude i exactly n_i times, and carries k = ⌊log2(N! / Π n_i!)⌋ bits. Its
    rate loss is H(n_i / N) − k / N. Reference: Schulte and Böcherer, IEEE Trans. Inf. Theory 62,
    430 (2016).

    >>> matcher = Ccdm(composition=(4, 3, 2, 1))
    >>> matcher.k, matcher.match([0] * 13).tolist()
    (13, [1, 1, 1, 1, 3, 3, 3, 5, 5, 7])
    """

    kind = "ccdm"

    block_length: BlockLength | None = None
    """Number of amplitudes N in a block. By default it is the composition's sum, or else 1024."""
    composition: Annotated[tuple[_Share, ...], Field(max_length=MOST_LEVELS)] | None = None
    """Number of times n_i that a block has each amplitude, from the smallest up. By default a link
    takes the composition that is nearest to its constellation's priors."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.composition is None:
            return self
        if np.count_nonzero(self.composition) < 2:
            raise InputError("a block of only one amplitude carries no bits", "composition")
        if self.block_length not in (None, sum(self.composition)):
            problem = f"is {self.block_length}, but the composition's sum is {self.n}"
            raise InputError(problem, "block_length")
        return self

    @cached_property
    def k(self) -> int:
        """The number of data bits in a block."""
        count, left = 1, self.n
        for share in self._counts.tolist():
            count, left = count * math.comb(left, share), left - share
        if count & (count - 1):
            # The coder's rounding can widen an interval by up to a factor of 1 + N²/2⁶¹.
            count -= count * self.n**2 >> 60
        return count.bit_length() - 1

    @property
    def n(self) -> int:
        return int(self._counts.sum())

    @property
    def level_count(self) -> int:
        return len(self._counts)

    @property
    def energy(self) -> float:
        return float(self._counts @ squares(self.level_count)) / self.n

    @property
    def rate_loss(self) -> float:
        return entropy_of(self._counts / self.n) - self.rate

    def for_priors(self, priors: Array) -> Self:
        if self.composition is not None:
            return self
        length = self.block_length or _USUAL_LENGTH
        counts = np.floor(priors * length).astype(int)
        # Each amplitude that is left goes where it adds the least divergence from the priors.
        while counts.sum() < length:
            added = (counts + 1) * np.log(counts + 1) - counts * np.log(np.maximum(counts, 1))
            counts[np.argmin(added - np.log(priors))] += 1
        if np.count_nonzero(counts) < 2:
            raise InputError(f"{length} amplitudes are too few for these priors", "block_length")
        return self.replace(composition=counts.tolist())

    def match_blocks(self, bits: Bits) -> Bits:
        levels = np.empty((len(bits), self.n), np.uint8)
        kernels.codes.matchers.match_composition(bits, self._counts, levels)
        return levels

    def dematch_blocks(self, levels: Bits) -> Bits:
        bits = np.empty((len(levels), self.k), np.uint8)
        kernels.codes.matchers.dematch_composition(levels, self._counts, bits)
        return bits

    def cost(self, amplitude_rate: float) -> Cost:
        """A division and two products narrow the interval, and each level's count is kept."""
        step = 3 * MULTIPLY + (self.level_count + 1) * ADD + COMPARE
        return step * amplitude_rate + Cost(stored_bits=self.k, latency=self.n / amplitude_rate)

    @cached_property
    def _counts(self) -> Array:
        if self.composition is None:
            raise InputError("give this parameter: no link supplies it", "composition")
        return np.array(self.composition, np.int64)
