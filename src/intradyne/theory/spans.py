"""A span of fibre, as the split step, back-propagation and the GN model see it."""

import math
from typing import NamedTuple

from intradyne.theory.dispersion import DispersionCurve

MOST_SPANS = 10_000
MANAKOV_FACTOR = 8 / 9
"""What is left of the Kerr effect in two polarizations that birefringence keeps mixing."""


class Span(NamedTuple):
    length: float
    attenuation: float
    """Of the power, in 1/m, net of any distributed gain."""
    curve: DispersionCurve
    """Of one metre."""
    nonlinearity: float
    """γ, in 1/W/m."""
    power: float
    """At its input, over all modes."""

    @property
    def effective_length(self) -> float:
        return effective_length(self.length, self.attenuation)


def effective_length(length: float, attenuation: float) -> float:
    """Return the integral of exp(−attenuation·z)."""
    return -math.expm1(-attenuation * length) / attenuation if attenuation else length


def attenuation_of(loss_db_per_km: float) -> float:
    """Return the power's decay in 1/m."""
    return loss_db_per_km * math.log(10) / 1e4


def span_lengths(length: float, span_length: float) -> list[float]:
    """Cut a length into spans, of which the last may be shorter."""
    count = math.ceil(length / span_length - 1e-9)
    return [min(span_length, length - index * span_length) for index in range(count)]
