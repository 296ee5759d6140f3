"""Multiplication by many constants at once, with shifts and adders that they share."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from intradyne.hardware.language.wires import Wire, wire


class Adder(NamedTuple):
    """Makes the odd multiple |(shifted << shift) + sign · other| from two that exist."""

    shifted: int
    shift: int
    sign: int
    other: int


def multiples(value: Wire, constants: Iterable[int]) -> dict[int, Wire]:
    """Return value × constant, for each constant from 0 up."""
    wanted, made = set(constants), {1: value}
    for odd, adder in plan(frozenset(wanted)).items():
        a, b = made[adder.shifted] << adder.shift, made[adder.other]
        is_reversed = adder.shifted << adder.shift < adder.other
        result = a + b if adder.sign > 0 else b - a if is_reversed else a - b
        made[odd] = result.within(value.low * odd, value.high * odd).named(f"times{odd}_")
    return {c: made[_odd(c)] << (c // _odd(c)).bit_length() - 1 if c else wire(0) for c in wanted}


def times(value: Wire, constant: int) -> Wire:
    return multiples(value, [constant])[constant]


def short_factor(value: float) -> tuple[int, int]:
    """Return a factor of four bits, and the shift down after it, that make `value` within 7 %."""
    shift = 3 - math.floor(math.log2(value))
    return round(value * 2.0**shift), shift


@lru_cache(maxsize=256)
def plan(constants: frozenset[int]) -> dict[int, Adder]:
    """Return the adders in order, by what they make. The search is greedy.

    >>> sorted(plan(frozenset({13, 17, 22})))
    [11, 13, 17]
    """
    missing = {_odd(constant) for constant in constants if constant} - {1}
    limit = 2 * max(missing, default=1)
    adders, reachable = dict[int, Adder](), _one_adder_from(1, [1], limit)
    while missing:
        for odd in sorted(missing & reachable.keys()) or [_stepping_stone(missing, adders, limit)]:
            adders[odd] = reachable[odd]
            # The earlier way to a multiple is the shallower one.
            reachable = _one_adder_from(odd, [1, *adders], limit) | reachable
            missing.discard(odd)
    return adders


def _odd(constant: int) -> int:
    return constant // (constant & -constant)


def _one_adder_from(new: int, known: Iterable[int], limit: int) -> dict[int, Adder]:
    found: dict[int, Adder] = {}
    for old in known:
        for a, b in ((new, old), (old, new)):
            for shift in range(1, (2 * limit // a).bit_length()):
                for sign in (1, -1):
                    found.setdefault(abs((a << shift) + sign * b), Adder(a, shift, sign, b))
    return {odd: adder for odd, adder in found.items() if odd <= limit}


def _stepping_stone(missing: set[int], adders: dict[int, Adder], limit: int) -> int:
    """Return a multiple that one adder makes, and that brings the most others within one more."""
    known = [1, *adders]
    reachable = {odd for each in known for odd in _one_adder_from(each, known, limit)} - {*known}
    votes = Counter[int]()
    for target in missing:
        steps = range(limit.bit_length())
        gaps = {abs(target + sign * (b << k)) for b in known for sign in (1, -1) for k in steps}
        votes.update({_odd(gap) for gap in gaps if gap} & reachable)
    if votes:
        return max(sorted(votes), key=votes.__getitem__)
    # Failing that, take signed digits off the smallest until what is left can be made.
    stone = min(missing)
    while stone not in reachable:
        stone = _odd(stone + 1 if stone % 4 == 3 else stone - 1)
    return stone
