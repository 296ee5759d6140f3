"""A DFMA transmitter's shaping filter in hardware."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import from_link
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count, Number
from intradyne.core.signal import Array, Layout, Signal
from intradyne.dsp.checks import unit_gain
from intradyne.hardware.circuit import Bits, Built, Circuit, FullScale
from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import Wire, interleaved, part, setting, wire
from intradyne.hardware.parts.constants import multiples
from intradyne.hardware.parts.sums import tree, with_neighbours


class ShapingCircuit(Circuit):
    """A polyphase filter that upsamples real samples and puts them into a band, as a circuit.

    It is the `shaping` of a `dfma` link, where each ONU has one for each of its channels (Tyagi,
    Giddings and Tang, Opt. Fiber Technol. 74, 103106, 2022). Half of the taps lie ahead.

    >>> doubled = ShapingCircuit(taps=(0, 0.5, 1, 0.5), upsampling=2)(Signal([1, -1, 1], 1e9))
    >>> doubled.samples.round(1).tolist()
    [[1.0, 0.0, -1.0, 0.0, 1.0, 0.5]]
    """

    kind = "shaping_circuit"
    is_real = True

    taps: Annotated[tuple[Number, ...], Field(min_length=2, max_length=4096)] = from_link()
    """At the output's rate: an even number for each of its samples in one of the input."""
    upsampling: Annotated[Count, Field(le=512)] = from_link()
    """Samples out for each one in."""
    channels: Count = from_link(1)
    """How many such filters the link has at work, over which its bits are shared."""
    lanes: Annotated[Count, Field(le=512)] = 16
    """Samples out in each clock: a multiple of the upsampling."""
    full_scale: FullScale = 4.0
    """Where the input clips, over its RMS. The output clips near the same level."""
    coefficient_bits: Bits = 8
    """Of a tap."""
    output_bits: Bits = 8
    """Of a sample for the converter."""
    reconfigurable: bool = True
    """Whether the taps are a setting, so that the channel can change, or shifts and adds."""

    @property
    def samples_per_clock(self) -> int:
        return self.lanes // self.upsampling

    def input_gain(self, signal: Signal) -> float:
        # A channel that is dark in some frames must not clip in the others.
        lit = np.count_nonzero(signal.samples) / signal.samples.size
        return unit_gain(signal, self.label) * math.sqrt(lit)

    def copies(self, layout: Layout) -> int:
        return super().copies(layout) * self.channels

    def output_step(self, gain: float) -> float:
        return super().output_step(gain) * self._tap_step * 2.0**self._drop

    def output_layout(self, layout: Layout) -> Layout:
        if self.lanes % self.upsampling:
            raise InputError(f"must be a multiple of the upsampling, {self.upsampling}", "lanes")
        if len(self.taps) % (2 * self.upsampling) or not any(self.taps):
            raise InputError(f"needs a multiple of {2 * self.upsampling}, not all zero", "taps")
        return Layout(layout.modes, super().output_layout(layout).sample_rate * self.upsampling)

    def describe(self, inputs: Sequence[Wire]) -> Built:
        bits = self.coefficient_bits
        words = Format(bits).quantize(np.divide(self.taps, self._tap_step))
        exact, lag = shaped(inputs[0], words, self.upsampling, bits, self.reconfigurable)
        with part("sum"):
            form = Format(self.output_bits)
            return Built([self.arithmetic.fit(exact, self._drop, form, "output")], lag)

    @property
    def _tap_step(self) -> float:
        return max(map(abs, self.taps)) / Format(self.coefficient_bits).high

    @property
    def _drop(self) -> int:
        gain = math.sqrt(sum(tap**2 for tap in self.taps) / self.upsampling) / self._tap_step
        return math.ceil(math.log2(gain) - 0.25) + self.input_bits - self.output_bits


def shaped(
    narrow: Wire, words: Array, step: int, bits: int, reconfigurable: bool
) -> tuple[Wire, int]:
    """Upsample by `step` through taps of so many `bits`. Return the exact sums and their lag."""
    span = len(words) // step
    recent, lag = with_neighbours(narrow, span // 2 - 1, span // 2)
    taps, products = setting("taps", Format(bits), words), []
    with part("products"):
        for age in range(span):
            samples = recent[span - 1 - age :][: narrow.lanes]
            places = range(age * step, (age + 1) * step)
            if reconfigurable:
                products.append([samples * taps[place] for place in places])
            else:
                products.append(_shifted_and_added(samples, words[places].tolist()))
    with part("sum"):
        return interleaved([tree(terms) for terms in zip(*products, strict=True)]), lag


def _shifted_and_added(samples: Wire, constants: Sequence[int]) -> list[Wire]:
    made = multiples(samples, map(abs, constants)) | {0: wire([0] * samples.lanes)}
    return [made[each] if each >= 0 else -made[-each] for each in constants]
