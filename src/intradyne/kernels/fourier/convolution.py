"""Fast convolution for power-of-two sizes, without bit reversal.

Decimation in frequency leaves the spectrum scrambled, and decimation in time takes it back, so only
the response is ever permuted. One transform runs over whole vectors, and a twiddle and a transform
across the lanes complete it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from intradyne.kernels.compiler import Array, f32, inline, kernel, u64
from intradyne.kernels.vector import (
    WIDE_LANES,
    Lanes,
    conjugate,
    interleave,
    load_wide_pairs,
    load_wide_split,
    prefetch,
    store,
    store_pairs,
    times_j,
    to_split,
    trade_eights,
    trade_fours,
)

SMALLEST_SIZE = 64
_FLOATS = 2 * WIDE_LANES  # in one complex vector
_MOST_FETCHED = 2**14
_LEAF = 256  # vectors that stay in the first-level cache


class Plan(NamedTuple):
    twiddles: Array
    """From row m/2: W^k, W^2k and W^3k for k < m/4, of the pass over m vectors."""
    halving: Array
    """Twiddles of the radix-2 pass, which only an odd power of two needs."""
    lane_twiddles: Array
    """Two vectors for the transform across lanes, then one for each data vector."""
    order: Array
    """The FFT bin that each scrambled position holds."""


def _bit_reversed(size: int) -> Array:
    order = np.zeros(1, np.int64)
    while order.size < size:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order


def _roots(exponents: Array, size: int, gain: float = 1.0) -> Array:
    return (gain * np.exp(-2j * np.pi / size * exponents)).astype(np.complex64)


def _excess(rounded: Array) -> float:
    """Return the mean gain, less 1, of going through roots and then their conjugates."""
    return float(np.sum(np.abs(rounded.astype(complex)) ** 2 - 1)) / max(rounded.size, 1)


@lru_cache(maxsize=16)
def plan(size: int) -> Plan:
    vectors, lanes = size // WIDE_LANES, np.arange(WIDE_LANES)
    span = 4 ** ((vectors.bit_length() - 1) // 2)
    halving = _roots(np.arange(vectors - span), vectors)
    across = [_roots(lanes % half, 2 * half) for half in (4, 8)]
    twiddles = np.zeros((span, 3), np.complex64)
    excess = sum(map(_excess, [halving, *across[: WIDE_LANES // 8]])) / 2
    while span > 4:
        roots = _roots(np.outer(np.arange(span // 4), (1, 2, 3)), span)
        twiddles[span // 2 : 3 * span // 4] = roots
        excess, span = excess + 0.75 * _excess(roots), span // 4
    # Rounded roots lose a little, which thousands of split steps would add up. These restore it.
    bins = _bit_reversed(vectors)[:, None]
    lane_twiddles = to_split(np.vstack([*across, _roots(bins * lanes, size, 1 - excess / 2)]))
    order = bins + vectors * _bit_reversed(WIDE_LANES)
    # Vectors change places with lanes, as in `_into_lanes` and `_transposed`.
    for count, run in ((2, 4), (4, 1)) if WIDE_LANES == 8 else ((2, 8), (2, 4), (4, 1)):
        order = order.reshape(-1, count, WIDE_LANES // (count * run), count, run).swapaxes(1, 3)
    return Plan(twiddles, halving, lane_twiddles.ravel(), order.ravel())


def scramble(response: Array) -> Array:
    """Return a response, given in FFT order, as `overlap_save` takes it."""
    return to_split(response[plan(response.size).order] / response.size).ravel()


@inline
def _load_four(work: Array, at: int, stride: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    return (
        load_wide_split(work, at),
        load_wide_split(work, at + stride),
        load_wide_split(work, at + 2 * stride),
        load_wide_split(work, at + 3 * stride),
    )


@inline
def _store_four(work: Array, at: int, stride: int, values: tuple[Lanes, ...]) -> None:
    store(work, at, values[0])
    store(work, at + stride, values[1])
    store(work, at + 2 * stride, values[2])
    store(work, at + 3 * stride, values[3])


@inline
def _fetch_four(floats: Array, at: int) -> None:
    for line in range(0, 4 * _FLOATS, 16):
        prefetch(floats, at + line)


@inline
def _forward_four(x: tuple[Lanes, ...]) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return bins 0, 2, 1 and 3."""
    even, odd = x[0] + x[2], x[1] + x[3]
    even_difference, odd_difference = x[0] - x[2], times_j(x[1] - x[3])
    return (
        even + odd,
        even - odd,
        even_difference - odd_difference,
        even_difference + odd_difference,
    )


