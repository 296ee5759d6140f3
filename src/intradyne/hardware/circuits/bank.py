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
    """Polyphase DFT analysis filter bank as a circuit: constant real taps, and an FFT per lane.

    y_b[k] = Σ h[n]·exp(+j2πbn/M)·x[k·D − n] in fixed point, with M bands and D = M/`oversampling`.
    Each band has its own ports. The output has the rows of `analysis_bank`, at 1/D of the input's
    sample rate. Twice under-decimated, two lanes are the two critically decimated banks of the
    reference.
    Reference: Nazarathy and Tolmachev, "Subbanded DSP architectures based on underdecimated filter
    banks for coherent OFDM receivers".

    >>> import intradyne as dy
    >>> list(dy.BankCircuit(bands=2).design().outputs)
    ['out0_i', 'out0_q', 'out1_i', 'out1_q']
    """

    kind = "bank_circuit"

    bands: Annotated[PowerOfTwo, Field(ge=2, le=128)] = 16
    """Number of bands M, which is a power of two. Those of the upper half are the negative
    frequencies."""
    oversampling: Literal[1, 2] = 2
    """Oversampling factor of each band. With 1 the bank is critically decimated, and with 2 twice
    under-decimated."""
    prototype: Prototype = Prototype()
    """Low-pass prototype filter of the bank, given as for `analysis_bank`."""
    lanes: Annotated[Count, Field(le=16)] = 2
    """Number of samples of each band that come out in each clock cycle."""
    full_scale: FullScale = 3.0
    """Level at which I or Q of the input or the output clips, as a multiple of a mode's RMS
    amplitude."""
    coefficient_bits: Bits = 9
    """Word length of the prototype filter's taps."""
    branch_bits: Bits = 9
    """Word length of each of I and Q of a polyphase branch, as it enters the FFT."""
    twiddle_bits: Bits = 9
    """Word length of the FFT's twiddle factors (its sines and cosines)."""
    output_bits: Bits = 10
    """Word length of each of I and Q of a band's output."""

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
