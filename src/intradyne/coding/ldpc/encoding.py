"""Finds how to encode with any parity-check matrix, also one whose checks aren't independent.

Most parity bits follow one by one, each from a check that has no other unknown. The few that don't
are the gap, and come from a small dense system.
Reference: Richardson and Urbanke, IEEE Trans. Inf. Theory 47, 638 (2001).
"""

import heapq
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from intradyne.coding.ldpc.matrix import CheckMatrix, Indices
from intradyne.core.errors import InputError

_WIDEST_GAP = 8192
"""The time to invert the dense system grows with the cube of its size."""


class Encoding(NamedTuple):
    """The tables of `kernels.codes.ldpc.encode`."""

    information: NDArray[np.uint32]
    starts: NDArray[np.uint32]
    members: NDArray[np.uint32]
    solved: NDArray[np.uint32]
    gap: NDArray[np.uint32]
    inverse: NDArray[np.int8]


@lru_cache(maxsize=8)
def encoding_of(matrix: CheckMatrix) -> Encoding:
    """Return an encoding whose information bits are the first of a word, wherever they can be."""
    checks, bits = matrix.edges
    length = matrix.bits.size
    members = [each for each in _grouped(checks, bits, int(checks.max()) + 1) if each]
    first = max(length - len(members), 0)
    encoding = _encoding(members, length, first)
    if encoding.information.size > first:  # Only now is the rank known.
        encoding = _encoding(members, length, encoding.information.size)
    return encoding


def _grouped(keys: Indices, values: Indices, count: int) -> list[list[int]]:
    ordered = values[np.argsort(keys, kind="stable")].tolist()
    ends = np.bincount(keys, minlength=count).cumsum().tolist()
    return [ordered[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def _encoding(members: list[list[int]], length: int, first_unknown: int) -> Encoding:
    solves = _triangle(members, length, first_unknown)
    others = [check for check in range(len(members)) if check not in solves]
    if len(others) > _WIDEST_GAP:
        problem = f"{len(others)} of its checks would have to be solved as a dense system"
        raise InputError(f"the code can't be encoded: {problem}, and the most is {_WIDEST_GAP}")
    gap, inverse = _gap(members, length, solves, others)
    is_parity = np.zeros(length, bool)
    is_parity[[*solves.values(), *gap]] = True
    ordered = [members[check] for check in (*solves, *others)]
    bits = np.array([bit for check in ordered for bit in check])
    parts = 2 * np.repeat(np.arange(len(ordered)), list(map(len, ordered))) + is_parity[bits]
    return Encoding(
        np.flatnonzero(~is_parity).astype(np.uint32),
        np.bincount(parts + 1, minlength=2 * len(ordered) + 1).cumsum().astype(np.uint32),
        bits[np.argsort(parts, kind="stable")].astype(np.uint32),
        np.array(list(solves.values()), np.uint32),
        np.array(gap, np.uint32),
        inverse,
    )


def _triangle(members: list[list[int]], length: int, first_unknown: int) -> dict[int, int]:
    """Return the bit that each of most checks solves, in the order in which they can."""
    unknown = [{bit for bit in check if bit >= first_unknown} for check in members]
    checks_of: list[list[int]] = [[] for _ in range(length)]
    for check, bits in enumerate(unknown):
        for bit in bits:
            checks_of[bit].append(check)
    waiting, solves = sorted((len(bits), check) for check, bits in enumerate(unknown)), {}
    while waiting:
        count, check = heapq.heappop(waiting)
        if not count or count != len(unknown[check]):
            continue
        # With several unknowns, the one that frees the most checks is put off to the gap.
        bit = max(unknown[check], key=lambda each: (len(checks_of[each]), each))
        if count == 1:
            solves[check] = bit
        for other in checks_of[bit]:
            unknown[other].remove(bit)
            heapq.heappush(waiting, (len(unknown[other]), other))
    return solves


def _gap(
    members: list[list[int]], length: int, solves: dict[int, int], others: list[int]
) -> tuple[list[int], NDArray[np.int8]]:
    """Return the bits that satisfy the other checks, and −1 where each needs a check's parity."""
    # Each integer is a set of the other checks: those that a bit flips, by way of the solved ones.
    flips = [0] * length
    for number, check in enumerate(others):
        for bit in members[check]:
            flips[bit] ^= 1 << number
    for check, solved in reversed(solves.items()):
        if passed_on := flips[solved]:
            for bit in members[check]:
                flips[bit] ^= passed_on
    # Gauss–Jordan elimination from the last bit down, on the sums of checks that make each row.
    gap: list[int] = []
    rows: list[int] = []
    spare = [1 << number for number in range(len(others))]
    for bit in reversed(range(length)):
        column = flips[bit]
        pivot = column and next((row for row in spare if (row & column).bit_count() & 1), 0)
        if pivot:
            spare.remove(pivot)
            rows, spare = (
                [row ^ pivot if (row & column).bit_count() & 1 else row for row in part]
                for part in (rows, spare)
            )
            gap.append(bit)
            rows.append(pivot)
    width = len(others) // 8 + 1
    packed = np.frombuffer(b"".join(row.to_bytes(width, "little") for row in rows), np.uint8)
    inverse = np.unpackbits(packed.reshape(-1, width), 1, len(others), "little")
    return gap, -inverse.view(np.int8)
