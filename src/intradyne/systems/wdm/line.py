"""One carrier's view of a WDM line."""

from typing import Any

from intradyne.core.block import Block
from intradyne.core.budget import Budget
from intradyne.core.signal import Layout
from intradyne.core.spans import curve_at


class Line(Block):
    """Stands for all that comes before a carrier's front end, in a link of that carrier alone.

    That link then checks, prices, receives, scores and decodes as any other.
    """

    arrival: Any
    """The carrier's `Budget`."""
    sample_rate: float

    def output_layout(self, layout: Layout) -> Layout:
        return Layout(layout.modes, self.sample_rate)

    def budget(self, before: Budget) -> Budget:
        arrival: Budget = self.arrival
        return arrival


def carrier_budget(line: Budget, offset: float, share: float) -> Budget:
    """Return what the carrier at `offset`, with a `share` of the power, has of a whole band's."""
    curve = curve_at(line.dispersion_curve, offset)
    own = {
        span: span._replace(curve=curve_at(span.curve, offset), power=span.power * share)
        for span in set(line.spans)
    }
    return line._replace(
        power=line.power * share,
        dispersion=curve.dispersion,
        dispersion_slope=curve.slope,
        wavelength=curve.wavelength,
        spans=tuple(own[span] for span in line.spans),
        carriers=1,
    )
