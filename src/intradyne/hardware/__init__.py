"""Bit-true models and their Verilog, each made from one description of a circuit."""

from intradyne.hardware.circuit import Built, Circuit
from intradyne.hardware.circuits.bps import BpsCircuit
from intradyne.hardware.circuits.pcpe import PcpeCircuit
from intradyne.hardware.circuits.viterbi import ViterbiCircuit

__all__ = ["BpsCircuit", "Built", "Circuit", "PcpeCircuit", "ViterbiCircuit"]
