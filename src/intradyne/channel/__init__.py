"""Everything between the transmitter's DSP and the receiver's."""

from intradyne.channel.amplifier import Edfa, GainEqualizer
from intradyne.channel.converters import Adc, Dac
from intradyne.channel.fibre import Fibre
from intradyne.channel.front_end import CoherentFrontEnd
from intradyne.channel.laser import Laser
from intradyne.channel.loop import Loop
from intradyne.channel.modulator import IqModulator
from intradyne.channel.noise import NoiseLoading
from intradyne.channel.optical_filters import Interleaver, MeasuredFilter, OpticalFilter, Wss
from intradyne.channel.polarization import Polarization

__all__ = [
    "Adc",
    "CoherentFrontEnd",
    "Dac",
    "Edfa",
    "Fibre",
    "GainEqualizer",
    "Interleaver",
    "IqModulator",
    "Laser",
    "Loop",
    "MeasuredFilter",
    "NoiseLoading",
    "OpticalFilter",
    "Polarization",
    "Wss",
]
