"""A span of fibre, as the split step, back-propagation and the GN model see it."""

import math
from collections.abc import Iterable
from itertools import groupby
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from intradyne.core.constants import SPEED_OF_LIGHT
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.model import ADDED, Model
from intradyne.core.quantities import (
    Count,
    Decibels,
    Dispersion,
    DispersionSlope,
    FibreLoss,
    Length,
    Nonlinearity,
    Quantity,
)
from intradyne.core.signal import Array
from intradyne.core.units import from_db, from_dbm

MOST_SPANS = 10_000
MANAKOV_FACTOR = 8 / 9
"""What is left of the Kerr effect in two polarizations that birefringence keeps mixing."""

_SLICES = 2048  # in which a power profile is integrated


class Span(NamedTuple):
    length: float
    attenuation: float
    """Of the power, in 1/m, net of any gain that is the same all along."""
    curve: DispersionCurve
    """Of one metre."""
    nonlinearity: float
    """γ, in 1/W/m."""
    power: float
    """At its input, over all modes."""
    gains_db: tuple[float, ...] = ()
    """The Raman gain up to each of equally spaced places, from the input to the end."""

    @property
    def effective_length(self) -> float:
        return self.profile_integral(1)

    def gain_db(self, places: Array) -> Array:
        """Return the Raman gain up to these distances."""
        known = self.gains_db or (0.0,)
        return np.asarray(np.interp(places, np.linspace(0, self.length, len(known)), known))

    def profile(self, places: Array) -> Array:
        """Return the power at these distances, over that at the input."""
        return np.asarray(np.exp(-self.attenuation * places) * 10 ** (self.gain_db(places) / 10))

    def slices(self, count: int = _SLICES) -> tuple[Array, Array]:
        """Return the centres of equal slices, and the profile there."""
        centres = (np.arange(count) + 0.5) * self.length / count
        return centres, self.profile(centres)

    def profile_integral(self, exponent: float) -> float:
        """Return the integral of that power of the profile."""
        if not self.gains_db:
            return effective_length(self.length, self.attenuation * exponent)
        return self.length * float(np.mean(self.slices()[1] ** exponent))

    def piece(self, index: int, count: int) -> tuple["Span", float]:
        """Return one of `count` equal pieces, and the share of the power that reaches it."""
        length = self.length / count
        left = math.exp(-self.attenuation * length * index)
        if not self.gains_db:
            return self._replace(length=length), left
        gains = self.gain_db(np.linspace(index, index + 1, len(self.gains_db)) * length)
        piece = self._replace(length=length, gains_db=tuple((gains - gains[0]).tolist()))
        return piece, left * from_db(float(gains[0]))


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
    """Identical spans of fibre in a row, as digital back-propagation is told of them.

    >>> spans = FibreSpan(length="80 km", count=10, power_dbm=2)
    >>> round(spans.span(wavelength=1550e-9).effective_length / 1e3, 1)  # km
    21.2
    """

    length: Annotated[Length, Field(gt=0)]
    """Length of each span."""
    count: Annotated[Count, Field(le=MOST_SPANS)] = 1
    """Number of identical spans."""
    power_dbm: Annotated[float, Quantity("dBm"), Field(le=60)]
    """Launch power of the carrier into each span, over all modes."""
    loss_db_per_km: FibreLoss = 0.2
    """Attenuation of the fibre, net of any gain that is uniform along it."""
    dispersion: Dispersion = 17e-6
    """Chromatic dispersion parameter D at the carrier."""
    dispersion_slope: DispersionSlope = 0.0
    """Dispersion slope S = dD/dλ at the carrier."""
    nonlinearity: Nonlinearity = 1.3e-3
    """Nonlinear (Kerr) coefficient γ of the fibre."""
    gains_db: Annotated[tuple[Decibels, ...], ADDED] = ()
    """On-off Raman gain accumulated up to each of equally spaced places, from 0 at the span's start
    to its end."""

    def span(self, wavelength: float) -> Span:
        """Return one of the spans in SI units, for a carrier at this wavelength in metres."""
        curve = DispersionCurve(self.dispersion, self.dispersion_slope, wavelength)
        attenuation, power = attenuation_of(self.loss_db_per_km), from_dbm(self.power_dbm)
        return Span(self.length, attenuation, curve, self.nonlinearity, power, self.gains_db)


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
            gains_db=span.gains_db,
        )
        for span, alike in groupby(spans)
    )
