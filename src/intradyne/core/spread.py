"""Sums from which the variance of a ratio follows."""

import operator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from intradyne.core.signal import Array

SEGMENTS = 16
"""Parts that a record is cut into, so that even one record shows how its errors spread."""

_Sums = TypeVar("_Sums", bound=tuple[Any, ...])


class Spread(NamedTuple):
    """Moments of (top, bottom) over independent parts, which give the variance of their ratio."""

    parts: int = 0
    top_squared: float = 0.0
    product: float = 0.0
    bottom_squared: float = 0.0

    @classmethod
    def of_one(cls, top: float, bottom: float) -> "Spread":
        return cls(int(bottom > 0), top * top, top * bottom, bottom * bottom)

    @classmethod
    def of_parts(cls, tops: Array, bottoms: Array) -> "Spread":
        tops, bottoms = tops.astype(float), bottoms.astype(float)
        moments = float(tops @ tops), float(tops @ bottoms), float(bottoms @ bottoms)
        return cls(int(np.count_nonzero(bottoms)), *moments)


def added(first: _Sums, second: _Sums) -> _Sums:
    """Return the sum of two named tuples, field by field."""
    return type(first)(*map(operator.add, first, second))
