"""The preparations that are worth trying on a capture, the likeliest first."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Recording
from intradyne.core.units import engineering
from intradyne.lab.preparation.bands import TunedBand, find_bands
from intradyne.lab.preparation.one_period import duration_of, symbols_in_period
from intradyne.systems.base.capture_checks import FEWEST_SYMBOLS, is_real_valued

_PROBE = 2**16
_WIDTHS = (0.8, 2.5)  # symbol rates that a band may span


class Choice(NamedTuple):
    changes: dict[str, Any]
    """To the keys of the capture's link."""
    notes: list[str]


AS_IT_IS = Choice({}, [])


def choices(
    capture: Recording, symbol_rate: float | None, carrier: int | None, reference_rows: int
) -> Iterator[Choice]:
    is_real = is_real_valued(capture.section(0, _PROBE))
    bands = _plausible(find_bands(capture, heterodyne=is_real), symbol_rate)
    if carrier is not None:
        yield _tuned(bands, carrier)
        return
    tuned = [_tuned(bands, None)] if len(bands) > (0 if is_real else 1) else []
    if not is_real and capture.layout.modes == 1 and _are_mirrored(bands):
        # Either band then holds a mix of both polarizations, which would match their reference too.
        both = _tuned(find_bands(capture, heterodyne=True), None)
        tuned = [both, *tuned] if reference_rows > 1 else [*tuned, both]
    yield from tuned
    symbols = symbols_in_period(capture, symbol_rate)
    if symbols and symbols < FEWEST_SYMBOLS:
        rate = symbol_rate or f"{symbols / duration_of(capture):.12g} Bd"
        yield Choice({"periodic": True, "symbol_rate": rate}, [])
    yield AS_IT_IS


def _plausible(bands: list[TunedBand], symbol_rate: float | None) -> list[TunedBand]:
    """A notch in one carrier makes two bands that are each too narrow for its rate."""
    fits = symbol_rate is None or any(
        _WIDTHS[0] < band.width / symbol_rate < _WIDTHS[1] for band in bands
    )
    return bands if fits else []


def _are_mirrored(bands: list[TunedBand]) -> bool:
    """Two real traces that were read as I and Q have each band on both sides of 0 Hz."""
    centres = np.array([band.centre for band in bands])
    is_even = len(bands) > 0 and len(bands) % 2 == 0
    return is_even and bool(np.abs(centres + centres[::-1]).max() < 0.1 * bands[0].width)


def _tuned(bands: list[TunedBand], carrier: int | None) -> Choice:
    listed = ", ".join(f"{number} at {band}" for number, band in enumerate(bands))
    if carrier is not None and carrier >= len(bands):
        found = f"the spectrum shows the carriers {listed}" if bands else "no carrier stands apart"
        advice = 'or give its band, as in --set "band={centre=5e10, width=4e10}"'
        raise InputError(f"{found}; choose one of them, {advice}", "carrier")
    if not bands:
        return AS_IT_IS
    middle = (bands[0].centre + bands[-1].centre) / 2
    if carrier is None:
        # Of two that are equally central, the lower is taken.
        carrier = min(
            range(len(bands)),
            key=lambda k: round(4 * abs(bands[k].centre - middle) / bands[0].width),
        )
    band, notes = bands[carrier], []
    if len(bands) > 1:
        chosen = f"This is carrier {carrier}; --carrier N picks another."
        notes.append(f"The capture holds {len(bands)} carriers: {listed}. {chosen}")
    if band.heterodyne:
        frequency = engineering(band.centre, "Hz", 4)
        notes.append(f"Each real trace was taken as a polarization on a carrier at {frequency}.")
    return Choice({"band": band}, notes)
