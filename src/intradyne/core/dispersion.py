"""Chromatic dispersion as a phase. With D > 0, a higher frequency arrives earlier."""

import math
from typing import NamedTuple

import numpy as np

from intradyne.core.constants import DEFAULT_WAVELENGTH, SPEED_OF_LIGHT
from intradyne.core.signal import Array


class DispersionCurve(NamedTuple):
    """Accumulated dispersion (s/m) and its slope (s/m²) at a wavelength.

    >>> round(DispersionCurve(17e-6 * 100e3).delay(10e9) * 1e12)
    -136
    """

    dispersion: float
    slope: float = 0.0
    wavelength: float = DEFAULT_WAVELENGTH

    @property
    def beta2(self) -> float:
        """β2 times the length, in s²."""
        return -self.dispersion * self.wavelength**2 / (2 * math.pi * SPEED_OF_LIGHT)

    @property
    def beta3(self) -> float:
        """β3 times the length, in s³."""
        scale = (self.wavelength**2 / (2 * math.pi * SPEED_OF_LIGHT)) ** 2
        return scale * (self.slope + 2 * self.dispersion / self.wavelength)

    def delay(self, frequency: float) -> float:
        """Return the group delay relative to the carrier."""
        omega = 2 * math.pi * frequency
        return self.beta2 * omega + self.beta3 * omega**2 / 2

    def reach(self, bandwidth: float) -> float:
        """Return the largest delay, early or late, within a two-sided bandwidth."""
        return max(abs(self.delay(bandwidth / 2)), abs(self.delay(-bandwidth / 2)))

    def eepn(self, linewidth: float, symbol_rate: float) -> float:
        """Return the variance of equalization-enhanced phase noise, for unit signal power.

        It is the error against the local oscillator's phase at each symbol's own time, for a flat
        spectrum. Ideal phase recovery takes out a third of it.

        It holds while the dispersion spreads a symbol over more than one. Below that, the error
        levels off at 2·linewidth·√(π|β2|), as the filter also disperses the oscillator's own line.

        >>> round(DispersionCurve(17e-6 * 2000e3).eepn(100e3, 32e9), 5)
        0.00137
        """
        return math.pi**2 * abs(self.beta2) * symbol_rate * linewidth

    def phase(self, frequencies: Array) -> Array:
        omega = 2 * np.pi * frequencies
        return -(omega**2) * (self.beta2 / 2 + self.beta3 / 6 * omega)

    def response(self, frequencies: Array) -> Array:
        return np.exp(1j * self.phase(frequencies))

    def inverse(self) -> "DispersionCurve":
        return DispersionCurve(-self.dispersion, -self.slope, self.wavelength)
