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
    """The prototype filter h[n] of a filter bank: a low-pass with a gain of 1 at 0 Hz.

    The designed shapes are real and symmetric. Wherever a block takes a prototype, the name of a
    shape alone will do, as in prototype="trapezoid".

    >>> len(Prototype().impulse_response(bands=16))
    32
    """

    shape: Shape = "kaiser"
    """Design of the filter. `kaiser` is a bare Kaiser window, which is the shortest, but has
    passband droop. `trapezoid` is a least-squares design that is flat over its band, with a
    stopband from 1.5 band spacings on. `root_nyquist` has a stopband from one spacing on, and its
    bands' powers add up to 1, so that synthesis undoes analysis."""
    taps: Annotated[Count, Field(ge=2, le=4096)] | None = None
    """Length of the filter. By default it has 2 taps for each band with `kaiser`, 3 with
    `trapezoid` and 6 with `root_nyquist`."""
    beta: Annotated[Number, Field(ge=0, le=50)] = 9.0
    """Shape parameter β of the Kaiser window, for the shape `kaiser`. A larger β gives lower side
    lobes and a wider main lobe."""
    coefficients: Annotated[tuple[Number, ...], Field(min_length=1, max_length=65536)] | None = None
    """Filter taps of your own. If they are given, they are used unscaled in place of a design."""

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
                raise InputError(
                    "are all zero; give at least one other tap", "prototype.coefficients"
                )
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
