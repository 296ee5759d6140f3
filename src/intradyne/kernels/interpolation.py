"""Polyphase interpolation at arbitrary positions."""

import numpy as np

from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, u64
from intradyne.kernels.vector import (
    WIDE_LANES,
    Lanes,
    four_totals,
    load_wide,
    load_wide_pairs,
    store,
    wide,
    widen_loops,
)

RUN = 2 * WIDE_LANES


@inline
def _products(pairs: Array, first: int, bank: Array, row: int, tap: int) -> Lanes:
    return load_wide_pairs(pairs, 2 * (first + tap)) * load_wide(bank, row + tap)


@inline
def _at_an_end(pairs: Array, first: int, taps: Array) -> complex:
    real = imaginary = f32(0)
    for tap in range(max(0, -first), min(taps.size, pairs.size // 2 - first)):
        real += taps[u64(tap)] * pairs[u64(2 * (first + tap))]
        imaginary += taps[u64(tap)] * pairs[u64(2 * (first + tap) + 1)]
    return complex(real, imaginary)


@inline
def _steady_run(pairs: Array, first: int, taps: Array, out: Array, at: int) -> None:
    """Write consecutive outputs that share their taps, with lanes over the outputs."""
    a = b = c = d = wide(f32(0))
    for tap in range(taps.size):
        weight, index = taps[u64(tap)], 2 * (first + tap)
        a += load_wide(pairs, index) * weight
        b += load_wide(pairs, index + WIDE_LANES) * weight
        c += load_wide(pairs, index + 2 * WIDE_LANES) * weight
        d += load_wide(pairs, index + 3 * WIDE_LANES) * weight
    store(out, at, a)
    store(out, at + RUN // 4, b)
    store(out, at + RUN // 2, c)
    store(out, at + 3 * RUN // 4, d)


@kernel("places", "out")
def interpolate(pairs: Array, positions: Array, bank: Array, places: Array, out: Array) -> None:
    """Evaluate rows of complex pairs at `positions`, with zeros beyond their ends.

    Row p of `bank` holds the taps, a multiple of 16, for the fraction p / (rows − 1). `places` is
    room for (2, RUN) integers.
    """
    widen_loops()
    phases, taps, length = bank.shape[0] - 1, bank.shape[1], pairs.shape[1] // 2
    firsts, rows = places[0], places[1]
    for start in range(0, positions.size, RUN):
        wanted = positions[start : start + RUN]
        whole, changes = np.floor(wanted[0]), 0
        first, row = int(whole) + 1 - taps // 2, np.floor((wanted[0] - whole) * phases + 0.5)
        for k in range(wanted.size):
            changes += np.floor((wanted[k] - (whole + i32(k))) * phases + 0.5) != row
        if wanted.size == RUN and not changes and 0 <= first <= length - taps - RUN:
            for mode in range(len(pairs)):
                _steady_run(pairs[mode], first, bank[int(row)], out[mode], start)
            continue
        for k in range(wanted.size):
            whole = np.floor(wanted[k])
            firsts[k] = int(whole) + 1 - taps // 2
            rows[k] = int((wanted[k] - whole) * phases + 0.5) * taps
        for mode in range(len(pairs)):
            x, y = pairs[mode], out[mode][start:]
            for k in range(0, wanted.size, 4):
                at = firsts[u64(k)], firsts[u64(k + 1)], firsts[u64(k + 2)], firsts[u64(k + 3)]
                if k + 4 > wanted.size or min(at) < 0 or max(at) + taps > length:
                    for one in range(k, min(k + 4, wanted.size)):
                        y[one] = _at_an_end(x, firsts[one], bank[rows[one] // taps])
                    continue
                a = b = c = d = wide(0j)
                for tap in range(0, taps, WIDE_LANES):
                    a += _products(x, at[0], bank, rows[u64(k)], tap)
                    b += _products(x, at[1], bank, rows[u64(k + 1)], tap)
                    c += _products(x, at[2], bank, rows[u64(k + 2)], tap)
                    d += _products(x, at[3], bank, rows[u64(k + 3)], tap)
                store(y, k, four_totals(a, b, c, d))
