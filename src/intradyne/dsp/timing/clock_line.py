"""The spectral line that a symbol clock leaves: finding it, and measuring it block by block.

At two samples per symbol, the spectrum at +rate/2 repeats that at −rate/2, rotated by the timing
phase (Godard, IEEE Trans. Commun. 26, 517, 1978). Each pair of modes gives one such correlation,
and all are kept, since PMD can cancel any single sum of them. A roll-off near 0 leaves no excess
spectrum; the signal's power still has the line, and takes the field's place then.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from intradyne import kernels
from intradyne.core.signal import Array, as_complex
from intradyne.operators.fourier import fft, ifft, spectra
from intradyne.operators.rotation import rotate
from intradyne.operators.spectra import peak_position, taper

BLOCK = 2048
"""Samples for each measurement. The clock may move half a symbol in them: ±488 ppm."""

OVERLAP = 512
"""Samples that a block shares with the next. The data's own noise at their edges then cancels."""

_PADDED = 2 * BLOCK  # the power of two that holds a block and its overlap
_FALSE_ALARM = 5e-5  # shared among all the clock offsets and delays that are searched
_PRECISE = 1500  # information in all the samples, with which jitter is too small to matter
_SUMS = 4  # in each block, for the search over clock offsets
_ALIGNED = 0.1  # cycles, of which each of the two estimates hardly disturbs the other
_GROUPS = 32  # sums over a whole slice, for refining that search
_NEAR_CYCLES = np.exp(-2j * np.pi / _GROUPS * np.outer(np.arange(-13, 14) / 16, range(_GROUPS)))


