"""Polar multi-symbol delay detection in hardware."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.errors import InputError
from intradyne.core.quantities import Count
from intradyne.core.signal import Signal
from intradyne.core.stream import Context
from intradyne.dsp.carrier.msdd import PolarMsdd
from intradyne.hardware.circuit import (
    Bits,
    Built,
    Lanes,
    PowerOfTwo,
    SymbolCircuit,
)
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Wire, part, port
from intradyne.hardware.model.copies import Framing
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.msdd import Decisions, follow
from intradyne.hardware.parts.polar import CORDIC_GAIN, GUARD_BITS, cordic, cordic_back

_SEARCHED = 4096  # symbols that the gain for the first phase is taken from


class MsddCircuit(SymbolCircuit):
    """Polar multi-symbol delay detection (MSDD) as a circuit: two CORDICs, adders and a table.

    The reference phase φ is the mean of arg x − arg d over `window` past symbols, where d are the
    decisions, and all lanes share it. With one lane and one loop clock it is the algorithm of
    `polar_msdd`. From a bad start the loop can settle on a false phase, so the port `first_phase`
    gives the phase at reset. The output is x·exp(−jφ), with the input's shape at one sample per
    symbol.

    >>> import intradyne as dy
    >>> [port.name for port in dy.MsddCircuit(constellation="qpsk").design().inputs]
    ['in_i', 'in_q', 'first_phase']
    """

    kind = "msdd_circuit"
    role = "phase"

    lanes: Lanes = 4
    """Number of symbols that the circuit processes in parallel in each clock cycle."""
    window: Annotated[PowerOfTwo, Field(le=1024)] = 8
    """Number of past symbols whose phases are averaged for the reference. It must be a power of
    two, and a multiple of `lanes`."""
    loop_clocks: Annotated[Count, Field(le=256)] = 2
    """Clock cycles from a word of symbols to the first word whose reference includes it. They
    pipeline the feedback loop."""
    angle_bits: Annotated[Bits, Field(ge=4, le=14)] = 8
    """Word length of an angle, across 360°."""
    sector_bits: Annotated[Bits, Field(le=10)] = 7
    """Word length of the angle that addresses the table of decisions, across 360°."""
    radius_bits: Annotated[Bits, Field(le=7)] = 5
    """Word length of the magnitude that addresses the table of decisions."""

    def side_ports(self, modes: int) -> list[Wire]:
        return [port("first_phase", unsigned(self.angle_bits))]

    def port_meanings(self, modes: int) -> dict[str, str]:
        meaning = f"the carrier's phase at reset, in turns / {2**self.angle_bits}; hold it steady"
        return super().port_meanings(modes) | {"first_phase": meaning}

    def framings(self, signal: Signal, context: Context) -> list[Framing]:
        twin = PolarMsdd(constellation=self.constellation, window=self.window, name=self.label)
        turns = twin.run(signal.section(0, _SEARCHED)).traces["phase"][:, 0] / (2 * math.pi)
        words = Format(self.angle_bits, self.angle_bits, False).quantize(turns, overflow="wrap")
        return list(map(_steady, words))

    def output_step(self, gain: float) -> float:
        return super().output_step(gain) * 2 / CORDIC_GAIN

    def describe(self, inputs: Sequence[Wire]) -> Built:
        if self.window < self.lanes:
            raise InputError(f"must be a multiple of the {self.lanes} lanes", "window")
        symbols, first, bits = Complex(*inputs[:2]), inputs[2], self.angle_bits
        with part("polar"):
            length, angle = cordic(symbols, bits)
            angle = (angle - first).wrapped(unsigned(bits))
        with part("loop"):
            table = Decisions(self.constellation, self.unit, self.sector_bits, self.radius_bits)
            error = partial(table.error, length)
            reference = follow(angle, error, self.window, self.loop_clocks)
        with part("compensate"):
            turned = cordic_back(symbols, (reference + first).wrapped(unsigned(bits)), bits)
            return Built(
                turned.fit(self.arithmetic, GUARD_BITS + 1, self.input_format, "output").rails
            )


def _steady(word: int) -> Framing:
    return Framing(0, lambda clocks: [np.full_like(clocks, word)])
