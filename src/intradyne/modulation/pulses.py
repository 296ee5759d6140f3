"""Pulse shapes. Time is in symbols, and frequency in multiples of the symbol rate."""

from __future__ import annotations

import math
import numbers
from abc import abstractmethod
from functools import lru_cache
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from intradyne.core.arrays import numeric
from intradyne.core.component import Component
from intradyne.core.errors import InputError, brief
from intradyne.core.quantities import Number
from intradyne.core.signal import Array
from intradyne.operators.filtering import FftFilter

RollOff = Annotated[Number, Field(ge=0, le=1)]


class Pulse(Component):
    """A real, even pulse of unit area."""

    @abstractmethod
    def spectrum(self, frequencies: ArrayLike) -> Array:
        """Return the Fourier transform, at frequencies in multiples of the symbol rate."""

    @abstractmethod
    def waveform(self, times: ArrayLike) -> Array:
        """Return the pulse at these times, which are in symbols."""

    @property
    @abstractmethod
    def bandwidth(self) -> float:
        """The two-sided width of the spectrum or of its main lobe, over the symbol rate."""

    def taps(self, samples_per_symbol: int, span: int) -> Array:
        """Return an odd number of unscaled taps over `span` symbols."""
        half = samples_per_symbol * span // 2
        return self.waveform(np.arange(-half, half + 1) / samples_per_symbol)

    def shape(self, symbols: ArrayLike, samples_per_symbol: int) -> Array:
        """Return one period of the band-limited waveform Σ s[k]·p(t − k), at the symbols' power.

        Time runs along the last axis of an array of any shape. Symbol k is centred on sample
        k × samples_per_symbol, and the pulses at one end of the record wrap around to the other.

        >>> RootRaisedCosine().shape(np.ones((2, 100)), samples_per_symbol=4).shape
        (2, 400)
        """
        rows, leading = _rows(symbols, "symbols", samples_per_symbol)
        impulses = np.zeros((len(rows), rows.shape[1] * samples_per_symbol), rows.dtype)
        impulses[:, ::samples_per_symbol] = rows
        shaped = _shaping_filter(self, impulses.shape[1], samples_per_symbol).periodic(impulses)
        return shaped.reshape(*leading, -1)

    def match(self, samples: ArrayLike, samples_per_symbol: int) -> Array:
        """Apply the matched filter to one period of a waveform, and return a sample per symbol.

        It undoes `shape` for a root-raised-cosine pulse, and takes the same shapes.

        >>> pulse = RootRaisedCosine()
        >>> pulse.match(pulse.shape([1, -1, -1, 1], 4), 4).round(3)
        array([ 1., -1., -1.,  1.], dtype=float32)
        """
        rows, leading = _rows(samples, "samples", samples_per_symbol)
        matched = _shaping_filter(self, rows.shape[1], samples_per_symbol).periodic(rows)
        return (matched[:, ::samples_per_symbol] / samples_per_symbol).reshape(*leading, -1)


class _CosineEdged(Pulse):
    roll_off: RollOff = 0.1
    """Roll-off factor β: the excess bandwidth, as a fraction of the symbol rate."""

    @property
    def bandwidth(self) -> float:
        return 1 + self.roll_off

    def _raised_cosine(self, frequencies: ArrayLike) -> Array:
        edge = (np.abs(frequencies) - 0.5) / max(self.roll_off, 1e-9)
        result: Array = 0.5 - 0.5 * np.sin(np.pi * np.clip(edge, -0.5, 0.5))
        return result


class RootRaisedCosine(_CosineEdged):
    """Root-raised-cosine (RRC) pulse, free of intersymbol interference after its matched filter.

    Its spectrum is the square root of the raised cosine: 1 up to |f| = (1 − β)/2, then
    cos(π/2β·(|f| − (1 − β)/2)) up to (1 + β)/2, and 0 beyond. Frequencies are in multiples of the
    symbol rate, and times in symbols. `shape` makes a waveform of symbols, and `match` undoes it.
    Reference: Proakis and Salehi, Digital Communications, 5th edition, chapter 9.

    >>> round(float(RootRaisedCosine(roll_off=0.15).taps(3, span=4)[6]), 4)
    1.041
    """

    kind = "rrc"

    def spectrum(self, frequencies: ArrayLike) -> Array:
        return np.sqrt(self._raised_cosine(frequencies))

    def waveform(self, times: ArrayLike) -> Array:
        times = np.asarray(times)
        # Written with sincs, the pulse has no singular points.
        beta, angle = self.roll_off, np.pi * times
        early = np.sinc(beta * times + 0.25) * np.cos(angle + np.pi / 4)
        late = np.sinc(beta * times - 0.25) * np.cos(angle - np.pi / 4)
        result: Array = (1 - beta) * np.sinc((1 - beta) * times) + beta * (early + late)
        return result


