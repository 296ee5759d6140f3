"""A span of fibre, as the split step, back-propagation and the GN model see it."""

import math
from collections.abc import Iterable
from itertools import groupby
from typing import Annotated, NamedTuple

from pydantic import Field

from intradyne.core.constants import SPEED_OF_LIGHT
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.model import Model
from intradyne.core.quantities import (
    Count,
    Dispersion,
    DispersionSlope,
    FibreLoss,
    Length,
    Nonlinearity,
    Quantity,
)
from intradyne.core.units import from_dbm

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


def curve_at(curve: DispersionCurve, offset: float) -> DispersionCurve:
    """Return the same dispersion as a carrier `offset` higher sees it, less its group delay."""
    if not offset:
        return curve
    wavelength = SPEED_OF_LIGHT / (SPEED_OF_LIGHT / curve.wavelength + offset)
    scale = wavelength**2 / (2 * math.pi * SPEED_OF_LIGHT)
    dispersion = -(curve.beta2 + curve.beta3 * 2 * math.pi * offset) / scale
    slope = curve.beta3 / scale**2 - 2 * dispersion / wavelength
    return DispersionCurve(dispersion, slope, wavelength)


class FibreSpan(Model):
    """Alike spans in a row, as a receiver is told of them."""

    length: Annotated[Length, Field(gt=0)]
    """Of each."""
    count: Annotated[Count, Field(le=MOST_SPANS)] = 1
    """How many."""
    power_dbm: Annotated[float, Quantity("dBm"), Field(le=60)]
    """Of the carrier, at the start of each, over all modes."""
    loss_db_per_km: FibreLoss = 0.2
    """Net of any distributed gain."""
    dispersion: Dispersion = 17e-6
    """D at the carrier."""
    dispersion_slope: DispersionSlope = 0.0
    """dD/dλ at the carrier."""
    nonlinearity: Nonlinearity = 1.3e-3
    """γ."""

    def span(self, wavelength: float) -> Span:
        curve = DispersionCurve(self.dispersion, self.dispersion_slope, wavelength)
        attenuation, power = attenuation_of(self.loss_db_per_km), from_dbm(self.power_dbm)
        return Span(self.length, attenuation, curve, self.nonlinearity, power)


def described(spans: Iterable[Span]) -> tuple[FibreSpan, ...]:
    """Return spans as a receiver is told of them."""
    return tuple(
        FibreSpan.model_construct(
            length=span.length,
            count=len(list(alike)),
            power_dbm=10 * math.log10(max(span.power, 1e-30)) + 30,
            loss_db_per_km=span.attenuation / attenuation_of(1),
            dispersion=span.curve.dispersion,
            dispersion_slope=span.curve.slope,
            nonlinearity=span.nonlinearity,
        )
        for span, alike in groupby(spans)
    )
