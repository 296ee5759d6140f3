"""The power and noise budget of a chain, worked out from its parameters alone."""

from typing import Any, NamedTuple

from intradyne.core.constants import DEFAULT_WAVELENGTH, SPEED_OF_LIGHT
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.signal import Signal
from intradyne.core.spans import Span, described


class Budget(NamedTuple):
    """Link budget: the nominal power, noise and dispersion at one place in a chain.

    Each block's `budget` method takes the budget at its input and returns that at its output, from
    its parameters alone. Values are in SI units.

    >>> import intradyne as dy
    >>> after = dy.Fibre(length="100 km").budget(dy.Budget(modes=2, power=1e-3))
    >>> round(after.power * 1e3, 4), round(after.dispersion * 1e3)  # mW and ps/nm
    (0.01, 1700)
    """

    modes: int
    """Number of modes, such as 2 for two polarizations."""
    power: float
    """Power of the signal over all modes, in W if it is light."""
    noise_density: float = 0.0
    """Power spectral density of the noise in each mode, per hertz."""
    dispersion: float = 0.0
    """Accumulated chromatic dispersion D·L, in s/m."""
    dispersion_slope: float = 0.0
    """Accumulated dispersion slope S·L, in s/m²."""
    wavelength: float = DEFAULT_WAVELENGTH
    """Wavelength of the carrier, in m."""
    spans: tuple[Span, ...] = ()
    """The spans of fibre that the signal has passed."""
    modulation_index: float = 0.0
    """The RMS swing of the optical power over its mean, which is what a photodiode detects."""
    carriers: int = 1
    """Number of carriers that share the power."""
    transmit_dispersion: float = 0.0
    """The part of `dispersion` that the transmitter's DSP added. Pre-compensation is negative."""
    modulation_noise: float = 0.0
    """The noise density on an intensity modulator's drive, over that drive's power."""
    is_light: bool = False
    """Whether a laser has put the signal on its carrier."""

    @property
    def dispersion_curve(self) -> DispersionCurve:
        """The accumulated dispersion and its slope, as a frequency response."""
        return DispersionCurve(self.dispersion, self.dispersion_slope, self.wavelength)

    @property
    def dispersion_settings(self) -> dict[str, Any]:
        """What a receiver's dispersion filter or back-propagation is configured with."""
        return {
            "dispersion": self.dispersion,
            "dispersion_slope": self.dispersion_slope,
            "wavelength": self.wavelength,
            "transmit_dispersion": self.transmit_dispersion,
            "spans": described(self.spans),
        }

    def dispersed(self, dispersion: float, slope: float = 0.0) -> "Budget":
        """Return the budget with more accumulated dispersion. A compensator's is negative."""
        return self._replace(
            dispersion=self.dispersion + dispersion, dispersion_slope=self.dispersion_slope + slope
        )

    def amplified(self, gain: float, added_density: float = 0.0) -> "Budget":
        """Return the budget after a linear power `gain` and then more noise, of `added_density`."""
        density = self.noise_density * gain + added_density
        return self._replace(power=self.power * gain, noise_density=density)


def wavelength_of(signal: Signal) -> float:
    """Return the carrier's wavelength; 1550 nm for a signal that no laser has marked."""
    return (
        SPEED_OF_LIGHT / signal.centre_frequency if signal.centre_frequency else DEFAULT_WAVELENGTH
    )
