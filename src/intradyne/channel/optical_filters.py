"""Optical filters. Each takes the record as one period of a periodic signal, and adds no delay."""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Block
from intradyne.core.budget import Budget
from intradyne.core.errors import InputError
from intradyne.core.quantities import Bandwidth, Count, Decibels, Frequency, Number
from intradyne.core.signal import Array, Signal, as_complex
from intradyne.core.stream import Context
from intradyne.core.units import engineering, from_db
from intradyne.operators.filtering import FftFilter
from intradyne.operators.responses import bessel

Loss = Annotated[Decibels, Field(ge=0, le=100)]
Order = Annotated[Number, Field(ge=0.5, le=100)]

_FAINTEST = 1e-12  # A gain below this would leave denormal samples, which are slow.


class _Filter(Block):
    offset: Frequency = 0.0
    """Frequency of the filter's centre above the carrier."""
    loss_db: Loss = 0.0
    """Insertion loss of each filter in the cascade."""
    cascade: Annotated[Count, Field(le=1000)] = 1
    """Number of identical filters that the signal passes."""

    @abstractmethod
    def _shape(self, detuning: Array) -> Array:
        """Return the field's gain at distances from the centre."""

    def response(self, frequencies: Array) -> Array:
        """Return the field's gain at baseband frequencies."""
        one = self._shape(np.asarray(frequencies, float) - self.offset) * from_db(-self.loss_db / 2)
        gains = one**self.cascade
        return np.where(np.abs(gains) < _FAINTEST, 0, gains)

    def apply(self, signal: Signal, context: Context) -> Array:
        context.noise_floor = signal.noise_floor.filtered(self.response)
        prepared = _prepared(self, signal.length, signal.sample_rate)
        return prepared.periodic(as_complex(signal.samples))

    def budget(self, before: Budget) -> Budget:
        # What the passband's shape does to the signal is a penalty, and no part of the budget.
        return before.amplified(from_db(-self.loss_db * self.cascade))


class OpticalFilter(_Filter):
    """Optical band-pass filter (OBPF), super-Gaussian or Bessel.

    The super-Gaussian of order n is |H|² = exp(−ln 2·(2f/B)²ⁿ), at a distance f from the centre.
    Input and output have the same modes and sample rate, and there is no delay. The record is taken
    as one period of a periodic signal.

    >>> round(float(OpticalFilter(bandwidth="25 GHz").response(12.5e9)) ** 2, 6)
    0.5
    """

    kind = "optical_filter"

    bandwidth: Bandwidth
    """Full 3 dB width B of one filter's passband."""
    shape: Literal["super_gaussian", "bessel"] = "super_gaussian"
    """Shape of the passband: `super_gaussian` or `bessel`."""
    order: Order = 2.0
    """Order n of the filter. A super-Gaussian of order 1 is a Gaussian, and a Bessel filter takes a
    whole number from 1 to 12."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.shape == "bessel" and self.order not in range(1, 13):
            raise InputError("a Bessel filter's order is a whole number from 1 to 12", "order")
        return self

    def _shape(self, detuning: Array) -> Array:
        if self.shape == "bessel":
            return bessel(2 * detuning / self.bandwidth, int(self.order))
        return _super_gaussian(detuning, self.bandwidth, self.order)


class Interleaver(_Filter):
    """One port of an optical interleaver: a super-Gaussian passband at every second grid slot.

    At a distance f from the nearest passband's centre, |H|² = exp(−ln 2·(2f/B)²ⁿ). The other port
    is the same with an `offset` of one `spacing`. Input and output have the same modes and sample
    rate, and the record is taken as one period of a periodic signal.

    >>> port = Interleaver(spacing="25 GHz", bandwidth="25 GHz")
    >>> (port.response([0, 12.5e9, 25e9, 50e9]) ** 2).round(3).tolist()
    [1.0, 0.5, 0.0, 1.0]
    """

    kind = "interleaver"

    spacing: Bandwidth
    """Spacing of the channel grid: 25 GHz for a 25/50 GHz interleaver."""
    bandwidth: Bandwidth
    """Full 3 dB width B of each passband."""
    order: Order = 2.0
    """Order n of the super-Gaussian passbands."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.bandwidth >= 2 * self.spacing:
            raise InputError("must be below twice the spacing, or the bands merge", "bandwidth")
        return self

    def _shape(self, detuning: Array) -> Array:
        nearest = (detuning + self.spacing) % (2 * self.spacing) - self.spacing
        return _super_gaussian(nearest, self.bandwidth, self.order)


