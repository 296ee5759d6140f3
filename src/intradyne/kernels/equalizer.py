"""The adaptive MIMO filter, with lanes over the taps.

Samples are staged with the modes interleaved and the real and imaginary parts apart, so that one
symbol's window is contiguous. A row of weights is in the same order, as split vectors. Rows go in
pairs, which share each load of samples, and a pair's outputs and errors are held as (symbol, 2).

A filter on the modes and their conjugates is one on their real and imaginary parts, which takes
half the products. Its staged samples are one real row. Numba compiles only the branches that an
array's `ndim` selects.
"""

import numpy as np

from intradyne.kernels.compiler import Array, aligned_zeros, f32, inline, kernel, u64
from intradyne.kernels.estimators import nearest
from intradyne.kernels.vector import (
    WIDE_LANES,
    Lanes,
    conjugate,
    floor,
    four_totals,
    imaginary_part,
    join,
    keep_small,
    load_wide,
    load_wide_pairs,
    load_wide_rails,
    load_wide_split,
    look_up,
    maximum,
    minimum,
    multiply_add,
    real_part,
    store,
    store_alternate,
    store_fours,
    store_pairs,
    truncate,
    two_totals,
    wide,
)

STAGED_SAMPLES = 2048


def staging(inputs: int, width: int, stride: int, block: int, *, is_real: bool) -> Array:
    """Return room for the windows of some blocks, and for the two that are read ahead."""
    symbols = max(1, STAGED_SAMPLES // (stride * inputs * block)) * block + 2
    size = -(-inputs * (symbols * stride + width // inputs + 1) // WIDE_LANES) * WIDE_LANES
    return aligned_zeros(size) if is_real else aligned_zeros(2, size)


@inline
def batch_for(staged: Array, inputs: int, width: int, stride: int) -> int:
    """Return for how many symbols `staging` has made room."""
    symbols: int = (staged.shape[-1] // inputs - width // inputs - 1) // stride - 2
    return symbols


@inline
def weight_index(weight: int) -> int:
    """Return where a row holds a weight's real part."""
    return 2 * weight - weight % WIDE_LANES


@kernel("weights")
def to_weights(taps: Array, gain: float, on_rails: bool, weights: Array) -> None:
    """Lay (outputs, inputs, length) taps out as weights, times `gain`.

    With `on_rails`, the taps a on a mode and b on its conjugate become a + b on its real part, and
    j·(a − b) on its imaginary part.
    """
    keep_small()
    outputs, inputs, length = taps.shape
    for row in range(outputs):
        for column in range(inputs):
            for tap in range(length):
                at, value = weight_index(tap * inputs + column), taps[row, column, tap]
                if on_rails:
                    twin = taps[row, (column + outputs) % inputs, tap]
                    value = value + twin if column < outputs else (twin - value) * np.complex64(1j)
                weights[row, at] = value.real * gain
                weights[row, at + WIDE_LANES] = value.imag * gain


@inline
def _weight(weights: Array, row: int, index: int) -> complex:
    at = weight_index(index)
    return complex(np.float64(weights[row, at]), np.float64(weights[row, at + WIDE_LANES]))


@kernel("taps")
def to_taps(weights: Array, gain: float, on_rails: bool, taps: Array) -> None:
    """Undo `to_weights`."""
    keep_small()
    outputs, inputs, length = taps.shape
    for row in range(outputs):
        for column in range(inputs):
            for tap in range(length):
                value = _weight(weights, row, tap * inputs + column)
                if on_rails:
                    twin = _weight(weights, row, tap * inputs + (column + outputs) % inputs)
                    value = 0.5 * (value - 1j * twin if column < outputs else twin + 1j * value)
                taps[row, column, tap] = complex(value.real / gain, value.imag / gain)


@inline
def stage(samples: Array, first: int, count: int, conjugates: bool, staged: Array) -> None:
    modes, length = samples.shape
    inputs, size = 2 * modes if conjugates else modes, staged.shape[-1]
    start, stop = max(0, -first), min(count, length - first)
    if start > 0 or stop < count:
        for k in range(0, staged.size, WIDE_LANES):
            store(staged, k, wide(f32(0)))
    while modes == 2 and (staged.ndim == 1 or not conjugates) and start + WIDE_LANES <= stop:
        x = load_wide_pairs(samples, first + start)
        y = load_wide_pairs(samples, length + first + start)
        real = join(real_part(x), real_part(y))
        imaginary = join(imaginary_part(x), imaginary_part(y))
        if staged.ndim == 1:
            store_fours(staged, 4 * start, real, imaginary)
        else:
            store_pairs(staged, 2 * start, real)
            store_pairs(staged, size + 2 * start, imaginary)
        start += WIDE_LANES
    for column in range(inputs):
        mode, sign = (column, f32(1)) if column < modes else (column - modes, f32(-1))
        for k in range(start, stop):
            sample, at = samples[u64(mode), u64(first + k)], u64(k * inputs + column)
            if staged.ndim == 1:
                staged[at] = sample.real if column < modes else sample.imag
            else:
                staged[0, at], staged[1, at] = sample.real, sign * sample.imag


@inline
def _load_window(staged: Array, at: int) -> Lanes:
    if staged.ndim == 1:
        return load_wide(staged, at)
    return load_wide_rails(staged, at)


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
def _block_errors(fresh: Array, count: int, table: Array, scale: float, errors: Array) -> None:
    """`_error` for a block."""
    last, zero = f32(len(table) - 1), truncate(wide(0))
    for k in range(0, count, WIDE_LANES):
        outputs = load_wide_pairs(fresh, k)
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
def filter_pair(
    staged: Array,
    window: int,
    hop: int,
    count: int,
    weights: Array,
    offsets: Array,
    row: int,
    fresh: Array,
) -> None:
    """Write `count` outputs of a row and of the next, and maybe one more. A last row goes twice."""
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
            x, later = _load_window(staged, at), _load_window(staged, at + hop)
            a, b = multiply_add(upper, x, a), multiply_add(lower, x, b)
            c, d = multiply_add(upper, later, c), multiply_add(lower, later, d)
        store(fresh, 2 * k, four_totals(a, b, c, d))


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
    windows: Array,
    errors: Array,
    count: int,
    steps: Array,
    weights: Array,
    row: int,
    pending: Array,
    slot: int,
) -> None:
    """Add the errors' gradient to two rows, or trade it for the one that waited in `pending`."""
    width, paired = steps.size, row + 1 < len(weights)
    for tap in range(0, width, 2 * WIDE_LANES):
        next_tap = min(tap + WIDE_LANES, width - WIDE_LANES)
        a = b = c = d = wide(0j)
        for k in range(count):
            at, upper, lower = windows[u64(k)], errors[u64(2 * k)], errors[u64(2 * k + 1)]
            x, further = (
                conjugate(_load_window(staged, at + tap)),
                conjugate(_load_window(staged, at + next_tap)),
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


@inline
def _adapt_each_symbol(
    staged: Array,
    hop: int,
    weights: Array,
    steps: Array,
    offsets: Array,
    drift: float,
    row: int,
    rule: tuple[Array, float],
    out: Array,
    start: int,
    stop: int,
) -> None:
    """Adapt a pair after every symbol, without waiting for the update that comes just before.

    That one adds to an output its error times the product of the two windows. So the weights may
    lag by one update, and only this sum lies between one error and the next.
    """
    width, other = steps.size, min(row + 1, len(weights) - 1)
    upper_offset, lower_offset = offsets[u64(row)], offsets[u64(other)]
    upper_due = lower_due = upper_error = lower_error = complex(f32(0), f32(0))
    due = before = window = 0
    # Two passes more than there are symbols, for the last updates.
    for symbol in range(start, stop + 2):
        a = b = overlap = wide(0j)
        for tap in range(0, width, WIDE_LANES):
            step, x = load_wide(steps, tap), _load_window(staged, window + tap)
            old = conjugate(_load_window(staged, due + tap) * step)
            first, second = 2 * (width * row + tap), 2 * (width * other + tap)
            upper = multiply_add(upper_due, old, load_wide_split(weights, first))
            lower = multiply_add(lower_due, old, load_wide_split(weights, second))
            store(weights, first, upper)
            store(weights, second, lower)
            a, b = multiply_add(upper, x, a), multiply_add(lower, x, b)
            overlap += conjugate(_load_window(staged, before + tap) * step) * x
        upper_due, lower_due = upper_error, lower_error
        upper_error = lower_error = complex(f32(0), f32(0))
        if staged.ndim == 1:
            upper_offset += drift * upper_due
            lower_offset += drift * lower_due
        if symbol < stop:
            (upper_sum, lower_sum), shared = two_totals(a, b), two_totals(overlap, overlap)[0]
            upper_output = upper_sum + upper_offset + upper_due * shared
            lower_output = lower_sum + lower_offset + lower_due * shared
            out[u64(row), u64(symbol)], out[u64(other), u64(symbol)] = upper_output, lower_output
            upper_error, lower_error = _error(upper_output, *rule), _error(lower_output, *rule)
        due, before, window = before, window, window + hop
    offsets[u64(row)], offsets[u64(other)] = upper_offset, lower_offset


@kernel("staged", "weights", "offsets", "out")
def adapt_each_symbol(
    samples: Array,
    first: int,
    stride: int,
    staged: Array,
    weights: Array,
    steps: Array,
    offsets: Array,
    offset_step: float,
    table: Array,
    table_scale: float,
    out: Array,
) -> None:
    """`adapt` with blocks of one symbol and no latency."""
    inputs = len(samples) * (2 if staged.ndim == 1 else 1)
    reach, hop, drift = staged.shape[-1] // inputs, stride * inputs, f32(offset_step)
    batch, rule = batch_for(staged, inputs, steps.size, stride), (table, f32(table_scale))
    for start in range(0, out.shape[1], batch):
        stage(samples, first + start * stride, reach, staged.ndim == 1, staged)
        stop = min(start + batch, out.shape[1])
        for row in range(0, len(weights), 2):
            _adapt_each_symbol(
                staged, hop, weights, steps, offsets, drift, row, rule, out, start, stop
            )


@kernel("staged", "weights", "offsets", "pending", "out")
def adapt(
    samples: Array,
    first: int,
    stride: int,
    staged: Array,
    weights: Array,
    steps: Array,
    offsets: Array,
    offset_step: float,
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
    way, of which the one in `slot` is due first.
    """
    outputs, inputs = len(weights), len(samples) * (2 if staged.ndim == 1 else 1)
    reach, hop, drift = staged.shape[-1] // inputs, stride * inputs, f32(offset_step)
    batch = batch_for(staged, inputs, steps.size, stride) // block * block
    held = np.empty((outputs + 1, 2 * batch + WIDE_LANES), np.complex64)
    errors, windows = held[outputs], np.empty(block, np.int64)
    for k in range(0, held.size - WIDE_LANES + 1, WIDE_LANES // 2):
        store(held, k, wide(f32(0)))
    for start in range(0, out.shape[1], batch):
        stage(samples, first + start * stride, reach, staged.ndim == 1, staged)
        stop = min(start + batch, out.shape[1])
        for symbol in range(start, stop, block):
            window, count = (symbol - start) * hop, min(block, stop - symbol)
            for k in range(count):
                windows[u64(k)] = window + k * hop
            for row in range(0, outputs, 2):
                fresh = held[row][2 * (symbol - start) :]
                filter_pair(staged, window, hop, count, weights, offsets, row, fresh)
                _block_errors(fresh, 2 * count, table, f32(table_scale), errors)
                update_pair(staged, windows, errors, count, steps, weights, row, pending, slot)
                if staged.ndim == 1:
                    upper = lower = complex(f32(0), f32(0))
                    for k in range(count):
                        upper, lower = upper + errors[u64(2 * k)], lower + errors[u64(2 * k + 1)]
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
