"""The bands' vote against cycle slips."""

from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Register, Wire, select
from intradyne.hardware.parts.rounding import rounded
from intradyne.hardware.parts.sums import total

_FEWEST_VOTERS = 3
_SHARED_BITS, _OWN_BITS = 4, 9  # the two time constants, as powers of two of clocks
_LOOP_CLOCKS = 4


def without_slips(reference: Wire, is_known: Wire) -> Wire:
    """Return each band's phase, less the quarters of a cycle by which it has left the other bands.

    All bands see the same lasers. So a band's phase is a fast part that they share, and a slow part
    of its own. Both follow it modulo a quarter, and any whole quarters that are left have slipped.
    The phases are right while `is_known`.
    """
    bands, bits = reference.lanes, reference.bits
    if bands < _FEWEST_VOTERS:
        return reference
    fraction, angle = _SHARED_BITS + (bands - 1).bit_length(), unsigned(bits)
    shared = Register(unsigned(bits + fraction)).named("shared_phase")
    own = Register(unsigned(bits + _OWN_BITS), bands).named("own_phase")
    offset = (reference - (shared >> fraction)).wrapped(angle)
    apart = (offset - (own >> _OWN_BITS)).wrapped(angle)
    rest = select(is_known, 0, apart.wrapped(Format(bits - 2))).named("rest")
    shared.drive(shared + total(rest).delayed(_LOOP_CLOCKS))
    own.drive(select(is_known, offset << _OWN_BITS, own + rest.delayed(_LOOP_CLOCKS)))
    slipped = select(is_known, 0, rounded(apart, bits - 2)).named("slipped")
    return (reference - (slipped << bits - 2)).wrapped(angle)
