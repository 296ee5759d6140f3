"""The PAM4 test patterns of IEEE 802.3: PRBS9Q, PRBS13Q, PRBS31Q and SSPRQ."""

from __future__ import annotations

import numpy as np

from intradyne.core.errors import InputError, suggest
from intradyne.core.signal import Array
from intradyne.modulation.prbs import prbs

PAM4_PERIODS = {"prbs9q": 511, "prbs13q": 8191, "prbs31q": 2**31 - 1, "ssprq": 65535}
"""In symbols, by the pattern's name."""

# The order and the seed. Bit i of a seed is the bit i + 1 steps before the first that is sent.
_REGISTERS = {"prbs9q": (9, 0x1FF), "prbs13q": (13, 0x1AA0), "prbs31q": (31, 0x7FFFFFFF)}
_SSPRQ_RUNS = ((0x00000002, 10924), (0x34013FF7, 10922), (0x0CCCCCCC, 10922))
_GRAY_LEVELS = np.array([0, 1, 3, 2], np.uint8)


def pam4_pattern(name: str, length: int | None = None) -> Array:
    """Return `length` symbols of a test pattern, by default one period, as levels from 0 to 3.

    PRBSnQ is a PRBS whose pairs of bits are Gray coded. SSPRQ, the short stress pattern, is made of
    the stretches of PRBS31 that are hardest on a receiver.

    >>> "".join(map(str, pam4_pattern("prbs13q", 12)))
    '103132022011'
    """
    name = name.lower()
    if name not in PAM4_PERIODS:
        raise InputError(f"{name!r} is not a PAM4 pattern. {suggest(name, PAM4_PERIODS)}")
    if length is None and name == "prbs31q":
        raise InputError("a period of PRBS31Q has 2³¹ − 1 symbols; give the length that you need")
    length = PAM4_PERIODS[name] if length is None else length
    if length < 0:
        raise InputError(f"a pattern needs a length from 0 up, not {length}")
    if name == "ssprq":
        return np.resize(_ssprq(), length)
    return gray_levels(_bits(*_REGISTERS[name], 2 * length))


def _ssprq() -> Array:
    bits = np.concatenate([_bits(31, seed, count) for seed, count in _SSPRQ_RUNS])
    even, odd = gray_levels(bits), gray_levels(np.tile(bits, 2)[1:-1])
    return np.concatenate([even, 3 - even, odd[:16383], 3 - odd[16383:]])


def _bits(order: int, seed: int, count: int) -> Array:
    bits = prbs(order, order + count, seed)[order:]
    return 1 - bits if order == 31 else bits  # The standard inverts PRBS31.


def gray_levels(bits: Array) -> Array:
    """Return the level that each pair of bits selects: 00, 01, 11 and 10 rise from 0 to 3."""
    return np.asarray(_GRAY_LEVELS[2 * bits[::2] + bits[1::2]])
