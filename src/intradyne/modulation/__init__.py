"""Constellations, bit sequences and pulses."""

from intradyne.modulation.constellation import Constellation
from intradyne.modulation.prbs import prbs
from intradyne.modulation.pulses import Nrz, Pulse, RaisedCosine, RootRaisedCosine

__all__ = ["Constellation", "Nrz", "Pulse", "RaisedCosine", "RootRaisedCosine", "prbs"]
