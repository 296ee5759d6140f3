"""Receivers of real OFDM: plain DMT, and the two OLTs of a DFMA network.

Each puts out a row for each channel, which holds the data symbols of whole periods of the
schedule, subcarrier by subcarrier. What the record doesn't hold, or what was off, is 0.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from intradyne.core.block import Block, from_link
from intradyne.core.cost import (
    ADD,
    COMPLEX_ADD,
    COMPLEX_MULTIPLY,
    MULTIPLY,
    Cost,
    fft_cost,
    storage,
)
from intradyne.core.errors import InputError, LockError
from intradyne.core.quantities import Whole
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Context, Step, whole_record
from intradyne.core.units import engineering
from intradyne.dsp.checks import real_row, unit_gain
from intradyne.dsp.dmt.sync import FramePart, Lock, find_lock
from intradyne.modulation.frames.dmt import ToneFrame, band_of
from intradyne.operators.filtering import moving_sum, zero_extended

Sidebands = Literal["lower", "upper", "joint", "maximum_ratio"]
TimingOffset = Annotated[Whole, Field(ge=-(2**20), le=2**20)]

_Reader = Callable[[Array, Array, int], Array]
"""Gives (symbols, channels, sidebands, subcarriers) from samples, windows and a frame's place."""

_SINGULAR = 0.15  # of the determinant that orthogonal channels give: a loss of 16 dB
_NOISE_TONES = 7  # over which the noise is averaged
_TINY = 1e-20


class Stretch(NamedTuple):
    """What a record holds of one frame, as it was read, and what equalizes it."""

    piece: FramePart
    windows: Array
    values: Array
    """(symbols, channels, sidebands, subcarriers)."""
    weights: Array
    """(channels, sidebands, subcarriers)."""

    def symbols(self) -> Array:
        sidebands = range(self.weights.shape[1])
        return np.asarray(sum(self.values[:, :, k] * self.weights[:, k] for k in sidebands))


