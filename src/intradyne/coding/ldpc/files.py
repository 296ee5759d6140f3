"""Reads parity-check matrices: MacKay's alist format, and tables of shifts."""

import re
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from intradyne.coding.ldpc.matrix import CheckMatrix, Indices, lifted
from intradyne.core.errors import InputError, brief

_COMMENT = re.compile(r"(^|\s)(%|#(?![A-Z]+[/!?])).*")  # A spreadsheet's #N/A is none.
_EMPTY_CELL = re.compile(r"(^|[,;\t]) *[,;\t] *[-−0-9]")
_MOST_BITS = 2**22


@lru_cache(maxsize=8)
def alist_matrix(text: str) -> CheckMatrix:
    """Return the matrix of an alist, whose lists may or may not be padded with zeros."""
    lines = _lines_of_integers(text)
    numbers = np.array([value for values in lines.values() for value in values], np.int64)
    line_of = np.repeat(list(lines), [len(values) for values in lines.values()])
    if len(next(iter(lines.values()))) != 2 or numbers[:2].min() < 1:
        raise InputError(f"line {line_of[0]} must have just the numbers of bits and of checks")
    length, checks = numbers[:2].tolist()
    if checks > length:
        problem = f"line {line_of[0]} gives {length} bits and {checks} checks"
        raise InputError(f"{problem}. If the matrix is transposed, save it with its bits first")
    head = 4 + length + checks
    if numbers.size < head:
        raise InputError(f"it ends before the weights of its {length} bits and {checks} checks")
    if (negative := np.flatnonzero(numbers < 0)).size:
        raise InputError(f"line {line_of[negative[0]]} has a negative number")
    bit_weights, check_weights = np.split(numbers[4:head], [length])
    if (ones := int(bit_weights.sum())) != check_weights.sum() or not ones:
        problem = f"the weights of its bits add up to {ones}"
        raise InputError(f"{problem}, and those of its checks to {check_weights.sum()}")
    entries = head + np.flatnonzero(numbers[head:])
    if entries.size != 2 * ones:
        problem = f"its weights call for {2 * ones} entries, but its lists have {entries.size}"
        raise InputError(f"{problem}. They must be complete, and count from 1")

    halves: list[Indices] = []
    for places, weights, most, owner, entry in (
        (entries[:ones], bit_weights, checks, "bit", "check"),
        (entries[ones:], check_weights, length, "check", "bit"),
    ):
        owners, listed = np.repeat(np.arange(weights.size), weights), numbers[places] - 1
        pairs = owners * length + listed if owner == "check" else listed * length + owners
        repeated = np.ones(ones, bool)
        repeated[np.unique(pairs, return_index=True)[1]] = False
        faults = [(listed >= most, f", but there are only {most}"), (repeated, " twice")]
        if halves:
            faults.append((~np.isin(pairs, halves[0]), ", whose own list lacks that check"))
        for wrong, fault in faults:
            if wrong.any():
                at = wrong.argmax()
                what = f"{owner} {owners[at] + 1} lists {entry} {listed[at] + 1}"
                raise InputError(f"in line {line_of[places[at]]}, {what}{fault}")
        halves.append(pairs)
    rows, columns = np.divmod(np.sort(halves[0]), length)
    return CheckMatrix(rows, columns, np.zeros_like(rows), np.arange(length)[:, None])


def table_of_shifts(text: str) -> Indices:
    """Return a base matrix that has a line for each row."""
    lines = _lines_of_integers(text)
    first, *_ = rows = list(lines.values())
    written = text.split("\n")
    for number, row in lines.items():
        if _EMPTY_CELL.search(written[number - 1].lstrip("\t")):
            raise InputError(f"line {number} has an empty cell; write −1 for a block of zeros")
        if len(row) != len(first):
            raise InputError(f"line {number} has {len(row)} shifts, but the first has {len(first)}")
    return np.array(rows)


def base_matrix(table: NDArray[Any], size: int) -> CheckMatrix:
    """Return the matrix of a user's table of shifts."""
    if table.ndim != 2 or not table.size or table.dtype.kind not in "iuf":
        raise InputError("expected rows of whole numbers, all of one length")
    if (wrong := np.argwhere((table != table.round()) | (table < -1) | (table >= size))).size:
        row, column = wrong[0]
        raise InputError(
            f"row {row + 1}, column {column + 1} is {table[row, column]}. A shift is from 0 to "
            f"circulant_size − 1 = {size - 1}, and a block of zeros is −1"
        )
    if table.max() < 0 or len(table) > table.shape[1]:
        raise InputError("it needs a shift other than −1, and no more rows than columns")
    if table.shape[1] * size > _MOST_BITS:
        raise InputError(
            f"a word would have {table.shape[1] * size} bits; the most is {_MOST_BITS}"
        )
    return _lifted(tuple(map(tuple, table.astype(int).tolist())), size)


@lru_cache(maxsize=8)
def _lifted(table: tuple[tuple[int, ...], ...], size: int) -> CheckMatrix:
    return lifted(np.array(table), size)


def _lines_of_integers(text: str) -> dict[int, list[int]]:
    """Return the lines that hold anything but a comment, by their number."""
    lines = {}
    for number, line in enumerate(text.replace("−", "-").split("\n"), 1):
        words = re.findall(r'[^\s,;"]+', _COMMENT.sub("", line))
        if words:
            lines[number] = [_integer(word, number) for word in words]
    if not lines:
        raise InputError("it holds no numbers")
    return lines


def _integer(word: str, line: int) -> int:
    with suppress(ValueError):
        if (value := float(word)).is_integer() and abs(value) < 2**31:
            return int(value)
    raise InputError(f"line {line} has {brief(word)}, which is not a whole number of 32 bits")
