"""Polar multi-symbol delay detection in hardware."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.errors import InputError
from intradyne.core.quantities import Count
from intradyne.core.signal import Signal, as_complex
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
from intradyne.hardware.language.wires import Register, Wire, look_up, minimum, part, port
from intradyne.hardware.model.copies import Framing
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.polar import CORDIC_GAIN, GUARD_BITS, cordic, cordic_back
from intradyne.hardware.parts.rounding import rounded
from intradyne.hardware.parts.sums import total

_SEARCHED = 4096  # symbols that the gain for the first phase is taken from


class MsddCircuit(SymbolCircuit):
    """Polar multi-symbol delay detection as a circuit: two CORDICs, adders and a table.

    The lanes share one reference. With one lane and one loop clock it is `polar_msdd`. From a bad
    start the loop can settle on a false phase, so the port `first_phase` says where to begin.
    """

    kind = "msdd_circuit"
    role = "phase"

    lanes: Lanes = 4
    """Symbols in each clock."""
    window: Annotated[PowerOfTwo, Field(le=1024)] = 8
    """The phases in the mean: a multiple of the lanes."""
    loop_clocks: Annotated[Count, Field(le=256)] = 2
    """From a word to the first whose reference it is part of. They pipeline the loop."""
    angle_bits: Annotated[Bits, Field(ge=4, le=14)] = 8
    """Of an angle, across a whole turn."""
    sector_bits: Annotated[Bits, Field(le=10)] = 7
    """Of an angle as the table of decisions takes it, across a whole turn."""
    radius_bits: Annotated[Bits, Field(le=7)] = 5
    """Of a magnitude as that table takes it."""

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
            reference = self._reference(length, angle)
        with part("compensate"):
            turned = cordic_back(symbols, (reference + first).wrapped(unsigned(bits)), bits)
            return Built(
                turned.fit(self.arithmetic, GUARD_BITS + 1, self.input_format, "output").rails
            )

    def _reference(self, length: Wire, angle: Wire) -> Wire:
        """All sums of angles are modulo so many turns, so only their changes need to be small."""
        bits, fraction = self.angle_bits, self.window.bit_length() - 1
        running = Register(unsigned(bits + fraction)).named("phase_sum")
        reference = rounded(running, fraction).wrapped(unsigned(bits)).named("reference")
        error = self._error(length, (angle - reference).wrapped(unsigned(bits)))
        word = Format(bits + self.lanes.bit_length() - 1)
        phases = ((reference << word.bits - bits) + total(error)).wrapped(word).named("phases")
        change = (phases - phases.delayed(self.window // self.lanes)).wrapped(word)
        running.drive(running + change.delayed(self.loop_clocks - 1))
        return reference

    def _error(self, length: Wire, angle: Wire) -> Wire:
        """Return each angle less its decision's. The table spans one of the format's symmetries."""
        bits, points = self.angle_bits, self.constellation.points
        folds = math.gcd(self.constellation.geometry.symmetry, 4).bit_length() - 1
        kept = max(min(self.sector_bits, bits) - folds, 1)
        scale = CORDIC_GAIN * self.unit
        reach = 1.1 * float(np.abs(points).max()) * scale
        drop = max(math.ceil(math.log2(reach)) - self.radius_bits, 0)
        radii = (np.arange(math.ceil(reach / 2**drop)) + 0.5) * 2**drop / scale
        sectors = (np.arange(2**kept) + 0.5) / 2 ** (kept + folds) - 0.5 / 2**bits
        cells = as_complex(np.outer(radii, np.exp(2j * np.pi * sectors)))
        turns = np.angle(self.constellation.nearest(cells)) / (2 * np.pi)
        decided = np.rint(turns * 2**bits).ravel() % 2 ** (bits - folds)
        ring = minimum(length >> drop, len(radii) - 1).named("ring")
        index = (ring << kept | angle.field(bits - folds - kept, kept)).within(0, decided.size - 1)
        return (angle - look_up(decided, index).named("decided")).wrapped(Format(bits - folds))


def _steady(word: int) -> Framing:
    return Framing(0, lambda clocks: [np.full_like(clocks, word)])
