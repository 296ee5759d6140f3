"""The filter of an electrical signal."""

from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Block
from intradyne.core.errors import InputError
from intradyne.core.quantities import Bandwidth, Count
from intradyne.core.signal import Array, Signal
from intradyne.core.stream import Context
from intradyne.operators.filtering import FftFilter
from intradyne.operators.responses import bessel, butterworth


class ElectricalFilter(Block):
    """Electrical low-pass filter: Bessel, Butterworth, Gaussian or brick-wall.

    Its group delay at 0 Hz is removed. The Gaussian is |H|² = exp(−ln 2·(f/B)²), and a DC block
    multiplies any shape by jf/(f_low + jf). Input and output are real or complex, with the same
    modes and sample rate. The record is taken as one period of a periodic signal.

    >>> round(float(abs(ElectricalFilter(bandwidth="20 GHz").response(np.array(20e9)))) ** 2, 4)
    0.5
    """

    kind = "electrical_filter"

    bandwidth: Bandwidth
    """Upper 3 dB frequency B of the filter."""
    shape: Literal["bessel", "butterworth", "gaussian", "brick_wall"] = "bessel"
    """Type of the low-pass: `bessel`, `butterworth`, `gaussian` or `brick_wall`."""
    order: Annotated[Count, Field(le=12)] = 4
    """Order of a Bessel or Butterworth filter. The other shapes ignore it."""
    low_cutoff: Bandwidth | None = None
    """Lower 3 dB frequency f_low of a first-order DC block, which causes baseline wander. Without
    it the filter passes DC."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low_cutoff and self.low_cutoff >= self.bandwidth:
            raise InputError("must be below the bandwidth", "low_cutoff")
        return self

    def response(self, frequencies: Array) -> Array:
        """Return the complex gain."""
        relative = frequencies / self.bandwidth
        if self.shape == "gaussian":
            gains = np.exp2(-0.5 * np.minimum(relative**2, 80))
        elif self.shape == "brick_wall":
            gains = np.abs(relative) <= 1
        else:
            gains = (bessel if self.shape == "bessel" else butterworth)(relative, self.order)
        if self.low_cutoff:
            gains = gains * 1j * frequencies / (self.low_cutoff + 1j * frequencies)
        return np.asarray(gains, complex)

    def apply(self, signal: Signal, context: Context) -> Array:
        if signal.centre_frequency:
            raise InputError("its input is light; put it before the modulator or after a detector")
        context.noise_floor = signal.noise_floor.filtered(self.response)
        return _prepared(self, signal.length, signal.sample_rate).periodic(signal.samples)


@lru_cache(maxsize=4)
def _prepared(block: ElectricalFilter, length: int, sample_rate: float) -> FftFilter:
    return FftFilter(block.response, length, sample_rate)
