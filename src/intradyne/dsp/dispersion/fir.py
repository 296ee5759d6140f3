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
    """Chromatic dispersion compensation (CDC) in the time domain, by a static FIR filter.

    y[n] = Σ h[k]·x[n − k], where h is the impulse response of H(f) = exp(−jπ·D·L·λ²·f²/c) and of
    the inverse third-order (β3) phase, truncated to `taps` around its centre. It is priced as the
    direct convolution, and computed as the fast convolution that equals it. Input and output have
    the same shape and sample rate, and there is no delay.
    Reference: Savory, Opt. Express 16, 804 (2008).

    >>> import numpy as np
    >>> import intradyne as dy
    >>> x = np.exp(-((np.arange(-512, 512) / 4) ** 2)) + 0j
    >>> spread = dy.Fibre(length="100 km", loss_db_per_km=0)(x, sample_rate="64 GS/s")
    >>> y = dy.DispersionFir(dispersion="1700 ps/nm")(spread, sample_rate="64 GS/s")
    >>> bool(np.abs(y - x).max() < 0.02)
    True
    """

    kind = "dispersion_fir"
    role = "dispersion"

    dispersion: AccumulatedDispersion = from_link()
    """Accumulated chromatic dispersion D·L of the fibre, which the block compensates. A link gives
    its nominal value, as its designer would."""
    dispersion_slope: AccumulatedSlope = from_link(0.0)
    """Accumulated dispersion slope S·L of the fibre, where S = dD/dλ at the carrier."""
    wavelength: Wavelength = from_link(DEFAULT_WAVELENGTH)
    """Wavelength λ of the optical carrier, at which the dispersion is stated."""
    taps: Annotated[OddCount, Field(le=_MOST_TAPS)] | None = None
    """Number of taps of the filter. By default they span the group delays of the whole sampled
    band, and 8 more samples at either end."""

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
            raise InputError(
                f"needs {taps} taps, over the limit of {_MOST_TAPS}; use the `dispersion` block",
                "dispersion",
            )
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
