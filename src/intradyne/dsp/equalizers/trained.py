"""Dispersion compensation and an N×N filter that each frame's training sets: apart, or as one."""

import math
from abc import abstractmethod
from typing import Annotated, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from intradyne.core.block import Block, from_link
from intradyne.core.constants import DEFAULT_WAVELENGTH
from intradyne.core.cost import (
    COMPLEX_MULTIPLY_ADD,
    Cost,
    fft_cost,
    storage,
)
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.errors import InputError, LockError
from intradyne.core.quantities import (
    AccumulatedDispersion,
    AccumulatedSlope,
    Count,
    SymbolRate,
    Wavelength,
)
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Context
from intradyne.dsp.checks import samples_per_symbol, unit_gain
from intradyne.dsp.equalizers.tap_fit import fit_taps
from intradyne.dsp.subband.sync import check_input
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.pilots import PREAMBLE_IN_EDGE, PilotFrame
from intradyne.modulation.frames.subband import BandFrame
from intradyne.operators.correlation import pattern_correlation
from intradyne.operators.filtering import FftFilter, overlap_save_cost, zero_extended

_CHANCE = 40  # over the training's length: a squared correlation that noise doesn't reach


class _Training(NamedTuple):
    known: Array
    """(modes, n), at the output's rate."""
    period: int
    stride: int


