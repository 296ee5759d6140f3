"""Locking onto a PRBS in decided symbols, as a bit-error tester does.

Each bit of a label is taken on its own. It is the PRBS itself where every tributary has a copy, and
every k-th bit of it where k bits in a row make a symbol; either obeys a recurrence. That holds for
any order and polarity of the bits, so the lab's labelling need not be known.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Array
from intradyne.metrics.lanes import framed_lane
from intradyne.metrics.record import AlignedRecord, joined
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.prbs import POLYNOMIALS, continued, prbs
from intradyne.systems.base.decoded import Decoded
from intradyne.systems.coherent_capture import PIECE

_USUAL_ORDERS = (7, 9, 10, 11, 13, 15, 20, 23, 31)
_PROBE = 4096
_LEAST_BIAS = 0.2  # of the checks towards passing; chance gives 0.016
_BLOCK = 64
_MOST_SEAMS = 64

Lags = tuple[int, ...]


class Pattern(NamedTuple):
    lags: Lags
    turn: complex
    conjugated: bool

    @property
    def order(self) -> int:
        return self.lags[0]


def prbs_order(name: object) -> int | None:
    """Return the order that a reference such as `prbs15` names."""
    found = re.fullmatch(r"(?i)prbs[-_ ]?(\d{1,3})", name) if isinstance(name, str) else None
    if found and int(found[1]) not in POLYNOMIALS:
        raise InputError(f"a PRBS has an order from 7 to 31, not {found[1]}", "reference")
    return int(found[1]) if found else None


def scored_on_prbs(decoded: Decoded, order: int | None) -> Decoded:
    """Count errors against the PRBS of that order, or against any that the data turns out to be."""
    constellation, orders = decoded.constellation, [order] if order else _USUAL_ORDERS
    patterns = [_find_pattern(row, constellation, orders) for row in decoded.symbols]
    found = [pattern for pattern in patterns if pattern]
    if len(found) < len(patterns):
        if order:
            cause = f"the data is not PRBS{order}. It is another pattern, format or labelling."
            raise LockError("alignment", cause)
        return decoded
    seams = 0

    def pieces() -> Iterator[AlignedRecord]:
        nonlocal seams
        count = max(decoded.symbols.shape[1] // PIECE, 1)
        for rows in np.array_split(decoded.symbols, count, axis=1):
            lanes = {}
            for row, pattern, name in zip(rows, found, decoded.aligned.lanes, strict=True):
                labels, restarts = _sent_labels(row, constellation, pattern)
                received = row.conj() if pattern.conjugated else row
                lanes[name] = framed_lane(received, labels, (constellation,))
                seams += restarts
            yield AlignedRecord(lanes, is_one_carrier=True)

    try:
        record = joined(pieces(), spill=isinstance(decoded.symbols, np.memmap))
    except LockError:
        if order:
            raise
        return decoded
    names = ", ".join(dict.fromkeys(f"prbs{pattern.order}" for pattern in found))
    notes = [f"Errors are counted against {names}, regenerated from the data."]
    if seams:
        notes.append(f"The pattern starts anew {seams} times in the lanes, as in a loop.")
    estimates, notes = decoded.estimates | {"pattern": names}, decoded.notes + notes
    result = record.result.warned(decoded.result.warnings)
    return replace(decoded, result=result, aligned=record, estimates=estimates, notes=notes)


def _find_pattern(
    row: Array, constellation: Constellation, orders: Sequence[int]
) -> Pattern | None:
    best, found = _LEAST_BIAS, None
    symmetry = 1 if constellation.geometry.grid else constellation.geometry.symmetry
    # Turning a Gray grid only exchanges and inverts the bits.
    for view in range(2 * symmetry if symmetry > 1 else 1):
        turned = Pattern((), np.exp(2j * np.pi * view / symmetry), view >= symmetry)
        planes = _planes(_viewed(row[:_PROBE], turned), constellation)
        if np.abs(planes.mean(axis=1) - 0.5).max() > 0.3:
            return None
        for lags in (each for order in orders for each in _recurrences(order, len(planes))):
            bias = np.abs(1 - 2 * _checks(planes, lags).mean(axis=1)).min()
            if bias > best:
                best, found = bias, turned._replace(lags=lags)
    return found


def _sent_labels(row: Array, constellation: Constellation, pattern: Pattern) -> tuple[Array, int]:
    """Return a label for each symbol, and how often the pattern started anew, as a loop does."""
    row, parts, done = _viewed(row, pattern), [], 0
    planes = _planes(row, constellation)
    while done < len(row):
        rest = np.array([_regenerated(plane[done:], pattern.lags) for plane in planes])
        labels = constellation.from_bits(rest.T.ravel())
        parts.append(labels[: _seam(row[done:] * constellation.map(labels).conj())])
        done += len(parts[-1])
        if len(parts) > _MOST_SEAMS + len(row) // 2000:
            cause = f"the data keeps leaving PRBS{pattern.order}; give the pattern as a file"
            raise LockError("alignment", cause)
    return np.concatenate(parts), len(parts) - 1


def _viewed(row: Array, pattern: Pattern) -> Array:
    turned: Array = (row.conj() if pattern.conjugated else row) * np.complex64(pattern.turn)
    return turned


def _planes(row: Array, constellation: Constellation) -> Array:
    return np.ascontiguousarray(
        constellation.to_bits(constellation.decide(row)).reshape(len(row), -1).T
    )


def _checks(bits: Array, lags: Lags) -> Array:
    """Return 0 where the recurrence holds; for inverted bits, 1."""
    checks = bits[..., lags[0] :].copy()
    for lag in lags:
        checks ^= bits[..., lags[0] - lag : -lag]
    return checks


def _reversed(lags: Lags) -> Lags:
    return (lags[0], *sorted((lags[0] - lag for lag in lags[1:]), reverse=True))


@cache
def _recurrences(order: int, bits: int) -> list[Lags]:
    """Return those of the PRBS and of every so many of its bits, in both conventions."""
    found = [POLYNOMIALS[order], _shortest_recurrence(prbs(order, 3 * order * bits)[::bits])]
    return list(dict.fromkeys(each for lags in found for each in (lags, _reversed(lags))))


def _shortest_recurrence(bits: Array) -> Lags:
    """Berlekamp and Massey's algorithm, with polynomials as the bits of integers."""
    current, previous, length, gap, recent = 1, 1, 0, 1, 0
    for index, bit in enumerate(bits.tolist()):
        recent = recent << 1 | bit
        if (current & recent).bit_count() % 2:
            current, before = current ^ previous << gap, current
            if 2 * length <= index:
                length, previous, gap = index + 1 - length, before, 0
        gap += 1
    return tuple(lag for lag in range(length, 0, -1) if current >> lag & 1)