@dataclass(frozen=True)
class Detector:
    on_power: bool

    @property
    def decimation(self) -> int:
        """The sample rate over the width of a slice."""
        return 4 if self.on_power else 16

    @property
    def most_delay(self) -> int:
        """Between the slices, in their own samples. Dispersion wipes out the power's line."""
        return 0 if self.on_power else 4

    def slices(
        self, samples: Array, window: Array, size: int, starts: range = range(1)
    ) -> tuple[Array, Array]:
        """Return the spectra around +rate/2 and −rate/2, as (modes, blocks, bins)."""
        if self.on_power:
            samples = (samples.real**2 + samples.imag**2).sum(axis=0, keepdims=True)
        half = size // self.decimation // 2
        bins = tuple(range(centre - half, centre + half) for centre in (size // 4, 3 * size // 4))
        both = spectra(samples, window, size, bins, starts)
        both *= np.float32(1 / self.decimation)
        upper, lower = both[..., : 2 * half], both[..., 2 * half :]
        # The power of QAM varies least at the symbols' centres, which inverts its line.
        return upper, -lower if self.on_power else lower


class ClockLine(NamedTuple):
    detector: Detector
    turn: float
    """The line's phase advance per block, in radians."""
    weights: Array
    """Over a block's bins. They pass the line, and take out the delay that dispersion leaves."""
    reference: Array
    """The line in each pair of modes, at the first block's centre."""
    strength: float
    """Over what noise alone would hardly ever reach."""
    information: float
    """The inverse variance of the line's phase in one block, in 1/rad²."""

    def measure(self, samples: Array, blocks: range | None = None, gain: float = 1.0) -> Array:
        """Return the line of gain × samples as (blocks, pairs). By default it takes all blocks.

        `blocks` are the samples at which they start.
        """
        blocks = blocks or range(0, samples.shape[1] - BLOCK + 1, BLOCK)
        starts = range(blocks.start - OVERLAP // 2, blocks.stop - OVERLAP // 2, blocks.step)
        if self.detector.on_power:
            samples, window = samples * np.float32(gain), _block_window()
        else:
            window = _block_window() * np.float32(gain)
        upper, lower = self.detector.slices(samples, window, _PADDED, starts)
        bins, points = len(self.weights), BLOCK // self.detector.decimation
        upper = upper * self.weights
        if self.turn:
            # Left in, the clock's drift within a block would turn the data into jitter.
            times = np.arange(bins) / points - len(window) / BLOCK / 2
            steady = rotate(ifft(upper.reshape(-1, bins)), times, -self.turn)
            upper = fft(steady).reshape(upper.shape)
        lines: Array = np.vecdot(lower[None], upper[:, None]) / (bins * points)
        return lines.reshape(-1, len(starts)).T


@lru_cache(maxsize=16)
def _record_window(length: int) -> tuple[Array, float, float]:
    """Return the window of a search, its energy, and the number of samples that it is worth."""
    window = taper(length, min(BLOCK / length, 0.125))
    energy = float(window @ window)
    return window, energy, energy**2 / float(window**2 @ window**2)


@cache
def _block_window() -> Array:
    return np.sqrt(taper(BLOCK + OVERLAP, 2 * OVERLAP / (BLOCK + OVERLAP)))


def find_clock_line(samples: Array, may_be_real: bool = True) -> ClockLine:
    """Return the line that gives the clock most precisely, in unit-power samples."""
    in_field = search_line(Detector(on_power=False), samples, may_be_real)
    if in_field.strength > 1 and in_field.information * samples.shape[1] / BLOCK > _PRECISE:
        return in_field
    in_power = search_line(Detector(on_power=True), samples, may_be_real or len(samples) == 1)
    if min(in_field.strength, in_power.strength) < 1:
        return max(in_field, in_power, key=lambda line: line.strength)
    if in_field.information > in_power.information:
        return in_field
    # The sign of the power's line depends on the pulse and the format. That of the field's doesn't.
    centres = in_field.reference[:: len(samples) + 1].sum()
    if (centres * in_power.reference[0].conj()).real < 0:
        return in_power._replace(weights=-in_power.weights, reference=-in_power.reference)
    return in_power


def search_line(detector: Detector, samples: Array, may_be_real: bool = True) -> ClockLine:
    """Return the strongest line over clock offsets and delays, from one FFT of all the samples."""
    length = samples.shape[1]
    size, duration = 1 << (length - 1).bit_length(), length / BLOCK
    blocks = math.ceil(duration)
    window, energy, spread = _record_window(length)
    upper, lower = (each[:, 0] for each in detector.slices(samples, window, size))
    passband, tilt = _shapes(upper, lower)
    upper, lower = upper * (passband * tilt), lower * (passband / tilt)
    upper, turn, delay, is_in_range = _aligned(detector, upper, lower, duration)

    coherences, bins = _coherences(upper, lower)
    width = len(passband)
    bins *= spread / size
    # A real signal's slices mirror each other. Power is real too, and far from Gaussian.
    bins /= (2 if may_be_real else 1) * (2 if detector.on_power else 1)
    searched = blocks * (1 + 2 * detector.most_delay * bins / width)
    # The further from the nominal clock and from no delay, the less likely a true line is.
    distance = (1 + abs(turn) * blocks / math.pi) * (1 + abs(delay) * bins / width)
    false_alarm = _FALSE_ALARM / searched / distance**2
    # The noise in the power's line has a long tail.
    strength = _strength(coherences, bins, false_alarm * (1e-3 if detector.on_power else 1))
    information = 2 * bins * sum(each / (1 - each) for each in coherences) / duration + 1e-30

    if turn:
        # A drift that is within its own uncertainty is more likely none.
        variance = 12 / information / duration**3
        turn *= max(1 - 2 * variance / turn**2, 0)
    line = (upper @ lower.conj().T).ravel() * detector.decimation / (energy * width)
    reference = line * np.exp(0.5j * turn * (1 - duration))
    grid = _frequencies(_PADDED // detector.decimation)
    weights = np.interp(grid, _frequencies(width), passband**2)
    weights = rotate(weights[None], grid, -2 * math.pi * delay)[0]
    return ClockLine(
        detector, turn, weights, reference, strength if is_in_range else 0.0, information
    )


def _aligned(
    detector: Detector, upper: Array, lower: Array, duration: float
) -> tuple[Array, float, float, bool]:
    """Return the upper slice as aligned with the lower, its drift and delay, and if in range.

    The phase stays as it is at the middle of the record, which lasts `duration` blocks.
    """
    frequencies = _frequencies(upper.shape[1])
    blocks = upper.shape[1] * detector.decimation // BLOCK
    times, weights = _times(upper.shape[1], blocks, duration)
    early, late = ifft(upper), ifft(lower)
    turn, delay, is_in_range = _coarse_peak(early, late, blocks, detector.most_delay)
    if not detector.on_power:
        late *= weights
    steady = upper
    if turn or delay:
        steady = fft(rotate(np.roll(early, round(delay), axis=1), times, -turn))
    for _ in range(2):
        delay += (later := _cycles(steady, lower))
        early = ifft(rotate(upper, frequencies, -2 * math.pi * delay))
        faster = _cycles(rotate(early, times, -turn), late)
        turn += faster * 2 * math.pi / blocks
        steady = fft(rotate(early, times, -turn))
        if max(abs(later), abs(faster)) < _ALIGNED:
            break
    return steady, turn, delay, is_in_range


def _strength(coherences: list[float], bins: float, false_alarm: float) -> float:
    """Return Wilks' likelihood ratio over its threshold. For noise it has a gamma distribution."""
    from scipy import special

    modes = len(coherences)
    evidence = -max(bins - modes, 0) * sum(math.log1p(-each) for each in coherences)
    return evidence / float(special.gammainccinv(modes**2, false_alarm))


@lru_cache(maxsize=16)
def _frequencies(bins: int) -> Array:
    return np.arange(bins) / bins - 0.5


@lru_cache(maxsize=16)
def _times(count: int, blocks: int, duration: float) -> tuple[Array, Array]:
    """Return a slice's times, in blocks from the record's middle, and a window over the record."""
    times = np.arange(count) * (blocks / count) - duration / 2
    # The data's own noise enters a narrow line where the weights change, so they do it slowly.
    return times, np.maximum(1 - (2 * times / duration) ** 2, 0).astype(np.float32) ** 1.5


def _levels(upper: Array, lower: Array) -> Array:
    """Return each slice's smoothed RMS amplitude, in two rows."""
    levels, window = np.empty((2, upper.shape[1]), np.float32), max(upper.shape[1] // 64, 8) | 1
    kernels.clock.smooth_levels(np.array([upper, lower], np.complex64), window, levels)
    return levels


def _shapes(upper: Array, lower: Array) -> tuple[Array, Array]:
    """Return a passband that closes where either slice is empty, and a tilt that evens them out.

    A small roll-off fills few bins, and its steep, opposite slopes turn the data into jitter.
    """
    levels = _levels(upper, lower)
    overlap = levels[0] * levels[1]
    rank = len(overlap) * 97 // 100  # The very highest may be a spur.
    passband = np.minimum(overlap / (0.3 * np.partition(overlap, rank)[rank]), 1)
    weights = (overlap * passband) ** 2
    weights /= weights.sum()
    places = np.arange(len(overlap), dtype=np.float32)
    places -= weights @ places
    weights *= places
    slope = float(weights @ np.log(levels[1] / levels[0]) / (weights @ places + 1))
    return passband, np.exp(np.minimum(np.maximum(slope / 2 * places, -2), 2))


def _coarse_peak(upper: Array, lower: Array, blocks: int, reach: int) -> tuple[float, float, bool]:
    """Return the drift and the delay of two slices in time, and whether the clock is in range."""
    (modes, length), count = upper.shape, _SUMS * blocks
    padded = np.zeros((modes, length + 2 * reach), np.complex64)
    padded[:, reach : reach + length] = lower
    sums = np.empty((2 * reach + 1, modes, modes, count), np.complex64)
    kernels.clock.correlate_parts(as_complex(upper), padded, sums)
    lines = fft(sums.reshape(-1, count), 2 * count).reshape(2 * reach + 1, modes**2, -1)
    power = (lines * lines.conj()).real.sum(axis=1).T
    in_range = np.concatenate([power[: blocks + 1], power[-blocks:]])
    row, column = divmod(int(in_range.argmax()), power.shape[1])
    turn = math.pi / blocks * (row if row <= blocks else row - len(in_range))
    # What is in range may be only a sidelobe of another symbol rate's line.
    return turn, float(column - reach), bool(4 * in_range[row, column] > power.max())


def _cycles(upper: Array, lower: Array) -> float:
    """Return the cycles in the product of two nearly aligned slices, from end to end."""
    shape = len(upper), _GROUPS, -1
    sums = np.vecdot(lower.reshape(shape)[None], upper.reshape(shape)[:, None])
    lines = _NEAR_CYCLES @ sums.reshape(-1, _GROUPS).T
    power = np.vecdot(lines, lines).real
    return (peak_position(power, 1 + int(power[1:-1].argmax())) % len(power) - 13) / 16


def _coherences(upper: Array, lower: Array) -> tuple[list[float], float]:
    """Return the slices' squared canonical correlations, and how many bins those are based on."""
    from scipy.linalg import lapack

    levels = _levels(upper, lower)
    # This gives both slices one envelope, and leaves their product as it is.
    tilt, overlap = np.sqrt(levels[1] / levels[0]), levels[0].astype(float) * levels[1]
    both = np.concatenate([upper * tilt, lower / tilt])
    covariance, modes = (both @ both.conj().T).astype(complex), len(upper)
    # A mode may be dark, or repeat another.
    diagonal = covariance.reshape(-1)[:: 2 * modes + 1]
    diagonal += 1e-4 * sum(diagonal.real.tolist()) / modes + 1e-30
    own = covariance.copy()
    own[:modes, modes:] = own[modes:, :modes] = 0
    # Against the slices' own covariances, the eigenvalues are 1 ± each canonical correlation.
    above = lapack.zhegv(covariance, own, jobz="N")[0][modes:].tolist()
    return [min((each - 1) ** 2, 1 - 1e-6) for each in above], float(
        overlap.sum() ** 2 / (overlap @ overlap)
    )
