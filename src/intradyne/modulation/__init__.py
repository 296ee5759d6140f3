"""Constellations, bit sequences and pulses."""

from intradyne.modulation.constellation import Constellation
from intradyne.modulation.pilots import PilotFrame
from intradyne.modulation.prbs import prbs
from intradyne.modulation.pulses import Nrz, Pulse, RaisedCosine, RootRaisedCosine

__all__ = [
    "Constellation",
    "Nrz",
    "PilotFrame",
    "Pulse",
    "RaisedCosine",
    "RootRaisedCosine",
    "prbs",
]
