"""Enumerative sphere shaping."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne import kernels
from intradyne.coding.shaping.matcher import MOST_LEVELS, Matcher, squares
from intradyne.coding.words import Bits
from intradyne.core.cost import ADD, Cost
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count
from intradyne.core.signal import Array
from intradyne.theory.information import entropy_of

_STEP = 8  # Squares of odd numbers differ by multiples of it.
_MOST_TABLE_BYTES = 2**28


class Ess(Matcher):
    """Enumerative sphere shaping (ESS): the blocks with Σ a² ≤ E, numbered in lexicographic order.

    The first 2^k of them are used. The energy is the mean over the whole sphere, and the rate loss
    is the entropy of the Maxwell–Boltzmann law of that energy, less k / N. For short blocks it is
    far smaller than that of CCDM. Reference: Gültekin et al., IEEE Trans. Wireless Commun. 19, 1098
    (2020).

    >>> matcher = Ess(block_length=4, max_energy=28, levels=4)
    >>> matcher.k, matcher.match([0, 0, 1, 1]).tolist()
    (4, [1, 1, 3, 1])
    """

    kind = "ess"

    block_length: Annotated[Count, Field(ge=2, le=1024)] = 128
    """Number of amplitudes N in a block."""
    max_energy: Count | None = None
    """Energy limit E of a block's Σ a². By default a link takes the limit that gives the mean
    energy of its constellation."""
    levels: Annotated[Count, Field(ge=2, le=MOST_LEVELS)] | None = None
    """Number of amplitude levels 1, 3, 5 …. By default it is that of a link's constellation, or
    else 4."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_energy is None:
            return self
        if self.max_energy < self.n + _STEP:
            problem = f"must be at least {self.n + _STEP}, or the sphere holds only one block"
            raise InputError(problem, "max_energy")
        size = (self.n + 1) * (self._spare + 1) * self.n * math.log2(self.level_count) / 8
        if size > _MOST_TABLE_BYTES:
            problem = f"its table would take {size / 1e6:.0f} MB; use shorter blocks, or ccdm"
            raise InputError(problem, "block_length")
        return self

    @property
    def count(self) -> int:
        """How many blocks the sphere holds."""
        return int.from_bytes(self._table[self.n, self._spare].tobytes(), "little")

    @cached_property
    def k(self) -> int:
        """The number of data bits in a block."""
        return self.count.bit_length() - 1

    @property
    def n(self) -> int:
        return self.block_length

    @property
    def level_count(self) -> int:
        return self.levels or 4

    @property
    def energy(self) -> float:
        return float(_mean_energies(self.n, self.level_count)[self._spare])

    @property
    def rate_loss(self) -> float:
        energies, low, high = squares(self.level_count), 0.0, 10.0
        for _ in range(60):
            middle = (low + high) / 2
            priors = np.exp(-middle * (energies - 1))
            priors /= priors.sum()
            low, high = (middle, high) if priors @ energies > self.energy else (low, middle)
        return entropy_of(priors) - self.rate

    def for_priors(self, priors: Array) -> Self:
        levels = self.levels or len(priors)
        if self.max_energy is not None:
            return self.replace(levels=levels)
        misses = _mean_energies(self.n, levels)[1:] - priors @ squares(len(priors))
        spare = 1 + int(np.argmin(np.abs(misses)))
        return self.replace(levels=levels, max_energy=self.n + _STEP * spare)

    def match_blocks(self, bits: Bits) -> Bits:
        levels = np.empty((len(bits), self.n), np.uint8)
        kernels.codes.matchers.match_sphere(bits, self._table, self.level_count, levels)
        return levels

    def dematch_blocks(self, levels: Bits) -> Bits:
        bits = np.empty((len(levels), self.k), np.uint8)
        kernels.codes.matchers.dematch_sphere(levels, self._table, bits)
        return bits

    def cost(self, amplitude_rate: float) -> Cost:
        """For each amplitude, an entry of the table is added to the index, 16 bits at a time."""
        stored = self.n * (self._spare + 1) * self.k / 2
        step = math.ceil(self.k / 16) * ADD
        return step * amplitude_rate + Cost(stored_bits=stored, latency=self.n / amplitude_rate)

    @property
    def _spare(self) -> int:
        """The energy beyond that of a block of ones, in steps."""
        if self.max_energy is None:
            raise InputError("give this parameter: no link supplies it", "max_energy")
        most = self.n * int(_excess(self.level_count)[-1])
        return min((self.max_energy - self.n) // _STEP, most)

    @property
    def _table(self) -> Array:
        return _trellis(self.n, self._spare, self.level_count)


def _excess(level_count: int) -> Array:
    return np.asarray((squares(level_count) - 1) // _STEP)


@lru_cache(maxsize=4)
def _trellis(length: int, spare: int, level_count: int) -> Array:
    """Return how many ways there are to end a block, by the amplitudes and energy that are left.

    Each number is a row of 32-bit digits, the lowest first.
    """
    rows = [np.ones(spare + 1, object)]
    for _ in range(length):
        rows.append(np.zeros(spare + 1, object))
        for excess in _excess(level_count)[_excess(level_count) <= spare]:
            rows[-1][excess:] += rows[-2][: spare + 1 - excess]
    size = 4 * -(-int(rows[-1][-1]).bit_length() // 32)
    digits = b"".join(ways.to_bytes(size, "little") for row in rows for ways in row)
    return np.frombuffer(digits, "<u4").reshape(length + 1, spare + 1, -1)


@lru_cache(maxsize=16)
def _mean_energies(length: int, level_count: int) -> Array:
    """Return the mean squared amplitude of the sphere of each spare energy."""
    excesses, ways = _excess(level_count), np.zeros(1)
    for _ in range(length):  # These are the logarithms of how many blocks have each energy.
        longer = np.full(len(ways) + excesses[-1], -np.inf)
        for excess in excesses:
            part = longer[excess : excess + len(ways)]
            np.logaddexp(part, ways, out=part)
        ways = longer
    weighted = ways + np.log(1 + _STEP * np.arange(len(ways)) / length)
    return np.asarray(np.exp(np.logaddexp.accumulate(weighted) - np.logaddexp.accumulate(ways)))
