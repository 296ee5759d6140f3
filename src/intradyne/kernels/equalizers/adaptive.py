"""The adaptive MIMO filter, with lanes over the taps. See `layout` for its arrays."""

import numpy as np

from intradyne.kernels.compiler import Array, f32, inline, kernel, u64
from intradyne.kernels.equalizers.layout import batch_for, load_window, stage
from intradyne.kernels.vector import (
    WIDE_LANES,
    Lanes,
    alternate_totals,
    conjugate,
    floor,
    four_totals,
    imaginary_part,
    load_wide,
    load_wide_pairs,
    load_wide_split,
    look_up,
    maximum,
    minimum,
    multiply_add,
    prefetch,
    real_part,
    store,
    store_alternate,
    store_pairs,
    truncate,
    wide,
)


@inline
def _block_errors(
    fresh: Array, first: int, count: int, table: Array, scale: float, errors: Array
) -> None:
    """Look the targets up: a squared radius by an output's power, or a point by its position."""
    last, zero = f32(len(table) - 1), truncate(wide(0))
    for k in range(0, count, WIDE_LANES):
        outputs = load_wide_pairs(fresh, first + k)
        real, imaginary = real_part(outputs), imaginary_part(outputs)
        if table.ndim == 1:
            power = minimum(real * real + imaginary * imaginary, last / scale)
            cells = minimum(maximum(truncate(power * scale), zero), truncate(wide(last)))
            store_pairs(errors, k, outputs * (look_up(table, cells) - power))
        else:
            side = f32(len(table))
            row = floor(minimum(maximum(real * scale + side / 2, 0), last))
            column = floor(minimum(maximum(imaginary * scale + side / 2, 0), last))
            cells = maximum(truncate(row * side + column), zero)
            targets = look_up(table, minimum(cells, truncate(wide(table.size - 1))))
            store_pairs(errors, k, targets - outputs)


