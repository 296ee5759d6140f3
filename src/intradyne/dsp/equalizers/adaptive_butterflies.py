"""The full-band butterflies of OFDM in bands, which also track between trainings."""

import math
from abc import abstractmethod
from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from intradyne.core.block import from_link
from intradyne.core.cost import COMPARE, COMPLEX_MULTIPLY, COMPLEX_MULTIPLY_ADD, Cost, fft_cost
from intradyne.core.quantities import Count, Number
from intradyne.core.signal import Array, Layout, as_complex
from intradyne.dsp.equalizers.trained import FrequencyButterfly, TimeButterfly, _TrainedButterfly
from intradyne.modulation.frames.subband import BandFrame
from intradyne.modulation.ofdm import Ofdm, despread, spread
from intradyne.operators.filtering import moving_sum, zero_extended

_TEST_PHASES, _PHASE_WINDOW = 32, 9


class _Loop(NamedTuple):
    """A filter, and what adapts it."""

    output: Callable[[range], Array]
    update: Callable[[int, Array, Array], None]
    """Takes where a symbol's body starts, its values, and their decisions."""


class _AdaptiveButterfly(_TrainedButterfly):
    frame: BandFrame = from_link()
    """Format of the multi-band OFDM signal, whose training symbols set the taps once in each
    frame."""
    step: Annotated[Number, Field(ge=0, le=1)] = 0.25
    """Step size μ: the fraction of the filter's error that each update removes, in the strongest
    band. With 0 there is no tracking."""
    update_spacing: Annotated[Count, Field(le=64)] = 4
    """Number of OFDM symbols from one update of the filter to the next."""

    @abstractmethod
    def _loop(self, raw: Array, flat: Array, taps: Array, start: int, gains: Array) -> _Loop:
        """Start from the trained taps. `gains` are those of the bands behind them."""

    @abstractmethod
    def _trained(self, raw: Array, flat: Array, taps: Array, span: range) -> Array:
        """Return the output of taps that are held."""

    def _filtered(self, raw: Array, flat: Array, taps: Array, span: range, rate: float) -> Array:
        frame, hop = self.frame, self.update_spacing * self.frame.period
        known, period, _ = self._training(Layout(len(raw), rate))
        # Only a record's first span holds data ahead of its training.
        start = span.start or self._find(flat[:, : period + 2 * known.shape[1]], known, 1) % period
        end = start + known.shape[1]
        parts = {start: self._trained(raw, flat, taps, range(start, end))}
        seen = _tones(frame, parts[start], range(frame.prefix, known.shape[1], frame.period))
        gains = np.abs(np.vecdot(frame.training, seen)).mean(axis=(1, 2)) / frame.band_subcarriers
        for edges in (
            [*range(end, span.stop, hop), span.stop],
            [*range(start, span.start, -hop), span.start],
        ):
            loop = self._loop(raw, flat, taps, start, gains)
            for near, far in pairwise(edges):
                piece = range(min(near, far), max(near, far))
                parts[piece.start] = loop.output(piece)
                body = far - frame.fft_size if far > near else far + frame.prefix
                if len(piece) == hop and body < start + period:
                    values = _tones(frame, parts[piece.start], [body - piece.start])[:, :, 0]
                    values /= gains[:, None, None] + 1e-30
                    loop.update(body, values, _decided(frame, values))
        return np.concatenate([parts[first] for first in sorted(parts)], axis=1)

    def _error_cost(self) -> Cost:
        """Return the price, for one update, of deciding and of rotating the decisions back."""
        each = COMPLEX_MULTIPLY + self.frame.formats[0].bits * COMPARE
        return each * (2 * self.frame.tones.size)

    @property
    def _update_rate(self) -> float:
        rate = self.frame.sample_rate / (self.frame.period * self.update_spacing)
        return rate if self.step else 0.0


