"""The automatic gain control in hardware."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from intradyne.core.quantities import Count, Number
from intradyne.core.signal import Signal
from intradyne.hardware.circuit import Bits, Built, Circuit, FullScale, PowerOfTwo
from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import Wire
from intradyne.hardware.parts.complex import rail_names
from intradyne.hardware.parts.gain import gain_control


class GainCircuit(Circuit):
    """Automatic gain control (AGC) as a circuit: y = x / √P, with P the running mean of |x|².

    All modes share one gain, so that the channel stays unitary. It settles within a few hundred
    samples of a reset, for any input down to 30 dB below the converter's full scale. The output
    has the input's modes and rate, and a mean power of 1 in each mode.

    >>> import numpy as np
    >>> from intradyne import Signal
    >>> weak = Signal(0.1 * np.exp(0.3j * np.arange(4096)), 64e9)
    >>> round(GainCircuit(input_range=1.0)(weak).section(1024).power, 1)
    1.0
    """

    kind = "gain_circuit"

    samples_per_symbol: Annotated[Count, Field(le=4)] = 2
    """Number of input samples per symbol. Each clock cycle takes this many times `lanes`
    samples."""
    input_range: Annotated[Number, Field(gt=0)] | None = None
    """Level at which the ADC clips I and Q, in the signal's own unit. Without it, an ideal
    amplifier ahead of the ADC sets the level by `full_scale`."""
    full_scale: FullScale = 3.0
    """Level at which I or Q of the output clips, as a multiple of a mode's RMS amplitude."""
    output_bits: Bits = 8
    """Word length of each of I and Q of an output sample."""
    memory_clocks: Annotated[PowerOfTwo, Field(ge=2, le=2**20)] = 2048
    """Time constant of the running mean of the power, in clock cycles."""

    def input_ports(self, modes: int) -> list[str]:
        return rail_names("in", modes)

    @property
    def samples_per_clock(self) -> int:
        return self.lanes * self.samples_per_symbol

    def input_gain(self, signal: Signal) -> float:
        if self.input_range is None:
            return super().input_gain(signal)
        return self.full_scale / self.input_range

    def output_step(self, gain: float) -> float:
        return float(self.full_scale / 2 ** (self.output_bits - 1))

    def port_meanings(self, modes: int) -> dict[str, str]:
        inputs = dict.fromkeys(self.input_ports(modes), "the converter's word")
        return super().port_meanings(modes) | inputs

    def describe(self, inputs: Sequence[Wire]) -> Built:
        rms, form = 0.5**0.5 / self.output_step(1), Format(self.output_bits)
        memory_bits = self.memory_clocks.bit_length() - 1
        return Built(gain_control(inputs, rms, form, self.arithmetic, memory_bits=memory_bits))
