"""Sample-rate conversion."""

import math
from typing import Annotated

from pydantic import Field

from intradyne.core.block import Block, from_link
from intradyne.core.cost import Cost
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count, Number, SampleRate, SymbolRate
from intradyne.core.signal import Layout, Signal
from intradyne.core.stream import Context, Step, unchanged
from intradyne.dsp.checks import require_length
from intradyne.operators.resampling import Interpolator, interpolation_cost

_MOST_RATIO = 1000


class Resample(Block):
    """Sample-rate conversion by any ratio, with no delay and no aliasing.

    y[k] = Σ x[n]·h(k·r − n), where r is the input's rate over the output's, and h is a windowed
    sinc that cuts off at half of the lower rate. An input of (modes, n) samples gives about (modes,
    n/r).
    Reference: Crochiere and Rabiner, Multirate Digital Signal Processing (1983).

    >>> import numpy as np
    >>> import intradyne as dy
    >>> dy.Resample(sample_rate="64 GS/s")(np.ones((2, 800)), sample_rate="80 GS/s").shape
    (2, 640)
    """

    kind = "resample"
    role = "resampling"

    sample_rate: SampleRate | None = None
    """Sample rate of the output. Without it, the rate is `samples_per_symbol` times
    `symbol_rate`."""
    samples_per_symbol: Annotated[Number, Field(gt=0)] = 2.0
    """Number of output samples per symbol. It is used only if `sample_rate` is not given."""
    symbol_rate: SymbolRate | None = from_link(None)
    """Symbol rate of the signal, to which `samples_per_symbol` refers."""
    taps: Annotated[Count, Field(ge=4, le=1024)] = 32
    """Length of the interpolation filter, in samples at the lower of the two rates."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        spacing = self._spacing(signal.layout)
        if spacing == 1:
            return unchanged
        require_length(signal, self._input_taps(spacing), "the filter")
        return Interpolator(self._input_taps(spacing), min(1.0, 1 / spacing)).step(spacing)

    def output_layout(self, layout: Layout) -> Layout:
        rate = self.sample_rate or self.samples_per_symbol * (self.symbol_rate or 0)
        if not rate:
            raise InputError("give a sample_rate, or the symbol_rate")
        if not 1 / _MOST_RATIO <= rate / layout.sample_rate <= _MOST_RATIO:
            change = f"from {layout.sample_rate:g} to {rate:g} S/s"
            raise InputError(f"{change} is more than the limit of {_MOST_RATIO} times")
        return Layout(layout.modes, rate)

    def cost(self, layout: Layout) -> Cost:
        spacing = self._spacing(layout)
        if spacing == 1:
            return Cost()
        return interpolation_cost(layout, self._input_taps(spacing), layout.sample_rate / spacing)

    def _spacing(self, layout: Layout) -> float:
        return layout.sample_rate / self.output_layout(layout).sample_rate

    def _input_taps(self, spacing: float) -> int:
        return math.ceil(self.taps * max(1.0, spacing))
