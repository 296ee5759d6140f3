"""Linear fibre, in one piece or as amplified spans."""

import math
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.channel import jones
from intradyne.channel.amplifier import NoiseFigure
from intradyne.channel.budget import Budget, wavelength_of
from intradyne.channel.polarization import Pdl
from intradyne.core.block import Block
from intradyne.core.constants import SPEED_OF_LIGHT
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count, Dispersion, DispersionSlope, Length, Quantity
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Context
from intradyne.core.units import from_db
from intradyne.operators.filtering import FftFilter, filter_modes, mix_modes
from intradyne.theory.amplifiers import ase_density
from intradyne.theory.dispersion import DispersionCurve

_MOST_SPANS = 10_000


class Fibre(Block):
    """Loss, chromatic dispersion, PMD and PDL. The record is one period of a periodic signal.

    With `span_length`, an amplifier after each span makes up for its loss. The last span is
    shorter if the length isn't a multiple.

    >>> round(Fibre(length="50 km")(Signal([1e-3**0.5] * 64, 64e9)).power * 1e3, 4)
    0.1
    """

    kind = "fibre"

    length: Length
    """Of all the spans together."""
    span_length: Annotated[Length, Field(gt=0)] | None = None
    """The distance between amplifiers. Without it there are none."""
    noise_figure_db: NoiseFigure | None = None
    """Of those amplifiers. Without it they add no noise."""
    loss_db_per_km: Annotated[float, Quantity("dB/km"), Field(ge=0, le=1e3)] = 0.2
    """Of the power."""
    dispersion: Dispersion = 17e-6
    """D at the carrier."""
    dispersion_slope: DispersionSlope = 0.0
    """dD/dλ at the carrier."""
    pmd: Annotated[float, Quantity("s/m^0.5", "ps/sqrt(km)", (0, 1e-11)), Field(ge=0)] = 0.0
    """The mean DGD per root of length. Each trial draws new waveplates."""
    waveplates: Annotated[Count, Field(le=10_000)] = 32
    """How many model the PMD of the whole length."""
    pdl_db: Pdl = 0.0
    """Polarization-dependent loss of each span, along random axes."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.noise_figure_db is not None and self.span_length is None:
            raise InputError("there are no amplifiers without a span_length", "noise_figure_db")
        if self.span_length and self.length > _MOST_SPANS * self.span_length:
            raise InputError(f"gives more than the limit of {_MOST_SPANS} spans", "span_length")
        loss_db = self._loss_db(max(self.spans, default=0))
        if loss_db > 150:
            advice = 'add amplifiers with a span_length, such as "80 km"'
            raise InputError(f"a span loses {loss_db:.0f} dB, so no light is left; {advice}")
        return self

    @property
    def spans(self) -> list[float]:
        """The length of each span."""
        span = self.span_length or self.length or 1.0
        count = math.ceil(self.length / span - 1e-9)
        return [min(span, self.length - index * span) for index in range(count)]

    def apply(self, signal: Signal, context: Context) -> Array:
        samples, wavelength = as_complex(signal.samples), wavelength_of(signal)
        if not self.length:
            return samples
        curve = DispersionCurve(
            self.dispersion * self.length, self.dispersion_slope * self.length, wavelength
        )
        samples = _filter(curve, self._gain, signal.length, signal.sample_rate).periodic(samples)
        # White noise looks the same after any lossless element, so only PDL keeps spans apart.
        stretches = [[span] for span in self.spans] if self.pdl_db else [self.spans]
        for index, spans in enumerate(stretches):
            random = context.random.child(index)
            samples = self._mix(
                samples, sum(spans), signal.sample_rate, random.child("axes").generator()
            )
            if density := self._noise_density(spans, wavelength):
                samples = random.add_noise(samples, density * signal.sample_rate)
        return samples

    def output_layout(self, layout: Layout) -> Layout:
        if self.pmd or self.pdl_db:
            jones.check_two_polarizations(layout, "pmd" if self.pmd else "pdl_db")
        return layout

    def budget(self, before: Budget) -> Budget:
        density = self._noise_density(self.spans, before.wavelength)
        return before.amplified(self._gain, density)._replace(
            dispersion=before.dispersion + self.dispersion * self.length,
            dispersion_slope=before.dispersion_slope + self.dispersion_slope * self.length,
        )

    @property
    def _gain(self) -> float:
        return 1.0 if self.span_length else from_db(-self._loss_db(self.length))

    def _loss_db(self, length: float) -> float:
        return self.loss_db_per_km * length / 1e3

    def _noise_density(self, spans: list[float], wavelength: float) -> float:
        if self.noise_figure_db is None:
            return 0.0
        frequency = SPEED_OF_LIGHT / wavelength
        return sum(ase_density(self._loss_db(s), self.noise_figure_db, frequency) for s in spans)

    def _mix(
        self, samples: Array, length: float, sample_rate: float, generator: np.random.Generator
    ) -> Array:
        if not (self.pmd or self.pdl_db):
            return samples
        axes = jones.random_rotation(generator)
        loss = axes.conj().T @ jones.dependent_loss(self.pdl_db) @ axes
        if not self.pmd:
            return mix_modes(samples, loss)
        mean_dgd = self.pmd * math.sqrt(length)
        plates = math.ceil(self.waveplates * length / self.length - 1e-9)
        grid = jones.response_grid(sample_rate, 3 * mean_dgd)
        return filter_modes(samples, loss @ jones.waveplates(mean_dgd, plates, grid, generator))


@lru_cache(maxsize=2)
def _filter(curve: DispersionCurve, gain: float, length: int, sample_rate: float) -> FftFilter:
    return FftFilter(lambda grid: math.sqrt(gain) * curve.response(grid), length, sample_rate)
