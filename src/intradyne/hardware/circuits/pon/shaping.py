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
    """The shaping filter of a DFMA transmitter as a circuit: a polyphase interpolating FIR filter.

    y[n] = Σ x[m]·h[n − m·M + L/2], for L taps h and the upsampling M, so there is no delay. That
    puts real samples into the filter's band. It is the `shaping` of a `dfma` link, where each ONU
    has one for each of its channels. The output has M times the input's samples and sample rate.
    Reference: Tyagi, Giddings and Tang, Opt. Fiber Technol. 74, 103106 (2022).

    >>> doubled = ShapingCircuit(taps=(0, 0.5, 1, 0.5), upsampling=2)(Signal([1, -1, 1], 1e9))
    >>> doubled.samples.round(1).tolist()
    [[1.0, 0.0, -1.0, 0.0, 1.0, 0.5]]
    """

    kind = "shaping_circuit"
    is_real = True

    taps: Annotated[tuple[Number, ...], Field(min_length=2, max_length=4096)] = from_link()
    """Impulse response h of the filter, at the output's sample rate. Its length must be a multiple
    of twice the `upsampling`."""
    upsampling: Annotated[Count, Field(le=512)] = from_link()
    """Upsampling factor M: the number of output samples for each input sample."""
    channels: Count = from_link(1)
    """Number of active shaping filters in the link. The cost counts this many copies of the
    circuit."""
    lanes: Annotated[Count, Field(le=512)] = 16
    """Number of output samples in each clock cycle. It must be a multiple of `upsampling`."""
    full_scale: FullScale = 4.0
    """Level at which the input clips, as a multiple of its RMS. The output clips near the same
    level."""
    coefficient_bits: Bits = 8
    """Word length of a filter tap."""
    output_bits: Bits = 8
    """Word length of an output sample, which goes to the DAC."""
    reconfigurable: bool = True
    """Whether the filter taps can be set at run time, so that the channel can change, which takes
    multipliers. Otherwise they are constants, built from shifts and adds."""

    @property
    def samples_per_clock(self) -> int:
        if self.lanes % self.upsampling:
            raise InputError(f"must be a multiple of the upsampling, {self.upsampling}", "lanes")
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
        if len(self.taps) % (2 * self.upsampling) or not any(self.taps):
            raise InputError(
                f"needs a multiple of {2 * self.upsampling} taps, not all zero", "taps"
            )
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
