"""Tributaries side by side with no guard band: a mild filter bank, and sharp edges from FFTs."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.cost import MULTIPLY, Cost, fft_cost, storage
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count, Whole
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Backlog, Context, Step, in_series
from intradyne.dsp.banks.filter_bank import AnalysisBank, FilterBank, SynthesisBank
from intradyne.dsp.banks.prototypes import Prototype
from intradyne.operators.filtering import zero_extended

_DEEPEST_DROOP = 0.05


class _Channels(FilterBank):
    oversampling: Literal[2] = 2
    """Oversampling factor of each band. It is always 2: the bank is twice under-decimated."""
    prototype: Prototype = Prototype(shape="trapezoid")
    """Low-pass prototype filter of the bank, given as for `analysis_bank`. Its passband droop is
    equalized in each FFT bin."""
    fft_size: Annotated[Count, Field(ge=8, le=2**16)] = 1024
    """Number of samples of a tributary in each FFT block. It must be even."""
    prefix: Annotated[Whole, Field(ge=0)] = 0
    """Number of tributary samples by which each block is extended cyclically, half on either side.
    Without an extension, the blocks' edges limit the accuracy of the reconstruction."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.fft_size % 2:
            raise InputError(f"must be even, but is {self.fft_size}", "fft_size")
        if self.prefix > self.fft_size:
            raise InputError(f"can't exceed the fft_size of {self.fft_size}", "prefix")
        return self

    @property
    def _period(self) -> int:
        """Samples of the bank's band in each block."""
        return 2 * (self.fft_size + self.prefix)

    @property
    def _lead(self) -> int:
        """Silent samples ahead of the first block, where the synthesis bank's response starts."""
        return 2 * -(-self.prototype.length(self.bands) // self.bands)

    @property
    def _bins(self) -> Array:
        """Where an even and an odd band's tributary lie in the larger FFT."""
        signed = np.fft.fftfreq(self.fft_size, 1 / self.fft_size).round().astype(int)
        bins: Array = np.array([signed, signed + self.fft_size]) % (2 * self.fft_size)
        return bins

    def _flattening(self) -> Array:
        """Return what undoes the prototype's gain at each bin of a tributary."""
        turns = np.exp(2j * np.pi * np.fft.fftfreq(self.fft_size, self.bands))
        gains = np.abs(np.polyval(self.prototype.impulse_response(self.bands), turns))
        if gains.min() < _DEEPEST_DROOP * gains.max():
            raise InputError("is too narrow to pass a whole band; use trapezoid", "prototype")
        flattening: Array = (1 / gains).astype(np.float32)
        return flattening

    def _cost(self, wideband: Layout) -> Cost:
        size, rows = self.fft_size, wideband.modes * self.bands
        duration = self._period * self.decimation / wideband.sample_rate
        block = fft_cost(size) + fft_cost(2 * size) + 2 * size * MULTIPLY
        buffers = storage(2 * rows * (self._period + size), duration)
        return self.polyphase().cost(wideband) + block * (rows / duration) + buffers


class Channelizer(_Channels):
    """Frequency-division multiplexer (channelizer) of M tributaries, with no guard bands.

    Each tributary is interpolated by 2 with a zero-padded FFT, and a synthesis bank joins them.
    Input row mode·M + b is placed around b/M of the output's sample rate, and keeps its power. An
    input of (modes·M, n) samples gives one row for each mode, at M·(1 + prefix/fft_size) times the
    sample rate. The last block is padded with zeros, and the bank's response adds a few samples at
    the start.
    Reference: Nazarathy and Tolmachev, "Subbanded DSP architectures based on underdecimated filter
    banks for coherent OFDM receivers".

    >>> Channelizer(bands=4, fft_size=64)(Signal(np.ones((4, 128)), "1 GS/s"))
    Signal(1 x 524 complex, 4 GS/s)
    """

    kind = "channelizer"

    def acquire(self, signal: Signal, context: Context) -> Step:
        from scipy import fft

        size, bins, gains, lead = self.fft_size, self._bins, 2 * self._flattening(), self._lead
        backlog, extended = Backlog(), np.arange(-self.prefix, 2 * size + self.prefix) % (2 * size)

        def interpolate(samples: Array, last: bool) -> Array:
            nonlocal lead
            spectra = fft.fft(_blocks(backlog, as_complex(samples), size, last)) * gains
            wide = np.zeros((*spectra.shape[:2], 2 * size), np.complex64)
            for parity in (0, 1):
                wide[parity::2, :, bins[parity]] = spectra[parity::2]
            blocks = fft.ifft(wide, overwrite_x=True)
            joined = (blocks[..., extended] if self.prefix else blocks).reshape(len(samples), -1)
            out, lead = zero_extended(joined, -lead, joined.shape[1] + lead), 0
            return out

        bank = SynthesisBank(bands=self.bands, prototype=self.prototype)
        return in_series(interpolate, bank.acquire(signal, context))

    def output_layout(self, layout: Layout) -> Layout:
        if layout.modes % self.bands:
            problem = f"it takes {self.bands} tributaries for each mode"
            raise InputError(f"{problem}, but got {layout.modes}; fill the others with zeros")
        rate = layout.sample_rate * self.decimation * self._period / self.fft_size
        return Layout(layout.modes // self.bands, rate)

    def cost(self, layout: Layout) -> Cost:
        return self._cost(self.output_layout(layout))


class Dechannelizer(_Channels):
    """Frequency-division demultiplexer (dechannelizer), the inverse of a `channelizer`.

    An analysis bank splits the signal into M bands, and an FFT decimates each by keeping the half
    of its bins that holds the tributary. The output has M rows for each mode, at the tributaries'
    sample rate. It needs the channelizer's settings, and the record must start where the
    channelizer's did, to within the margin that the prefix leaves. The pair adds no delay.
    Reference: Nazarathy and Tolmachev, "Subbanded DSP architectures based on underdecimated filter
    banks for coherent OFDM receivers".

    >>> import numpy as np
    >>> import intradyne as dy
    >>> settings = {"bands": 4, "fft_size": 64, "prefix": 8}
    >>> sent = np.random.default_rng(1).choice([-1, 1], (4, 128))
    >>> found = dy.Dechannelizer(**settings)(dy.Channelizer(**settings)(sent))
    >>> bool(np.abs(found[:, :128] - sent).max() < 0.1)
    True
    """

    kind = "dechannelizer"

    def acquire(self, signal: Signal, context: Context) -> Step:
        from scipy import fft

        size, bins, gains = self.fft_size, self._bins, self._flattening() / 2
        backlog, skipped = Backlog(), self._lead

        def decimate(samples: Array, last: bool) -> Array:
            nonlocal skipped
            kept, skipped = samples[:, skipped:], max(skipped - samples.shape[1], 0)
            blocks = _blocks(backlog, kept, self._period, last)
            wide = fft.fft(blocks[..., self.prefix : self.prefix + 2 * size])
            spectra = np.empty((*wide.shape[:2], size), np.complex64)
            for parity in (0, 1):
                spectra[parity::2] = wide[parity::2, :, bins[parity]] * gains
            out: Array = fft.ifft(spectra, overwrite_x=True).reshape(len(samples), -1)
            return out

        return in_series(self._bank.acquire(signal, context), decimate)

    def output_layout(self, layout: Layout) -> Layout:
        rows, rate = self._bank.output_layout(layout)
        return Layout(rows, rate * self.fft_size / self._period)

    def cost(self, layout: Layout) -> Cost:
        return self._cost(layout)

    @property
    def _bank(self) -> AnalysisBank:
        return AnalysisBank(bands=self.bands, prototype=self.prototype)


def _blocks(backlog: Backlog, samples: Array, size: int, last: bool) -> Array:
    """Return the blocks that these samples complete, as (rows, blocks, size)."""
    backlog.extend(samples)
    count = (backlog.samples.shape[1] + (size - 1) * last) // size
    blocks = zero_extended(backlog.samples, 0, count * size).reshape(len(samples), count, size)
    backlog.drop_before(backlog.start + count * size)
    return blocks
