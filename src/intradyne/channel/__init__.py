"""Everything between the transmitter's DSP and the receiver's."""

from intradyne.channel.amplifier import Edfa
from intradyne.channel.converters import Adc, Dac
from intradyne.channel.fibre import Fibre
from intradyne.channel.front_end import CoherentFrontEnd
from intradyne.channel.laser import Laser
from intradyne.channel.modulator import IqModulator
from intradyne.channel.noise import NoiseLoading
from intradyne.channel.polarization import Polarization

__all__ = [
    "Adc",
    "CoherentFrontEnd",
    "Dac",
    "Edfa",
    "Fibre",
    "IqModulator",
    "Laser",
    "NoiseLoading",
    "Polarization",
]
