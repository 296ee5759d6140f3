"""Where the carriers of a WDM link lie, how strong they are, and what each sees of the line."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from intradyne.core.budget import Budget
from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.core.spans import curve_at
from intradyne.core.units import engineering, from_db
from intradyne.modulation.frames.pilots import PilotFrame
from intradyne.systems.carrier import SingleCarrier
from intradyne.systems.wdm.grid import Carrier, Comb

_ROOM_FOR_MIXING = 1.6  # times the band; the fibre warns below 1.5


def own_carrier(table: Carrier, usual: SingleCarrier, frame: PilotFrame | None) -> SingleCarrier:
    """Return the link's carrier with what a table changes. A trial holds whole symbols of it."""
    duration = usual.symbols / usual.symbol_rate
    symbols = (table.symbol_rate or usual.symbol_rate) * duration
    if not round(symbols):
        raise InputError("a carrier is so slow that a trial holds none of its symbols", "carriers")
    own = usual if round(symbols) == usual.symbols else usual.resized(symbols, frame)
    return replace(
        own,
        constellation=table.constellation or usual.constellation,
        symbol_rate=usual.symbol_rate * (own.symbols / usual.symbols),
        pulse=table.pulse or usual.pulse,
    )


def grid_offsets(tables: Sequence[Carrier], spacing: float) -> tuple[float, ...]:
    middle = (len(tables) - 1) / 2
    offsets = tuple(
        (index - middle) * spacing if each.offset is None else each.offset
        for index, each in enumerate(tables)
    )
    if any(low >= high for low, high in pairwise(offsets)):
        found = ", ".join(engineering(each, "Hz") for each in offsets[:12])
        raise InputError(f"their offsets must rise, but are {found}", "carriers")
    return offsets


def relative_fields(tables: Sequence[Carrier], spacing: float, comb: Comb | None) -> Array:
    """Return each carrier's field, over that of one with no power offset."""
    fields: Array = np.sqrt([from_db(each.power_offset_db) for each in tables])
    if comb is None:
        return fields
    offsets = np.array(grid_offsets(tables, spacing))
    lines = (offsets - offsets[(len(fields) - 1) // 2]) / spacing
    if not np.allclose(lines, lines.round(), atol=1e-6, rtol=0):
        raise InputError(
            "has lines only at multiples of the spacing; put the carriers on that grid", "comb"
        )
    with InputError.within("comb"):
        return np.asarray(fields * comb.fields(lines.round().astype(int)))


def default_line_rate(width: float, usual: SingleCarrier, *, is_nonlinear: bool) -> float:
    """Return a sample rate that holds a band of this width."""
    width *= _ROOM_FOR_MIXING if is_nonlinear else 1
    least = max(math.ceil(width / usual.symbol_rate), usual.samples_per_symbol)
    # Four to eight times a power of two keeps the transforms fast.
    unit = 1 << max(least.bit_length() - 3, 0)
    return usual.symbol_rate * unit * math.ceil(least / unit)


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
