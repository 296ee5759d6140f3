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
    """Changes the sample rate by any ratio, with no delay and no aliasing.

    >>> Resample(sample_rate="64 GS/s")(Signal([1j] * 800, "80 GS/s"))
    Signal(1 x 640 complex, 64 GS/s)
    """

    kind = "resample"
    role = "resampling"

    sample_rate: SampleRate | None = None
    """Of the output. Without it, `samples_per_symbol` sets the rate."""
    samples_per_symbol: Annotated[Number, Field(gt=0)] = 2.0
    """Of the output."""
    symbol_rate: SymbolRate | None = from_link(None)
    """What `samples_per_symbol` refers to."""
    taps: Annotated[Count, Field(ge=4, le=1024)] = 32
    """The filter's length, in samples at the lower of the two rates."""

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
