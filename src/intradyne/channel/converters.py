"""Digital-to-analog and analog-to-digital converters."""

import math
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Block
from intradyne.core.errors import InputError
from intradyne.core.model import ADDED
from intradyne.core.noise_floor import NoiseFloor
from intradyne.core.quantities import (
    Bandwidth,
    Count,
    Decibels,
    Duration,
    Number,
    PartsPerMillion,
    SampleRate,
)
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout, Signal, floats
from intradyne.core.stream import Context
from intradyne.core.units import engineering, from_db
from intradyne.operators.filtering import FftFilter
from intradyne.operators.resampling import Interpolator, upsampled
from intradyne.operators.responses import bessel

_TAPS = 48
_MOST_UPSAMPLING = 64
_MOST_MISSING_NOISE = 0.15  # 0.6 dB
_HARMLESS_DECIMATION = 1.3  # Up to here, only the outer 30 % of the output's band gets aliases.


class _Converter(Block):
    sample_rate: SampleRate | None = None
    """Sample rate of the output. By default it is that of the input."""
    bits: Annotated[Count, Field(le=24)] | None = None
    """Resolution of the quantiser on each of I and Q. Without it there is no quantisation."""
    enob: Annotated[Number, Field(gt=0, le=24)] | None = None
    """Effective number of bits (ENOB). White noise is added until the total equals the quantisation
    noise of an ideal converter with so many bits."""
    full_scale: Annotated[Number, Field(gt=0)] | None = None
    """Amplitude at which each of I and Q clips. Without it, `headroom_db` sets the level."""
    headroom_db: Annotated[Decibels, Field(ge=-20, le=60)] | None = None
    """Ratio of the clipping level to the RMS of I or Q. It is 12 dB if only `bits` or `enob` is
    given."""
    bandwidth: Bandwidth | None = None
    """Analog bandwidth: the 3 dB frequency of a Bessel low-pass, whose delay is removed. Without it
    there is no filter."""
    filter_order: Annotated[Count, Field(le=12)] = 5
    """Order of the Bessel low-pass that `bandwidth` sets."""
    jitter: Annotated[Duration, Field(ge=0, le=1e-6)] = 0.0
    """RMS of the white sampling jitter, which I, Q and all modes share."""
    clock_offset_ppm: PartsPerMillion = 0.0
    """Sampling clock offset. If positive, the clock runs faster than the stated rate."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.bits and self.enob and self.enob > self.bits:
            raise InputError(f"can't exceed the {self.bits} bits, but is {self.enob:g}", "enob")
        if self.full_scale is not None and self.headroom_db is not None:
            raise InputError("give either full_scale or headroom_db, and not both")
        return self

    def output_layout(self, layout: Layout) -> Layout:
        rate = self.sample_rate or layout.sample_rate
        if not 1e-3 <= rate / layout.sample_rate <= _MOST_UPSAMPLING:
            limits = (
                f"from 0.001 to {_MOST_UPSAMPLING} times the input's {layout.sample_rate:g} S/s"
            )
            raise InputError(f"must be {limits}", "sample_rate")
        return Layout(layout.modes, rate)

    def own_noise(self, rail_power: float, rms_frequency: float) -> float:
        """Return the power of its quantisation, ENOB and jitter noise, over that of the signal."""
        noise, bits = (2 * math.pi * rms_frequency * self.jitter) ** 2, self.enob or self.bits
        if bits:
            noise += self._limit(math.sqrt(rail_power)) ** 2 / (3 * 4**bits * (rail_power or 1))
        return float(noise)

    def _limit(self, rms: float) -> float:
        headroom = from_db((12.0 if self.headroom_db is None else self.headroom_db) / 2)
        return self.full_scale or headroom * rms or 1.0

    def _quantise(self, samples: Array, random: RandomStream, context: Context) -> Array:
        if not (self.bits or self.enob or self.full_scale or self.headroom_db is not None):
            return samples
        rails = floats(samples)
        limit = self._limit(math.sqrt(np.mean(rails**2, dtype=np.float64)))
        context.trace("clipped_fraction", np.count_nonzero(np.abs(rails) > limit) / rails.size)
        if self.enob:
            variance = limit**2 / 3 * (4**-self.enob - (4**-self.bits if self.bits else 0))
            rails = rails + random.normal(rails.size, math.sqrt(variance)).reshape(rails.shape)
        if self.bits:
            step = limit / 2 ** (self.bits - 1)
            rails, limit = (np.floor(rails / step) + 0.5) * step, limit - step / 2
        return np.clip(rails, -limit, limit).view(samples.dtype)

    def response(self, frequencies: Array) -> Array:
        """Return the complex gain of its low-pass."""
        if self.bandwidth is None:
            return np.ones(np.shape(frequencies))
        return bessel(frequencies / self.bandwidth, self.filter_order)

    def _sampled(self, floor: NoiseFloor) -> NoiseFloor:
        return floor.sampled(self.sample_rate or floor.sample_rate)

    def _low_pass(self, samples: Array, sample_rate: float) -> Array:
        if self.bandwidth is None:
            return samples
        low_pass = _low_pass(self.bandwidth, self.filter_order, samples.shape[1], sample_rate)
        return low_pass.periodic(samples)

    def _resample(
        self, signal: Signal, speed: float, random: RandomStream, start: float = 0
    ) -> Array:
        """Read the periodic input at the output's rate, `speed` times as fast as stated."""
        spacing = signal.sample_rate / (self.sample_rate or signal.sample_rate) * speed
        is_on_grid = not (self.jitter or start)
        if spacing.is_integer() and is_on_grid:
            return np.ascontiguousarray(signal.samples[:, :: int(spacing)])
        if (1 / spacing).is_integer() and is_on_grid:
            return upsampled(signal.samples, round(1 / spacing))
        positions = np.arange(math.ceil(signal.length / spacing - 1e-6)) * spacing
        if start:
            positions = (positions + start * signal.sample_rate) % signal.length
        if self.jitter:
            positions += random.normal(len(positions), self.jitter * signal.sample_rate)
        wrapped = np.pad(signal.samples, ((0, 0), (_TAPS, _TAPS)), mode="wrap")
        return Interpolator(_TAPS).at(wrapped, positions + _TAPS)


