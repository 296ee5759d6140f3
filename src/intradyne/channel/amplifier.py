"""Optical gain and loss."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Block
from intradyne.core.budget import Budget, wavelength_of
from intradyne.core.constants import SPEED_OF_LIGHT
from intradyne.core.errors import InputError
from intradyne.core.noise_floor import NoiseFloor
from intradyne.core.quantities import Decibels, PowerDbm, Quantity
from intradyne.core.signal import Array, Signal, as_complex
from intradyne.core.stream import Context, Step, in_series, indexed, whole_record
from intradyne.core.units import from_db, from_dbm, to_db
from intradyne.operators.filtering import FftFilter
from intradyne.theory.amplifiers import ase_density

NoiseFigure = Annotated[Decibels, Field(ge=0, le=60)]
Tilt = Annotated[float, Quantity("dB/THz"), Field(ge=-100, le=100)]

_MOST_TILT_DB = 100


class Edfa(Block):
    """Erbium-doped fibre amplifier (EDFA), with amplified spontaneous emission (ASE).

    The field becomes √G·E + n, where n is white, circular Gaussian noise with the density (G·F −
    1)·hν/2 in each polarization. Input and output are fields in √W, with the same modes and sample
    rate. With a gain tilt, the record is taken as one period of a periodic signal.
    Reference: Essiambre et al., J. Lightw. Technol. 28, 662 (2010).

    >>> field = np.full(4096, 1e-5**0.5)  # −20 dBm
    >>> amplified = Edfa(gain_db=20)(field, sample_rate="64 GS/s")
    >>> round(float(np.mean(abs(amplified) ** 2)) * 1e3, 1)  # mW
    1.0
    """

    kind = "edfa"

    gain_db: Annotated[Decibels, Field(ge=0, le=100)] | None = None
    """Power gain G at the carrier. Give either this or `output_power_dbm`."""
    output_power_dbm: PowerDbm | None = None
    """Output power of the signal, over all modes and without ASE. The gain is set to reach it. Give
    either this or `gain_db`."""
    noise_figure_db: NoiseFigure = 5.0
    """Noise figure F of the amplifier. The ASE density in each polarization is (G·F − 1)·hν/2."""
    gain_tilt_db_per_thz: Tilt = 0.0
    """Slope of the gain against optical frequency. If positive, higher frequencies gain more."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.gain_db is None) == (self.output_power_dbm is None):
            raise InputError("give either gain_db or output_power_dbm, and not both")
        return self

    def needs_sample_rate(self) -> bool:
        return True

    def acquire(self, signal: Signal, context: Context) -> Step:
        rate, tilt = signal.sample_rate, self.gain_tilt_db_per_thz
        gain = self._gain(signal.signal_power)
        density = self._density(gain, wavelength_of(signal))
        context.noise_floor = tilted_floor(signal.noise_floor.amplified(gain, density), tilt)

        def amplify(samples: Array, first: int) -> Array:
            amplified = as_complex(samples) * np.float32(math.sqrt(gain))
            return context.random.add_noise(amplified, density * rate, first)

        if not tilt:
            return indexed(amplify)
        slope = whole_record(lambda samples: tilted(samples, tilt, rate), signal.modes)
        return in_series(indexed(amplify), slope)

    def budget(self, before: Budget) -> Budget:
        gain = self._gain(before.power)
        return before.amplified(gain, self._density(gain, before.wavelength))

    def _gain(self, power: float) -> float:
        if self.output_power_dbm is None:
            return from_db(self.gain_db or 0.0)
        return from_dbm(self.output_power_dbm) / power if power else 1.0

    def _density(self, gain: float, wavelength: float) -> float:
        return ase_density(to_db(gain), self.noise_figure_db, SPEED_OF_LIGHT / wavelength)


class GainEqualizer(Block):
    """Gain-flattening filter (GFF), which removes the gain tilt of the amplifiers before it.

    Its power gain at the baseband frequency f is −tilt·f in dB, so the carrier passes unchanged.
    Input and output have the same modes and sample rate, and the record is taken as one period of a
    periodic signal.

    >>> tone = np.exp(2j * np.pi * np.arange(64) / 4)  # 1 THz above the carrier
    >>> flattened = GainEqualizer(tilt_db_per_thz=2)(tone, sample_rate="4 TS/s")
    >>> round(20 * math.log10(abs(flattened[0])), 2)
    -2.0
    """

    kind = "gain_equalizer"

    tilt_db_per_thz: Tilt
    """Gain tilt that the amplifiers have accumulated. The filter applies its negative."""

    def apply(self, signal: Signal, context: Context) -> Array:
        context.noise_floor = tilted_floor(signal.noise_floor, -self.tilt_db_per_thz)
        return tilted(as_complex(signal.samples), -self.tilt_db_per_thz, signal.sample_rate)


def tilted(samples: Array, tilt_db_per_thz: float, sample_rate: float) -> Array:
    """Return one period of a field with a gain that is 0 dB at the carrier and linear in dB."""
    if not tilt_db_per_thz:
        return samples
    return _tilt(tilt_db_per_thz, samples.shape[1], sample_rate).periodic(samples)


def tilted_floor(floor: NoiseFloor, tilt_db_per_thz: float) -> NoiseFloor:
    if not tilt_db_per_thz:
        return floor
    return floor.filtered(_slope(tilt_db_per_thz, floor.sample_rate))


def _slope(db_per_thz: float, sample_rate: float) -> Callable[[Array], Array]:
    if abs(db_per_thz) * sample_rate / 1e12 > _MOST_TILT_DB:
        raise InputError(
            f"the tilt is more than {_MOST_TILT_DB} dB over the simulated band; lower it"
        )
    return lambda frequencies: 10 ** (db_per_thz * frequencies / 20e12)


@lru_cache(maxsize=4)
def _tilt(db_per_thz: float, length: int, sample_rate: float) -> FftFilter:
    return FftFilter(_slope(db_per_thz, sample_rate), length, sample_rate)
