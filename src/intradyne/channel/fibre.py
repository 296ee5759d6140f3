"""Fibre, in one piece or as amplified spans."""

import math
from collections import Counter
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.channel import jones
from intradyne.channel.amplifier import NoiseFigure, Tilt, tilted, tilted_floor
from intradyne.channel.polarization import Pdl
from intradyne.core.block import Block
from intradyne.core.budget import Budget, wavelength_of
from intradyne.core.constants import PLANCK, SPEED_OF_LIGHT
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.errors import InputError
from intradyne.core.model import ADDED
from intradyne.core.quantities import (
    Count,
    Decibels,
    Dispersion,
    DispersionSlope,
    FibreLoss,
    Length,
    Nonlinearity,
    Number,
    Quantity,
    Wavelength,
)
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.spans import MOST_SPANS, Span, attenuation_of, effective_length, span_lengths
from intradyne.core.stream import Context
from intradyne.core.units import engineering, from_db
from intradyne.operators.filtering import FftFilter, filter_modes, mix_modes
from intradyne.operators.spectra import Occupancy, occupancy
from intradyne.operators.split_step import MOST_STEPS, plan_steps, split_step, steps_for
from intradyne.theory.amplifiers import ase_density
from intradyne.theory.raman import pumped_gains_db, spontaneous_photons

_DISTRIBUTED_SPAN = 20e3  # between the places where distributed gain adds its noise
_FULLEST_SPECTRUM = 2 / 3  # of the sample rate; up to here, 6 % of the mixing products fold in


