"""The circuit that does nothing."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from intradyne.core.quantities import Number
from intradyne.hardware.circuit import Bits, Built, Circuit, PowerOfTwo
from intradyne.hardware.wires import Wire


class BypassCircuit(Circuit):
    """Passes its words on: a converter alone, or the ports of a Verilog module of your own."""

    kind = "bypass_circuit"

    lanes: Annotated[PowerOfTwo, Field(le=256)] = 16
    """Symbols in each clock."""
    input_bits: Bits = 16
    """Of each rail of a sample."""
    full_scale: Annotated[Number, Field(ge=0.5, le=64)] = 8.0
    """Where a rail of the input clips, over the RMS of a mode."""

    def describe(self, inputs: Sequence[Wire]) -> Built:
        return Built(inputs)
