"""Keeping the ends of a record out of what a block learns."""

import math
from collections.abc import Mapping
from typing import Any, Self

from intradyne.core.block import Block, from_link
from intradyne.core.constants import DEFAULT_WAVELENGTH
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.quantities import Whole

PULSE_TAILS = 64  # symbols


class EdgeAware(Block):
    edge_symbols: Whole = from_link(0)
    """Number of symbols at either end of a record that hold the transients of earlier filters. The
    setting "auto" does not learn from them. A link works the number out from the dispersion."""

    def filled(self, settings: Mapping[str, Any]) -> Self:
        rate, pulse = settings.get("symbol_rate") or 0, settings.get("pulse")
        wavelength = settings.get("wavelength", DEFAULT_WAVELENGTH)
        curve = DispersionCurve(settings.get("dispersion") or 0, wavelength=wavelength)
        reach = curve.reach(rate * (pulse.bandwidth if pulse else 1)) * rate
        edge = {"edge_symbols": PULSE_TAILS + math.ceil(reach)} if "dispersion" in settings else {}
        return super().filled({**settings, **edge} if rate else settings)

    def _edge(self, symbols: int, fewest: int) -> int:
        """Return the edge of a record of that many symbols. It leaves half, and the `fewest`."""
        return max(min(self.edge_symbols, symbols // 4, (symbols - fewest) // 2), 0)
