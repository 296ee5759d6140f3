"""The circuit that does nothing."""

from collections.abc import Sequence

from intradyne.hardware.circuit import Bits, Built, Circuit, FullScale, Lanes
from intradyne.hardware.language.wires import Wire


class BypassCircuit(Circuit):
    """Passes its words on: a converter alone, or the ports of a Verilog module of your own."""

    kind = "bypass_circuit"

    lanes: Lanes = 16
    """Symbols in each clock."""
    input_bits: Bits = 16
    """Of each rail of a sample."""
    full_scale: FullScale = 8.0
    """Where a rail of the input clips, over the RMS of a mode."""

    def describe(self, inputs: Sequence[Wire]) -> Built:
        return Built(inputs)
