"""The low-pass filters that filter banks are made from."""

from __future__ import annotations

from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.errors import InputError
from intradyne.core.model import Model
from intradyne.core.quantities import Count, Number
from intradyne.core.signal import Array

Shape = Literal["kaiser", "trapezoid", "root_nyquist"]

_TAPS_PER_BAND = {"kaiser": 2, "trapezoid": 3, "root_nyquist": 6}


class Prototype(Model):
    """A real, symmetric low-pass with a gain of 1 at 0 Hz. A shape's name alone will do.

    >>> len(Prototype().impulse_response(bands=16))
    32
    """

    shape: Shape = "kaiser"
    """`kaiser` is a bare window: the shortest, but it droops. `trapezoid` is flat over its band
    and stops from 1.5 band spacings on, by least squares. `root_nyquist` stops from one spacing on
    and its bands' powers add up to 1, so that synthesis undoes analysis."""
    taps: Annotated[Count, Field(ge=2, le=4096)] | None = None
    """By default 2, 3 or 6 for each band, by the shape."""
    beta: Annotated[Number, Field(ge=0, le=50)] = 9.0
    """Of the Kaiser window."""
    coefficients: Annotated[tuple[Number, ...], Field(min_length=1, max_length=65536)] | None = None
    """Taps of your own, which are used as they are, instead of a design."""

    @model_validator(mode="before")
    @classmethod
    def _from_shape(cls, given: Any) -> Any:
        return {"shape": given} if isinstance(given, str) else given

    def length(self, bands: int) -> int:
        if self.coefficients:
            return len(self.coefficients)
        return self.taps or _TAPS_PER_BAND[self.shape] * bands

    def impulse_response(self, bands: int) -> Array:
        if self.coefficients:
            if not any(self.coefficients):
                raise InputError("are all zero", "prototype.coefficients")
            return np.array(self.coefficients)
        return _design(self.shape, self.length(bands), bands, self.beta).copy()

    def alias_db(self, bands: int) -> float:
        """Return the aliases of a white signal against a band, when twice under-decimated."""
        taps, wanted = self.impulse_response(bands), np.linspace(-0.5, 0.5, 65)
        spacings = wanted + 2 * np.arange(max(bands // 2, 2))[:, None]
        gains = np.abs(np.polyval(taps, np.exp(2j * np.pi * spacings / bands)))
        return float(10 * np.log10(np.mean(np.sum((gains[1:] / gains[0]) ** 2, axis=0))))


@lru_cache(maxsize=32)
def _design(shape: Shape, length: int, bands: int, beta: float) -> Array:
    if shape == "kaiser":
        taps = np.kaiser(length, beta)
    else:
        taps = (_trapezoid if shape == "trapezoid" else _root_nyquist)(length, bands)
    result: Array = taps / taps.sum()
    return result


def _energy(length: int, edge: float) -> Array:
    """Return the matrix whose quadratic form is the taps' energy within ±edge cycles a sample."""
    lags = np.subtract.outer(np.arange(length), np.arange(length))
    result: Array = 2 * min(edge, 0.5) * np.sinc(2 * min(edge, 0.5) * lags)
    return result


def _trapezoid(length: int, bands: int) -> Array:
    times = np.arange(length) - (length - 1) / 2
    weights = _energy(length, 0.5 / bands) + np.eye(length) - _energy(length, 1.5 / bands)
    taps: Array = np.linalg.solve(weights + 1e-12 * np.eye(length), np.sinc(times / bands) / bands)
    return taps


def _root_nyquist(length: int, bands: int) -> Array:
    """Minimise the stop band's energy plus the autocorrelation at every `bands`th lag."""
    times = (np.arange(length) - (length - 1) / 2) / bands
    taps: Array = np.sinc(2 * times + 0.5) + np.sinc(2 * times - 0.5)
    taps /= np.linalg.norm(taps)
    stop_band = np.eye(length) * (1 + 1e-12) - _energy(length, 1 / bands)
    lags = range(0, length, bands)
    for _ in range(30):
        # A Levenberg-Marquardt step, damped by the error that is left.
        padded = np.pad(taps, length)
        slopes = np.array([np.roll(padded, lag) + np.roll(padded, -lag) for lag in lags])
        slopes = slopes[:, length:-length]
        misses = slopes @ taps / 2 - np.eye(len(lags))[0]
        damping = (misses @ misses + taps @ stop_band @ taps) * np.eye(length)
        gradient = stop_band @ taps + slopes.T @ misses
        taps = taps - np.linalg.solve(stop_band + slopes.T @ slopes + damping, gradient)
        taps = (taps + taps[::-1]) / 2
    return taps
