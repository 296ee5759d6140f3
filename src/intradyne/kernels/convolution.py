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
    butterfly_1,
    butterfly_2,
    butterfly_4,
    butterfly_8,
    conjugate,
    load_wide_pairs,
    load_wide_split,
    store,
    store_pairs,
    times_j,
    to_split,
)

SMALLEST_SIZE = 64
_FLOATS = 2 * WIDE_LANES  # in one complex vector
_LEAF = 256  # vectors that stay in the first-level cache


class Plan(NamedTuple):
    twiddles: Array
    """From row m/2: W^k, W^2k and W^3k for k < m/4, of the pass over m vectors."""
    halving: Array
    """Twiddles of the radix-2 pass, which only an odd power of two needs."""
    lane_twiddles: Array
    """Three vectors for the transform across lanes, then one for each data vector."""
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


@lru_cache(maxsize=8)
def plan(size: int) -> Plan:
    vectors, lanes = size // WIDE_LANES, np.arange(WIDE_LANES)
    span = 4 ** ((vectors.bit_length() - 1) // 2)
    halving = _roots(np.arange(vectors - span), vectors)
    across = [_roots((lanes & half > 0) * (lanes % half), 2 * half) for half in (2, 4, 8)]
    twiddles = np.zeros((span, 3), np.complex64)
    excess = _excess(halving) / 2 + sum(map(_excess, across))
    while span > 4:
        roots = _roots(np.outer(np.arange(span // 4), (1, 2, 3)), span)
        twiddles[span // 2 : 3 * span // 4] = roots
        excess, span = excess + 0.75 * _excess(roots), span // 4
    # Rounded roots lose a little, which thousands of split steps would add up. These restore it.
    bins = _bit_reversed(vectors)[:, None]
    lane_twiddles = to_split(np.vstack([*across, _roots(bins * lanes, size, 1 - excess / 2)]))
    order = bins + vectors * _bit_reversed(WIDE_LANES)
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
def _filter_lanes(x: Lanes, at: int, lane_twiddles: Array, response: Array) -> Lanes:
    """Finish the transform across the lanes, apply the response, and come back."""
    quarters, eighths = load_wide_split(lane_twiddles, 0), load_wide_split(lane_twiddles, _FLOATS)
    sixteenths = load_wide_split(lane_twiddles, 2 * _FLOATS)
    twiddle = load_wide_split(lane_twiddles, 3 * _FLOATS + at)
    x *= twiddle
    if WIDE_LANES == 16:
        x = butterfly_8(x) * sixteenths
    x = butterfly_1(butterfly_2(butterfly_4(x) * eighths) * quarters)
    x = butterfly_1(x * load_wide_split(response, at)) * conjugate(quarters)
    x = butterfly_4(butterfly_2(x) * conjugate(eighths))
    if WIDE_LANES == 16:
        x = butterfly_8(x * conjugate(sixteenths))
    return x * conjugate(twiddle)


@inline
def convolve(work: Array, tables: Plan, response: Array) -> None:
    """Convolve split vectors in place. Depth first, so that most passes stay in the cache."""
    twiddles, halving, lane_twiddles, _ = tables
    vectors, top = work.size // _FLOATS, twiddles.shape[0]
    for k in range(halving.size):
        a, b = load_wide_split(work, _FLOATS * k), load_wide_split(work, _FLOATS * (top + k))
        store(work, _FLOATS * k, a + b)
        store(work, _FLOATS * (top + k), (a - b) * halving[k])
    leaf = min(top, _LEAF)
    for start in range(0, vectors, leaf):
        span = top
        while span > 4:
            if start & (span - 1) == 0:
                _forward_pass(work, start, start + max(span, leaf), span, twiddles)
            span //= 4
        for at in range(_FLOATS * start, _FLOATS * (start + leaf), 4 * _FLOATS):
            a, b, c, d = _forward_four(_load_four(work, at, _FLOATS))
            a = _filter_lanes(a, at, lane_twiddles, response)
            b = _filter_lanes(b, at + _FLOATS, lane_twiddles, response)
            c = _filter_lanes(c, at + 2 * _FLOATS, lane_twiddles, response)
            d = _filter_lanes(d, at + 3 * _FLOATS, lane_twiddles, response)
            _store_four(work, at, _FLOATS, _inverse_four(a, b, c, d))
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
        convolve(work, tables, response)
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
