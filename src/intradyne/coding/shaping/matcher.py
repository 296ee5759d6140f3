"""What every distribution matcher is built on."""

from __future__ import annotations

from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from intradyne.coding.words import Bits, bits_in_words, in_words
from intradyne.core.component import Component
from intradyne.core.cost import Cost
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count
from intradyne.core.signal import Array

MOST_LEVELS = 64
BlockLength = Annotated[Count, Field(ge=2, le=2**16)]


class Matcher(Component):
    """A distribution matcher: `k` uniform bits to a block of `n` amplitudes 1, 3, 5 …, and back."""

    @property
    @abstractmethod
    def k(self) -> int:
        """The number of data bits in a block."""

    @property
    @abstractmethod
    def n(self) -> int:
        """The number of amplitudes in a block."""

    @property
    @abstractmethod
    def level_count(self) -> int:
        """How many amplitudes it chooses from."""

    @property
    @abstractmethod
    def energy(self) -> float:
        """The mean of the squared amplitudes."""

    @property
    @abstractmethod
    def rate_loss(self) -> float:
        """The rate loss against a matcher of infinite block length, in bits per amplitude."""

    @property
    def rate(self) -> float:
        """The rate k/n, in bits per amplitude."""
        return self.k / self.n

    @abstractmethod
    def for_priors(self, priors: Array) -> Self:
        """Return the matcher that comes nearest to these probabilities of the amplitudes."""

    @abstractmethod
    def match_blocks(self, bits: Bits) -> Bits:
        """Return (blocks, n) levels, 0 for the amplitude 1, for (blocks, k) checked bits."""

    @abstractmethod
    def dematch_blocks(self, levels: Bits) -> Bits:
        """Return (blocks, k) bits. A block that no bits map to gives wrong bits, and no error."""

    def cost(self, amplitude_rate: float) -> Cost | None:
        """Return the price of dematching so many amplitudes a second, if it is known."""
        return None

    def match(self, bits: ArrayLike) -> Array:
        """Return `n` amplitudes for each `k` of a flat array of bits."""
        levels = self.match_blocks(bits_in_words(bits, self.k)).reshape(-1)
        return 2 * levels.astype(np.int16) + 1

    def dematch(self, amplitudes: ArrayLike) -> Bits:
        """Return `k` bits for each `n` of a flat array of amplitudes."""
        given, highest = in_words(amplitudes, self.n, "amplitudes"), 2 * self.level_count - 1
        if given.min() >= 1 and given.max() <= highest:
            whole = given.astype(np.uint8)
            if (whole & 1).all() and np.array_equal(whole, given):
                return self.dematch_blocks(np.asarray(whole >> 1, np.uint8)).reshape(-1)
        raise InputError(f"each must be an odd number from 1 to {highest}", "amplitudes")


def squares(level_count: int) -> Array:
    return (2 * np.arange(level_count) + 1) ** 2