def _regenerated(bits: Array, lags: Lags) -> Array:
    """Continue the first stretch that has no error both ways, or keep the bits if there is none."""
    order, checks = lags[0], _checks(bits[: 4 * _PROBE], lags) if len(bits) > lags[0] else bits[:0]
    for start, is_inverted in _clean_runs(checks, order + 24):
        seed = bits[start : start + order] ^ is_inverted
        earlier = continued(seed[::-1], _reversed(lags), start + order)[order:][::-1]
        later = continued(seed, lags, len(bits) - start)
        return np.asarray(np.concatenate([earlier, later]) ^ is_inverted)
    return bits


def _clean_runs(checks: Array, length: int) -> Iterator[tuple[int, int]]:
    edges = np.concatenate([[0], np.flatnonzero(np.diff(checks)) + 1, [len(checks)]])
    return ((int(start), int(checks[start])) for start in edges[:-1][np.diff(edges) >= length])


def _seam(products: Array) -> int:
    """Return where the symbols stop following their labels at any turn, so that slips stay."""
    blocks = products[: len(products) // _BLOCK * _BLOCK].reshape(-1, _BLOCK).mean(axis=1)
    lost = np.abs(blocks) < 0.5
    if not (ended := np.flatnonzero(lost[:-1] & lost[1:])).size:
        ended = np.array([len(blocks)])
    first = max(int(ended[0]) - 2, 0)
    near = products[first * _BLOCK : (first + 4) * _BLOCK]
    turn = np.exp(-1j * np.angle(near[:_BLOCK].sum()))
    stop = first * _BLOCK + 1 + int(np.argmax(np.cumsum((near * turn).real - 0.4)))
    return len(products) if len(products) - stop < 16 else max(stop, 16)
