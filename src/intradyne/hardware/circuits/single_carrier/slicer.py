"""The decision circuit."""

import math
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from intradyne.core.block import from_link
from intradyne.hardware.circuit import Built, PowerOfTwo, SymbolCircuit
from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import Wire, part
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.gain import gain_control
from intradyne.hardware.parts.slicer import decided, differentially_decoded, slicer_unit


class SlicerCircuit(SymbolCircuit):
    """Slicer (hard-decision demapper) for square or cross QAM as a circuit, with a gain control.

    It decides on the point s that minimizes |g·x − s|, where the gain g brings the symbols to the
    constellation's power. The port `out_bits` has the label of each decision, with its first bit
    the most significant. The block's output is g·x, with the input's shape at one sample per
    symbol, so that a link can give its SNR too. A blind receiver leaves a 90° ambiguity, which
    `differential` coding resolves.

    >>> list(SlicerCircuit(constellation="16qam").design().outputs)
    ['out_i', 'out_q', 'out_bits']
    """

    kind = "slicer_circuit"

    differential: bool = from_link(False)
    """Whether `out_bits` is decoded from differential quadrant coding."""
    memory: Annotated[PowerOfTwo, Field(ge=512, le=2**24)] = 4096
    """Time constant of the gain control, in symbols."""

    def output_step(self, gain: float) -> float:
        return 1 / slicer_unit(self.constellation, self._fraction)

    def port_meanings(self, modes: int) -> dict[str, str]:
        return super().port_meanings(modes) | {"out_bits": "the decided bits, the first highest"}

    def describe(self, inputs: Sequence[Wire]) -> Built:
        rms, form = 0.5**0.5 / self.output_step(1), Format(self.input_bits + 1)
        memory_bits = (self.memory // self.lanes).bit_length() - 1
        with part("gain"):
            # Truncation makes each word stand for the step above it, as the thresholds take it.
            arithmetic = self.arithmetic._replace(rounding="truncate")
            rails = gain_control(inputs, rms, form, arithmetic, memory_bits=memory_bits)
        with part("decide"):
            labels = decided(Complex(*rails), self.constellation, self._fraction)
            if self.differential:
                labels = differentially_decoded(labels, self.constellation)
        return Built(rails, side_outputs={"out_bits": labels})

    @property
    def _fraction(self) -> int:
        """The innermost level is 2 to this power, at a resolution no coarser than the input's."""
        return max(math.ceil(math.log2(self.unit / slicer_unit(self.constellation, 0))), 0)
