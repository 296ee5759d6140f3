"""The circuit that does nothing."""

from collections.abc import Sequence

from intradyne.hardware.circuit import Bits, Built, Circuit, FullScale, Lanes
from intradyne.hardware.language.wires import Wire


class BypassCircuit(Circuit):
    """A circuit that passes its input words on unchanged.

    It models an ideal gain control and ADC alone, or gives the ports of a Verilog module of your
    own. The output is the input, quantized to `input_bits` and clipped at `full_scale` times its
    RMS, with the same shape, scale and sample rate.

    >>> import intradyne as dy
    >>> bypass = dy.BypassCircuit(input_bits=4, full_scale=2)
    >>> list(bypass.design().outputs), bypass.unit  # The word 4 stands for the RMS.
    (['out_i', 'out_q'], 4.0)
    """

    kind = "bypass_circuit"

    lanes: Lanes = 16
    """Number of symbols that the circuit processes in parallel in each clock cycle."""
    input_bits: Bits = 16
    """Word length of each of I and Q of an input sample."""
    full_scale: FullScale = 8.0
    """Level at which I or Q of the input clips, as a multiple of a mode's RMS amplitude."""

    def describe(self, inputs: Sequence[Wire]) -> Built:
        return Built(inputs)
