"""Following a PRBS through decided symbols, as a bit-error tester does.

Each bit of a label is taken on its own, as a *plane*. It is the PRBS itself where every tributary
has a copy, and every k-th bit of it where k bits in a row make a symbol; either obeys a recurrence.
That holds for any order and polarity of the bits, so the lab's labelling need not be known. Where a
generator's memory cuts the PRBS there is a *seam*, and each plane may have its own.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.prbs import POLYNOMIALS, continued, prbs

USUAL_ORDERS = (7, 9, 10, 11, 13, 15, 20, 23, 31)

_PROBE = 4096
_LEAST_BIAS = 0.2  # of the checks towards passing; chance gives 0.02
_BLOCK = 64
_LOST = 0.25  # the share of wrong bits in a block, halfway to that of unrelated ones
_CONFIRMING = 24  # checks that a seed must pass, beyond as many as it has bits
_SHORTEST_RUN = 4 * _BLOCK  # between a plane's seams, on average

Lags = tuple[int, ...]


class Recurrence(NamedTuple):
    """What the planes obey, once the symbols are conjugated and rotated so."""

    lags: Lags
    order: int
    rotation: complex
    conjugated: bool


class Followed(NamedTuple):
    labels: Array
    seams: int
    known: slice
    """All but the symbols beyond a seam that is too near an end to lock again."""


def find_recurrence(
    row: Array, constellation: Constellation, orders: Sequence[int]
) -> Recurrence | None:
    """Return the likeliest. A short loop can favour one by chance, so only `follow` is proof."""
    best, found = _LEAST_BIAS, None
    symmetry = 1 if constellation.geometry.grid else constellation.geometry.symmetry
    # Rotating a Gray grid only exchanges and inverts the bits.
    for view in range(2 * symmetry if symmetry > 1 else 1):
        rotation, conjugated = np.exp(2j * np.pi * view / symmetry), view >= symmetry
        planes = _planes(_viewed(row[:_PROBE], rotation, conjugated), constellation)
        if np.abs(planes.mean(axis=1) - 0.5).max() > 0.3:
            return None
        for order in orders:
            for lags in _recurrences(order, len(planes)):
                if (bias := _least_bias(_checks(planes, lags))) > best:
                    best, found = bias, Recurrence(lags, order, rotation, conjugated)
    return found


def follow(row: Array, constellation: Constellation, recurrence: Recurrence) -> Followed | None:
    """Return the label of each symbol, or None if the data keeps leaving the PRBS.

    The labels go on unchanged through a burst or a cycle slip, so that those count as errors.
    """
    viewed = _viewed(row, recurrence.rotation, recurrence.conjugated)
    symmetry = constellation.geometry.symmetry if row.imag.any() else 1
    follower = _Follower(viewed, constellation, recurrence.lags, symmetry)
    return follower.followed() if follower.run() else None


def is_serial(labels: Array, constellation: Constellation, order: int) -> bool:
    """Say whether the labels' bits in a row are the PRBS, with the signal in either polarity."""
    points = constellation.map(labels[:_PROBE])
    streams = constellation.to_bits(constellation.decide(np.stack([points, -points])))
    inverted = 1 if order == 31 else 0  # as IEEE 802.3 sends it
    return bool((_checks(streams ^ inverted, POLYNOMIALS[order]).mean(axis=1) < _LOST).any())