class AdaptiveTimeButterfly(_AdaptiveButterfly, TimeButterfly):
    """A `time_butterfly` for multi-band OFDM that tracks by decision-directed block LMS.

    Each update decides one OFDM symbol, transforms its error e back to the time domain, and sets
    w[k] ← w[k] − μ·mean(e[n]·x*[n + k]). As in any LMS, weak parts of the spectrum converge more
    slowly. Hardware takes the decisions from the demodulator, so their FFTs and their phase
    recovery are priced there, and not again here. Input and output are two polarizations at the
    frame's sample rate.

    >>> import intradyne as dy
    >>> link = dy.SubbandLink(fft_size=256, bands=2, frame_symbols=12, channel=[dy.Polarization()])
    >>> receiver = [dy.AdaptiveTimeButterfly(), dy.FullBandDemodulator()]
    >>> dy.Result.of(link.replace(receiver=receiver).trial()).ber
    0.0
    """

    kind = "adaptive_time_butterfly"

    def _trained(self, raw: Array, flat: Array, taps: Array, span: range) -> Array:
        return TimeButterfly._filtered(self, raw, flat, taps, span, self.frame.sample_rate)

    def _loop(self, raw: Array, flat: Array, taps: Array, start: int, gains: Array) -> _Loop:
        frame, taps, size = self.frame, taps.copy(), self.frame.fft_size
        bodies = range(
            start + frame.prefix, start + frame.training_symbols * frame.period, frame.period
        )
        powers = np.mean(np.abs(_tones(frame, flat, bodies)) ** 2, axis=(1, 2, 3))
        largest_eigenvalue = float(powers.max()) * size / frame.tones.size
        sent = _tones(frame, frame.modulate(frame.training[:, :, :1]), [frame.prefix])
        levels = np.abs(sent[:, :, 0])

        def update(body: int, values: Array, decided: Array) -> None:
            misses = gains[:, None, None] * values - levels * decided
            errors = Ofdm(size, 0, frame.tones.ravel()).modulate(
                misses.swapaxes(0, 1).reshape(2, 1, -1)
            )
            seen = zero_extended(flat, body - self.taps // 2, size + self.taps - 1)
            gradient = np.vecdot(sliding_window_view(seen, size, axis=1), errors[:, None, None])
            taps[:] -= self.step / (size * largest_eigenvalue) * gradient

        return _Loop(lambda span: self._trained(raw, flat, taps, span), update)

    def _costs(self, layout: Layout, size: int) -> dict[str, Cost]:
        frame = self.frame
        update = self._error_cost() + fft_cost(frame.fft_size) * 2
        update += COMPLEX_MULTIPLY_ADD * (4 * self.taps * frame.fft_size)
        if frame.spread:
            update += fft_cost(frame.band_subcarriers) * (2 * len(frame.tones))
        return super()._costs(layout, size) | {"tracking": update * self._update_rate}


class AdaptiveFrequencyButterfly(_AdaptiveButterfly, FrequencyButterfly):
    """A `frequency_butterfly` for multi-band OFDM with decision-directed tracking in each band.

    As in `subband_demodulator`, each update decides one OFDM symbol, finds the 2×2 error E of each
    band, and sets G ← (I − μ·E)·G in that band's bins of the overlap-save. All bands converge
    equally fast. Hardware takes the decisions from the demodulator, so their FFTs and phase
    recovery are priced there. Input and output are two polarizations at the frame's sample rate.

    >>> import intradyne as dy
    >>> link = dy.SubbandLink(fft_size=256, bands=2, frame_symbols=12, channel=[dy.Polarization()])
    >>> receiver = [dy.AdaptiveFrequencyButterfly(), dy.FullBandDemodulator()]
    >>> dy.Result.of(link.replace(receiver=receiver).trial()).ber
    0.0
    """

    kind = "adaptive_frequency_butterfly"

    def _trained(self, raw: Array, flat: Array, taps: Array, span: range) -> Array:
        return FrequencyButterfly._filtered(self, raw, flat, taps, span, self.frame.sample_rate)

    def _loop(self, raw: Array, flat: Array, taps: Array, start: int, gains: Array) -> _Loop:
        from scipy import fft

        frame, rate = self.frame, self.frame.sample_rate
        size, margin = self._size(Layout(2, rate)), self._margin(rate)
        grid, hop = np.fft.fftfreq(size), size - 2 * margin
        delays = np.outer(grid, np.arange(self.taps) - self.taps // 2)
        matrices = np.einsum("fk,oik->foi", np.exp(2j * np.pi * delays), taps)
        matrices = as_complex(matrices * self._curve.inverse().response(grid * rate)[:, None, None])
        bands = np.abs(grid[:, None] * frame.fft_size - frame.centres).argmin(axis=1)

        def output(span: range) -> Array:
            blocks = []
            for first in range(span.start, span.stop, hop):
                spectra = fft.fft(zero_extended(raw, first - margin, size))
                mixed = np.einsum("foi,if->of", matrices, spectra)
                blocks.append(fft.ifft(mixed)[:, margin : size - margin])
            return np.concatenate(blocks, axis=1)[:, : len(span)]

        def update(body: int, values: Array, decided: Array) -> None:
            errors = (values - decided) @ decided.conj().swapaxes(1, 2) / frame.band_subcarriers
            errors /= np.maximum(1, 2 * np.abs(errors))  # Or a band of noise could run away.
            matrices[:] -= self.step * errors[bands] @ matrices

        return _Loop(output, update)

    def _costs(self, layout: Layout, size: int) -> dict[str, Cost]:
        tones = self.frame.tones.size
        correlation, bins = 4 * tones, size * tones / self.frame.fft_size
        update = self._error_cost() + COMPLEX_MULTIPLY_ADD * (correlation + 8 * bins)
        return super()._costs(layout, size) | {"tracking": update * self._update_rate}


def _tones(frame: BandFrame, samples: Array, bodies: range | list[int]) -> Array:
    """Return (bands, polarizations, symbols, tones), from FFTs that start at `bodies`."""
    values = Ofdm(frame.fft_size, 0, frame.tones.ravel()).demodulate(samples, np.array(bodies))
    return np.moveaxis(values.reshape(2, len(bodies), *frame.tones.shape), 2, 0)


def _decided(frame: BandFrame, values: Array) -> Array:
    """Return the (bands, polarizations, tones) that were sent, in the phase that they came in.

    A blind search finds the phase that all bands share. Its ambiguity drops out of the result.
    """
    symbols = despread(values) if frame.spread else values
    symmetry = math.gcd(*(each.geometry.symmetry for each in frame.groups))
    phasors = as_complex(np.exp(2j * np.pi * np.fft.fftfreq(_TEST_PHASES) / symmetry))
    tried = symbols[:, :, None] * phasors[:, None].conj()
    nearest = np.empty_like(tried)
    for constellation, rows in frame.groups.items():
        nearest[rows] = constellation.nearest(tried[rows])
    distances = np.sum(np.abs(tried - nearest) ** 2, axis=(0, 1))
    # Despread symbols follow each other in time, and plain tones all come at once.
    window = _PHASE_WINDOW if frame.spread else 2 * frame.band_subcarriers + 1
    best = moving_sum(distances, window).argmin(axis=0)
    decided: Array = nearest[:, :, best, np.arange(len(best))] * phasors[best]
    return spread(decided) if frame.spread else decided
