"""PAM6, which carries five bits in two symbols."""

from __future__ import annotations

import math
import re
from functools import cache
from typing import Self

import numpy as np
from pydantic import field_validator, model_validator

from intradyne.core.errors import InputError
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.geometry import Geometry

PAIRS = Constellation(name="32qam")
"""Two symbols in turn are the I and Q of one of these points."""


class Pam6(Constellation):
    """The six levels as a receiver's blocks see them, labelled from the lowest.

    No pair has two outer levels, so those are the rarer ones.
    """

    @field_validator("name")
    @classmethod
    def _spell(cls, name: str | None) -> str | None:
        return "pam6"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.custom_points or self.is_shaped or self.decisions != "nearest":
            raise InputError("pam6 has fixed points, and can't be shaped")
        return self

    @property
    def geometry(self) -> Geometry:
        return _geometry()

    @property
    def information(self) -> float:
        return PAIRS.bits / 2

    def draw(self, random: RandomStream, shape: tuple[int, ...]) -> Array:
        pairs = PAIRS.draw(random, (*shape[:-1], (shape[-1] + 1) // 2))
        return levels_of(pairs)[..., : shape[-1]]


def names_pam6(name: object) -> bool:
    return isinstance(name, str) and re.sub(r"[\s_-]", "", name.lower()) in ("pam6", "6pam")


def levels_of(pairs: Array) -> Array:
    """Return the labels of the two symbols that carry each label of `PAIRS`."""
    rails = PAIRS.map(pairs).view(np.float32)
    return np.asarray(np.rint(rails / PAIRS.geometry.spacing + 2.5), np.uint16)


def paired(symbols: Array) -> Array:
    """Return rows of real symbols as points at the scale of `PAIRS`. An odd one out is dropped."""
    stop = symbols.shape[-1] // 2 * 2
    points = symbols[..., :stop:2].real + 1j * symbols[..., 1:stop:2].real
    return np.asarray(points / math.sqrt(2), np.complex64)


def pairs_of(levels: Array) -> Array:
    return PAIRS.decide(paired(_geometry().points[levels]))


@cache
def _geometry() -> Geometry:
    return Geometry(np.arange(-5, 6, 2) + 0j, np.array([4, 6, 6, 6, 6, 4]) / 32)
