"""Frequency responses, as tables from a network analyser or a spreadsheet."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.core.text import decode_text
from intradyne.core.units import engineering
from intradyne.io.columns import parse_table

_HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12}
_MOST_LINEAR = 2.0  # Positive gains up to this may as well be ratios as decibels.


class ResponseTable(NamedTuple):
    frequencies: Array
    """Rising, in Hz."""
    gains_db: Array
    phases: Array
    """Unwrapped, in radians."""
    notes: list[str]
    """How the columns were read."""


def read_response(path: Path, sample_rate: float) -> ResponseTable:
    """Read frequency, gain and perhaps phase. Frequencies with no unit must suit `sample_rate`."""
    try:
        parsed = parse_table(decode_text(path.read_bytes()))
    except OSError as error:
        raise InputError(f"can't read it: {error.strerror}") from None
    table = np.array(parsed.columns)
    if len(table) not in (2, 3) or table.dtype.kind == "c":
        found = "one column" if len(table) == 1 else f"{len(table)} columns"
        expected = "expected columns of frequency, gain in dB and perhaps phase in degrees"
        raise InputError(f"{expected}, but it has {found} that hold plain numbers throughout")
    if not np.isfinite(table).all():
        raise InputError(f"row {np.argmin(np.isfinite(table).all(axis=0)) + 1} is NaN or infinite")
    titles = [f"{name} {unit}" for name, unit in zip(parsed.names, parsed.units, strict=True)]
    order = sorted(range(len(table)), key=lambda k: not re.search(r"(?i)freq|hz", titles[k]))
    table, titles = table[order], [titles[k] for k in order]
    table = table[:, np.argsort(table[0])]
    if table[0, 0] < 0 or len(np.unique(table[0])) < 2:
        raise InputError("it needs two or more frequencies, none of them negative")
    unit, how = _frequency_unit(titles[0], table[0, -1], sample_rate)
    gains_db, phases, reading = _gains_and_phases(titles[1:], table[1:])
    frequencies = table[0] * _HERTZ[unit]
    notes = [f"The response was read as frequency in {unit}{how}, and {reading}.", *parsed.notes]
    end = engineering(frequencies[-1], "Hz", 4)
    if frequencies[-1] < sample_rate / 200:
        cause = "Is the unit right, and are there no thousands separators?"
        raise InputError(f"it ends at {end}, far below the waveform's band. {cause}")
    if frequencies[-1] < sample_rate / 4:
        notes.append(f"The table ends at {end}; its last value was used above that.")
    return ResponseTable(frequencies, gains_db, np.unwrap(phases), notes)


def _frequency_unit(title: str, highest: float, sample_rate: float) -> tuple[str, str]:
    if stated := re.search(r"(?i)[kmgt]?hz", title):
        return next(unit for unit in _HERTZ if unit.lower() == stated[0].lower()), ""
    # Units lie a factor of 1000 apart, so only one can put the table's end near the band's.
    misses = {unit: abs(np.log10(highest * hertz / sample_rate)) for unit, hertz in _HERTZ.items()}
    unit = min(misses, key=misses.__getitem__)
    if misses[unit] > 1.3:
        advice = 'title the column, as in "Frequency (MHz)"'
        raise InputError(f"its frequencies, up to {highest:g}, have no unit; {advice}")
    return unit, " (assumed)"


def _gains_and_phases(titles: list[str], columns: Array) -> tuple[Array, Array, str]:
    if len(columns) == 2 and re.search(r"(?i)(?<![a-z])im(ag|aginary)?(?![a-z])", titles[1]):
        values = columns[0] + 1j * columns[1]
        return _in_db(np.abs(values)), np.angle(values), "real and imaginary parts"
    gains, reading = _gains(titles[0], columns[0])
    if len(columns) == 1:
        return gains, np.zeros(len(gains)), reading
    if re.search(r"(?i)rad", titles[1]):
        return gains, columns[1], f"{reading}, with phase in radians"
    if re.search(r"(?i)delay", titles[1]):
        raise InputError(f"its third column must be a phase, but is {titles[1].strip()!r}")
    how = "" if re.search(r"(?i)deg|°", titles[1]) else " (assumed)"
    return gains, np.radians(columns[1]), f"{reading}, with phase in degrees{how}"


def _gains(title: str, values: Array) -> tuple[Array, str]:
    is_loss = bool(re.search(r"(?i)loss|atten", title)) and values.min() >= 0
    if re.search(r"(?i)db", title):
        return (-values, "loss in dB") if is_loss else (values, "gain in dB")
    if re.search(r"(?i)lin(ear)?\b|ratio|v/v", title):
        is_power = bool(re.search(r"(?i)power", title))
        amplitudes = np.sqrt(np.abs(values)) if is_power else values
        return _in_db(amplitudes), f"linear {'power' if is_power else 'magnitude'}"
    if values.min() > 0 and values.max() <= _MOST_LINEAR:
        advice = 'title the column "Gain (dB)" or "Magnitude (linear)"'
        raise InputError(f"its gains may be linear or in dB; {advice}")
    return (-values, "loss in dB (assumed)") if is_loss else (values, "gain in dB (assumed)")


def _in_db(amplitudes: Array) -> Array:
    if amplitudes.min() < 0:
        raise InputError("a linear magnitude can't be negative")
    return np.asarray(20 * np.log10(np.maximum(amplitudes, 1e-12)))
