"""Frequency offset: coarse from the spectrum's place, and fine from the symbols."""

import math
from abc import abstractmethod

import numpy as np

from intradyne.core.block import Block, from_link
from intradyne.core.cost import ADD, COMPLEX_MULTIPLY, Cost, storage
from intradyne.core.quantities import Frequency, SymbolRate
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step
from intradyne.dsp.checks import require_length, unit_gain
from intradyne.modulation.constellation import Constellation
from intradyne.operators.rotation import oscillator
from intradyne.operators.spectra import peak_position, power_spectrum


class FrequencyOffset(Block):
    """Removes a constant offset, which a subclass estimates."""

    role = "frequency"

    offset: Frequency | None = None
    """Where the signal sits. Given, it is removed without being estimated."""

    @abstractmethod
    def estimate(self, signal: Signal) -> float:
        """Return the offset in Hz."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        offset = self.estimate(signal) if self.offset is None else self.offset
        context.trace("frequency_offset", offset)
        return oscillator(-offset, signal.sample_rate)

    def cost(self, layout: Layout) -> Cost:
        # The estimate is made once, so only the oscillator runs at the sample rate.
        return (layout.modes * COMPLEX_MULTIPLY + ADD) * layout.sample_rate + storage(256)


class CoarseFrequencyOffset(FrequencyOffset):
    """Centres the spectrum, by finding the band one symbol rate wide that holds the most power.

    It goes ahead of the matched filter, and finds offsets of up to half the symbol rate.
    """

    kind = "coarse_frequency"

    symbol_rate: SymbolRate = from_link()
    """The width of that band."""

    def estimate(self, signal: Signal) -> float:
        require_length(signal, 256, "a spectrum")
        size = 256 * 2 ** min(max(round(math.log2(signal.sample_rate / self.symbol_rate)), 0), 6)
        size = min(size, 1 << signal.length.bit_length() - 1)
        gain = np.float32(unit_gain(signal, self.label))
        spectrum = power_spectrum(signal.samples[:, : 256 * size] * gain, size, 0.5)
        frequencies = np.fft.fftfreq(size, 1 / signal.sample_rate)
        # A carrier or spur must not outweigh the band's edges.
        in_band = max(round(size * min(self.symbol_rate / signal.sample_rate, 1)), 4)
        spectrum = np.minimum(spectrum, np.sort(spectrum)[-in_band // 4])
        edge = (self.symbol_rate / 2 - np.abs(frequencies)) * size / signal.sample_rate
        band = np.clip(edge / 4 + 0.5, 0, 1)
        power = np.fft.irfft(np.fft.rfft(spectrum) * np.fft.rfft(band), size)
        best = int(np.argmax(np.where(np.abs(frequencies) <= self.symbol_rate / 2, power, 0)))
        return peak_position(power, best) * signal.sample_rate / size


class FineFrequencyOffset(FrequencyOffset):
    """Finds the line in the spectrum of the symbols' fourth power, after the equalizer.

    The power is the constellation's symmetry M, and the range is ±symbol rate/2M.
    """

    kind = "fine_frequency"

    constellation: Constellation = from_link()
    """Its symmetry gives the power."""

    def estimate(self, signal: Signal) -> float:
        require_length(signal, 64, "a spectrum")
        order = self.constellation.geometry.symmetry
        symbols = signal.samples[:, :65536] * np.complex64(unit_gain(signal, self.label))
        raised = without_modulation(symbols, order)
        size = min(8192, 1 << signal.length.bit_length() - 1)
        spectrum = power_spectrum(raised, size, 0.1)
        # Phase noise spreads the line over a few bins.
        smooth = 2 * spectrum + np.roll(spectrum, 1) + np.roll(spectrum, -1)
        return peak_position(smooth) * signal.sample_rate / size / order


def without_modulation(symbols: Array, symmetry: int) -> Array:
    """Return symbols of unit power raised to their symmetry, which leaves the carrier a line."""
    if symmetry > 4:  # Such a power of the amplitude would be all outliers.
        symbols = symbols / (np.abs(symbols) + np.float32(1e-6))
    raised = symbols.copy()
    for _ in range(symmetry - 1):  # NumPy's complex power is many times slower.
        raised *= symbols
    return raised
