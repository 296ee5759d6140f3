"""Finding the symbols, the frames and the channels of real OFDM."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Array
from intradyne.modulation.frames.dmt import ToneFrame
from intradyne.operators.correlation import window_sums

_FALSE_ALARM = 1e-7
_DRIFT_STEP = 0.25  # samples, over which the highest tone rotates by 45°
_MOST_TONES = 512  # that the search for the frame looks at
_LEAST_COHERENCE = 0.5
_EDGE_TONES = 8  # from which the gain at half the rate is extrapolated


class FramePart(NamedTuple):
    """What a record holds of one frame."""

    number: int
    """Counted from the start of the period in which the record begins."""
    symbols: slice
    """Of the record."""
    places: Array
    """Of those symbols in their frame."""

    def has_enough_pilots(self, frame: ToneFrame) -> bool:
        return bool(2 * frame.is_pilot[self.places].sum() >= frame.is_pilot.sum())

    def pilot_products(self, frame: ToneFrame, values: Array) -> Array:
        """Divide the piece's pilots by what was sent. They come in pairs, to keep I and Q apart."""
        rows = np.flatnonzero(frame.is_pilot[self.places])
        rows = rows[: len(rows) // 2 * 2]
        numbers = self.places[rows] // frame.pilot_spacing
        sent = frame.pilots[self.number % len(frame.schedule), numbers]
        products: Array = values[rows] * sent[:, :, None].conj()
        return products


class WindowTiming(NamedTuple):
    """FFT window k starts at sample `start` + k·period, and holds symbol `symbol` + k."""

    start: int
    symbol: int

    def inside(
        self, frame: ToneFrame, length: int, margin: int = 0
    ) -> tuple[Array, list[FramePart]]:
        """Return the windows that fit a record, and the frames that they make up."""
        size, count = frame.fft_size * frame.upsampling, frame.frame_symbols
        skipped = -((self.start - margin) // frame.period)
        windows = np.arange(
            self.start + skipped * frame.period, length - size - margin + 1, frame.period
        )
        first, pieces = (self.symbol + skipped) % (count * len(frame.schedule)), []
        for number in range(first // count, -(-(first + len(windows)) // count)):
            low, high = max(number * count, first), min((number + 1) * count, first + len(windows))
            places = np.arange(low, high) % count
            pieces.append(FramePart(number, slice(low - first, high - first), places))
        return windows, pieces


class Lock(NamedTuple):
    timing: WindowTiming
    """With the windows in the middle of the prefix, for the earliest and latest channel alike."""
    gains: dict[int, Array]
    """(channels, sidebands, subcarriers) at those windows, by the frame's place in the period."""
    delays: dict[int, Array]
    """Of each channel in samples, from the one that those windows suit best."""


def find_frame(
    frame: ToneFrame, samples: Array, stage: str, most_ppm: float = 0.0
) -> tuple[WindowTiming, float]:
    """Return the timing, and by what share the symbols are longer than they should be.

    The prefix marks the symbols. Each pilot times the conjugate of the last but one marks the
    frames, whatever the channel is, and a clock offset turns that product with frequency.
    """
    from scipy import fft

    if len(samples) < (needed := frame.frame_symbols * frame.period * 3 // 4):
        raise InputError(
            f"the record has {len(samples)} samples, but needs {needed}: 3/4 of a frame"
        )
    size, lag = frame.fft_size * frame.upsampling, 2 * frame.pilot_spacing
    start = _prefix_start(samples, size, frame.period) + (frame.period - size) // 2
    windows = np.arange(start % frame.period, len(samples) - size + 1, frame.period)
    chosen = slice(None, None, -(-frame.bins.size // _MOST_TONES) | 1)
    values = frame.demodulate(samples, windows).reshape(len(windows), -1)[:, chosen]
    turns = values[lag:] * values[:-lag].conj()
    turns /= np.abs(turns) + np.float32(1e-30)
    expected = _expected_turns(frame, chosen)
    folded = np.zeros_like(expected)
    for first in range(0, len(turns), len(folded)):
        part = turns[first : first + len(folded)]
        folded[: len(part)] += part
    spectra = fft.fft(expected, axis=0).conj() * fft.fft(folded, axis=0)
    reach = int(1e-6 * most_ppm * lag * frame.period / _DRIFT_STEP + 0.99)
    drifts, speeds = (
        _DRIFT_STEP * np.arange(-reach, reach + 1),
        2 * np.pi * frame.bins.ravel()[chosen] / size,
    )
    steering = np.exp(1j * np.outer(speeds, drifts)).astype(np.complex64)
    matches = fft.ifft(spectra @ steering, axis=0).real
    row, column = np.unravel_index(np.argmax(matches), matches.shape)
    # Both sidebands, and both channels of a band, may hold the same data and so not average out.
    variance = np.count_nonzero(expected) * len(turns) / len(folded) * (2 if frame.bands else 0.5)
    if matches[row, column] < math.sqrt(2 * variance * math.log(matches.size / _FALSE_ALARM)):
        clock = f"is over {most_ppm:g} ppm off" if most_ppm else "needs a tone_clock block"
        cause = (
            f"The signal is too weak or of another format, or the sample rate is wrong or {clock}."
        )
        cause += " Or the carriers beat, of two ONUs that are too close." if frame.bands else ""
        raise LockError(stage, f"the pilots were not found. {cause}")
    drift = float(drifts[column])
    if most_ppm:
        sums = np.sum(np.roll(folded, -row, axis=0) * expected.conj(), axis=0)
        for _ in range(3):
            drift -= speeds @ (sums * np.exp(1j * speeds * drift)).imag / (speeds**2 @ np.abs(sums))
    return WindowTiming(int(windows[0]), -int(row)), drift / (lag * frame.period)


def find_lock(frame: ToneFrame, samples: Array, stage: str) -> Lock:
    """Find the frame, and then centre the windows by the delays that the pilots show."""
    samples = samples[: (len(frame.schedule) + 1) * frame.frame_symbols * frame.period]
    timing, size = find_frame(frame, samples, stage)[0], frame.fft_size * frame.upsampling
    gains, delays = dict(_gains(frame, samples, timing)), {}
    if not gains:
        raise LockError(stage, "the record holds less than half of any frame; capture a longer one")
    clear = []
    for index, each in gains.items():
        steps = (each[..., 1:] * each[..., :-1].conj()).sum(axis=(1, 2))
        is_clear = np.abs(steps) > _LEAST_COHERENCE * np.sum(
            np.abs(each[..., 1:]) ** 2, axis=(1, 2)
        )
        is_clear &= frame.lit[index]
        found = -np.angle(steps) * size / (2 * np.pi) - (frame.period - size) / 2
        delays[index] = np.where(is_clear, found, np.nan)
        clear += found[is_clear].tolist()
    shift = round((min(clear) + max(clear)) / 2) if clear else 0
    turn = np.exp(2j * np.pi * frame.bins * shift / size)
    return Lock(
        timing._replace(start=timing.start + shift),
        {index: each * turn for index, each in gains.items()},
        {index: np.nan_to_num(each - shift) for index, each in delays.items()},
    )


def sampling_phase(frame: ToneFrame, samples: Array, timing: WindowTiming) -> float:
    """Return how much later, in samples, to read so that the gain at half the rate is real.

    Otherwise the response jumps there. That rings for longer than any prefix, and leaves the
    highest tone an SNR of as little as 13 dB.
    """
    gaps = frame.fft_size // 2 - frame.subcarriers[-_EDGE_TONES:]
    if frame.bands or gaps[-1] > _EDGE_TONES:
        return 0.0
    samples = samples[: 2 * frame.frame_symbols * frame.period]
    if not (gains := dict(_gains(frame, samples, timing))):
        return 0.0
    edge = gains[0][0, 0, -_EDGE_TONES:]
    step = np.angle(np.vdot(edge[:-1], edge[1:]))
    return -float(np.angle((edge @ np.exp(1j * step * gaps)) ** 2)) / (2 * np.pi)


def _gains(frame: ToneFrame, samples: Array, timing: WindowTiming) -> Iterator[tuple[int, Array]]:
    windows, pieces = timing.inside(frame, len(samples))
    for piece in sorted(pieces, key=lambda piece: len(piece.places)):
        if not piece.has_enough_pilots(frame):
            continue
        is_pilot = frame.is_pilot[piece.places]
        values = frame.demodulate(samples, windows[piece.symbols][is_pilot])
        products = piece._replace(places=piece.places[is_pilot]).pilot_products(frame, values)
        yield piece.number % len(frame.schedule), products.mean(axis=0)


def _prefix_start(samples: Array, size: int, period: int) -> int:
    count = (len(samples) - size) // period * period
    centred = samples - samples.mean()
    early, late = (centred[first:][:count].reshape(-1, period) for first in (0, size))
    folded = np.einsum("ij,ij->j", early, late)
    return int(np.argmax(window_sums(np.tile(folded, 2), period - size)[:period]))


def _expected_turns(frame: ToneFrame, chosen: slice) -> Array:
    """Return each pilot's rotation to the next but one, for every symbol of a period."""
    pairs = frame.pilots[:, 2:] * frame.pilots[:, :-2].conj() * frame.lit[:, None, :, None]
    shape = (*pairs.shape[:2], *frame.bins.shape)
    pairs = np.broadcast_to(pairs[:, :, :, None], shape).reshape(*shape[:2], -1)[:, :, chosen]
    turns = np.zeros((len(pairs), frame.frame_symbols, pairs.shape[2]), np.complex64)
    turns[:, np.flatnonzero(frame.is_pilot)[:-2]] = pairs
    return turns.reshape(-1, pairs.shape[2])