class Wss(_Filter):
    """Passband of a wavelength-selective switch (WSS), as in a ROADM.

    The field's gain is a rectangle of width W convolved with a Gaussian: H(f) ∝ erf(a·(W/2 − f)) +
    erf(a·(W/2 + f)), with a = 2·√(ln 2)/resolution. Input and output have the same modes and sample
    rate, and the record is taken as one period of a periodic signal.
    Reference: Pulikkaseril et al., Opt. Express 19, 8458 (2011).

    >>> round(float(Wss(bandwidth="300 GHz").response(150e9)) ** 2, 4)
    0.5
    """

    kind = "wss"

    bandwidth: Bandwidth
    """Full 3 dB width of one switch's passband. The rectangle, whose edges are 6 dB down, is a
    little wider."""
    resolution: Bandwidth = 10e9
    """Optical resolution of the switch: the full width at half maximum of the Gaussian."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.bandwidth < self.resolution:
            raise InputError("can't be narrower than the resolution; lower that too", "bandwidth")
        return self

    def _shape(self, detuning: Array) -> Array:
        from scipy.special import erf

        scale = 2 * math.sqrt(math.log(2)) / self.resolution

        def passband(distance: float | Array, half: float | Array) -> Any:
            edges = erf(scale * (half - distance)) + erf(scale * (half + distance))
            return edges / (2 * erf(scale * half))

        halves = self.bandwidth / 2 + self.resolution * np.linspace(-0.4, 0.4, 2001)
        half = np.interp(math.sqrt(0.5), passband(self.bandwidth / 2, halves), halves)
        return np.asarray(passband(detuning, half))


class MeasuredFilter(_Filter):
    """Optical filter whose response is given by a table, such as a measured one.

    H(f) = 10^(gain_db/20)·exp(j·phase), linear in dB and in phase between the rows, and constant
    beyond them. Input and output have the same modes and sample rate, and the record is taken as
    one period of a periodic signal.

    >>> table = MeasuredFilter(frequencies=["-20 GHz", 0, "20 GHz"], gains_db=[-40, 0, -40])
    >>> table.response([0, 10e9, 30e9]).round(3).tolist()
    [1.0, 0.1, 0.01]
    """

    kind = "measured_filter"

    frequencies: Annotated[tuple[Frequency, ...], Field(min_length=2)]
    """Frequencies of the table's rows, counted from the filter's centre, in rising order."""
    gains_db: tuple[Decibels, ...]
    """Power gain of the filter at each of the `frequencies`."""
    phases: tuple[Number, ...] | None = None
    """Phase of the filter in radians at each of the `frequencies`. Without it the phase is 0."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, values in (("gains_db", self.gains_db), ("phases", self.phases)):
            if values is not None and len(values) != len(self.frequencies):
                counts = f"{len(values)} values for {len(self.frequencies)} frequencies"
                raise InputError(f"has {counts}; give one for each frequency", name)
        if np.diff(self.frequencies).min() <= 0:
            raise InputError("must rise from each to the next; sort the table", "frequencies")
        if self.frequencies[0] > 1e14:
            advice = "subtract that of the filter's centre"
            raise InputError(f"these are optical frequencies; {advice}", "frequencies")
        if max(self.gains_db) * self.cascade > 100:
            raise InputError("the gain of the cascade exceeds 100 dB", "gains_db")
        return self

    def apply(self, signal: Signal, context: Context) -> Array:
        low, high = self.frequencies[0] + self.offset, self.frequencies[-1] + self.offset
        is_one_sided = self.frequencies[0] >= 0 or self.frequencies[-1] <= 0
        if is_one_sided and (low >= 0 or high <= 0):
            context.warn(
                f"The table of {self.label} covers only one side of the carrier, from "
                f"{engineering(low, 'Hz')} to {engineering(high, 'Hz')}, so the other side gets a "
                "level gain. If the response is symmetric, list the mirrored rows too, with their "
                "phases negated."
            )
        return super().apply(signal, context)

    def _shape(self, detuning: Array) -> Array:
        gains: Array = 10 ** (np.interp(detuning, self.frequencies, self.gains_db) / 20)
        if self.phases:
            gains = gains * np.exp(
                1j * np.interp(detuning, self.frequencies, np.unwrap(self.phases))
            )
        return gains


AnyOpticalFilter = OpticalFilter | Interleaver | Wss | MeasuredFilter


def _super_gaussian(detuning: Array, bandwidth: float, order: float) -> Array:
    distance = np.minimum(np.abs(2 * detuning / bandwidth), 200 ** (0.5 / order))
    return np.asarray(np.exp2(-0.5 * distance ** (2 * order)))


@lru_cache(maxsize=8)
def _prepared(block: _Filter, length: int, sample_rate: float) -> FftFilter:
    return FftFilter(block.response, length, sample_rate)
