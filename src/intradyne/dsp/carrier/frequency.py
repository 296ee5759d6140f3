"""Frequency offset: coarse from the spectrum's place, and fine from the symbols."""

import math
from abc import abstractmethod
from functools import lru_cache, reduce
from typing import Annotated, Literal

import numpy as np

from intradyne.core.block import Block, from_link
from intradyne.core.cost import ADD, COMPLEX_MULTIPLY, Cost, storage
from intradyne.core.model import ADDED
from intradyne.core.quantities import Frequency, SymbolRate
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step, scales_power
from intradyne.dsp.carrier.frame_aided import FrameAided, known_symbols
from intradyne.dsp.checks import require_length, unit_gain
from intradyne.modulation.constellation import Constellation
from intradyne.operators.rotation import oscillator
from intradyne.operators.spectra import peak_position, power_spectrum

_RADII = 256
_BRIEF, _PROBE = 16384, 65536  # symbols
_CLEAR_LINE = 30  # times the mean of the spectrum, with which the brief probe is enough


class FrequencyOffset(Block):
    """Removes a constant offset, which a subclass estimates."""

    role = "frequency"

    offset: Frequency | None = None
    """Frequency offset of the signal from 0 Hz, if it is known. It is then removed without being
    estimated."""

    @abstractmethod
    def estimate(self, signal: Signal) -> float:
        """Return the offset in Hz."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        offset = self.estimate(signal) if self.offset is None else self.offset
        context.trace("frequency_offset", offset)
        if math.isfinite(offset):
            scales_power(context)
        return oscillator(-offset, signal.sample_rate)

    def cost(self, layout: Layout) -> Cost:
        # The estimate is made once, so only the oscillator runs at the sample rate.
        return (layout.modes * COMPLEX_MULTIPLY + ADD) * layout.sample_rate + storage(256)


class CoarseFrequencyOffset(FrequencyOffset):
    """Coarse frequency offset estimation (FOE) and compensation, from the signal's spectrum.

    Δf is the centre of the band, one symbol rate wide, that holds the most power, and
    y[n] = x[n]·exp(−j2π·Δf·n/fs). The range is half of the symbol rate to either side. It goes
    ahead of the matched filter. The input is oversampled, and the output has the same shape and
    sample rate fs. The trace `frequency_offset` holds Δf.

    >>> import numpy as np
    >>> import intradyne as dy
    >>> sent = np.random.default_rng(1).choice([1, 1j, -1, -1j], 8192)
    >>> x = dy.RootRaisedCosine(roll_off=0.1).shape(sent, 2)
    >>> shifted = dy.Laser(frequency_offset="3 GHz")(x, sample_rate="64 GS/s")
    >>> stage = dy.CoarseFrequencyOffset(symbol_rate="32 GBd").run(shifted, samples_per_symbol=2)
    >>> round(stage.traces["frequency_offset"] / 1e9)
    3
    """

    kind = "coarse_frequency"

    symbol_rate: SymbolRate = from_link()
    """Symbol rate of the signal, which is the width of the band that is searched for."""

    def estimate(self, signal: Signal) -> float:
        require_length(signal, 256, "a spectrum")
        size = 256 * 2 ** min(max(round(math.log2(signal.sample_rate / self.symbol_rate)), 0), 6)
        size = min(size, 1 << signal.length.bit_length() - 1)
        gain, width = unit_gain(signal, self.label), self.symbol_rate / signal.sample_rate
        spectrum = power_spectrum(signal.samples[:, : 256 * size], size, 0.5, gain)
        # A carrier or spur must not outweigh the band's edges.
        in_band = max(round(size * min(width, 1)), 4)
        spectrum = np.minimum(spectrum, np.sort(spectrum)[-in_band // 4])
        response, is_in_range = _band(size, width)
        power = np.fft.irfft(np.fft.rfft(spectrum) * response, size)
        best = int((power * is_in_range).argmax())
        return peak_position(power, best) * signal.sample_rate / size


@lru_cache(maxsize=16)
def _band(size: int, width: float) -> tuple[Array, Array]:
    """Return the transform of a band with soft edges, and which bins lie inside it."""
    edge = (width / 2 - np.abs(np.fft.fftfreq(size))) * size
    return np.fft.rfft(np.clip(edge / 4 + 0.5, 0, 1)), edge >= 0


class FineFrequencyOffset(FrequencyOffset, FrameAided):
    """Fine frequency offset estimation (FOE) and compensation, by the fourth-power FFT method.

    Δf = argmax |FFT(x^M)|/M, where M is the order of the constellation's rotational symmetry, and
    y[k] = x[k]·exp(−j2π·Δf·k/R). The range is ±R/(2M) at the symbol rate R. It follows the
    equalizer: input and output have the same shape, at one sample per symbol. The trace
    `frequency_offset` holds Δf.

    >>> import numpy as np
    >>> import intradyne as dy
    >>> sent = np.random.default_rng(1).choice([1, 1j, -1, -1j], 4096)
    >>> shifted = sent * np.exp(2j * np.pi * 0.5e9 / 32e9 * np.arange(4096))
    >>> stage = dy.FineFrequencyOffset(constellation="qpsk").run(shifted, sample_rate="32 GS/s")
    >>> round(stage.traces["frequency_offset"] / 1e6)
    500
    """

    kind = "fine_frequency"

    constellation: Constellation = from_link()
    """Modulation format. The order M of its rotational symmetry (4 for QAM) is the power to which
    the symbols are raised."""
    method: Annotated[Literal["power", "auto"], ADDED] = "power"
    """How the offset is estimated. "power" uses the plain Mth power. "auto" uses a frame's pilots
    if there are any, and otherwise weights each symbol's power by how much its radius says about
    its angle, as shaped and cross QAM need."""

    def estimate(self, signal: Signal) -> float:
        require_length(signal, 64, "a spectrum")
        order, is_auto = self.constellation.geometry.symmetry, self.method == "auto"
        is_brief = is_auto and self.constellation.order <= 16 and signal.length > _BRIEF
        spectrum = self._spectrum(signal, _BRIEF if is_brief else _PROBE)
        if is_brief and spectrum.max() * len(spectrum) < _CLEAR_LINE * spectrum.sum():
            spectrum = self._spectrum(signal, _PROBE)
        blind = peak_position(spectrum) * signal.sample_rate / len(spectrum) / order
        if not (is_auto and self.frame) or (advance := self._pilots_advance(signal)) is None:
            return blind
        offset = advance * signal.sample_rate / (2 * math.pi)
        if self.frame.pilot_spacing:
            # Pilots can't tell offsets apart that differ by their rate, but the power's line can.
            step = signal.sample_rate / self.frame.pilot_spacing
            for alias in (offset - step, offset + step):
                if abs(alias - blind) < signal.sample_rate / len(spectrum) / order:
                    return alias
        return offset

    def _spectrum(self, signal: Signal, count: int) -> Array:
        order = self.constellation.geometry.symmetry
        symbols = signal.samples[:, :count] * np.float32(unit_gain(signal, self.label))
        raised = without_modulation(symbols, order)
        if self.method == "auto" and order == 4 and self.constellation.order > 16:
            cells = np.minimum(np.abs(symbols) * np.float32(_RADII / 4), _RADII - 1)
            raised *= _radial_weights(self.constellation).take(cells.astype(np.int32))
        return line_spectrum(raised)

    def _pilots_advance(self, signal: Signal) -> float | None:
        """Return the offset in radians per symbol, from the line that the pilots make."""
        spacing = self.frame and self.frame.pilot_spacing
        if not (self.frame and (spacing or self.constellation.geometry.is_near_gaussian)):
            return None
        symbols = signal.samples[:, : _PROBE + len(self.frame.is_known)]
        locks = self._frame_in_rows(symbols, self.constellation)
        if (known := known_symbols(locks, 0, symbols.shape[1])) is None:
            return None
        rough = float(np.mean([lock.advance for lock in locks]))
        if not spacing:
            return rough
        products = symbols * known.conj()
        products = oscillator(-rough, 2 * math.pi)(products, True)
        sums = np.add.reduceat(products, np.arange(0, products.shape[1], spacing), axis=1)
        spectrum = line_spectrum(sums / (np.abs(sums) + np.float32(1e-20)))
        return rough + 2 * math.pi * peak_position(spectrum) / len(spectrum) / spacing


def without_modulation(symbols: Array, symmetry: int) -> Array:
    """Return symbols of unit power raised to their symmetry, which leaves the carrier a line."""
    if symmetry > 4:  # Such a power of the amplitude would be all outliers.
        symbols = symbols / (np.abs(symbols) + np.float32(1e-6))
    # NumPy's complex power is many times slower.
    raised = symbols
    while symmetry % 2 == 0:
        raised, symmetry = raised * raised, symmetry // 2
    result: Array = reduce(np.multiply, [raised] * symmetry)
    return result.copy() if result is symbols else result


def line_spectrum(rows: Array) -> Array:
    """Return the rows' power spectrum, smoothed over the bins of a line with phase noise."""
    spectrum = power_spectrum(rows, min(8192, 1 << rows.shape[1].bit_length() - 1), 0.1)
    wrapped = np.concatenate([spectrum[-1:], spectrum, spectrum[:1]])
    smooth: Array = 2 * spectrum + wrapped[:-2] + wrapped[2:]
    return smooth


@lru_cache(maxsize=32)
def _radial_weights(constellation: Constellation) -> Array:
    return fourth_power_weights(constellation, (np.arange(_RADII) + 0.5) * 4 / _RADII)


def fourth_power_weights(constellation: Constellation, radii: Array) -> Array:
    """Return E[exp(−4j·angle) | r]/r⁴ at these radii, in noise like that at the FEC threshold."""
    points, variance = constellation.points, max(constellation.geometry.spacing**2 / 6, 0.01)
    distances = (radii[:, None] * math.sqrt(1 + variance) - np.abs(points)) ** 2 / variance
    chances = constellation.priors * np.exp(-distances)
    means = chances @ np.exp(-4j * np.angle(points)) / (chances.sum(axis=1) + 1e-9)
    # Noise blurs the angle of the inner points.
    return np.asarray(means * np.exp(-4 * variance / radii**2) / radii**4, np.complex64)
