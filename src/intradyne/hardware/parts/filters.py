"""Parallel finite impulse response (FIR) filters."""

from collections.abc import Sequence

from intradyne.core.signal import Array
from intradyne.hardware.language.wires import Wire
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.sums import tree, with_history


def fir(rail: Wire, taps: Sequence[Wire | int], step: int = 1) -> Wire:
    """Return every so many outputs of a filter. Equal constant taps share a multiplier."""
    history, groups = with_history(rail, len(taps) - 1), dict[Wire | int, list[Wire]]()
    for place, tap in enumerate(reversed(taps)):
        if isinstance(tap, Wire) or tap:
            groups.setdefault(tap, []).append(history[place : place + rail.lanes : step])
    return tree([tree(samples) * tap for tap, samples in groups.items()] or [rail[::step] * 0])


def complex_fir(z: Complex, taps: Array) -> Complex:
    """Filter with constant integer taps, in three real filters, or in two if the taps are real."""
    real, imag = taps.real.astype(int), taps.imag.astype(int)
    if not imag.any():
        return z.map(lambda rail: fir(rail, real.tolist()))
    shared = fir(z.i + z.q, real.tolist())
    return Complex(
        shared - fir(z.q, (real + imag).tolist()), shared + fir(z.i, (imag - real).tolist())
    )
