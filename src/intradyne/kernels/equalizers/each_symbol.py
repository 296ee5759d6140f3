"""The adaptive MIMO filter with an update after every symbol. See `layout` for its arrays.

An update adds to the next output its error times the overlap, which is the product of the two
windows. So the weights may lag by one update, and an output need not wait for the one before it.
"""

import numpy as np

from intradyne.kernels.carrier.estimators import nearest
from intradyne.kernels.compiler import Array, f32, inline, kernel, scratch, u64
from intradyne.kernels.equalizers.layout import batch_for, load_window, stage
from intradyne.kernels.vector import (
    WIDE_LANES,
    conjugate,
    four_totals,
    imaginary_part,
    load_wide,
    load_wide_rails,
    load_wide_split,
    multiply_add,
    prefetch,
    real_part,
    store,
    two_totals,
    wide,
)


@inline
def _error(output: complex, table: Array, scale: float) -> complex:
    """Look the target up: a squared radius by the output's power, or a point by its position."""
    real, imaginary = output.real, output.imag
    if table.ndim == 1:
        power = real * real + imaginary * imaginary
        # Clamped as an integer, since a diverged filter's NaN must not become an address.
        cell = min(u64(np.int64(power * scale)), u64(table.size - 1))
        pull = table[cell] - min(power, f32(table.size - 1) / scale)
        return complex(pull * real, pull * imaginary)
    return nearest(output, table, scale) - output


@inline
def _find_overlaps(
    staged: Array, hop: int, steps: Array, count: int, products: Array, overlaps: Array
) -> None:
    """Write the overlap of each symbol but the first. Each tap counts by its step.

    `products` is room for those of single samples, as two rails.
    """
    half, last = products.size // 2, staged.shape[-1] - hop - WIDE_LANES
    for first in range(0, count * hop + steps.size, WIDE_LANES):
        at = min(first, last)
        # The zero makes the product of real rails complex too.
        product = conjugate(load_window(staged, at)) * load_window(staged, at + hop) + wide(0j)
        store(products, at, real_part(product))
        store(products, half + at, imaginary_part(product))
    for k in range(0, count, 4):
        a = b = c = d = wide(0j)
        for tap in range(0, steps.size, WIDE_LANES):
            step, at = load_wide(steps, tap), k * hop + tap
            a = multiply_add(load_wide_rails(products, at), step, a)
            b = multiply_add(load_wide_rails(products, at + hop), step, b)
            c = multiply_add(load_wide_rails(products, at + 2 * hop), step, c)
            d = multiply_add(load_wide_rails(products, at + 3 * hop), step, d)
        store(overlaps, k + 1, four_totals(a, b, c, d))


@inline
def _adapt_pair(
    windows: tuple[Array, int, Array],
    weights: Array,
    steps: Array,
    offsets: Array,
    drift: float,
    row: int,
    rule: tuple[Array, float],
    out: Array,
    symbols: tuple[int, int, int],
    soon: tuple[Array, int, int],
) -> None:
    """Take a row and the next through a batch. A last row goes twice.

    `windows` is the staged samples, their hop and their overlaps. Meanwhile it fetches the samples
    that the next batch will need `soon`: those of symbol 0 and the stride give their place.
    """
    (staged, hop, overlaps), (start, hold, stop), (samples, ahead, stride) = windows, symbols, soon
    width, other = steps.size, min(row + 1, len(weights) - 1)
    upper_offset, lower_offset = offsets[u64(row)], offsets[u64(other)]
    upper_due = lower_due = upper_output = lower_output = complex(f32(0), f32(0))
    due = before = window = 0
    # Two passes more than there are symbols, for the last updates.
    for symbol in range(start, stop + 2):
        prefetch(samples, row * samples.shape[1] + ahead + symbol * stride)
        prefetch(samples, other * samples.shape[1] + ahead + symbol * stride)
        a = b = wide(0j)
        for tap in range(0, width, WIDE_LANES):
            step, x = load_wide(steps, tap), load_window(staged, window + tap)
            old = conjugate(load_window(staged, due + tap) * step)
            first, second = 2 * (width * row + tap), 2 * (width * other + tap)
            upper = multiply_add(upper_due, old, load_wide_split(weights, first))
            lower = multiply_add(lower_due, old, load_wide_split(weights, second))
            store(weights, first, upper)
            store(weights, second, lower)
            a, b = multiply_add(upper, x, a), multiply_add(lower, x, b)
        # These errors are those of the symbol before. Found here, they fill the wait for the sums.
        upper_due = lower_due = complex(f32(0), f32(0))
        if max(start, hold) < symbol <= stop:
            upper_due, lower_due = _error(upper_output, *rule), _error(lower_output, *rule)
        if staged.ndim == 1:
            upper_offset += drift * upper_due
            lower_offset += drift * lower_due
        if symbol < stop:
            (upper_sum, lower_sum), overlap = two_totals(a, b), overlaps[u64(symbol - start)]
            upper_output = upper_sum + upper_offset + upper_due * overlap
            lower_output = lower_sum + lower_offset + lower_due * overlap
            out[u64(row), u64(symbol)], out[u64(other), u64(symbol)] = upper_output, lower_output
        due, before, window = before, window, window + hop
    offsets[u64(row)], offsets[u64(other)] = upper_offset, lower_offset


@kernel("staged", "weights", "offsets", "out", allocates=True)
def adapt_each_symbol(
    samples: Array,
    first: int,
    stride: int,
    staged: Array,
    weights: Array,
    steps: Array,
    offsets: Array,
    offset_step: float,
    hold: int,
    table: Array,
    table_scale: float,
    out: Array,
) -> None:
    """`adaptive.adapt` with blocks of one symbol and no latency."""
    inputs = len(samples) * (2 if staged.ndim == 1 else 1)
    reach, hop, drift = staged.shape[-1] // inputs, stride * inputs, f32(offset_step)
    batch, rule = batch_for(staged, inputs, steps.size, stride), (table, f32(table_scale))
    products = scratch(2 * (staged.shape[-1] + hop * WIDE_LANES))
    overlaps = scratch(2 * (batch + 4)).view(np.complex64)
    windows, soon = (staged, hop, overlaps), (samples, first + batch * stride, stride)
    for start in range(0, out.shape[1], batch):
        stop = min(start + batch, out.shape[1])
        stage(samples, first + start * stride, reach, staged.ndim == 1, staged)
        _find_overlaps(staged, hop, steps, stop - start, products, overlaps)
        symbols = start, hold, stop
        for row in range(0, len(weights), 2):
            _adapt_pair(windows, weights, steps, offsets, drift, row, rule, out, symbols, soon)