class Dac(_Converter):
    """Digital-to-analog converter (DAC): clipping, quantisation, jitter, clock offset and
    bandwidth.

    Each of I and Q is clipped at the full scale A and quantised to Δ·(⌊x/Δ⌋ + ½), with Δ =
    2A/2^bits. It is then reconstructed on the converter's own clock, and filtered. A fast clock
    raises the symbol rate.

    The output has the input's modes, at `sample_rate`. Quantisation happens at the lower of the two
    rates, so a higher `sample_rate` only oversamples the analog signal that follows. The record is
    taken as one period of a periodic signal.

    >>> Dac(bits=2, full_scale=1)([-2, -0.1, 0.3, 0.6])
    array([-0.75, -0.25,  0.25,  0.75], dtype=float32)
    """

    kind = "dac"

    def apply(self, signal: Signal, context: Context) -> Array:
        context.noise_floor = self._sampled(signal.noise_floor).filtered(self.response)
        noise, jitter = context.random.child("noise"), context.random.child("jitter")
        speed = 1 + 1e-6 * self.clock_offset_ppm
        if self.quantises_output(signal.sample_rate):
            analog = self._quantise(self._resample(signal, speed, jitter), noise, context)
        else:
            codes = self._quantise(signal.samples, noise, context)
            analog = self._resample(signal.with_samples(codes), speed, jitter)
        return self._low_pass(analog, self.sample_rate or signal.sample_rate)

    def quantises_output(self, input_rate: float) -> bool:
        """Whether it is slower than its input, and reads between that input's samples."""
        ratio = input_rate / (self.sample_rate or input_rate)
        return bool(self.bits or self.enob) and ratio > 1 and not math.isclose(ratio, round(ratio))


class Adc(_Converter):
    """Analog-to-digital converter (ADC): bandwidth, clock offset, jitter, clipping and
    quantisation.

    Each of I and Q is filtered and sampled on the converter's own clock. It is then clipped at the
    full scale A and quantised to Δ·(⌊x/Δ⌋ + ½), with Δ = 2A/2^bits. What `bandwidth` leaves above
    half the sample rate aliases. A fast clock lowers the symbol rate that the receiver sees.

    The output has the input's modes, at `sample_rate`. The record is taken as one period of a
    periodic signal.

    >>> Adc(full_scale=1)(Signal([2 + 0.25j], 64e9)).samples
    array([[1.+0.25j]], dtype=complex64)
    """

    kind = "adc"

    start_time: Annotated[Duration, ADDED] = 0.0
    """Time of the first sample, counted from the start of the record. It sets the sampling
    phase."""

    def apply(self, signal: Signal, context: Context) -> Array:
        if self.sample_rate and signal.noise_floor.is_unlimited:
            self._check_aliasing(signal.sample_rate, self.sample_rate, context)
        context.noise_floor = self._sampled(signal.noise_floor.filtered(self.response))
        analog = signal.with_samples(self._low_pass(signal.samples, signal.sample_rate))
        speed = 1 / (1 + 1e-6 * self.clock_offset_ppm)
        sampled = self._resample(analog, speed, context.random.child("jitter"), self.start_time)
        return self._quantise(sampled, context.random.child("noise"), context)

    def _check_aliasing(self, simulated: float, rate: float, context: Context) -> None:
        """Warn where the width of the simulation decides how much white noise aliases."""
        given, own = engineering(simulated, "S/s"), engineering(rate, "S/s")
        if self.bandwidth is None:
            if simulated > _HARMLESS_DECIMATION * rate:
                context.warn(
                    f"{self.label} has no bandwidth, so noise as wide as the simulation's {given} "
                    f"aliases at its {own}, and each doubling of the oversampling doubles it. "
                    "Give it a bandwidth, or put a filter ahead of it."
                )
            return
        # All that lands in the middle half of the output's band.
        frequencies = np.add.outer(np.arange(-64, 65), np.linspace(-0.25, 0.25, 16)) * rate
        gains = np.abs(self.response(frequencies)) ** 2
        is_missing = np.abs(frequencies) > simulated / 2
        if gains[is_missing].sum() > _MOST_MISSING_NOISE * gains[~is_missing].sum():
            context.warn(
                f"The bandwidth of {self.label} passes noise from beyond the simulation's {given}, "
                f"which would alias at its {own}, so the SNR is too high. Oversample more, or "
                "narrow the bandwidth."
            )


@lru_cache(maxsize=2)
def _low_pass(bandwidth: float, order: int, length: int, sample_rate: float) -> FftFilter:
    return FftFilter(lambda grid: bessel(grid / bandwidth, order), length, sample_rate)
