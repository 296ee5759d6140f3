"""The hybrid OFDM-DFMA PON (Tyagi, Giddings and Tang, Opt. Fiber Technol. 74, 103106, 2022)."""

from intradyne.papers.circuits.pricer import Pricer
from intradyne.papers.dfma import arithmetic, hardware, response, sensitivity, timing
from intradyne.papers.tools.claims import Lab, Reproduction

_FITTED = (
    "Fitted to Figs. 10 and 11: a first-order roll-off at 340 MHz, and the shape of the noise "
    "floor. Fitted to the sensitivities: that floor's level, at a modulation index of 0.05, and an "
    "SNR ceiling of 21.5 dB. The example dfma-experiment holds them all."
)


def reproduce(lab: Lab) -> Reproduction:
    # A faulty cell library is found before the long studies.
    library = Pricer.for_lab(lab).library
    parts = [each.measure(lab) for each in (arithmetic, response, sensitivity, timing)]
    parts.append(hardware.measure(lab, library))
    return Reproduction.joined([*parts, Reproduction([], notes=[_FITTED])])
