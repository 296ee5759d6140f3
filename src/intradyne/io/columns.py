"""The columns of a text table, with their titles and units.

The columns that hold numbers are those that do so in most lines. All above them is the header, and
so is what stands beside them, as in Tektronix's older files.
"""

import re
from collections import Counter
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from intradyne.core.errors import InputError, brief
from intradyne.core.signal import Array
from intradyne.io.channels import MOST_ROWS

REAL = r"(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?|nan|inf)"
_NUMBER = re.compile(rf"(?i)\(?[+-]?{REAL}(?:[ij]|[+-]{REAL}[ij])?\)?")
_UNIT = re.compile(
    r"(?i)[#%\s]*(?:[(\[].*[)\]]|[fpnuµμm]?(?:s|sec|seconds?|v|volts?)|[kmgt]?hz|db|deg|rad|sequence)"
)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_TYPOGRAPHY = str.maketrans({'"': "", "'": "", "−": "-", "\u00a0": " ", "\ufeff": ""})
_TYPOGRAPHY |= {0xFEE0 + code: chr(code) for code in b"0123456789+-.,eE()"}  # full-width forms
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
        if len(words) != 1:
            return False
        is_annotated = len(cells) > 1 and re.fullmatch(rf"[a-z]+ -?{REAL}", words[0])
        return len(fractions) > 1 or bool(is_annotated or _NO_VALUE.fullmatch(words[0]))

    def has_gaps(self, line: str) -> bool:
        """Say whether a line is a row of data with some of its cells empty."""
        cells = dict(enumerate(self.cells(line)))
        own = [cells.get(column, "") for column in self.columns]
        # pandas titles its columns with their numbers, and its index with nothing.
        is_title = own == ["", *map(str, range(len(own) - 1))]
        return (
            any(own) and not is_title and all(not cell or _NUMBER.fullmatch(cell) for cell in own)
        )


class TextTable(NamedTuple):
    names: list[str]
    """The title of each column, or empty."""
    units: list[str]
    """From a row of units, or from the brackets that end a title; or empty."""
    columns: list[Array]
    header: list[list[str]]
    """The cells of the first lines."""
    notes: list[str]
    """On rows and columns that were left out."""


def parse_table(text: str) -> TextTable:
    lines = _normalised(text).split("\n")
    filled = [number for number, line in enumerate(lines) if line.strip(" \t,;|")]
    dialect = _dialect([lines[number] for number in filled[:: len(filled) // _PROBED_LINES + 1]])
    first = next(k for k, number in enumerate(filled) if dialect.fits(lines[number]))
    last = next(k for k in reversed(range(len(filled))) if dialect.fits(lines[filled[k]]))
    if filled[-1] == len(lines) - 1 and last == len(filled) - 2 and dialect.numeric(lines[-1]):
        raise InputError(f"it is cut off within its last line, {len(lines)}")
    # A spoilt row at either end is taken in, so that it is refused like any other.
    if first > 0 and dialect.is_spoilt(lines[filled[first - 1]]):
        first -= 1
    if last + 1 < len(filled) and dialect.is_spoilt(lines[filled[last + 1]]):
        last += 1
    table = _parse(lines, filled[first : last + 1], dialect)
    # Oscilloscopes leave cells empty where a channel starts late or ends early.
    ends = filled[:first][::-1], filled[last + 1 :]
    early, late = (list(takewhile(lambda k: dialect.has_gaps(lines[k]), each)) for each in ends)
    notes = [_left_out(lines, sorted(numbers)) for numbers in (early, late) if numbers]
    above = [lines[number] for number in filled[: first - len(early)]]
    if len(table) < table.shape[1] and table.shape[1] > 8:
        names, units, columns = [""] * len(table), [""] * len(table), list(table)
    else:
        # A rule, or a row of dashes for units, stands between the titles and the data.
        worded = [dialect.cells(line) for line in above if re.search(r"[^\W_]", line)]
        (names, units), columns = _titles(worded, dialect.columns), list(table.T)
        if worded and names == [worded[-1][k] for k in dialect.columns if k < len(worded[-1])]:
            below = zip(worded[-1], dialect.cells(lines[filled[first]]), strict=False)
            notes += [f"The column {name!r} is empty." for name, cell in below if name and not cell]
    if len(columns) > MOST_ROWS:
        raise InputError(f"its table of {table.shape} is not a few channels by many samples")
    header = [dialect.cells(lines[number]) for number in filled[: first + 8]]
    if len(dialect.columns) == 1:  # One column doesn't show what parts a setting from its value.
        header += [re.split(r"\s*[,;\t]\s*", line.strip(), maxsplit=1) for line in above]
    return TextTable(names, units, columns, header, notes)


def _left_out(lines: list[str], numbers: list[int]) -> str:
    first = f"{numbers[0] + 1}, {brief(lines[numbers[0]].strip())},"
    if len(numbers) == 1:
        return f"Line {first} has an empty cell, and was left out."
    return f"{len(numbers)} lines from line {first} have empty cells, and were left out."


def _titles(header: list[list[str]], columns: tuple[int, ...]) -> tuple[list[str], list[str]]:
    """Return the columns' titles from the last line above them, or from above a row of units."""
    rows = [[row[k] if k < len(row) else "" for k in columns] for row in header[-2:]]
    is_whole = [len(row) > columns[-1] for row in header[-2:]]
    if len(rows) == 2 and is_whole[0] and _are_units(rows[1]):
        units = [unit.strip("#% ()[]") or _unit_in(name) for name, unit in zip(*rows, strict=True)]
        return rows[0], ["" if unit == "-" else unit for unit in units]
    if not (rows and is_whole[-1]) or any(re.search(r":(?![A-Za-z])", name) for name in rows[-1]):
        return [""] * len(columns), [""] * len(columns)
    return rows[-1], list(map(_unit_in, rows[-1]))


def _are_units(cells: list[str]) -> bool:
    stated = [cell for cell in cells if cell.strip("-")]
    return bool(stated and _UNIT.fullmatch(stated[0])) and max(map(len, stated)) <= 12


def _unit_in(title: str) -> str:
    found = _BRACKETED.search(title)
    return found[1].strip() if found else ""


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