class _TrainedButterfly(Block):
    role = "equalizer"

    frame: BandFrame | PilotFrame = from_link()
    """Frame of the signal. The taps are fitted to its training symbols for OFDM, or to its preamble
    for a single carrier."""
    constellation: Constellation | None = from_link(None)
    """Modulation format of a single carrier, which gives the preamble its points. OFDM does not
    need it."""
    symbol_rate: SymbolRate | None = from_link(None)
    """Symbol rate of a single carrier, which comes out at one sample per symbol. OFDM does not need
    it."""
    taps: Annotated[Count, Field(le=256)] = 12
    """Number of taps in each of the N² filters. They are one input sample apart."""
    dispersion: AccumulatedDispersion = from_link(0.0)
    """Accumulated chromatic dispersion D·L of the fibre, which the block compensates."""
    dispersion_slope: AccumulatedSlope = from_link(0.0)
    """Accumulated dispersion slope S·L of the fibre, where S = dD/dλ at the carrier."""
    wavelength: Wavelength = from_link(DEFAULT_WAVELENGTH)
    """Wavelength λ of the optical carrier, at which the dispersion is stated."""
    fft_size: Annotated[Count, Field(ge=32, le=2**22)] | None = None
    """Size of the overlap-save FFT. By default it is the power of two that takes the fewest
    multiplications."""

    @abstractmethod
    def _filtered(self, raw: Array, flat: Array, taps: Array, span: range, rate: float) -> Array:
        """Return the output at the samples `span`. `flat` is `raw` less its dispersion."""

    @abstractmethod
    def _costs(self, layout: Layout, size: int) -> dict[str, Cost]: ...

    def apply(self, signal: Signal, context: Context) -> Array:
        known, period, stride = self._training(signal.layout)
        rate, length = signal.sample_rate, known.shape[1] * stride
        raw = as_complex(signal.samples * np.float32(unit_gain(signal, self.label)))
        undo = FftFilter(self._curve.inverse().response, self._size(signal.layout), rate)
        flat = undo.overlap_save(raw, 0, signal.length, self._margin(rate))
        first = self._find(flat[:, : period * stride + 2 * length], known, stride)
        context.trace("frame_start", first)
        step = period * stride
        starts = range(first % step, signal.length - length + 1, step)
        reach = self._curve.reach(rate / stride) * rate
        if isinstance(self.frame, PilotFrame) and self.frame.is_spoilt_by(reach / stride):
            # Taps from the filter's edge would spoil their whole frame. Noise spreads twice as far.
            starts = starts[sum(start < 2 * reach for start in starts) :] or starts[-1:]
            if self.frame.is_spoilt_by((reach - starts[0]) / stride):
                context.warn(PREAMBLE_IN_EDGE)
        edges = [first % stride, *starts[1:], signal.length]
        parts = []
        for start, begin, end in zip(starts, edges, edges[1:], strict=False):
            seen = zero_extended(flat, start - self.taps // 2, length + self.taps - 1)
            windows = sliding_window_view(seen, self.taps, axis=1)[:, ::stride]
            inputs = np.moveaxis(windows, 1, 0).reshape(known.shape[1], -1).astype(complex)
            taps = as_complex(fit_taps(inputs, known.T).T.reshape(len(raw), len(raw), self.taps))
            parts.append(self._filtered(raw, flat, taps, range(begin, end, stride), rate))
        context.trace("taps", taps)
        return np.concatenate(parts, axis=1)

    def output_layout(self, layout: Layout) -> Layout:
        known, _, stride = self._training(layout)
        if known.shape[1] < 4 * layout.modes * self.taps:
            problem = f"{known.shape[1]} known samples can't train {layout.modes * self.taps}"
            raise InputError(
                f"{problem} weights, which take four each; use fewer taps or more training", "taps"
            )
        if self._size(layout) <= (overlap := 2 * self._margin(layout.sample_rate)):
            raise InputError(f"must exceed the {overlap} samples of the filter", "fft_size")
        return Layout(layout.modes, layout.sample_rate / stride)

    def cost(self, layout: Layout) -> Cost:
        return sum(self.cost_items(layout).values(), Cost())

    def cost_items(self, layout: Layout) -> dict[str, Cost]:
        """Return the price stage by stage. Fitting the training, once a frame, isn't counted."""
        return self._costs(layout, self._size(layout))

    @property
    def _curve(self) -> DispersionCurve:
        return DispersionCurve(self.dispersion, self.dispersion_slope, self.wavelength)

    def _training(self, layout: Layout) -> _Training:
        frame = self.frame
        if isinstance(frame, BandFrame):
            check_input(layout, frame)
            return _Training(frame.modulate(frame.training), frame.frame_symbols * frame.period, 1)
        if not (self.constellation and self.symbol_rate):
            raise InputError("a single carrier needs its constellation and symbol_rate")
        symbols = frame.pilots(self.constellation, layout.modes).symbols
        stride = samples_per_symbol(layout, self.symbol_rate, range(1, 17))
        return _Training(symbols[:, : frame.preamble], symbols.shape[1], stride)

    def _margin(self, sample_rate: float) -> int:
        """Samples that a block gives up at either end: the fewest that leave about −40 dB."""
        if isinstance(self.frame, BandFrame):
            width = 2 * np.abs(self.frame.tones).max() * self.frame.spacing
        else:
            width = min(sample_rate, 1.25 * (self.symbol_rate or sample_rate))
        reach = self._curve.reach(width) * sample_rate
        return 8 * math.ceil((reach + 1.5 * math.sqrt(reach) + self.taps / 2) / 8)

    def _size(self, layout: Layout) -> int:
        def multiplications(size: int) -> float:
            return sum(each.multiplications for each in self._costs(layout, size).values())

        smallest = max(1 << (2 * self._margin(layout.sample_rate)).bit_length(), 32)
        return self.fft_size or min((smallest << k for k in range(8)), key=multiplications)

    def _find(self, samples: Array, known: Array, stride: int) -> int:
        pattern = np.zeros((len(known), 1, known.shape[1] * stride), np.complex64)
        pattern[:, 0, ::stride] = known
        if samples.shape[1] >= pattern.shape[2]:
            matches = np.mean(np.abs(pattern_correlation(samples, pattern)) ** 2, axis=(0, 1))
            if matches.max() * known.shape[1] * stride * len(known) > _CHANCE:
                return int(matches.argmax())
        cause = "Is the dispersion right, and the frequency offset gone?"
        raise LockError(self.label, f"no frame was found. {cause}")


class TimeButterfly(_TrainedButterfly):
    """Data-aided time-domain equalizer (TDE): overlap-save CDC, and then a short N×N FIR filter.

    y_o[k] = Σ w_oi[t]·u_i[s·k + t], where u is the input after chromatic dispersion compensation
    (CDC). Each frame's training sets the taps w by least squares, and they hold until the next.
    This is the conventional equalizer. The frequency and clock offsets must have been removed.

    OFDM keeps its shape and sample rate (s = 1). A single carrier at s samples per symbol comes out
    at one. The traces are `taps` and `frame_start`.

    >>> import intradyne as dy
    >>> link = dy.SubbandLink(fft_size=256, bands=2, frame_symbols=12, channel=[dy.Polarization()])
    >>> receiver = [dy.TimeButterfly(), dy.FullBandDemodulator()]
    >>> dy.Result.of(link.replace(receiver=receiver).trial()).ber
    0.0
    """

    kind = "time_butterfly"

    def _filtered(self, raw: Array, flat: Array, taps: Array, span: range, rate: float) -> Array:
        length = span.stop - span.start
        seen = zero_extended(flat, span.start - self.taps // 2, length + self.taps)
        each = (taps[..., k] @ seen[:, k : k + length : span.step] for k in range(self.taps))
        return np.asarray(sum(each))

    def _costs(self, layout: Layout, size: int) -> dict[str, Cost]:
        weights, rate = layout.modes**2 * self.taps, layout.sample_rate
        memory = storage(2 * (weights + layout.modes * self.taps), self.taps / 2 / rate)
        outputs = rate if isinstance(self.frame, BandFrame) else self.symbol_rate or rate
        static = overlap_save_cost(layout, size, self._margin(rate))
        is_needed = self.dispersion or self.dispersion_slope
        return {"overlap_save": static if is_needed else Cost()} | {
            "butterfly": COMPLEX_MULTIPLY_ADD * (weights * outputs) + memory
        }


class FrequencyButterfly(_TrainedButterfly):
    """Data-aided frequency-domain equalizer (FDE): one N×N matrix in each bin of an overlap-save.

    Y(f) = W(f)·H(f)·X(f), where H compensates the chromatic dispersion, and W is the response of
    the taps that `time_butterfly` fits to each frame's training. The taps then cost almost nothing,
    however many they are. The frequency and clock offsets must have been removed.

    OFDM keeps its shape and sample rate. A single carrier comes out at one sample per symbol. The
    traces are `taps` and `frame_start`.

    >>> import intradyne as dy
    >>> link = dy.SubbandLink(fft_size=256, bands=2, frame_symbols=12, channel=[dy.Polarization()])
    >>> receiver = [dy.FrequencyButterfly(), dy.FullBandDemodulator()]
    >>> dy.Result.of(link.replace(receiver=receiver).trial()).ber
    0.0
    """

    kind = "frequency_butterfly"

    def _filtered(self, raw: Array, flat: Array, taps: Array, span: range, rate: float) -> Array:
        from scipy import fft

        size, margin = self._size(Layout(len(raw), rate)), self._margin(rate)
        hop, length, grid = size - 2 * margin, span.stop - span.start, np.fft.fftfreq(size)
        advances = np.exp(2j * np.pi * np.outer(np.arange(self.taps) - self.taps // 2, grid))
        gains = as_complex(taps @ advances * self._curve.inverse().response(grid * rate))
        seen = zero_extended(raw, span.start - margin, -(-length // hop) * hop + 2 * margin)
        spectra = fft.fft(sliding_window_view(seen, size, axis=1)[:, ::hop])
        mixed = sum(gains[:, mode, None] * spectra[mode] for mode in range(len(raw)))
        blocks = fft.ifft(mixed, overwrite_x=True)[..., margin : size - margin]
        return np.asarray(blocks.reshape(len(raw), -1)[:, : length : span.step])

    def _costs(self, layout: Layout, size: int) -> dict[str, Cost]:
        modes, rate, margin = layout.modes, layout.sample_rate, self._margin(layout.sample_rate)
        blocks = rate / (size - 2 * margin)
        memory = storage(2 * size * modes, (size - margin) / rate)
        return {
            "overlap_save": fft_cost(size) * (2 * modes * blocks) + memory,
            "butterfly": COMPLEX_MULTIPLY_ADD * (size * modes**2 * blocks)
            + storage(2 * size * modes**2),
        }
