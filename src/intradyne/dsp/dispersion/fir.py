"""Dispersion compensation in the time domain."""

import math
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import Block, from_link
from intradyne.core.budget import Budget
from intradyne.core.constants import DEFAULT_WAVELENGTH
from intradyne.core.cost import COMPLEX_ADD, COMPLEX_MULTIPLY, Cost, storage
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.errors import InputError
from intradyne.core.quantities import AccumulatedDispersion, AccumulatedSlope, OddCount, Wavelength
from intradyne.core.signal import Layout, Signal, as_complex
from intradyne.core.stream import Context, Step, unchanged
from intradyne.dsp.checks import require_length
from intradyne.operators.filtering import FftFilter

_MOST_TAPS = 2**18 + 1


class DispersionFir(Block):
    """A static FIR filter against chromatic dispersion: the ideal one, cut to so many taps.

    It is priced as the direct convolution, and computed as the fast one that equals it.
    """

    kind = "dispersion_fir"
    role = "dispersion"

    dispersion: AccumulatedDispersion = from_link()
    """What the fibre accumulated. A link gives its nominal value, as its designer would."""
    dispersion_slope: AccumulatedSlope = from_link(0.0)
    """What the fibre accumulated."""
    wavelength: Wavelength = from_link(DEFAULT_WAVELENGTH)
    """Of the carrier."""
    taps: Annotated[OddCount, Field(le=_MOST_TAPS)] | None = None
    """By default enough for the delays of the whole sampled band, and 8 more at either end."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        context.trace("dispersion_ps_nm", self.dispersion * 1e3)
        taps = self._taps(signal.sample_rate)
        if not taps:
            return unchanged
        require_length(signal, taps, "the filter")
        margin = -(-taps // 16) * 8
        convolve = _filter(self._curve, taps, signal.sample_rate).step(margin)
        return lambda samples, last: convolve(as_complex(samples), last)

    def output_layout(self, layout: Layout) -> Layout:
        if (taps := self._taps(layout.sample_rate)) > _MOST_TAPS:
            raise InputError(f"needs {taps} taps, over the limit of {_MOST_TAPS}", "dispersion")
        return layout

    def budget(self, before: Budget) -> Budget:
        return before.dispersed(-self.dispersion, -self.dispersion_slope)

    def cost(self, layout: Layout) -> Cost:
        taps, rate = self._taps(layout.sample_rate), layout.sample_rate
        sample = taps * COMPLEX_MULTIPLY + max(taps - 1, 0) * COMPLEX_ADD
        return sample * (layout.modes * rate) + storage(
            2 * taps * (layout.modes + 1), taps / 2 / rate
        )

    @property
    def _curve(self) -> DispersionCurve:
        return DispersionCurve(self.dispersion, self.dispersion_slope, self.wavelength)

    def _taps(self, sample_rate: float) -> int:
        reach = self._curve.reach(sample_rate) * sample_rate
        return (self.taps or 2 * math.ceil(reach) + 17) if reach else 0


@lru_cache(maxsize=16)
def _filter(curve: DispersionCurve, taps: int, sample_rate: float) -> FftFilter:
    longest = max(taps, math.ceil(2 * curve.reach(sample_rate) * sample_rate), 256)
    size = 1 << (4 * min(longest, _MOST_TAPS) - 1).bit_length()
    impulse = np.fft.ifft(curve.inverse().response(np.fft.fftfreq(size, 1 / sample_rate)))
    impulse[taps // 2 + 1 : size - taps // 2] = 0
    return FftFilter(lambda grid: np.fft.fft(impulse), size, sample_rate)
