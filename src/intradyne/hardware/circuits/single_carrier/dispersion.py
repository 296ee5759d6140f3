"""The dispersion and matched filter in hardware."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import from_link
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count, OddCount, SymbolRate
from intradyne.core.signal import Array, Layout
from intradyne.dsp.checks import samples_per_symbol
from intradyne.dsp.dispersion.compensation import MatchedDispersion
from intradyne.hardware.circuit import Bits, Built, Circuit, FullScale
from intradyne.hardware.language.wires import Wire
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.filters import complex_fir

_MOST_TAPS = 1025


class DispersionCircuit(Circuit, MatchedDispersion):
    """Chromatic dispersion compensation (CDC) and the matched filter as a circuit: one FIR filter.

    y[n] = Σ h[k]·x[n − k]. The taps h are constants: the impulse response of exp(−jπ·D·L·λ²·f²/c)
    times the pulse's spectrum, truncated to `taps`. Equal taps share a multiplier, and a complex
    product takes three. The output has the input's shape and sample rate, and is not delayed.
    Reference: Savory, Opt. Express 16, 804 (2008).

    >>> DispersionCircuit(dispersion="340 ps/nm", symbol_rate="32 GBd").design().lag
    1
    """

    kind = "dispersion_circuit"
    role = "dispersion"

    symbol_rate: SymbolRate = from_link()
    """Symbol rate of the signal, for which the taps are designed."""
    samples_per_symbol: Annotated[Count, Field(le=4)] = 2
    """Number of input samples per symbol. Each clock cycle takes this many times `lanes`
    samples."""
    taps: Annotated[OddCount, Field(le=_MOST_TAPS)] | None = None
    """Number of taps of the filter. By default they span the signal's group delays and the pulse's
    tails."""
    coefficient_bits: Bits = 8
    """Word length of each of I and Q of a tap."""
    full_scale: FullScale = 3.0
    """Level at which I or Q of the input or the output clips, as a multiple of a mode's RMS
    amplitude."""

    @property
    def samples_per_clock(self) -> int:
        return self.lanes * self.samples_per_symbol

    def output_layout(self, layout: Layout) -> Layout:
        found = samples_per_symbol(layout, self.symbol_rate, range(1, 5))
        if found != self.samples_per_symbol:
            problem = f"is {self.samples_per_symbol}, but the input has {found}"
            raise InputError(problem, "samples_per_symbol")
        return super().output_layout(layout)

    def describe(self, inputs: Sequence[Wire]) -> Built:
        taps = self._impulse_response()
        largest = np.abs([taps.real, taps.imag]).max()
        drop = math.floor(math.log2((2 ** (self.coefficient_bits - 1) - 1) / largest))
        lag = -(-(len(taps) // 2) // self.samples_per_clock)
        # Zero taps, which cost nothing but registers, make the delay a whole number of words.
        words = np.pad(
            np.round(taps * 2.0**drop), (lag * self.samples_per_clock - len(taps) // 2, 0)
        )
        filtered = complex_fir(Complex(*inputs), words)
        return Built(filtered.fit(self.arithmetic, drop, self.input_format, "output").rails, lag)

    def _impulse_response(self) -> Array:
        """Return taps that keep the power of a signal with the link's pulse."""
        rate = self.symbol_rate * self.samples_per_symbol
        bandwidth = min(rate, self.pulse.bandwidth * self.symbol_rate) if self.pulse else rate
        reach = math.ceil(self._curve.reach(bandwidth) * rate)
        # A pulse rings for about as many symbols as the inverse of its roll-off.
        tail = 1 / np.clip(self.pulse.bandwidth - 1, 1 / 16, 1 / 4) if self.pulse else 4
        count = self.taps or 2 * (reach + round(tail * self.samples_per_symbol)) + 1
        if count > _MOST_TAPS:
            problem = f"needs {count} taps, and a circuit has at most {_MOST_TAPS}"
            raise InputError(f"{problem}; put a `dispersion` block ahead of it", "dispersion")
        frequencies = np.fft.fftfreq(1 << (8 * max(count, reach, 64)).bit_length(), 1 / rate)
        gains = self._curve.inverse().response(frequencies)
        if self.pulse:
            shape = self.pulse.spectrum(frequencies / self.symbol_rate)
            gains = gains * shape * np.sqrt(np.sum(abs(shape) ** 2) / np.sum(abs(shape) ** 4))
        return np.asarray(np.roll(np.fft.ifft(gains), count // 2)[:count])
