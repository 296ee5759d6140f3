"""Where bits are lost: rounding, and overflow."""

from typing import NamedTuple

from intradyne.hardware.language.formats import Format, Overflow, Rounding
from intradyne.hardware.language.wires import Wire, maximum, minimum


def rounded(value: Wire, drop: int, rounding: Rounding = "half_up") -> Wire:
    """Divide by 2 ** drop."""
    if drop <= 0 or rounding == "truncate":
        return value >> drop
    if rounding == "half_up":
        return (value >> drop - 1) + 1 >> 1
    return value + ((1 << drop - 1) - 1) + value.field(drop, 1) >> drop


def saturated(value: Wire, to: Format) -> Wire:
    return minimum(maximum(value, to.low), to.high)


class Arithmetic(NamedTuple):
    """A circuit's way of shortening words."""

    rounding: Rounding = "half_up"
    overflow: Overflow = "saturate"

    def fit(self, value: Wire, drop: int, to: Format, name: str) -> Wire:
        """Drop low bits and limit to a format. The model reports the range and the overflows."""
        exact = rounded(value, drop, self.rounding)
        limited = saturated(exact, to) if self.overflow == "saturate" else exact.wrapped(to)
        # The full format, so that a port's width doesn't depend on what happens to reach it.
        result = Wire("wrap", [limited], to.low, to.high, False).named(name)
        result.watched = exact, to
        return result