class Fibre(Block):
    """Single-mode fibre: loss, chromatic dispersion (CD), PMD, PDL and the Kerr effect.

    The field A obeys the nonlinear Schrödinger equation (NLSE), with the sign convention
    exp(+j2πft):

        ∂A/∂z = −(α/2)·A + j(β2/2)·∂²A/∂t² + (β3/6)·∂³A/∂t³ − jγ·|A|²·A,    β2 = −D·λ²/(2πc).

    So dispersion alone is H(f) = exp(+jπ·D·L·λ²·f²/c). Two polarizations obey the Manakov equation,
    in which γ·|A|² becomes (8/9)·γ·(|A_x|² + |A_y|²). With a `nonlinearity`, the symmetric
    split-step Fourier method (SSFM) solves it.

    With `span_length`, an amplifier after each span compensates its loss. The last span is shorter
    if the length isn't a multiple. With Raman gain G(z), the power along a span is
    P(0)·G(z)·exp(−αz), and the amplifier compensates the rest of the loss.

    Input and output are fields in √W, with the same modes and sample rate, and the carrier's group
    delay is removed. The record is taken as one period of a periodic signal.
    Reference: Agrawal, Nonlinear Fiber Optics, chapter 2, whose field is the conjugate of this one.

    >>> field = np.full(64, 1e-3**0.5)  # 0 dBm
    >>> out = Fibre(length="50 km", nonlinearity="1.3 /W/km")(field, sample_rate="64 GS/s")[0]
    >>> round(float(abs(out)) ** 2 * 1e3, 4), round(float(np.angle(out)), 4)  # mW, and −γ·P·L_eff
    (0.1, -0.0254)
    """

    kind = "fibre"

    length: Length
    """Total length of the fibre, over all spans."""
    span_length: Annotated[Length, Field(gt=0)] | None = None
    """Distance between amplifiers. Without it there are no amplifiers."""
    distributed_gain: bool = False
    """Whether ideal distributed gain keeps the power constant, instead of an amplifier after each
    span."""
    noise_figure_db: NoiseFigure | None = None
    """Noise figure of the amplifiers, or of ideal distributed gain; 3 dB is the quantum limit of
    either. Without it they add no noise."""
    raman_gain_db: Annotated[Decibels, Field(ge=0, le=60), ADDED] = 0.0
    """On-off gain of each span's Raman pumps, which the signal doesn't deplete."""
    raman_forward_share: Annotated[Number, Field(ge=0, le=1), ADDED] = 0.0
    """Share of `raman_gain_db` that is pumped forward, from the span's start. The rest is pumped
    backward."""
    raman_pump_loss_db_per_km: Annotated[FibreLoss, ADDED] = 0.25
    """Attenuation of the fibre at the wavelength of the Raman pumps."""
    power_profile_db: Annotated[tuple[Decibels, ...], Field(min_length=2)] | None = None
    """Signal power at equally spaced places from a span's start to its end, against any reference,
    instead of `raman_gain_db`. What it has above the fibre's loss is Raman gain."""
    raman_emission_factor: Annotated[Number, Field(ge=0, le=100), ADDED] = 1.13
    """The spontaneous emission factor n_sp of Raman gain. The default is that of 13 THz at room
    temperature, and with 0 the Raman gain adds no noise."""
    gain_tilt_db_per_thz: Tilt = 0.0
    """Slope of each span's gain against optical frequency. A `gain_equalizer` removes it."""
    loss_db_per_km: FibreLoss = 0.2
    """Attenuation of the fibre: the loss of power per kilometre."""
    dispersion: Dispersion = 17e-6
    """Chromatic dispersion parameter D at the carrier."""
    dispersion_slope: DispersionSlope = 0.0
    """Dispersion slope S = dD/dλ at the carrier, or at any `zero_dispersion_wavelength`."""
    zero_dispersion_wavelength: Wavelength | None = None
    """Instead of `dispersion`: λ0, from which D = S0/4·(λ − λ0⁴/λ³) at the laser's wavelength, as
    in ITU-T G.652. S0 is `dispersion_slope`, about "0.092 ps/nm^2/km" in the O band."""
    nonlinearity: Nonlinearity = 0.0
    """Nonlinear (Kerr) coefficient γ; standard fibre has "1.3 /W/km". With two polarizations, the
    Manakov equation's 8/9 is applied to it."""
    step_error_db: Annotated[Decibels, Field(ge=-80, le=-10)] = -25.0
    """Error that the split-step method may make, relative to the nonlinear distortion. 12 dB less
    doubles the steps. Above −20 dB the error can be 2 dB more than this."""
    step: Annotated[Length, Field(gt=0)] | None = None
    """Longest step of the split-step method. It gives equal steps, instead of those that
    `step_error_db` asks for."""
    pmd: Annotated[float, Quantity("s/m^0.5", "ps/sqrt(km)", (0, 1e-11)), Field(ge=0, le=1e-9)] = (
        0.0
    )
    """Polarization-mode dispersion (PMD) coefficient: the mean differential group delay per square
    root of length. Each trial draws new waveplates."""
    waveplates: Annotated[Count, Field(le=10_000)] = 32
    """Number of randomly coupled waveplates that model the PMD of the whole length."""
    pdl_db: Pdl = 0.0
    """Polarization-dependent loss (PDL) of each span, along random axes."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self._is_amplified and (
            self.noise_figure_db is not None or self.gain_tilt_db_per_thz
        ):
            key = "gain_tilt_db_per_thz" if self.noise_figure_db is None else "noise_figure_db"
            raise InputError(
                'there are no amplifiers without a span_length; give one, such as "80 km"', key
            )
        if self.span_length and self.length > MOST_SPANS * self.span_length:
            raise InputError(f"gives more than the limit of {MOST_SPANS} spans", "span_length")
        if self.zero_dispersion_wavelength and not self.dispersion_slope:
            advice = 'give the slope there, such as "0.092 ps/nm^2/km"'
            raise InputError(f"a zero_dispersion_wavelength needs it; {advice}", "dispersion_slope")
        is_default = math.isclose(self.dispersion, type(self).model_fields["dispersion"].default)
        if self.zero_dispersion_wavelength and not is_default:
            raise InputError("give either dispersion or zero_dispersion_wavelength, and not both")
        if self.step and self.length > MOST_STEPS * self.step:
            raise InputError(f"gives more than the limit of {MOST_STEPS} steps", "step")
        if self.raman_gain_db and self.power_profile_db:
            raise InputError("give either raman_gain_db or power_profile_db, and not both")
        if self._is_pumped and self.distributed_gain:
            raise InputError("is ideal gain; leave it out for Raman gain", "distributed_gain")
        if self.power_profile_db and np.ptp(self.power_profile_db) > 100:
            raise InputError("the power changes by more than 100 dB", "power_profile_db")
        loss_db = self._loss_db(max(self.spans, default=0))
        if loss_db > 150 and not self.distributed_gain:
            advice = 'add amplifiers with a span_length, such as "80 km"'
            raise InputError(f"a span loses {loss_db:.0f} dB, so no light is left; {advice}")
        return self

    @property
    def spans(self) -> list[float]:
        """The length of each span."""
        unstated = _DISTRIBUTED_SPAN if self.distributed_gain else self.length or 1.0
        return span_lengths(self.length, self.span_length or unstated)

    def curve(self, wavelength: float, length: float = 1.0) -> DispersionCurve:
        """Return the dispersion of so many metres, around a carrier."""
        dispersion, slope = self.dispersion, self.dispersion_slope
        if self.zero_dispersion_wavelength:
            ratio = (self.zero_dispersion_wavelength / wavelength) ** 4
            dispersion, slope = slope / 4 * wavelength * (1 - ratio), slope / 4 * (1 + 3 * ratio)
        return DispersionCurve(dispersion * length, slope * length, wavelength)

    def apply(self, signal: Signal, context: Context) -> Array:
        samples, wavelength = as_complex(signal.samples), wavelength_of(signal)
        rate, floor = signal.sample_rate, signal.noise_floor
        context.noise_floor = floor
        if not self.length:
            return samples
        if not self.nonlinearity:
            curve = self.curve(wavelength, self.length)
            samples = _filter(curve, self._gain, signal.length, rate).periodic(samples)
        # White noise looks the same after any linear, lossless element, so such spans are one.
        apart = self.nonlinearity or self.pdl_db or self.gain_tilt_db_per_thz
        for index, spans in enumerate([[span] for span in self.spans] if apart else [self.spans]):
            random = context.random.child(index)
            axes = random.child("axes")
            if self.nonlinearity:
                field = signal.with_samples(samples).with_noise_floor(floor)
                samples = self._solve(field, spans[0], axes.generator(), context)
            elif self.pmd or self.pdl_db:
                samples = self._mix(samples, sum(spans), rate, axes.generator())
            samples = tilted(samples, self.gain_tilt_db_per_thz, rate)
            if density := self._noise_density(spans, wavelength):
                samples = random.add_noise(samples, density * rate)
            floor = tilted_floor(floor, self.gain_tilt_db_per_thz).amplified(self._gain, density)
        context.noise_floor = floor
        return samples

    def output_layout(self, layout: Layout) -> Layout:
        if self.pmd or self.pdl_db:
            jones.check_two_polarizations(layout, "pmd" if self.pmd else "pdl_db")
        if self.nonlinearity and layout.modes > 2:
            problem = f"needs one or two polarizations, but the signal has {layout.modes} modes"
            raise InputError(problem, "nonlinearity")
        return layout

    def budget(self, before: Budget) -> Budget:
        density = self._noise_density(self.spans, before.wavelength)
        alike = {
            each: self._span(each, before.wavelength, before.power) for each in set(self.spans)
        }
        spans = tuple(alike[each] for each in self.spans)
        dispersion, slope, _ = self.curve(before.wavelength, self.length)
        after = before.amplified(self._gain, density).dispersed(dispersion, slope)
        return after._replace(spans=before.spans + spans)

    @property
    def _is_amplified(self) -> bool:
        return bool(self.span_length or self.distributed_gain)

    @property
    def _is_pumped(self) -> bool:
        return bool(self.raman_gain_db or self.power_profile_db)

    @property
    def _gain(self) -> float:
        return 1.0 if self._is_amplified else from_db(-self._loss_db(self.length))

    def _loss_db(self, length: float) -> float:
        """Return that of a span, less its Raman gain."""
        gains = self._raman_gains_db(length)
        return self.loss_db_per_km * length / 1e3 - (gains[-1] if gains else 0)

    def _raman_gains_db(self, length: float) -> tuple[float, ...]:
        """A shorter last span has the same pumps, or the opening of the same profile."""
        if not (self._is_pumped and length):
            return ()
        whole = self.span_length or self.length
        if powers := self.power_profile_db:
            places = np.linspace(0, length, len(powers))
            profile = np.interp(places, np.linspace(0, whole, len(powers)), powers)
            gains = profile - powers[0] + self.loss_db_per_km * places / 1e3
        else:
            decay = attenuation_of(self.raman_pump_loss_db_per_km)
            strength = self.raman_gain_db / effective_length(whole, decay)
            gains = pumped_gains_db(length, strength, self.raman_forward_share, decay)
        return tuple(gains.tolist())

    def _span(self, length: float, wavelength: float, power: float) -> Span:
        attenuation = 0.0 if self.distributed_gain else attenuation_of(self.loss_db_per_km)
        curve = self.curve(wavelength)
        gains = self._raman_gains_db(length)
        return Span(length, attenuation, curve, self.nonlinearity, power, gains)

    def _noise_density(self, spans: list[float], wavelength: float) -> float:
        frequency = SPEED_OF_LIGHT / wavelength
        if not self._is_pumped:
            return self._amplifier_density(spans, frequency)
        density = 0.0
        for length, count in Counter(spans).items():
            photons = spontaneous_photons(self._span(length, wavelength, 1.0)) * self._gain
            raman = self.raman_emission_factor * photons * PLANCK * frequency
            density += count * (raman + self._amplifier_density([length], frequency))
        return density

    def _amplifier_density(self, spans: list[float], frequency: float) -> float:
        if self.noise_figure_db is None:
            return 0.0
        if self.distributed_gain:
            loss = attenuation_of(self.loss_db_per_km) * sum(spans)
            return loss * PLANCK * frequency * from_db(self.noise_figure_db) / 2
        return sum(ase_density(self._loss_db(s), self.noise_figure_db, frequency) for s in spans)

    def _plates(self, length: float) -> int:
        return max(math.ceil(self.waveplates * length / self.length - 1e-9), 1) if self.pmd else 1

    def _dependent_loss(self, generator: np.random.Generator) -> Array:
        axes = jones.random_rotation(generator)
        loss: Array = axes.conj().T @ jones.dependent_loss(self.pdl_db) @ axes
        return loss

    def _mix(
        self, samples: Array, length: float, sample_rate: float, generator: np.random.Generator
    ) -> Array:
        if not (self.pmd or self.pdl_db):
            return samples
        loss = self._dependent_loss(generator)
        if not self.pmd:
            return mix_modes(samples, loss)
        mean_dgd = self.pmd * math.sqrt(length)
        grid = jones.response_grid(sample_rate, 3 * mean_dgd)
        plates = jones.waveplates(mean_dgd, self._plates(length), grid, generator)
        return filter_modes(samples, loss @ plates)

    def _solve(
        self, signal: Signal, length: float, generator: np.random.Generator, context: Context
    ) -> Array:
        """Take the field through one nonlinear span, a waveplate at a time."""
        samples, plates = signal.samples, self._plates(length)
        band = occupancy(samples, signal.sample_rate)
        # Noise that buries the signal fills any sample rate, and so says nothing about this one.
        is_buried = band.width == signal.sample_rate and signal.signal_power < 2 / 3 * signal.power
        if band.width > _FULLEST_SPECTRUM * signal.sample_rate and not is_buried:
            context.warn(
                "The spectrum fills more than two thirds of the simulation's "
                f"{engineering(signal.sample_rate, 'S/s')}, so the fibre's nonlinear products "
                "fold back into it. Raise the sample rate to twice its width."
            )
        span = self._span(length, wavelength_of(signal), band.power)
        dgd = jones.plate_delay(self.pmd * math.sqrt(length), plates) / (length / plates)
        for index in range(plates):
            # The field keeps its level, so the loss so far weakens the Kerr effect instead.
            plate, left = span.piece(index, plates)
            piece = plate._replace(nonlinearity=self.nonlinearity * left)
            count = self._step_count(piece, band, left)
            context.extend_trace("steps", np.array([count]))
            if self.pmd:
                samples = mix_modes(samples, jones.random_rotation(generator))
            steps = plan_steps(piece, count, graded=not self.step)
            samples = split_step(samples, signal.sample_rate, plate.curve, steps, dgd)
        if self.pdl_db:
            samples = mix_modes(samples, self._dependent_loss(generator))
        return samples if self._gain == 1 else samples * np.float32(math.sqrt(self._gain))

    def _step_count(self, piece: Span, band: Occupancy, left: float) -> int:
        if self.step:
            return max(math.ceil(piece.length / self.step - 1e-9), 1)
        count = steps_for(piece, band.edges, self.step_error_db, left)
        if count * self.length > MOST_STEPS * piece.length:
            cause = f"at {piece.power:.3g} W and {engineering(band.width, 'Hz', 3)}"
            advice = "check the launch power, which a laser block sets"
            raise InputError(f"needs more than the limit of {MOST_STEPS} steps {cause}; {advice}")
        return count


@lru_cache(maxsize=2)
def _filter(curve: DispersionCurve, gain: float, length: int, sample_rate: float) -> FftFilter:
    return FftFilter(lambda grid: math.sqrt(gain) * curve.response(grid), length, sample_rate)
