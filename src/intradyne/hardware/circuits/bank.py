"""The analysis filter bank in hardware."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from intradyne.core.quantities import Count
from intradyne.core.signal import Array, Layout
from intradyne.dsp.banks.filter_bank import AnalysisBank
from intradyne.dsp.banks.prototypes import Prototype
from intradyne.hardware.circuit import Bits, Built, Circuit, FullScale, PowerOfTwo
from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import Wire, join, part
from intradyne.hardware.parts.complex import Complex, rail_names
from intradyne.hardware.parts.fourier import fft
from intradyne.hardware.parts.sums import tree, with_history


class BankCircuit(Circuit):
    """The polyphase analysis bank as a circuit: constant real taps, and an FFT in each lane.

    Twice under-decimated, two lanes are the two critically decimated banks of Nazarathy and
    Tolmachev. Each band has its own ports, and the rows are those of `analysis_bank`.
    """

    kind = "bank_circuit"

    bands: Annotated[PowerOfTwo, Field(ge=2, le=128)] = 16
    """Those of the upper half are the negative frequencies."""
    oversampling: Literal[1, 2] = 2
    """1 is critically decimated."""
    prototype: Prototype = Prototype()
    """As for `analysis_bank`."""
    lanes: Annotated[Count, Field(le=16)] = 2
    """Samples of each band in each clock."""
    full_scale: FullScale = 3.0
    """Where a rail of the input or output clips, over the RMS of a mode."""
    coefficient_bits: Bits = 9
    """Of the prototype's taps."""
    branch_bits: Bits = 9
    """Of each rail of a polyphase branch, as it enters the FFT."""
    twiddle_bits: Bits = 9
    """Of the FFT's sines and cosines."""
    output_bits: Bits = 10
    """Of each rail of a band."""

    def output_ports(self, modes: int) -> list[str]:
        return rail_names("out", self.bands)

    @property
    def samples_per_clock(self) -> int:
        return self.lanes * self._twin.decimation

    def output_step(self, gain: float) -> float:
        return super().output_step(gain) * 2.0 ** (self.input_bits - self.output_bits)

    def output_layout(self, layout: Layout) -> Layout:
        return self._twin.output_layout(super().output_layout(layout))

    def describe(self, inputs: Sequence[Wire]) -> Built:
        rails = zip(*(each.rails for each in self.analysed(Complex(*inputs))), strict=True)
        by_rail = [[join([w[band] for w in rail]) for band in range(self.bands)] for rail in rails]
        return Built([rail for band in zip(*by_rail, strict=True) for rail in band])

    def analysed(self, samples: Complex) -> list[Complex]:
        """Return the outputs of a clock in order of time, each with a lane for each band."""
        taps, fraction = self._taps()
        with part("branches"):
            recent = samples.map(lambda rail: with_history(rail, taps.size - 1))
            firsts = range(0, self.samples_per_clock, self._twin.decimation)
            exact = [recent.map(partial(_branches, first=k, taps=taps)) for k in firsts]
            reach = int(np.abs(taps).sum(axis=0).max()) << self.input_bits - 1
            drop, form = (reach - 1).bit_length() + 1 - self.branch_bits, Format(self.branch_bits)
            branches = [each.fit(self.arithmetic, drop, form, "branch") for each in exact]
        with part("fft"):
            drop = fraction - drop + self.input_bits - self.output_bits
            spectra = [fft(each, self.twiddle_bits, self.rounding) for each in branches]
            form = Format(self.output_bits)
            spectra = [each.fit(self.arithmetic, drop, form, "output") for each in spectra]
        # The bank's exponent is positive, so a band is the opposite bin.
        return [each.take(-np.arange(self.bands)) for each in spectra]

    @property
    def _twin(self) -> AnalysisBank:
        return AnalysisBank(bands=self.bands, oversampling=self.oversampling)

    def _taps(self) -> tuple[Array, int]:
        """Return the words, in rows of one for each branch, and their bits below the point."""
        taps = self.prototype.impulse_response(self.bands)
        fraction = math.floor(math.log2(Format(self.coefficient_bits).high / np.abs(taps).max()))
        words = Format(self.coefficient_bits, fraction).quantize(taps)
        return np.pad(words, (0, -len(words) % self.bands)).reshape(-1, self.bands), fraction


def _branches(recent: Wire, first: int, taps: Array) -> Wire:
    newest_first = recent[first : first + taps.size][::-1]
    ages = np.arange(taps.size).reshape(taps.shape)
    products: list[Wire] = [newest_first[age] * row for age, row in zip(ages, taps, strict=True)]
    return tree(products)