@inline
def _error_sums(errors: Array, count: int) -> tuple[complex, complex]:
    """Return the sum of a block's errors, for each row of a pair."""
    whole, sums = 2 * count & -(WIDE_LANES // 2), wide(f32(0))
    for k in range(0, whole, WIDE_LANES // 2):
        sums += load_wide(errors, k)
    upper, lower = alternate_totals(sums)
    for k in range(whole, 2 * count, 2):
        upper, lower = upper + errors[u64(k)], lower + errors[u64(k + 1)]
    return upper, lower


@inline
def _fetch(rows: Array, first: int, count: int) -> None:
    """Ask for complex samples ahead of time. A batch would otherwise begin and end by waiting."""
    for row in range(len(rows)):
        for k in range(first, first + count, 8):
            prefetch(rows, row * rows.shape[1] + k)


@inline
def filter_pair(
    staged: Array,
    window: int,
    hop: int,
    count: int,
    weights: Array,
    offsets: Array,
    row: int,
    fresh: Array,
    first: int,
) -> None:
    """Write `count` outputs of a row and of the next, and maybe one more. A last row goes twice.

    They go into `fresh` from its flat index `first` on.
    """
    width, other = weights.shape[1] // 2, min(row + 1, len(weights) - 1)
    upper_offset = wide(offsets[u64(row)]) * f32(1 / WIDE_LANES)
    lower_offset = wide(offsets[u64(other)]) * f32(1 / WIDE_LANES)
    for k in range(0, count, 2):
        a = c = upper_offset
        b = d = lower_offset
        for tap in range(0, width, WIDE_LANES):
            upper = load_wide_split(weights, 2 * (width * row + tap))
            lower = load_wide_split(weights, 2 * (width * other + tap))
            at = window + k * hop + tap
            x, later = load_window(staged, at), load_window(staged, at + hop)
            a, b = multiply_add(upper, x, a), multiply_add(lower, x, b)
            c, d = multiply_add(upper, later, c), multiply_add(lower, later, d)
        store(fresh, first + 2 * k, four_totals(a, b, c, d))


@inline
def _apply(change: Lanes, weights: Array, index: int, pending: Array, slot: int) -> None:
    if pending.size:
        waited = load_wide_split(pending, slot * weights.size + index)
        store(pending, slot * weights.size + index, change)
        change = waited
    store(weights, index, load_wide_split(weights, index) + change)


@inline
def update_pair(
    staged: Array,
    windows: tuple[int, Array],
    errors: Array,
    count: int,
    steps: Array,
    weights: Array,
    row: int,
    pending: Array,
    slot: int,
) -> None:
    """Add the errors' gradient to two rows, or trade it for the one that waited in `pending`.

    `windows` is where the first symbol's starts, and how much later that of each error does.
    """
    width, paired = steps.size, row + 1 < len(weights)
    for tap in range(0, width, 2 * WIDE_LANES):
        next_tap = min(tap + WIDE_LANES, width - WIDE_LANES)
        a = b = c = d = wide(0j)
        for k in range(count):
            at = windows[0] + windows[1][u64(k)]
            upper, lower = errors[u64(2 * k)], errors[u64(2 * k + 1)]
            x, further = (
                conjugate(load_window(staged, at + tap)),
                conjugate(load_window(staged, at + next_tap)),
            )
            a, b = multiply_add(upper, x, a), multiply_add(lower, x, b)
            c, d = multiply_add(upper, further, c), multiply_add(lower, further, d)
        index, step = 2 * (width * row + tap), load_wide(steps, tap)
        _apply(a * step, weights, index, pending, slot)
        if paired:
            _apply(b * step, weights, index + 2 * width, pending, slot)
        if next_tap > tap:
            index, step = index + 2 * WIDE_LANES, load_wide(steps, next_tap)
            _apply(c * step, weights, index, pending, slot)
            if paired:
                _apply(d * step, weights, index + 2 * width, pending, slot)


@kernel("staged", "weights", "offsets", "pending", "out", allocates=True)
def adapt(
    samples: Array,
    first: int,
    stride: int,
    staged: Array,
    weights: Array,
    steps: Array,
    offsets: Array,
    offset_step: float,
    hold: int,
    block: int,
    pending: Array,
    slot: int,
    table: Array,
    table_scale: float,
    out: Array,
) -> None:
    """Fill `out`, and update the weights after every `block` symbols.

    The first symbol's window starts at sample `first`, and each next one `stride` later. `steps`
    holds each weight's step size, and zero for the padding. `pending` is a ring of updates on their
    way, of which the one in `slot` is due first. There are none before the symbol `hold`.
    """
    outputs, inputs = len(weights), len(samples) * (2 if staged.ndim == 1 else 1)
    reach, hop, drift = staged.shape[-1] // inputs, stride * inputs, f32(offset_step)
    batch = batch_for(staged, inputs, steps.size, stride) // block * block
    held = np.empty((outputs + 1, 2 * batch + WIDE_LANES), np.complex64)
    errors, windows = held[outputs], np.empty(block, np.int64)
    for k in range(block):
        windows[k] = k * hop
    for k in range(0, held.size - WIDE_LANES + 1, WIDE_LANES // 2):
        store(held, k, wide(f32(0)))
    for start in range(0, out.shape[1], batch):
        stage(samples, first + start * stride, reach, staged.ndim == 1, staged)
        stop = min(start + batch, out.shape[1])
        for symbol in range(start, stop, block):
            window, count = (symbol - start) * hop, min(block, stop - symbol)
            _fetch(samples, first + (symbol + batch) * stride, count * stride)
            _fetch(out, symbol, count)
            for row in range(0, outputs, 2):
                fresh = row * held.shape[1] + 2 * (symbol - start)
                filter_pair(staged, window, hop, count, weights, offsets, row, held, fresh)
                if symbol < hold:
                    continue
                _block_errors(held, fresh, 2 * count, table, f32(table_scale), errors)
                update_pair(
                    staged, (window, windows), errors, count, steps, weights, row, pending, slot
                )
                if staged.ndim == 1:
                    upper, lower = _error_sums(errors, count)
                    offsets[u64(row)] += drift * upper
                    if row + 1 < outputs:
                        offsets[u64(row + 1)] += drift * lower
            slot = slot + 1 if slot + 1 < len(pending) else 0
        for row in range(outputs):
            source, target = held[row - row % 2][row % 2 :], out[row][start:stop]
            whole = target.size - target.size % (WIDE_LANES // 2)
            for k in range(0, whole, WIDE_LANES // 2):
                store_alternate(target, k, source, 2 * k)
            for k in range(whole, target.size):
                target[u64(k)] = source[u64(2 * k)]
