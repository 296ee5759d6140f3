"""Everything between the transmitter's DSP and the receiver's."""

from intradyne.channel.amplifier import Edfa, GainEqualizer
from intradyne.channel.attenuators import Attenuator, Splitter
from intradyne.channel.converters import Adc, Dac
from intradyne.channel.coupled_core import CoupledCore
from intradyne.channel.electrical_filter import ElectricalFilter
from intradyne.channel.fibre import Fibre
from intradyne.channel.front_end import CoherentFrontEnd
from intradyne.channel.intensity_modulators import ChirpedModulator, MachZehnder
from intradyne.channel.laser import Laser
from intradyne.channel.loop import Loop
from intradyne.channel.modulator import IqModulator
from intradyne.channel.noise import NoiseLoading
from intradyne.channel.optical_filters import Interleaver, MeasuredFilter, OpticalFilter, Wss
from intradyne.channel.photodiode import Photodiode
from intradyne.channel.polarization import Polarization
from intradyne.channel.varying import Varying

__all__ = [
    "Adc",
    "Attenuator",
    "ChirpedModulator",
    "CoherentFrontEnd",
    "CoupledCore",
    "Dac",
    "Edfa",
    "ElectricalFilter",
    "Fibre",
    "GainEqualizer",
    "Interleaver",
    "IqModulator",
    "Laser",
    "Loop",
    "MachZehnder",
    "MeasuredFilter",
    "NoiseLoading",
    "OpticalFilter",
    "Photodiode",
    "Polarization",
    "Splitter",
    "Varying",
    "Wss",
]
