"""The filter bank that takes digital subcarriers apart, and undoes their dispersion."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from intradyne.core.cost import COMPLEX_MULTIPLY, Cost, fft_cost, storage
from intradyne.core.errors import InputError
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.spans import curve_at
from intradyne.core.stream import Backlog, Context, Step, in_series
from intradyne.core.units import engineering
from intradyne.dsp.checks import require_length, samples_per_symbol
from intradyne.dsp.dispersion.compensation import DispersionCompensation
from intradyne.modulation.pulses import Pulse
from intradyne.operators.filtering import zero_extended
from intradyne.operators.rotation import rotate


class SubcarrierBank(DispersionCompensation):
    """Overlap-save with one long FFT, and a short inverse FFT for each subcarrier.

    Each gets its matched filter and its part of the inverse dispersion. Whole samples of its group
    delay are taken out by a buffer, so the overlap spans only one subcarrier's spread. The output
    has the modes of each subcarrier in turn, at two samples per symbol. `symbol_rate` is that of
    one subcarrier, and `fft_size` that of an inverse FFT.
    """

    pulse: Pulse
    symbol_rate: float
    offsets: tuple[float, ...]

    def acquire(self, signal: Signal, context: Context) -> Step:
        context.trace("dispersion_ps_nm", self.dispersion * 1e3)
        ratio, margin = signal.sample_rate / self._rate, self._block[1]
        require_length(signal, math.ceil(2 * margin * ratio), "the filter")
        return in_series(self._analysis(ratio), _advanced(np.repeat(self._delays, signal.modes)))

    def output_layout(self, layout: Layout) -> Layout:
        samples_per_symbol(layout, self.symbol_rate, range(2, 2**14))
        width = 2 * max(map(abs, self.offsets)) + self.pulse.bandwidth * self.symbol_rate
        if width > layout.sample_rate * (1 + 1e-3):
            rates = engineering(width, "Hz"), engineering(layout.sample_rate, "S/s")
            problem = f"the subcarriers span {rates[0]}, but it gets {rates[1]}"
            raise InputError(f"{problem}; raise resample.samples_per_symbol")
        size, margin = self._block
        if size <= 2 * margin or size % 2:
            problem = f"must be even, and exceed the {2 * margin} samples of the filter"
            raise InputError(problem, "fft_size")
        return Layout(layout.modes * len(self.offsets), self._rate)

    def cost(self, layout: Layout) -> Cost:
        (size, margin), count = self._block, len(self.offsets)
        long, hop = round(size * layout.sample_rate / self._rate), size - 2 * margin
        # Beyond the filter, an oscillator takes out what the offset has beyond a whole bin.
        each = fft_cost(size) + (size + hop) * COMPLEX_MULTIPLY
        waits = self._delays.max() - self._delays
        words = 2 * (layout.modes * (long + int(waits.sum())) + count * size)
        memory = storage(words, (size - margin + int(self._delays.max())) / self._rate)
        return (fft_cost(long) + count * each) * (layout.modes * self._rate / hop) + memory

    @property
    def _rate(self) -> float:
        return 2 * self.symbol_rate

    @property
    def _delays(self) -> Array:
        """Of each subcarrier in the fibre, in whole samples of the output."""
        return np.array([round(self._curve.delay(each) * self._rate) for each in self.offsets])

    @property
    def _block(self) -> tuple[int, int]:
        """The size and the margin that the most dispersed subcarrier would have alone."""
        curves = (curve_at(self._curve, each) for each in self.offsets)
        worst = max(curves, key=lambda curve: abs(curve.beta2))
        fields = dict(zip(("dispersion", "dispersion_slope", "wavelength"), worst, strict=True))
        return self.model_copy(update=fields)._sizes(self._rate)

    def _analysis(self, ratio: float) -> Step:
        """`ratio` is the input's rate over the output's."""
        from scipy import fft

        (size, margin), offsets = self._block, np.array(self.offsets)[:, None]
        hop = size - 2 * margin
        long, long_margin, long_hop = (round(each * ratio) for each in (size, margin, hop))
        centres = np.rint(offsets / self._rate * size).astype(int)
        bins = centres + np.rint(np.fft.fftfreq(size) * size).astype(int)
        own = bins * self._rate / size - offsets
        gains = self._curve.inverse().response(own + offsets) / ratio
        gains *= np.exp(-2j * np.pi * own * self._delays[:, None] / self._rate)
        gains = as_complex(gains * self.pulse.spectrum(own / self.symbol_rate))
        backlog, blocks = Backlog(), 0

        def step(samples: Array, last: bool) -> Array:
            nonlocal blocks
            backlog.extend(as_complex(samples))
            whole = (backlog.stop - long_margin) // long_hop
            count = (-(-backlog.stop // long_hop) if last else whole) - blocks
            if count <= 0:
                backlog.drop_before(0)
                return np.empty((len(samples) * len(offsets), 0), np.complex64)
            first = blocks * long_hop - long_margin - backlog.start
            span = zero_extended(backlog.samples, first, (count - 1) * long_hop + long)
            spectra = fft.fft(sliding_window_view(span, long, axis=1)[:, ::long_hop])
            times, rows = blocks * hop + np.arange(count * hop), []
            for offset, centre, lines, gain in zip(offsets, centres, bins, gains, strict=True):
                parts = fft.ifft(spectra.take(lines, axis=2, mode="wrap") * gain)
                cycles = centre * (times % hop + margin) / size - offset / self._rate * times
                kept = parts[..., margin : margin + hop].reshape(len(samples), -1)
                rows.append(rotate(kept, 2 * np.pi * (cycles % 1)))
            blocks += count
            backlog.drop_before(blocks * long_hop - long_margin)
            return np.concatenate(rows)[:, : math.ceil(backlog.stop / ratio) - times[0]]

        return step


def _advanced(delays: Array) -> Step:
    """Return the step that brings each row forward by its delay, with zeros beyond the ends."""
    backlog, done = Backlog(), 0

    def step(samples: Array, last: bool) -> Array:
        nonlocal done
        backlog.extend(samples)
        count = max(backlog.stop - done - (0 if last else max(delays.max(), 0)), 0)
        rows = zip(backlog.samples, delays, strict=True)
        out = np.array([zero_extended(row, done + by - backlog.start, count) for row, by in rows])
        done += count
        backlog.drop_before(done + min(delays.min(), 0))
        return out

    return step
