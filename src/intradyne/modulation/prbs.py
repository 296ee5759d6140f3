"""Pseudo-random binary sequences."""

from __future__ import annotations

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array

# The exponents of each order's polynomial, less the constant. Those of 9, 11, 15, 20, 23, 29 and 31
# are ITU-T O.150's, and that of 13 is IEEE 802.3's.
POLYNOMIALS = {
    7: (7, 6), 8: (8, 6, 5, 4), 9: (9, 5), 10: (10, 7), 11: (11, 9), 12: (12, 11, 10, 4),
    13: (13, 12, 2, 1), 14: (14, 13, 12, 2), 15: (15, 14), 16: (16, 15, 13, 4), 17: (17, 14),
    18: (18, 11), 19: (19, 18, 17, 14), 20: (20, 3), 21: (21, 19), 22: (22, 21), 23: (23, 18),
    24: (24, 23, 22, 17), 25: (25, 22), 26: (26, 6, 2, 1), 27: (27, 5, 2, 1), 28: (28, 25),
    29: (29, 27), 30: (30, 6, 4, 1), 31: (31, 28),
}  # fmt: skip


def prbs(order: int, length: int | None = None, state: int | None = None) -> Array:
    """Return a pseudo-random binary sequence (PRBS), not inverted, as uint8 zeros and ones.

    For PRBS7, whose polynomial is x⁷ + x⁶ + 1, bit n is bit n − 7 XOR bit n − 6.

    `order`: the degree of the polynomial, from 7 to 31.
    `length`: the number of bits. By default it is one period, 2^order − 1.
    `state`: the first `order` bits as an integer, highest first. By default they are all ones.

    Reference: ITU-T Recommendation O.150, for the orders 9, 11, 15, 20, 23, 29 and 31.

    >>> "".join(map(str, prbs(7, 20)))
    '11111110000001000001'
    """
    if order not in POLYNOMIALS:
        raise InputError(f"a PRBS has an order from 7 to 31, not {order}")
    period = 2**order - 1
    length, state = period if length is None else length, period if state is None else state
    if not 0 < state <= period or length < 0:
        raise InputError(f"PRBS{order} needs a state from 1 to {period}, and a length from 0 up")
    start = np.array([state >> shift & 1 for shift in reversed(range(order))])
    return continued(start, POLYNOMIALS[order], length)


def continued(start: Array, lags: tuple[int, ...], length: int) -> Array:
    """Return the sequence in which each bit is the XOR of those `lags` before it, longest first."""
    known = len(start)
    bits = np.zeros(max(length, known), np.uint8)
    bits[:known] = start
    while known < length:
        # Squaring the polynomial doubles its lags, so each step can fill twice as many bits.
        if known >= 2 * lags[0]:
            lags = tuple(2 * lag for lag in lags)
        count = min(lags[-1], length - known)
        for lag in lags:
            bits[known : known + count] ^= bits[known - lag : known - lag + count]
        known += count
    return bits[:length]
