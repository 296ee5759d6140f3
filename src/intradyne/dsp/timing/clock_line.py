"""The spectral line that a symbol clock leaves, measured block by block.

At two samples per symbol, the spectrum at +rate/2 repeats that at −rate/2, turned by the timing
phase (Godard, IEEE Trans. Commun. 26, 517, 1978). Each pair of modes gives one such correlation,
and all are kept, since PMD can cancel any single sum of them. A roll-off near 0 leaves no excess
spectrum; the signal's power still has the line, and takes the field's place then.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array
from intradyne.operators.spectra import block_spectra, peak_position

BLOCK = 2048
"""Samples for each measurement. The clock may move half a symbol in them: ±488 ppm."""

_FALSE_ALARM = 1e-9
_CLEAR = 30  # times the threshold, above which a line isn't worth comparing with another


@dataclass(frozen=True)
class Detector:
    on_power: bool

    @property
    def half_width(self) -> int:
        return BLOCK // 8 if self.on_power else BLOCK // 32

    def products(self, samples: Array) -> Array:
        """Return upper × conj(lower) slice, as (blocks, pairs of modes, bins)."""
        if self.on_power:
            samples = (samples.real**2 + samples.imag**2).sum(axis=0, keepdims=True)
        spectra = block_spectra(samples, BLOCK, 0.25)
        upper, lower = (
            spectra[:, :, centre - self.half_width : centre + self.half_width]
            for centre in (BLOCK // 4, 3 * BLOCK // 4)
        )
        # The power of QAM varies least at the symbols' centres, which turns its line over.
        lower = -lower if self.on_power else lower
        pairs = (upper[:, None] * lower.conj()).reshape(len(samples) ** 2, *upper.shape[1:])
        return np.swapaxes(pairs, 0, 1)


class ClockLine(NamedTuple):
    detector: Detector
    turn: float
    """The line's phase advance per block, in radians."""
    weights: Array
    """Over the bins; they take out the delay that dispersion puts between the slices."""
    reference: Array
    """The line in each pair of modes, turned back to the first block."""
    strength: float
    """Over what noise alone would hardly ever reach."""

    def measure(self, samples: Array) -> Array:
        """Return the line in each whole block, as (blocks, pairs of modes)."""
        result: Array = (self.detector.products(samples) * self.weights).sum(axis=2)
        return result


def find_clock_line(samples: Array) -> ClockLine:
    """Return the strongest line in unit-power samples, over clock offsets and delays."""
    in_field = search_line(Detector(on_power=False), samples)
    if in_field.strength > _CLEAR:
        return in_field
    in_power = search_line(Detector(on_power=True), samples)
    return max(in_field, in_power, key=lambda line: line.strength)


def search_line(detector: Detector, samples: Array) -> ClockLine:
    from scipy import fft, special

    products = detector.products(samples)
    blocks, pairs, _ = products.shape
    # Neighbouring bins are summed, which leaves delays of up to ±32 symbols in view.
    groups = products.reshape(blocks, pairs, -1, 8).sum(axis=3)
    noise = np.sum(np.abs(groups) ** 2, axis=(0, 1), dtype=np.float64)
    shape = 4 * blocks, 2 * groups.shape[2]
    power = (np.abs(fft.fft2(groups, shape, axes=(0, 2))) ** 2).sum(axis=1)
    row, column = np.unravel_index(np.argmax(power), shape)
    turn = 2 * math.pi * peak_position(power[:, column], int(row)) / shape[0]
    delay = 2 * math.pi * peak_position(power[row], int(column)) / shape[1]
    centred = (np.arange(products.shape[2]) + 0.5 - detector.half_width) / 8
    weights = np.exp(-1j * delay * centred).astype(np.complex64)
    lines = (products * weights).sum(axis=2) * np.exp(-1j * turn * np.arange(blocks))[:, None]
    # Two modes may carry one source, so noise is given half the degrees of freedom.
    freedom = max(pairs // 2, 1)
    threshold = special.gammainccinv(freedom, _FALSE_ALARM) / freedom * noise.sum()
    strength = float(power[row, column] / (threshold + 1e-30))
    return ClockLine(detector, turn if blocks > 1 else 0.0, weights, lines.mean(axis=0), strength)