def data_rows(frame: ToneFrame, stretches: Sequence[Stretch], symbols: Sequence[Array]) -> Array:
    """Put each stretch's (symbols, channels, subcarriers) in their places, less the pilots."""
    frames = len(frame.schedule)
    shape = (stretches[-1].piece.number // frames + 1) * frames, frame.data_symbols
    out = np.zeros((len(frame.channels), *shape, len(frame.subcarriers)), np.complex64)
    for (piece, *_), own in zip(stretches, symbols, strict=True):
        data = own[~frame.is_pilot[piece.places]]
        first = np.count_nonzero(~frame.is_pilot[: piece.places[0]])
        out[:, piece.number, first : first + len(data)] = np.swapaxes(data, 0, 1)
    return out.reshape(len(out), -1)


class _ToneReceiver(Block):
    role = "demodulator"

    frame: ToneFrame = from_link()
    """Format of the DMT or DFMA signal: its FFT size, prefix and pilots, and the channels that are
    active in each frame."""
    timing_offset: TimingOffset = 0
    """Number of samples by which the FFT window is moved later than the position that the symbol
    synchronization found. It serves to measure the tolerance to timing errors."""

    @abstractmethod
    def _reader(self, lock: Lock) -> tuple[_Reader, int]:
        """Return what reads the tones, and how many samples it needs beside each window."""

    @abstractmethod
    def _symbol_cost(self) -> Cost:
        """Return the operations for one symbol, and the storage."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        stretches_of = self.lock_on(signal, context)

        def receive(samples: Array) -> Array:
            stretches = stretches_of(samples)
            return data_rows(self.frame, stretches, [each.symbols() for each in stretches])

        return whole_record(receive, len(self.frame.channels))

    def lock_on(self, signal: Signal, context: Context) -> Callable[[Array], list[Stretch]]:
        """Find the timing, and return what cuts a record into frames and estimates each."""
        frame, gain = self.frame, np.float32(unit_gain(signal, self.label))
        lock = find_lock(frame, real_row(signal) * gain, self.label)
        timing = lock.timing._replace(start=lock.timing.start + self.timing_offset)
        read, margin = self._reader(lock)
        context.trace("window_start", timing.start % frame.period)
        context.trace("delays", next(iter(lock.delays.values())))

        def stretches_of(samples: Array) -> list[Stretch]:
            windows, pieces = timing.inside(frame, samples.shape[1], margin)
            if not any(piece.has_enough_pilots(frame) for piece in pieces):
                raise LockError(
                    self.label, "the record holds less than half of any frame; capture a longer one"
                )
            row, frames = samples[0] * gain, len(frame.schedule)
            known, stretches = dict[int, Array](), []
            for piece in sorted(pieces, key=lambda each: not each.has_enough_pilots(frame)):
                index, own = piece.number % frames, windows[piece.symbols]
                # A scrap at either end of the record borrows from the same frame, a period away.
                weights = known.get(piece.number + frames, known.get(piece.number - frames))
                values, lit = read(row, own, index), frame.lit[index]
                if piece.has_enough_pilots(frame):
                    weights = self._weights(piece.pilot_products(frame, values), lit)
                    weights = known[piece.number] = as_complex(weights * lit[:, None, None])
                elif weights is None:
                    weights = np.zeros(values.shape[1:], np.complex64)
                stretches.append(Stretch(piece, own, values, weights))
            return sorted(stretches, key=lambda each: each.piece.number)

        return stretches_of

    def output_layout(self, layout: Layout) -> Layout:
        frame = self.frame
        if layout.modes != 1:
            raise InputError(f"it takes one current, not {layout.modes} rows; add a photodiode")
        if not math.isclose(layout.sample_rate, frame.sample_rate):
            rates = (engineering(each.sample_rate, "S/s") for each in (layout, frame))
            raise InputError(
                "got {}, but needs {}; put an adc or a tone_clock first".format(*rates)
            )
        return Layout(len(frame.channels), frame.data_rate * len(frame.subcarriers))

    def cost(self, layout: Layout) -> Cost:
        """With the prefix's correlator. A pilot's product takes the place of a data symbol's."""
        frame = self.frame
        waiting = frame.frame_symbols * frame.period
        alignment = (MULTIPLY + ADD) * frame.sample_rate + storage(frame.period)
        buffer = storage(waiting, waiting / frame.sample_rate)
        return self._symbol_cost() * (frame.sample_rate / frame.period) + alignment + buffer

    def _weights(self, pilots: Array, lit: Array) -> Array:
        """Return what each sideband is multiplied by, from its pilots over what was sent."""
        return _inverse(pilots.mean(axis=0))

    def _one_tap_cost(self, sidebands: int) -> Cost:
        tones = int(self.frame.lit.sum(axis=1).max()) * len(self.frame.subcarriers)
        operations = sidebands * COMPLEX_MULTIPLY + (sidebands - 1) * COMPLEX_ADD
        return operations * tones + storage(2 * sidebands * tones)


class DmtDemodulator(_ToneReceiver):
    """Discrete multitone (DMT) demodulator: synchronization, an FFT and a one-tap equalizer.

    It finds the symbols and frames, and gives Y[k]/H[k] for each subcarrier k, where Y is the FFT
    of a symbol without its cyclic prefix, and H is the mean of that frame's pilots over what was
    sent. The input is one real row at the frame's sample rate. The output is one complex row of the
    data symbols of whole frames, with the subcarrier counting fastest, and 0 for those that the
    record does not hold.
    Reference: Armstrong, J. Lightw. Technol. 27, 189 (2009).

    >>> import intradyne as dy
    >>> link = dy.DmtLink(sample_rate=64e9, fft_size=64, frame_symbols=128)
    >>> dy.Result.of(link.replace(receiver=[dy.DmtDemodulator()]).trial()).ber
    0.0
    """

    kind = "dmt_demodulator"

    def output_layout(self, layout: Layout) -> Layout:
        if self.frame.bands:
            raise InputError("the signal has bands; use a single_fft_olt or a matched_filter_olt")
        return super().output_layout(layout)

    def _reader(self, lock: Lock) -> tuple[_Reader, int]:
        return lambda samples, windows, index: self.frame.demodulate(samples, windows), 0

    def _symbol_cost(self) -> Cost:
        return fft_cost(self.frame.fft_size) + self._one_tap_cost(1)


class SingleFftOlt(_ToneReceiver):
    """Single-FFT receiver of an optical line terminal (OLT), with no matched filters.

    One FFT recovers every channel of a digital filter multiple access (DFMA) network. Each
    subcarrier appears in both sidebands of its band, as A and B. They are equalized from a frame's
    pilots and combined, by default as (A/H_a + B/H_b)/2. Where a band holds both I and Q, a 2×2
    solve over the two sidebands separates them.

    The input is one real row at the frame's sample rate. The output has a complex row of data
    symbols for each channel, with the subcarrier counting fastest, and 0 where the channel is off
    or the record has ended.
    Reference, with one channel in each band: Tyagi, Giddings and Tang, Opt. Fiber Technol. 74,
    103106 (2022).

    >>> import intradyne as dy
    >>> link = dy.DfmaLink(onus=2, frame_symbols=64, pilot_spacing=4)
    >>> dy.Result.of(link.replace(receiver=[dy.SingleFftOlt()]).trial()).ber
    0.0
    """

    kind = "single_fft_olt"

    sidebands: Sidebands = "joint"
    """Which sidebands give the symbol: the `lower`, the `upper`, their mean (`joint`), or their sum
    weighted by their SNRs (`maximum_ratio`)."""

    def output_layout(self, layout: Layout) -> Layout:
        _require_bands(self.frame)
        if self._is_one_sided and any(len(self._shared(lit)) for lit in self.frame.lit):
            raise InputError("I and Q in one band need both sidebands; use joint", "sidebands")
        return super().output_layout(layout)

    def _reader(self, lock: Lock) -> tuple[_Reader, int]:
        return lambda samples, windows, index: self.frame.demodulate(samples, windows), 0

    def _weights(self, pilots: Array, lit: Array) -> Array:
        gains = pilots.mean(axis=0)
        if self.sidebands == "maximum_ratio":
            noise = moving_sum(pilots.var(axis=0).reshape(-1, gains.shape[2]), _NOISE_TONES)
            shares = np.abs(gains) ** 2 / (np.abs(noise).reshape(gains.shape) + _TINY) + _TINY
        else:
            shares = np.array([[self.sidebands != "upper"], [self.sidebands != "lower"]], float)
        weights: Array = _inverse(gains) * shares / shares.sum(axis=-2, keepdims=True)
        for row in self._shared(lit):
            weights[row : row + 2] = self._separating(gains[row : row + 2], row)
        return weights

    def _separating(self, gains: Array, row: int) -> Array:
        (i_lower, i_upper), (q_lower, q_upper) = gains
        determinant = i_lower * q_upper - i_upper * q_lower
        if np.abs(determinant).sum() < _SINGULAR * np.linalg.norm(gains, axis=1).prod(axis=0).sum():
            band = band_of(self.frame.channels[row])
            repeat = self.frame.upsampling / (2 * band - 1)
            lag = f"one lags the other by {repeat / 2:.4g} samples, modulo {repeat:.4g}"
            cause = f"The 2×2 solve is singular when {lag}; change a delay."
            raise LockError(self.label, f"I and Q of band {band} can't be separated. {cause}")
        weights: Array = np.array([[q_upper, -q_lower], [-i_upper, i_lower]]) * _inverse(
            determinant
        )
        return weights

    def _shared(self, lit: Array) -> Array:
        """Return the row of each I channel whose Q is active too."""
        bands = np.array([band_of(name) for name in self.frame.channels])
        return np.flatnonzero((np.diff(bands) == 0) & lit[1:] & lit[:-1])

    def _symbol_cost(self) -> Cost:
        size = self.frame.fft_size * self.frame.upsampling
        return fft_cost(size) + storage(size) + self._one_tap_cost(2 - self._is_one_sided)

    @property
    def _is_one_sided(self) -> bool:
        return self.sidebands in ("lower", "upper")


class MatchedFilterOlt(_ToneReceiver):
    """Matched-filter receiver of an optical line terminal (OLT), the conventional one for DFMA.

    In digital filter multiple access (DFMA), channel c is shaped by the filter g_c and upsampled by
    M. This block takes z[m] = Σ g_c[n]·x[m·M + n + d_c], and then a small FFT and a one-tap
    equalizer, for each channel. The whole delay d_c that suits a channel best is chosen from the
    pilots. The input is one real row at the frame's sample rate, and the output has a complex row
    of data symbols for each channel, as for `single_fft_olt`.
    Reference: Tyagi, Giddings and Tang, Opt. Fiber Technol. 74, 103106 (2022).

    >>> import intradyne as dy
    >>> link = dy.DfmaLink(onus=2, frame_symbols=64, pilot_spacing=4)
    >>> dy.Result.of(link.replace(receiver=[dy.MatchedFilterOlt()]).trial()).ber
    0.0
    """

    kind = "matched_filter_olt"

    def output_layout(self, layout: Layout) -> Layout:
        _require_bands(self.frame)
        return super().output_layout(layout)

    def _reader(self, lock: Lock) -> tuple[_Reader, int]:
        frame, step, span = self.frame, self.frame.upsampling, self.frame.filter_span
        offsets = {index: self._best_offsets(lock, index) for index in lock.gains}
        phases, hop = frame.taps.reshape(-1, span, step), frame.period // step

        def read(samples: Array, windows: Array, index: int) -> Array:
            count, starts = len(windows) * hop, hop * np.arange(len(windows))
            narrow = np.zeros((len(phases), count), np.float32)
            for row in np.flatnonzero(frame.lit[index]):
                first = windows[0] + offsets[index][row] - span * step // 2
                blocks = zero_extended(samples, first, (count + span) * step).reshape(-1, step)
                # Only the samples that the decimation keeps are worked out.
                for shift, part in enumerate(phases[row] @ blocks.T):
                    narrow[row] += part[shift : shift + count]
            return np.swapaxes(frame.narrow.demodulate(narrow, starts), 0, 1)[:, :, None]

        return read, span * step // 2

    def _best_offsets(self, lock: Lock, index: int) -> Array:
        """Return where, near its own delay, each channel's two sidebands add up best."""
        frame, step = self.frame, self.frame.upsampling
        size, offsets = frame.fft_size * step, np.round(lock.delays[index]).astype(int)
        trials = np.arange(-step // 2, step // 2)
        for row, (taps, bins) in enumerate(zip(frame.taps, frame.bins, strict=True)):
            folded = np.bincount((np.arange(len(taps)) - len(taps) // 2) % size, taps, size)
            sidebands = lock.gains[index][row] * np.fft.fft(folded)[bins].conj()
            # The lower sideband rotates against the upper by the same angle at every subcarrier.
            turns = (bins[0, 0] - bins[1, 0]) * (offsets[row] + trials) / size
            merits = (np.vdot(sidebands[1], sidebands[0]) * np.exp(2j * np.pi * turns)).real
            offsets[row] += trials[np.argmax(merits)]
        return offsets

    def _symbol_cost(self) -> Cost:
        frame, taps = self.frame, self.frame.filter_span * self.frame.upsampling
        one = (MULTIPLY + ADD) * (taps * frame.fft_size) + fft_cost(frame.fft_size)
        channels = int(frame.lit.sum(axis=1).max())
        return one * channels + storage(channels * (taps + frame.fft_size)) + self._one_tap_cost(1)


def _inverse(gains: Array) -> Array:
    inverse: Array = gains.conj() / (np.abs(gains) ** 2 + _TINY)
    return inverse


def _require_bands(frame: ToneFrame) -> None:
    if not frame.bands:
        raise InputError("the signal is plain DMT; use a dmt_demodulator")
