"""CSV, as oscilloscopes, MATLAB and spreadsheets write it.

The columns that hold numbers are those that do so in most lines. All above them is the header, and
so is what stands beside them, as in Tektronix's older files.
"""

import re
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from intradyne.core import units
from intradyne.core.errors import InputError, brief
from intradyne.core.signal import Array
from intradyne.io.channels import MOST_ROWS, Channel, numbered, rate_of, segments, time_step
from intradyne.io.text import decode_text

_REAL = r"(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?|nan|inf)"
_NUMBER = re.compile(rf"(?i)\(?[+-]?{_REAL}(?:[ij]|[+-]{_REAL}[ij])?\)?")
_TIME_UNIT = re.compile(r"(?i)(?:^|[\s(\[_/])([fpnuµμm]?)(?:s|sec|seconds?)[)\]]?$")
_UNIT = re.compile(r"(?i)[(\[]?(?:[fpnuµμm]?(?:s|sec|seconds?|v|volts?)|sequence)[)\]]?")
_TYPOGRAPHY = str.maketrans({'"': "", "'": "", "−": "-", "\u00a0": " ", "\ufeff": ""})
_TYPOGRAPHY |= {0xFEE0 + code: chr(code) for code in b"0123456789+-.,eE"}  # full-width forms
_NO_VALUE = re.compile(r"(?i)n/?a|null|#[a-z/0]+[!?]|#n/a")
_PROBED_LINES = 400


class _Dialect(NamedTuple):
    delimiter: str | None
    """None is any run of spaces."""
    columns: tuple[int, ...]

    def cells(self, line: str) -> list[str]:
        return [cell.strip() for cell in line.split(self.delimiter)]

    def numeric(self, line: str) -> tuple[int, ...]:
        return tuple(k for k, cell in enumerate(self.cells(line)) if _NUMBER.fullmatch(cell))

    def fits(self, line: str) -> bool:
        return set(self.columns) <= set(self.numeric(line))

    def is_spoilt(self, line: str) -> bool:
        """Tell a row of data with a bad cell from a title or a setting."""
        cells = [cell for k, cell in enumerate(self.cells(line)) if k in self.columns and cell]
        words = [cell for cell in cells if not _NUMBER.fullmatch(cell)]
        fractions = [cell for cell in cells if cell not in words and not cell.isdigit()]
        return len(words) == 1 and (len(fractions) > 1 or bool(_NO_VALUE.fullmatch(words[0])))


def read_table(path: Path) -> list[Channel]:
    text = decode_text(path.read_bytes())
    if re.fullmatch(r"[01\s]*", text) and re.match(r"\s*[01]{64}", text):
        return numbered("bits", [np.array(list(line), np.uint8) for line in text.split()], None)
    names, columns, header = parse_columns(text)
    _check_length(header, len(columns[0]))
    return _channels(names, columns, _stated_rate(header), _setting(header, "segments") or 1)


