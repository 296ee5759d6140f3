"""Static dispersion compensation, fused with the matched filter."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field

from intradyne.core.block import Block, from_link
from intradyne.core.budget import Budget
from intradyne.core.constants import DEFAULT_WAVELENGTH
from intradyne.core.cost import Cost
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.errors import InputError
from intradyne.core.quantities import (
    AccumulatedDispersion,
    AccumulatedSlope,
    Count,
    SymbolRate,
    Wavelength,
)
from intradyne.core.roles import Role
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Context, Step, unchanged
from intradyne.dsp.checks import require_length
from intradyne.modulation.pulses import Pulse
from intradyne.operators.filtering import FftFilter, overlap_save_cost

_LARGEST_FFT = 2**24


class MatchedDispersion(Block):
    """The parameters of a filter that compensates chromatic dispersion and matches the pulse."""

    role: ClassVar[Role | None] = "dispersion"

    dispersion: AccumulatedDispersion = from_link()
    """Accumulated chromatic dispersion D·L of the fibre, which the block compensates. A link gives
    its nominal value, as its designer would."""
    dispersion_slope: AccumulatedSlope = from_link(0.0)
    """Accumulated dispersion slope S·L of the fibre, where S = dD/dλ at the carrier."""
    wavelength: Wavelength = from_link(DEFAULT_WAVELENGTH)
    """Wavelength λ of the optical carrier, at which the dispersion is stated."""
    pulse: Pulse | None = from_link(None)
    """Pulse shape of the transmitter, whose matched filter is applied too. Without it, only the
    dispersion is compensated."""
    symbol_rate: SymbolRate | None = from_link(None)
    """Symbol rate of the signal, which sets the bandwidth of the matched filter. It is needed with
    a `pulse`."""

    def output_layout(self, layout: Layout) -> Layout:
        if self.pulse and not self.symbol_rate:
            raise InputError("a pulse needs its symbol_rate", "symbol_rate")
        return layout

    def budget(self, before: Budget) -> Budget:
        return before.dispersed(-self.dispersion, -self.dispersion_slope)

    def filled(self, settings: Mapping[str, Any]) -> Self:
        # In a transmitter the signal has just been given its pulse, and there is none to match.
        return super().filled(
            {**settings, "pulse": None} if settings.get("transmits") else settings
        )

    @property
    def _curve(self) -> DispersionCurve:
        return DispersionCurve(self.dispersion, self.dispersion_slope, self.wavelength)

    @property
    def _matched(self) -> tuple[Pulse, float] | None:
        return (self.pulse, self.symbol_rate) if self.pulse and self.symbol_rate else None


class DispersionCompensation(MatchedDispersion):
    """Chromatic dispersion compensation (CDC) in the frequency domain, by overlap-save.

    It applies the all-pass filter H(f) = exp(−jπ·D·L·λ²·f²/c), where D·L is `dispersion`, and the
    inverse of the fibre's third-order (β3) phase. If `pulse` is set, the same filter is also the
    matched filter. Input and output have the same shape and sample rate, and there is no delay.
    Reference: Savory, Opt. Express 16, 804 (2008).

    >>> import numpy as np
    >>> import intradyne as dy
    >>> x = np.exp(-((np.arange(-1024, 1024) / 4) ** 2)) + 0j
    >>> spread = dy.Fibre(length="100 km", loss_db_per_km=0)(x, sample_rate="64 GS/s")
    >>> y = dy.DispersionCompensation(dispersion="1700 ps/nm")(spread, sample_rate="64 GS/s")
    >>> bool(np.abs(spread - x).max() > 0.3), bool(np.abs(y - x).max() < 1e-3)
    (True, True)
    """

    kind = "dispersion"

    fft_size: Annotated[Count, Field(ge=32, le=_LARGEST_FFT)] | None = None
    """Size of the overlap-save FFT. By default it is the smallest power of two of which the overlap
    is at most a quarter."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        context.trace("dispersion_ps_nm", self.dispersion * 1e3)
        if self._is_idle:
            return unchanged
        size, margin = self._sizes(signal.sample_rate)
        require_length(signal, 2 * margin, "the filter")
        overlap_save = _filter(self._curve, self._matched, size, signal.sample_rate).step(margin)
        return lambda samples, last: overlap_save(as_complex(samples), last)

    def output_layout(self, layout: Layout) -> Layout:
        size, margin = self._sizes(super().output_layout(layout).sample_rate)
        if size <= 2 * margin:
            raise InputError(f"must exceed the {2 * margin} samples of the filter", "fft_size")
        return layout

    def cost(self, layout: Layout) -> Cost:
        return (
            Cost() if self._is_idle else overlap_save_cost(layout, *self._sizes(layout.sample_rate))
        )

    @property
    def _is_idle(self) -> bool:
        return not (self.dispersion or self.dispersion_slope or self.pulse)

    def _sizes(self, sample_rate: float) -> tuple[int, int]:
        """Return the FFT size, and the samples that each block gives up at either end."""
        # Over the whole band, the chirp's tails fall only as the square of the distance.
        bandwidth = sample_rate
        tail = 16 + 8 * math.sqrt(self._curve.reach(bandwidth) * sample_rate)
        if self.pulse and self.symbol_rate:
            bandwidth = min(bandwidth, self.pulse.bandwidth * self.symbol_rate)
            symbols = min(max(4 / (self.pulse.bandwidth - 1 + 1e-9), 16), 128)
            tail = symbols * sample_rate / self.symbol_rate
        margin = 8 * math.ceil((self._curve.reach(bandwidth) * sample_rate + tail) / 8)
        return self.fft_size or min(1 << (8 * margin - 1).bit_length(), _LARGEST_FFT), margin


@lru_cache(maxsize=8)
def _filter(
    curve: DispersionCurve, matched: tuple[Pulse, float] | None, size: int, sample_rate: float
) -> FftFilter:
    def response(frequencies: Array) -> Array:
        gains = curve.inverse().response(frequencies)
        return gains * matched[0].spectrum(frequencies / matched[1]) if matched else gains

    return FftFilter(response, size, sample_rate)
