"""Subbanded OFDM in a recirculating loop (Optics Express 23(20), 25608, 2015)."""

from intradyne.papers.subband_experiment import pilot, prefix, reach, transmission
from intradyne.papers.subband_experiment.links import CASES
from intradyne.papers.tools.claims import Lab, Reproduction

_FITTED = (
    "Fitted, once for all formats: 5 of the loop's 10 dB of extra loss come before its last "
    "amplifier. Assumed: a 100 kHz transmit laser, a 75 GHz loop filter, an OSNR of 25 dB back to "
    "back, and a 30 GHz Bessel response for the roll-off that the DAC's own compensation leaves. "
    "The amplifiers' tilt is not modelled."
)


def reproduce(lab: Lab) -> Reproduction:
    parts = [prefix.measure(lab), pilot.measure(lab)]
    launches = {name: transmission.against_launch_power(lab, name) for name in CASES}
    parts += [transmission.measure(lab, launches), reach.measure(lab, launches)]
    return Reproduction.joined([*parts, Reproduction([], notes=[_FITTED])])