@inline
def _inverse_four(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    even, odd, even_difference, odd_difference = a + b, a - b, c + d, times_j(c - d)
    return (
        even + even_difference,
        odd + odd_difference,
        even - even_difference,
        odd - odd_difference,
    )


@inline
def _forward_pass(work: Array, start: int, stop: int, span: int, twiddles: Array) -> None:
    stride = _FLOATS * span // 4
    for base in range(start, stop, span):
        for k in range(span // 4):
            at, row = _FLOATS * (base + k), u64(span // 2 + k)
            a, b, c, d = _forward_four(_load_four(work, at, stride))
            turned = a, b * twiddles[row, 1], c * twiddles[row, 0], d * twiddles[row, 2]
            _store_four(work, at, stride, turned)


@inline
def _inverse_pass(work: Array, start: int, stop: int, span: int, twiddles: Array) -> None:
    stride = _FLOATS * span // 4
    for base in range(start, stop, span):
        for k in range(span // 4):
            at, row = _FLOATS * (base + k), u64(span // 2 + k)
            a, b, c, d = _load_four(work, at, stride)
            b *= twiddles[row, 1].conjugate()
            c *= twiddles[row, 0].conjugate()
            d *= twiddles[row, 2].conjugate()
            _store_four(work, at, stride, _inverse_four(a, b, c, d))


@inline
def _split_two(x: tuple[Lanes, Lanes], twiddle: Lanes) -> tuple[Lanes, Lanes]:
    return x[0] + x[1], (x[0] - x[1]) * twiddle


@inline
def _join_two(a: Lanes, b: Lanes, twiddle: Lanes) -> tuple[Lanes, Lanes]:
    b *= conjugate(twiddle)
    return a + b, a - b


@inline
def _into_lanes(a: Lanes, b: Lanes, at: int, twiddles: Array) -> tuple[Lanes, Lanes]:
    """Transform two vectors across their lanes, until only transforms of four are left."""
    a *= load_wide_split(twiddles, at + 2 * _FLOATS)
    b *= load_wide_split(twiddles, at + 3 * _FLOATS)
    if WIDE_LANES == 16:
        a, b = _split_two(trade_eights(a, b), load_wide_split(twiddles, _FLOATS))
    return _split_two(trade_fours(a, b), load_wide_split(twiddles, 0))


@inline
def _out_of_lanes(a: Lanes, b: Lanes, at: int, twiddles: Array) -> tuple[Lanes, Lanes]:
    a, b = trade_fours(*_join_two(a, b, load_wide_split(twiddles, 0)))
    if WIDE_LANES == 16:
        a, b = trade_eights(*_join_two(a, b, load_wide_split(twiddles, _FLOATS)))
    return (
        a * conjugate(load_wide_split(twiddles, at + 2 * _FLOATS)),
        b * conjugate(load_wide_split(twiddles, at + 3 * _FLOATS)),
    )


@inline
def _transposed(x: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    """Swap four vectors with each four lanes."""
    even, odd = interleave(x[0], x[2]), interleave(x[1], x[3])
    a, b = interleave(even[0], odd[0])
    c, d = interleave(even[1], odd[1])
    return a, b, c, d


@inline
def _enter_lanes(work: Array, start: int, stop: int, twiddles: Array) -> None:
    for at in range(_FLOATS * start, _FLOATS * stop, 4 * _FLOATS):
        a, b, c, d = _forward_four(_load_four(work, at, _FLOATS))
        a, b = _into_lanes(a, b, at, twiddles)
        c, d = _into_lanes(c, d, at + 2 * _FLOATS, twiddles)
        _store_four(work, at, _FLOATS, (a, b, c, d))


@inline
def _filter_lanes(
    work: Array, start: int, stop: int, twiddles: Array, response: Array, soon: tuple[Array, Array]
) -> None:
    """Finish the transform, apply the response, and start back.

    In one loop, each step would wait on the last for longer than a processor looks ahead.
    """
    fours = range(_FLOATS * start, _FLOATS * stop, 4 * _FLOATS)
    _enter_lanes(work, start, stop, twiddles)
    for at in fours:
        a, b, c, d = _forward_four(_transposed(_load_four(work, at, _FLOATS)))
        gains = _load_four(response, at, _FLOATS)
        _fetch_four(soon[0], at)
        filtered = _inverse_four(a * gains[0], b * gains[1], c * gains[2], d * gains[3])
        _store_four(work, at, _FLOATS, _transposed(filtered))
    for at in fours:
        a, b, c, d = _load_four(work, at, _FLOATS)
        _fetch_four(soon[1], at)
        a, b = _out_of_lanes(a, b, at, twiddles)
        c, d = _out_of_lanes(c, d, at + 2 * _FLOATS, twiddles)
        _store_four(work, at, _FLOATS, _inverse_four(a, b, c, d))


@inline
def _halve(work: Array, top: int, halving: Array) -> None:
    for k in range(halving.size):
        a, b = load_wide_split(work, _FLOATS * k), load_wide_split(work, _FLOATS * (top + k))
        store(work, _FLOATS * k, a + b)
        store(work, _FLOATS * (top + k), (a - b) * halving[k])


@inline
def _descend(work: Array, start: int, leaf: int, twiddles: Array) -> None:
    """Make the forward passes that the leaf at `start` still lacks."""
    span = twiddles.shape[0]
    while span > 4:
        if start & (span - 1) == 0:
            _forward_pass(work, start, start + max(span, leaf), span, twiddles)
        span //= 4


@inline
def transform(work: Array, tables: Plan) -> None:
    """Replace split vectors by their spectrum, in the plan's order."""
    twiddles, halving, lane_twiddles, _ = tables
    _halve(work, twiddles.shape[0], halving)
    leaf = min(twiddles.shape[0], _LEAF)
    for start in range(0, work.size // _FLOATS, leaf):
        _descend(work, start, leaf, twiddles)
        _enter_lanes(work, start, start + leaf, lane_twiddles)
        for at in range(_FLOATS * start, _FLOATS * (start + leaf), 4 * _FLOATS):
            bins = _forward_four(_transposed(_load_four(work, at, _FLOATS)))
            _store_four(work, at, _FLOATS, bins)


@inline
def convolve(work: Array, tables: Plan, response: Array, soon: tuple[Array, Array]) -> None:
    """Convolve split vectors in place. Depth first, so that most passes stay in the cache.

    Meanwhile it fetches as many floats of the two arrays that the caller will need `soon`.
    """
    twiddles, halving, lane_twiddles, _ = tables
    vectors, top = work.size // _FLOATS, twiddles.shape[0]
    _halve(work, top, halving)
    leaf = min(top, _LEAF)
    for start in range(0, vectors, leaf):
        _descend(work, start, leaf, twiddles)
        _filter_lanes(work, start, start + leaf, lane_twiddles, response, soon)
        span, stop = 16, start + leaf
        while span <= top:
            if stop & (span - 1) == 0:
                _inverse_pass(work, stop - max(span, leaf), stop, span, twiddles)
            span *= 4
    for k in range(halving.size):
        a = load_wide_split(work, _FLOATS * k)
        b = load_wide_split(work, _FLOATS * (top + k)) * halving[k].conjugate()
        store(work, _FLOATS * k, a + b)
        store(work, _FLOATS * (top + k), a - b)


@kernel("work", "out")
def overlap_save(
    pairs: Array, first: int, margin: int, tables: Plan, response: Array, work: Array, out: Array
) -> None:
    """Filter a row of complex pairs from sample `first` on, with zeros beyond its ends.

    Each block gives up `margin` samples at either end.
    """
    size, length, wanted = work.size // 2, pairs.size // 2, out.size // 2
    for done in range(0, wanted, size - 2 * margin):
        for k in range(0, size, WIDE_LANES):
            source = first + done - margin + k
            if source >= 0 and source + WIDE_LANES <= length:
                store(work, 2 * k, load_wide_pairs(pairs, 2 * source))
                continue
            for lane in range(WIDE_LANES):
                inside = 0 <= source + lane < length
                for part in range(2):
                    value = pairs[u64(2 * (source + lane) + part)] if inside else f32(0)
                    work[u64(2 * k + part * WIDE_LANES + lane)] = value
        following = max(first + done + size - 3 * margin, 0)
        # What a long block fetched ahead would only push the block itself out of the cache.
        soon = (pairs[2 * following :], out[2 * done :])
        convolve(work, tables, response, soon if size <= _MOST_FETCHED else (response, work))
        stop = margin + min(size - 2 * margin, wanted - done)
        for k in range(margin & -WIDE_LANES, stop, WIDE_LANES):
            target = done - margin + k
            if k >= margin and k + WIDE_LANES <= stop:
                store_pairs(out, 2 * target, load_wide_split(work, 2 * k))
                continue
            for lane in range(max(margin - k, 0), min(stop - k, WIDE_LANES)):
                for part in range(2):
                    value = work[u64(2 * k + part * WIDE_LANES + lane)]
                    out[u64(2 * (target + lane) + part)] = value
