"""Direct detection."""

import math
from itertools import combinations
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import Block, from_link
from intradyne.core.budget import Budget
from intradyne.core.constants import ELEMENTARY_CHARGE
from intradyne.core.errors import InputError
from intradyne.core.noise_floor import NoiseFloor
from intradyne.core.quantities import Frequency, Number, Quantity
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step, indexed
from intradyne.operators.rotation import rotate

_MOST_SELF_BEAT = 0.025  # of the other noise, which is 0.1 dB


class Photodiode(Block):
    """Direct detection by a PIN or avalanche photodiode (APD), with its transimpedance amplifier.

    The current is M·R·P for the optical power P = Σ|E|², summed over the rows as that of
    polarizations or distant wavelengths is. Shot noise follows the power from sample to sample,
    with the one-sided density 2q·M²·F·(R·P + dark), where F = k·M + (1 − k)·(2 − 1/M). The input is
    a field in √W, and the output is one real current in amperes, at the same sample rate.
    Reference: Agrawal, Fiber-Optic Communication Systems, chapter 4.

    >>> diode = Photodiode(shot_noise=False, thermal_noise=0, ac_coupled=False)
    >>> round(float(diode(Signal([1e-3**0.5], 50e9)).samples[0, 0]) * 1e3, 4)
    0.7
    """

    kind = "photodiode"

    responsivity: Annotated[float, Quantity("A/W"), Field(gt=0, le=1e3)] = 0.7
    """Responsivity R of the photodiode, before any avalanche gain."""
    avalanche_gain: Annotated[Number, Field(ge=1, le=1e4)] = 1.0
    """Avalanche gain M of an APD. It is 1 for a PIN photodiode."""
    ionization_ratio: Annotated[Number, Field(ge=0, le=1)] = 0.4
    """Ionization coefficient ratio k of an APD, which sets its excess noise factor F."""
    dark_current: Annotated[float, Quantity("A", "nA", (0, 1e-3)), Field(ge=0)] = 0.0
    """Dark current of the photodiode, before any avalanche gain."""
    shot_noise: bool = True
    """Whether to add the shot noise of the photocurrent and the dark current."""
    thermal_noise: Annotated[float, Quantity("A/Hz^0.5", "pA/sqrt(Hz)", (0, 1e-6)), Field(ge=0)] = (
        15e-12
    )
    """One-sided input noise current density of the transimpedance amplifier (TIA)."""
    ac_coupled: bool = True
    """Whether the mean current is removed from the output."""
    carriers: tuple[Frequency, ...] | None = from_link(None)
    """Optical frequency of each row of the input, from any origin. Rows less than half the sample
    rate apart beat, as if they had one polarization."""

    def needs_sample_rate(self) -> bool:
        return self.shot_noise or super().needs_sample_rate()

    def acquire(self, signal: Signal, context: Context) -> Step:
        rate, gain = signal.sample_rate, self.responsivity * self.avalanche_gain
        beats = [
            (one, other, 2 * math.pi * (high - low) / rate)
            for (one, high), (other, low) in combinations(enumerate(self.carriers or ()), 2)
            if abs(high - low) < rate / 2
        ]
        # A beat at nearly 0 Hz moves the mean, so that is measured and not worked out.
        light = float(np.mean(_power(signal.samples, beats, 0))) if beats else signal.power
        offset = -gain * light if self.ac_coupled else self.avalanche_gain * self.dark_current
        floor = self._noise_density(0.0) * rate
        slope = self._noise_density(1.0) * rate - floor
        context.noise_floor = self._noise_floor(signal, context)

        def detect(samples: Array, first: int) -> Array:
            power = _power(samples, beats, first)
            current = power * np.float32(gain) + np.float32(offset)
            if floor or slope:
                deviation = np.sqrt(np.maximum(power, 0) * np.float32(slope) + np.float32(floor))
                current += deviation * context.random.normal(len(power), 1.0, first)
            return current[None]

        return indexed(detect)

    def output_layout(self, layout: Layout) -> Layout:
        if self.carriers is not None and len(self.carriers) != layout.modes:
            raise InputError(
                f"has {len(self.carriers)} values for {layout.modes} rows; give one for each",
                "carriers",
            )
        return Layout(1, layout.sample_rate)

    def output_centre_frequency(self, centre_frequency: float) -> float:
        return 0.0

    def budget(self, before: Budget) -> Budget:
        """Count the shot noise of the mean power, and its beat with optical noise."""
        gain = self.responsivity * self.avalanche_gain
        beat = 2 * gain**2 * before.power * before.noise_density
        power = (gain * before.power * before.modulation_index) ** 2
        density = beat + self._noise_density(before.power) + power * before.modulation_noise
        return before._replace(modes=1, power=power, noise_density=density, is_light=False)

    def _noise_floor(self, light: Signal, context: Context) -> NoiseFloor:
        """Return the current's noise, in which that of the light beats with all the light."""
        ase, gain = light.noise_floor, self.responsivity * self.avalanche_gain
        own = self._noise_density(light.power)
        if not ase.power:
            return ase.amplified(0, own)
        both_sides = ase.at(ase.frequencies) + ase.at(-ase.frequencies)
        with_signal = gain**2 * light.signal_power * both_sides
        with_itself = gain**2 * light.modes * ase.power**2 / light.sample_rate
        if ase.is_unlimited and with_itself > _MOST_SELF_BEAT * (own + with_signal.max()):
            context.warn(
                f"No filter limits the optical noise that reaches {self.label}, so its beat with "
                "itself grows with the simulation's oversampling. Put an optical_filter ahead of "
                "the photodiode."
            )
        return NoiseFloor(light.sample_rate, own + with_signal + with_itself)

    def _noise_density(self, power: float) -> float:
        """Return the two-sided density of the current's noise."""
        gain, ratio = self.avalanche_gain, self.ionization_ratio
        excess = ratio * gain + (1 - ratio) * (2 - 1 / gain)
        primary = self.responsivity * power + self.dark_current
        shot = ELEMENTARY_CHARGE * gain**2 * excess * primary if self.shot_noise else 0.0
        return shot + self.thermal_noise**2 / 2


def _power(fields: Array, beats: list[tuple[int, int, float]], first: int) -> Array:
    """Add the beats pair by pair, so that no sample rate has to span all the carriers."""
    power = np.zeros(fields.shape[1], np.float32)
    for row in fields:
        power += row.real**2 + row.imag**2
    for one, other, turn in beats:
        phase = turn * np.arange(first, first + len(power))
        power += 2 * rotate((fields[one] * fields[other].conj())[None], phase)[0].real
    return power
