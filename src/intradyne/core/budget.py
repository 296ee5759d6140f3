"""The power and noise budget of a chain, worked out from its parameters alone."""

from typing import Any, NamedTuple

from intradyne.core.constants import DEFAULT_WAVELENGTH, SPEED_OF_LIGHT
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.signal import Signal
from intradyne.core.spans import Span, described


class Budget(NamedTuple):
    """What a link's designer would write down: nominal values, and no random state."""

    modes: int
    power: float
    """Of the signal, over all modes."""
    noise_density: float = 0.0
    """Per mode and hertz."""
    dispersion: float = 0.0
    dispersion_slope: float = 0.0
    wavelength: float = DEFAULT_WAVELENGTH
    spans: tuple[Span, ...] = ()
    """The fibre so far."""
    modulation_index: float = 0.0
    """The RMS swing of the optical power over its mean, which is what a photodiode detects."""
    carriers: int = 1
    """That share the power."""
    transmit_dispersion: float = 0.0
    """The part of `dispersion` that the transmitter's DSP added. Pre-compensation is negative."""
    modulation_noise: float = 0.0
    """The noise density on an intensity modulator's drive, over that drive's power."""
    is_light: bool = False
    """Whether a laser has put the signal on its carrier."""

    @property
    def dispersion_curve(self) -> DispersionCurve:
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
        density = self.noise_density * gain + added_density
        return self._replace(power=self.power * gain, noise_density=density)


def wavelength_of(signal: Signal) -> float:
    """Return the carrier's wavelength; 1550 nm for a signal that no laser has marked."""
    return (
        SPEED_OF_LIGHT / signal.centre_frequency if signal.centre_frequency else DEFAULT_WAVELENGTH
    )