def parse_columns(text: str) -> tuple[list[str], list[Array], list[list[str]]]:
    """Return the titles, the columns of numbers, and the cells of the first lines."""
    lines = _normalised(text).split("\n")
    filled = [number for number, line in enumerate(lines) if line.strip(" \t,;|")]
    dialect = _dialect([lines[number] for number in filled[:: len(filled) // _PROBED_LINES + 1]])
    first = next(k for k, number in enumerate(filled) if dialect.fits(lines[number]))
    last = next(k for k in reversed(range(len(filled))) if dialect.fits(lines[filled[k]]))
    if filled[-1] == len(lines) - 1 and last == len(filled) - 2 and dialect.numeric(lines[-1]):
        raise InputError(f"it is cut off within its last line, {len(lines)}")
    first -= first > 0 and dialect.is_spoilt(lines[filled[first - 1]])
    last += last + 1 < len(filled) and dialect.is_spoilt(lines[filled[last + 1]])
    table = _parse(lines, filled[first : last + 1], dialect)
    header = [dialect.cells(lines[number]) for number in filled[: first + 8]]
    if len(table) < table.shape[1] and table.shape[1] > 8:
        names, columns = [""] * len(table), list(table)
    else:
        names, columns = _names(header[:first], dialect.columns), list(table.T)
    if len(columns) > MOST_ROWS:
        raise InputError(f"its table of {table.shape} is not a few channels by many samples")
    if len(dialect.columns) == 1:  # One column doesn't show what parts a setting from its value.
        header += [re.split(r"\s*[,;\t]\s*", lines[k].strip(), maxsplit=1) for k in filled[:first]]
    return names, columns, header


def _normalised(text: str) -> str:
    if re.search(r'"[-+]?\d+,\d', text[:100_000]):  # Quotes keep a decimal comma in its cell.
        text = re.sub(r'"[^"\n]*"', lambda cell: cell[0].replace(",", "."), text)
    text = text.translate(_TYPOGRAPHY)
    if re.search(r"\d[ij]\b", text[:100_000]):
        text = re.sub(r"(?<=\d) *([+-]) *([+-]?)(?=[\d.,]+(?:[eE][+-]?\d+)?[ij])", _sign, text)
    return text


def _sign(signs: re.Match[str]) -> str:
    return "-" if signs[0].count("-") == 1 else "+"


def _dialect(lines: list[str]) -> _Dialect:
    lines = [line for line in lines if len(line) > 1000] or lines
    found = []
    for delimiter in (";", "\t", "|", ",", None):
        patterns = Counter(filter(None, map(_Dialect(delimiter, ()).numeric, lines)))
        for columns, count in patterns.most_common(1):
            if delimiter is None or 2 * sum(delimiter in line for line in lines) > count:
                found.append((count, _Dialect(delimiter, columns)))
    most = max((count for count, _ in found), default=0)
    if not most or 4 * most < len(lines):
        raise InputError("it is text, but no table of numbers")
    choices = [dialect for count, dialect in found if count > 0.8 * most]
    if choices[0].delimiter == "," and choices[-1].delimiter is None:
        return choices[-1] if _has_decimal_commas(lines, choices[-1]) else choices[0]
    return choices[0]


def _has_decimal_commas(lines: list[str], spaced: _Dialect) -> bool:
    """Tell `0,05` from two whole numbers, which would not be written so."""
    data = "\n".join(filter(spaced.fits, lines))
    return "." not in data and bool(re.search(r"\d,0\d|-0,|\d,\d+[eE]", data))


def _parse(lines: list[str], numbers: list[int], dialect: _Dialect) -> Array:
    body = [lines[number] for number in numbers]
    is_complex = any(re.search(r"\d[ij]\b", line) for line in body[:_PROBED_LINES])
    if is_complex or dialect.delimiter != ",":
        joined = "\n".join(body)
        joined = re.sub(r"(?<=\d)i\b", "j", joined) if is_complex else joined
        body = (joined if dialect.delimiter == "," else joined.replace(",", ".")).split("\n")
    try:
        kind = complex if is_complex else float
        return np.loadtxt(body, kind, None, dialect.delimiter, usecols=dialect.columns, ndmin=2)
    except ValueError as error:
        bad = next((number for number in numbers if not dialect.fits(lines[number])), None)
        if bad is None:
            raise InputError(f"its numbers can't be read: {error}") from None
        count = len(dialect.columns)
        needed = f"{f'{count} numbers' if count > 1 else 'a number'}, as the other lines do"
        raise InputError(f"line {bad + 1}, {brief(lines[bad])}, doesn't hold {needed}") from None


def _names(header: list[list[str]], columns: tuple[int, ...]) -> list[str]:
    """Return the columns' titles from the last line above them, with the units below those."""
    rows = [[row[k] for k in columns] for row in header[-2:] if len(row) > columns[-1]]
    if len(rows) == 2 and all(map(_UNIT.fullmatch, rows[1])):
        is_time = [bool(_TIME_UNIT.search(unit)) for unit in rows[1]]
        return [
            f"{name} {unit}" if t else name for name, unit, t in zip(*rows, is_time, strict=True)
        ]
    is_title = rows and len(header[-1]) > columns[-1] and not any(":" in name for name in rows[-1])
    return rows[-1] if is_title else [""] * len(columns)


def _setting(header: list[list[str]], names: str) -> float | None:
    for row in header:
        for name, value in pairwise(row):
            is_named = re.fullmatch(names, re.sub(r"\W|_", "", name.lower()))
            if is_named and re.fullmatch(rf"(?i)\+?{_REAL}", value):
                return float(value.replace(",", "."))
    return None


def _stated_rate(header: list[list[str]]) -> float | None:
    rate = _setting(header, "sampl(e|ing)rate(hz)?")
    return rate_of(1 / rate if rate else _setting(header, "sampleinterval|xinc(rement)?") or 0)


def _check_length(header: list[list[str]], length: int) -> None:
    if (stated := _setting(header, "recordlength|points") or 0) > length + 2:
        raise InputError(f"it is cut off: its header states {stated:g} points, but it has {length}")


def _channels(
    names: list[str], columns: list[Array], rate: float | None, parts: float
) -> list[Channel]:
    count = int(parts) if 1 < parts < len(columns[0]) and not len(columns[0]) % parts else 1
    kept: list[tuple[str, Array]] = []
    for name, column in zip(names, columns, strict=True):
        column = column if column.imag.any() else column.real
        times = column[: len(column) // count]
        step = time_step(times) if len(columns) > 1 else None
        if step is None:
            if not kept and len(columns) > 1 and re.match(r"(?i)(time|zeit|x-axis)\b", name):
                raise InputError(f"the times in its column {name!r} don't rise in even steps")
            kept.append((name, column))
        elif (unit := _TIME_UNIT.search(name)) or step != 1:  # Steps of 1 only number the rows.
            _check_gaps(times, step)
            prefix = unit[1].lower() if unit else ""
            rate = rate or rate_of(step * units.parse(f"1 {prefix}s", "s"))
    titles = [name for name, _ in kept]
    if count == 1 and (not all(titles) or len(set(titles)) < len(titles)):
        return numbered("column", [column for _, column in kept], rate)
    rows = [[Channel(name or "column", r, rate) for r in c.reshape(count, -1)] for name, c in kept]
    return [channel for each in rows for channel in segments(each)]


def _check_gaps(times: Array, step: float) -> None:
    gaps = np.diff(times)
    # Times with too few digits repeat and then jump, which hides any gap.
    if gaps.min() > 0.6 * step and gaps.max() > 1.8 * step:
        raise InputError(f"rows are missing after the time {times[np.argmax(gaps)]:g}")