class RaisedCosine(_CosineEdged):
    """Raised-cosine (RC) pulse, free of intersymbol interference as it is sent.

    p(t) = sinc(t)·cos(πβt)/(1 − (2βt)²), with t in symbols. Its spectrum is flat up to |f| = (1 −
    β)/2 and ends at (1 + β)/2, in multiples of the symbol rate.
    Reference: Proakis and Salehi, Digital Communications, 5th edition, chapter 9.

    >>> RaisedCosine(roll_off=0.2).spectrum([0.4, 0.5, 0.6]).round(3).tolist()
    [1.0, 0.5, 0.0]
    """

    kind = "rc"

    def spectrum(self, frequencies: ArrayLike) -> Array:
        return self._raised_cosine(frequencies)

    def waveform(self, times: ArrayLike) -> Array:
        times = np.asarray(times)
        edges = np.sinc(self.roll_off * times + 0.5) + np.sinc(self.roll_off * times - 0.5)
        result: Array = np.pi / 4 * np.sinc(times) * edges
        return result


class Nrz(Pulse):
    """Non-return-to-zero (NRZ) pulse: a rectangle one symbol long, with Gaussian edges.

    Its spectrum is sinc(f)·exp(−2·(πσf)²), with σ = rise_time/2.563. Frequencies are in multiples
    of the symbol rate, and times in symbols.

    >>> Nrz(rise_time=0.25).waveform([0, 0.375, 0.5, 0.625]).round(2).tolist()
    [1.0, 0.9, 0.5, 0.1]
    """

    kind = "nrz"

    rise_time: Annotated[Number, Field(ge=0, le=1)] = 0.25
    """Rise time of an edge from 10 % to 90 %, in symbols."""

    @property
    def bandwidth(self) -> float:
        return 2.0

    def spectrum(self, frequencies: ArrayLike) -> Array:
        frequencies = np.asarray(frequencies)
        edges = np.exp(-2 * (np.pi * self._deviation * frequencies) ** 2)
        return np.asarray(np.sinc(frequencies) * edges)

    def waveform(self, times: ArrayLike) -> Array:
        times = np.asarray(times)
        erf, width = np.vectorize(math.erf), math.sqrt(2) * max(self._deviation, 1e-9)
        result: Array = (erf((times + 0.5) / width) - erf((times - 0.5) / width)) / 2
        return result

    @property
    def _deviation(self) -> float:
        return self.rise_time / 2.5631


@lru_cache(maxsize=2)
def _shaping_filter(pulse: Pulse, length: int, samples_per_symbol: int) -> FftFilter:
    def response(frequencies: Array) -> Array:
        gains = pulse.spectrum(frequencies)
        return gains * math.sqrt(samples_per_symbol / np.mean(gains**2))

    return FftFilter(response, length, samples_per_symbol)


def _rows(values: ArrayLike, name: str, samples_per_symbol: int) -> tuple[Array, tuple[int, ...]]:
    """Return an array's last axis as rows in single precision, and the shape of its other axes."""
    if not isinstance(samples_per_symbol, numbers.Integral) or samples_per_symbol < 1:
        problem = f"expected a whole number from 1 up, but found {brief(samples_per_symbol)}"
        raise InputError(problem, "samples_per_symbol")
    array = np.atleast_1d(numeric(values, name))
    if not array.size:
        raise InputError("the array is empty", name)
    if array.ndim == 2 and array.shape[0] > 16 >= 4 * array.shape[1]:
        problem = f"time runs along the last axis, but the shape is {array.shape}; transpose it"
        raise InputError(problem, name)
    rows = np.ascontiguousarray(array, np.complex64 if array.dtype.kind == "c" else np.float32)
    return rows.reshape(-1, array.shape[-1]), array.shape[:-1]
