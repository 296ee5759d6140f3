"""Recognising 8b/10b and 64b/66b in decided bits, and counting their violations.

A violation shows an error, but most errors in 64b/66b and some in 8b/10b cause none, so the count
is not a BER.
"""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array
from intradyne.theory.information import entropy_of

_PROBE = 2**15
_MOST_VIOLATIONS = 0.1  # Random bits violate 8b/10b in 2 of 3 words, and 64b/66b in half of them.
_LEAST_VARIETY = 4  # bits of entropy in a group, since a short loop may obey a code by chance
_COMMAS = (0b0011111010, 0b1100000101)  # K28.5


class LineCode(NamedTuple):
    name: str
    words: int
    violations: int

    @property
    def note(self) -> str:
        kinds = {
            "8b/10b": "code groups are invalid or break the running disparity",
            "64b/66b": "blocks have an invalid sync header",
        }
        return (
            f"The data is coded in {self.name}: {self.violations} of its {self.words} "
            f"{kinds[self.name]}. Not every error causes a violation, so this is not a BER."
        )


class _Code(NamedTuple):
    name: str
    length: int
    violations: Callable[[Array], int]
    is_telling: Callable[[Array], bool]
    """Whether words that obey the code could hardly do so by chance."""


def find_line_code(pieces: Iterable[Array]) -> LineCode | None:
    """Return the code that the first of these rows of bits has, with its counts over all."""
    code, words, violations = None, 0, 0
    for bits in pieces:
        code = code or next((each for each in _CODES if _has(each, bits[:_PROBE])), None)
        if code is None:
            return None
        framed = _framed(code, bits)
        words, violations = words + len(framed), violations + code.violations(framed)
    return LineCode(code.name, words, violations) if code else None


def _has(code: _Code, bits: Array) -> bool:
    words = _framed(code, bits)
    return code.violations(words) < _MOST_VIOLATIONS * len(words) and code.is_telling(words)


def _framed(code: _Code, bits: Array) -> Array:
    """Return the bits as rows of words, from the start that gives the fewest violations."""

    def words(some: Array, start: int) -> Array:
        count = (len(some) - start) // code.length
        return some[start : start + count * code.length].reshape(count, code.length)

    probes = [words(bits[:_PROBE], start) for start in range(code.length)]
    counts = np.array([code.violations(probe) for probe in probes])
    # An idle pattern can be valid from several starts, of which one has its commas.
    ties = np.flatnonzero(counts == counts.min()).tolist()
    return words(bits, next((k for k in ties[:-1] if code.is_telling(probes[k])), ties[-1]))


def _invalid_headers(blocks: Array) -> int:
    return int(np.count_nonzero(blocks[:, 0] == blocks[:, 1]))


def _is_scrambled(blocks: Array) -> bool:
    changes = (blocks[:, 3:] != blocks[:, 2:-1]).mean(axis=0)
    return bool(np.abs(changes - 0.5).max() < 2.5 / np.sqrt(len(blocks)))  # five deviations


def _group_values(groups: Array) -> Array:
    return np.asarray(groups @ (1 << np.arange(9, -1, -1, dtype=np.uint16)))


def _invalid_groups(groups: Array) -> int:
    values = _group_values(groups)
    after_negative, after_positive = _valid_groups()[values], _valid_groups()[1023 - values]
    # The running disparity that each group needs. After an invalid one it is unknown, or 0.
    kept = ~(after_negative & after_positive)
    needed = (after_positive.astype(np.int8) - after_negative)[kept]
    left = np.where(np.bitwise_count(values[kept]) == 5, needed, -needed)
    return int(np.count_nonzero(needed == 0) + np.count_nonzero(left[:-1] * needed[1:] < 0))


def _has_commas_or_variety(groups: Array) -> bool:
    values = _group_values(groups)
    shares = np.unique(values, return_counts=True)[1] / len(values)
    # Errors make commas too, but more violations.
    has_commas = np.count_nonzero(np.isin(values, _COMMAS)) > _invalid_groups(groups)
    return bool(has_commas or entropy_of(shares) >= _LEAST_VARIETY)


@cache
def _valid_groups() -> Array:
    """Mark the 268 groups that may follow a negative running disparity, first bit highest.

    Their complements may follow a positive one. The rules are Widmer and Franaszek's (1983).
    """
    sixes = [f"{value:06b}" for value in range(64) if value.bit_count() in (3, 4)]
    fours = [f"{value:04b}" for value in range(16) if value.bit_count() in (2, 3)]
    controls = ("111010", "110110", "101110", "011110")  # K23.7, K27.7, K29.7 and K30.7
    is_valid = np.zeros(1024, bool)
    for six, four in product(sixes, fours):
        if six in ("000111", "111100") or four == "0011":
            continue
        is_balanced = six.count("1") == 3
        # The alternate form of D.x.7 is used only where the primary would make a run of five.
        needs_alternate = (is_balanced and six.endswith("11")) or six == "001111"
        if four == "1110" and needs_alternate:
            continue
        if four == "0111" and not (needs_alternate or six in controls):
            continue
        is_valid[int(six + four, 2) ^ (0 if is_balanced else 0b1111)] = True
    return is_valid


_CODES = (
    _Code("8b/10b", 10, _invalid_groups, _has_commas_or_variety),
    _Code("64b/66b", 66, _invalid_headers, _is_scrambled),
)
