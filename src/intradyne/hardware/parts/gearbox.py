"""Changes of word format and of lane count between two circuits."""

import math

from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import Pace, Register, Wire, join, paced, select
from intradyne.hardware.parts.rounding import rounded, saturated
from intradyne.hardware.parts.sums import counter, with_history

_FACTOR_BITS = 10


def rescaled(rail: Wire, ratio: float, to: Format) -> Wire:
    """Multiply by a constant, to within 0.05 %, then round and saturate to a format."""
    drop = _FACTOR_BITS - math.floor(math.log2(ratio))
    factor = round(ratio * 2.0**drop)
    product = rail << factor.bit_length() - 1 if factor.bit_count() == 1 else rail * factor
    if factor == 2**drop:
        product, drop = rail, 0
    return Wire("wrap", [saturated(rounded(product, drop), to)], to.low, to.high, False)


def regrouped(value: Wire, given: Pace, lanes: int) -> tuple[Wire, Pace]:
    """Return the same stream in words of other `lanes`, and the clocks that hold those words."""
    narrow = math.gcd(value.lanes, lanes)
    if narrow < value.lanes:
        value, given = _narrowed(value, given, narrow)
    return _widened(value, given, lanes) if narrow < lanes else (value, given)


def pace_after(given: Pace, lanes_before: int, lanes: int) -> Pace:
    """Return the clocks on which `regrouped` has its words."""
    narrow = math.gcd(lanes_before, lanes)
    period = given.period * narrow // lanes_before
    if narrow == lanes:
        return Pace(period, given.first)
    return Pace(period * lanes // narrow, given.first + (lanes // narrow - 1) * period + 1)


def _narrowed(value: Wire, given: Pace, lanes: int) -> tuple[Wire, Pace]:
    after = pace_after(given, value.lanes, lanes)
    with paced(*after):
        rest = Register(value.format, value.lanes).named("rest")
        word = select(counter(value.lanes // lanes).equals(0), value, rest)
        rest.drive(join([word[lanes:], word[-lanes:]]))
    return word[:lanes].within(value.low, value.high), after


def _widened(value: Wire, given: Pace, lanes: int) -> tuple[Wire, Pace]:
    after = pace_after(given, value.lanes, lanes)
    with paced(*given):
        gathered = with_history(value, lanes - value.lanes)
    # The word is held, so that the slower circuit's logic doesn't toggle between its own clocks.
    with paced(after.period, after.first - 1):
        return gathered.delayed().named("gathered"), after