class _Follower:
    """Walks along a row. `sent` holds each plane's PRBS, as far as `_ready`."""

    def __init__(self, row: Array, constellation: Constellation, lags: Lags, symmetry: int) -> None:
        self._row, self._constellation, self._lags = row, constellation, lags
        self._rotations = np.exp(2j * np.pi * np.arange(symmetry) / symmetry).astype(np.complex64)
        self._decided, self._rotation = _planes(row, constellation), self._rotations[0]
        self._sent = np.zeros_like(self._decided)
        self._inverted = [0] * constellation.bits
        self._ready = [0] * constellation.bits
        self._trusted = np.zeros(constellation.bits, int)  # Up to here a plane needs no check.
        self._seams = 0

    def run(self) -> bool:
        count, planes = len(self._row), range(len(self._sent))
        for plane in planes:
            if (start := self._seed(plane, 0)) is None:
                return False
            self._lock(plane, 0, start)
        done, span = 0, _PROBE
        while done + _BLOCK <= count:
            stop = done + min(span, count - done) // _BLOCK * _BLOCK
            wrong = self._predicted(done, stop) ^ self._decided[:, done:stop]
            lost = wrong.reshape(len(wrong), -1, _BLOCK).sum(axis=2) > _LOST * _BLOCK
            lost &= np.arange(done, stop, _BLOCK) >= self._trusted[:, None]
            if not lost.any():
                done, span = stop, 2 * span
                continue
            block, plane = divmod(int(np.argmax(lost.T)), len(wrong))
            done, span = done + block * _BLOCK, _PROBE
            self._recover(plane, done)
            if self._seams > len(planes) * (1 + count // _SHORTEST_RUN):
                return False
        return True

    def followed(self) -> Followed:
        count, reach = len(self._row), 4 * _BLOCK
        wrong = self._predicted(0, count) ^ self._decided
        known = slice(_unknown(wrong[:, :reach]), count - _unknown(wrong[:, ::-1][:, :reach]))
        labels = np.zeros(count, np.uint16)
        for plane in self._sent:
            labels = labels << 1 | plane
        return Followed(labels, self._seams, known)

    def _recover(self, plane: int, lost: int) -> None:
        """Tell a burst or a slip, after which all planes go on, from a seam in this one."""
        after = lost + _BLOCK
        if self._resumes(lost, after):
            return
        start = self._seed(plane, after)
        if start is None:  # It may be one long burst, or the record's end.
            self._trusted[plane] = after + (_PROBE if after + 4 * _PROBE < len(self._row) else 0)
        elif not self._resumes(lost, start):
            first = max(lost - _PROBE // 4, int(self._trusted[plane]) - _BLOCK, 0)
            old = self._predicted(first, start)[plane].copy()
            self._lock(plane, first, start)
            new, decided = self._sent[plane, first:start], self._decided[plane, first:start]
            gains = np.cumsum((new ^ decided).astype(int) - (old ^ decided))
            seam = int(np.argmax(np.concatenate([[0], gains])))
            self._seams += not np.array_equal(old, new)
            new[:seam] = old[:seam]

    def _resumes(self, lost: int, start: int) -> bool:
        """Say whether all planes go on from `start` at some rotation, and take that rotation."""
        stop = start + _BLOCK
        if stop > len(self._row):
            return False
        predicted, points = self._predicted(start, stop), self._constellation
        for rotation in self._rotations:
            wrong = _planes(self._row[start:stop] * rotation, points) ^ predicted
            if wrong.mean(axis=1).max() <= _LOST:
                if rotation != self._rotation:
                    self._decided[:, lost:] = _planes(self._row[lost:] * rotation, points)
                    self._rotation = rotation
                self._trusted = np.maximum(self._trusted, start)
                return True
        return False

    def _seed(self, plane: int, first: int) -> int | None:
        """Return where the first stretch with no error starts."""
        order = self._lags[0]
        for span in (4 * _BLOCK, 4 * _PROBE):
            bits = self._decided[plane, first : first + span]
            if len(bits) < 2 * order + _CONFIRMING:
                return None
            checks = _checks(bits, self._lags)
            edges = np.concatenate([[0], np.flatnonzero(np.diff(checks)) + 1, [len(checks)]])
            for start in edges[:-1][np.diff(edges) >= order + _CONFIRMING].tolist():
                # A constant obeys every recurrence.
                if np.any(bits[start : start + order] != checks[start]):
                    return first + int(start)
        return None

    def _lock(self, plane: int, first: int, start: int) -> None:
        """Take a plane's PRBS from `first` on from its bits at `start`."""
        order, bits = self._lags[0], self._decided[plane]
        inverted = int(_checks(bits[start : start + order + 1], self._lags)[0])
        seed = bits[start : start + order] ^ inverted
        earlier = continued(seed[::-1], _reversed(self._lags), start + order - first)[::-1]
        self._sent[plane, first : start + order] = earlier ^ inverted
        self._inverted[plane], self._ready[plane] = inverted, start + order
        self._trusted[plane] = start + order

    def _predicted(self, start: int, stop: int) -> Array:
        order = self._lags[0]
        for plane, (ready, inverted) in enumerate(zip(self._ready, self._inverted, strict=True)):
            if ready < stop:
                bits = self._sent[plane, ready - order : stop]
                bits[:] = continued(bits[:order] ^ inverted, self._lags, len(bits)) ^ inverted
                self._ready[plane] = stop
        return self._sent[:, start:stop]


def _least_bias(checks: Array) -> float:
    """Each half is taken on its own, since a plane may be inverted from a seam on."""
    halves = checks[:, : checks.shape[1] // 2 * 2].reshape(len(checks), 2, -1)
    return float(np.abs(1 - 2 * halves.mean(axis=2)).mean(axis=1).min())


def _unknown(wrong: Array) -> int:
    """Return how many symbols at an end of the record are unrelated to some plane's PRBS."""
    leads = np.cumsum(wrong - 0.2, axis=1)
    return int(np.where(leads.max(axis=1) > 0, leads.argmax(axis=1) + 1, 0).max())


def _viewed(row: Array, rotation: complex, conjugated: bool) -> Array:
    return np.asarray((row.conj() if conjugated else row) * np.complex64(rotation))


def _planes(row: Array, constellation: Constellation) -> Array:
    shifts = np.arange(constellation.bits - 1, -1, -1, dtype=np.uint16)
    return np.asarray(constellation.decide(row) >> shifts[:, None] & 1, np.uint8)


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
