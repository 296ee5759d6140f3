"""The carriers in a capture's spectrum, and tuning to one of them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.model import Model
from intradyne.core.quantities import Bandwidth, Frequency
from intradyne.core.signal import Array, Layout, Recording, Signal, as_complex
from intradyne.core.units import engineering, from_db
from intradyne.operators.filtering import FftFilter
from intradyne.operators.rails import traces
from intradyne.operators.rotation import rotate
from intradyne.operators.spectra import power_spectrum, running_median

_BINS, _PROBE, _FEWEST_BLOCKS = 512, 2**17, 8
_NARROWEST = 10  # bins, below which a band may be a line of a short pattern
_GAP_DB, _WEAKEST_DB, _RIPPLE_DB = 5.0, 15.0, 3.0
_SKIRT = 0.04  # of the band's width, over which the filter falls
_MARGIN = 2**12  # samples that a section's filter needs beyond its ends


class TunedBand(Model):
    """The part of a capture's spectrum that holds the carrier to decode."""

    centre: Frequency
    """Centre frequency of the carrier in the capture, which is moved to 0 Hz."""
    width: Bandwidth
    """Two-sided width of the band. What lies beyond it is filtered out."""
    heterodyne: bool = False
    """Whether each real trace is one polarization on an intermediate frequency."""

    def __str__(self) -> str:
        return engineering(self.centre, "Hz", 4)


@dataclass(frozen=True)
class TunedCapture:
    """One band of a capture, at baseband and at the capture's own sample rate."""

    capture: Recording
    band: TunedBand
    is_complex: bool = True

    def __post_init__(self) -> None:
        if abs(self.band.centre) >= self.sample_rate / 2:
            limit = engineering(self.sample_rate / 2, "Hz")
            raise InputError(f"the capture's spectrum ends at {limit}", "band.centre")

    @property
    def length(self) -> int:
        return self.capture.length

    @property
    def sample_rate(self) -> float:
        return self.capture.sample_rate

    @property
    def layout(self) -> Layout:
        rails = 2 if self.band.heterodyne and self.capture.is_complex else 1
        return Layout(rails * self.capture.layout.modes, self.sample_rate)

    def section(self, start: int, stop: int | None = None) -> Signal:
        from scipy.fft import next_fast_len

        start, stop, _ = slice(start, stop).indices(self.length)
        first = max(start - _MARGIN, 0)
        wide = self.capture.section(first, stop + _MARGIN)
        rows = _real_traces(wide) if self.band.heterodyne else wide.samples
        # The receiver's own offset would become a spur inside the band.
        rows = as_complex(rows - rows.mean(axis=1, keepdims=True))
        cycles = self.band.centre / self.sample_rate * np.arange(first, first + wide.length)
        size = next_fast_len(wide.length + _MARGIN)
        padded = np.pad(rotate(rows, -2 * np.pi * (cycles % 1)), ((0, 0), (0, size - wide.length)))
        filtered = FftFilter(self._response, size, self.sample_rate).periodic(padded)
        kept = filtered[:, start - first : stop - first]
        return Signal(kept, self.sample_rate, start_time=start / self.sample_rate)

    def _response(self, frequencies: Array) -> Array:
        beyond = (np.abs(frequencies) / self.band.width - 0.5) / _SKIRT
        return np.asarray(np.cos(np.pi / 2 * np.clip(beyond, 0, 1)) ** 2)


def find_bands(capture: Recording, *, heterodyne: bool) -> list[TunedBand]:
    """Return the flat-topped bands that gaps set apart, from the lowest frequency up.

    Each reaches to the middle of the gaps beside it. In real traces, 0 Hz must lie in a gap.
    """
    head = capture.section(0, _PROBE)
    if head.length < _FEWEST_BLOCKS * _BINS or not (head.is_finite and head.power):
        return []
    rows = _real_traces(head) if heterodyne else head.samples
    rows = as_complex(rows - rows.mean(axis=1, keepdims=True)) / np.float32(math.sqrt(head.power))
    spectrum = np.fft.fftshift(running_median(power_spectrum(rows, _BINS, 0.5), 5))
    frequencies = np.fft.fftshift(np.fft.fftfreq(_BINS, 1 / head.sample_rate))
    if heterodyne:
        spectrum, frequencies = spectrum[_BINS // 2 :], frequencies[_BINS // 2 :]
    spans = _plateaus(spectrum)
    if not spans or (heterodyne and spans[0][0] == 0):
        return []
    centres = [(frequencies[start] + frequencies[stop - 1]) / 2 for start, stop in spans]
    step, bands = head.sample_rate / _BINS, []
    for index, (centre, (start, stop)) in enumerate(zip(centres, spans, strict=True)):
        # The widest roll-off doubles the width at half the power.
        reaches = [(stop - start) * step, head.sample_rate / 2 - abs(centre)]
        if heterodyne:
            reaches.append(centre)
        if index:
            reaches.append(centre - (frequencies[spans[index - 1][1] - 1] + frequencies[start]) / 2)
        if index + 1 < len(spans):
            reaches.append((frequencies[stop - 1] + frequencies[spans[index + 1][0]]) / 2 - centre)
        fields: dict[str, Any] = {
            "centre": f"{centre:.6g} Hz",
            "width": f"{2 * min(reaches):.4g} Hz",
        }
        bands.append(TunedBand(**fields, heterodyne=heterodyne))
    return bands


def _plateaus(spectrum: Array) -> list[tuple[int, int]]:
    """Take the bands from the strongest down. Each runs to where it has fallen by half."""
    left, spans = spectrum.copy(), list[tuple[int, int]]()
    floor = float(np.quantile(spectrum, 0.02))
    weakest = max(spectrum.max() * from_db(-_WEAKEST_DB), floor * from_db(_GAP_DB))
    while left.max() > weakest:
        peak = int(left.argmax())
        start, stop = _run_above(spectrum, peak, left[peak] * from_db(-_GAP_DB))
        level = float(np.median(spectrum[start:stop]))
        start, stop = _run_above(spectrum, peak, (level + floor) / 2)
        middle = spectrum[start + (stop - start) // 4 : stop - (stop - start) // 4]
        is_own = all(stop <= a or b <= start for a, b in spans)
        is_flat = middle.min() > level * from_db(-_RIPPLE_DB)
        if is_own and is_flat and stop - start >= _NARROWEST:
            spans.append((start, stop))
        left[start:stop] = left[peak] = 0
    return sorted(spans)


def _run_above(spectrum: Array, inside: int, level: float) -> tuple[int, int]:
    below = np.flatnonzero(spectrum < level)
    before, after = below[below < inside], below[below > inside]
    return int(before[-1]) + 1 if len(before) else 0, int(after[0]) if len(after) else len(spectrum)


def _real_traces(signal: Signal) -> Array:
    """Two real traces are read as I and Q, so they are taken apart again."""
    has_two = signal.is_complex and bool(signal.samples.imag.any())
    return traces(signal.samples) if has_two else signal.samples.real
