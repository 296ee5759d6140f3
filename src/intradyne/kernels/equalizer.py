"""The adaptive MIMO filter, with lanes over the taps.

Samples are staged with the modes interleaved and the real and imaginary parts apart, so that one
symbol's window is contiguous. A row of weights is in the same order, as split vectors. Rows go in
pairs, which share each load of samples, and a pair's outputs and errors are held as (symbol, 2).
"""

import numpy as np

from intradyne.kernels.compiler import Array, f32, inline, kernel, u64
from intradyne.kernels.estimators import nearest
from intradyne.kernels.vector import (
    WIDE_LANES,
    Lanes,
    conjugate,
    four_totals,
    gather,
    imaginary_part,
    join,
    load_wide,
    load_wide_pairs,
    load_wide_rails,
    load_wide_split,
    maximum,
    minimum,
    multiply_add,
    real_part,
    store,
    store_pairs,
    truncate,
    two_totals,
    wide,
)

STAGED_SAMPLES = 2048


@inline
def weight_index(weight: int) -> int:
    """Return where a row holds a weight's real part."""
    return 2 * weight - weight % WIDE_LANES


@kernel("weights")
def to_weights(taps: Array, gain: float, weights: Array) -> None:
    """Lay (outputs, inputs, length) taps out as weights, times `gain`."""
    for row, column, tap in np.ndindex(taps.shape):
        at, value = weight_index(tap * taps.shape[1] + column), taps[row, column, tap]
        weights[row, at], weights[row, at + WIDE_LANES] = value.real * gain, value.imag * gain


@kernel("taps")
def to_taps(weights: Array, gain: float, taps: Array) -> None:
    """Undo `to_weights`."""
    for row, column, tap in np.ndindex(taps.shape):
        at = weight_index(tap * taps.shape[1] + column)
        real, imaginary = np.float64(weights[row, at]), np.float64(weights[row, at + WIDE_LANES])
        taps[row, column, tap] = complex(real / gain, imaginary / gain)


@inline
def stage(samples: Array, first: int, count: int, conjugates: bool, staged: Array) -> None:
    modes, length = samples.shape
    inputs = 2 * modes if conjugates else modes
    start, stop = max(0, -first), min(count, length - first)
    if start > 0 or stop < count:
        for k in range(staged.shape[1]):
            staged[0, k] = staged[1, k] = f32(0)
    while modes == inputs == 2 and start + WIDE_LANES <= stop:
        x = load_wide_pairs(samples, first + start)
        y = load_wide_pairs(samples, length + first + start)
        store_pairs(staged, 2 * start, join(real_part(x), real_part(y)))
        store_pairs(staged, staged.shape[1] + 2 * start, join(imaginary_part(x), imaginary_part(y)))
        start += WIDE_LANES
    for column in range(inputs):
        mode, sign = (column, f32(1)) if column < modes else (column - modes, f32(-1))
        for k in range(start, stop):
            sample = samples[u64(mode), u64(first + k)]
            staged[0, u64(k * inputs + column)] = sample.real
            staged[1, u64(k * inputs + column)] = sign * sample.imag


@inline
def _error(output: complex, radii: Array, targets: Array, scale: float) -> complex:
    """Look the target up: a squared radius by the output's power, or a point by its position."""
    real, imaginary = output.real, output.imag
    if radii.size:
        power = real * real + imaginary * imaginary
        # Clamped as an integer, since a diverged filter's NaN must not become an address.
        cell = min(u64(np.int64(power * scale)), u64(radii.size - 1))
        pull = radii[cell] - min(power, f32(radii.size - 1) / scale)
        return complex(pull * real, pull * imaginary)
    return nearest(output, targets, scale) - output


@inline
def _ring_errors(outputs: Lanes, radii: Array, scale: float) -> Lanes:
    """`_error` for lanes."""
    real, imaginary, last = real_part(outputs), imaginary_part(outputs), f32(radii.size - 1)
    power = minimum(real * real + imaginary * imaginary, last / scale)
    cells = minimum(maximum(truncate(power * scale), truncate(wide(0))), truncate(wide(last)))
    return outputs * (gather(radii, cells) - power)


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
            x, later = load_wide_rails(staged, at), load_wide_rails(staged, at + hop)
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
                conjugate(load_wide_rails(staged, at + tap)),
                conjugate(load_wide_rails(staged, at + next_tap)),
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
    rule: tuple[Array, Array, float],
    out: Array,
    start: int,
    stop: int,
) -> None:
    """Update a pair with the errors of one window, and filter the next on the same pass."""
    width, other = steps.size, min(row + 1, len(weights) - 1)
    upper_offset, lower_offset = offsets[u64(row)], offsets[u64(other)]
    upper_error = lower_error = complex(f32(0), f32(0))
    before = window = 0
    # One pass more than there are symbols, for the last one's update.
    for symbol in range(start, stop + 1):
        if drift:
            upper_offset += drift * upper_error
            lower_offset += drift * lower_error
        a, b = wide(upper_offset) * f32(1 / WIDE_LANES), wide(lower_offset) * f32(1 / WIDE_LANES)
        for tap in range(0, width, WIDE_LANES):
            old = conjugate(load_wide_rails(staged, before + tap) * load_wide(steps, tap))
            first, second = 2 * (width * row + tap), 2 * (width * other + tap)
            upper = multiply_add(old, upper_error, load_wide_split(weights, first))
            lower = multiply_add(old, lower_error, load_wide_split(weights, second))
            store(weights, first, upper)
            store(weights, second, lower)
            x = load_wide_rails(staged, window + tap)
            a, b = a + upper * x, b + lower * x  # Sums wait less than in `multiply_add`.
        if symbol < stop:
            upper_output, lower_output = two_totals(a, b)
            out[u64(row), u64(symbol)], out[u64(other), u64(symbol)] = upper_output, lower_output
            upper_error, lower_error = _error(upper_output, *rule), _error(lower_output, *rule)
        before, window = window, window + hop
    offsets[u64(row)], offsets[u64(other)] = upper_offset, lower_offset


@kernel("weights", "offsets", "pending", "out")
def adapt(
    samples: Array,
    first: int,
    stride: int,
    conjugates: bool,
    weights: Array,
    steps: Array,
    offsets: Array,
    offset_step: float,
    block: int,
    pending: Array,
    slot: int,
    radii: Array,
    targets: Array,
    table_scale: float,
    out: Array,
) -> None:
    """Fill `out`, and update the weights after every `block` symbols.

    The first symbol's window starts at sample `first`, and each next one `stride` later. `steps`
    holds each weight's step size, and zero for the padding. `pending` is a ring of updates on their
    way, of which the one in `slot` is due first.
    """
    outputs, width, scale = weights.shape[0], steps.size, f32(table_scale)
    inputs = 2 * samples.shape[0] if conjugates else samples.shape[0]
    hop, batch = stride * inputs, max(1, STAGED_SAMPLES // (stride * inputs * block)) * block
    reach = batch * stride + (width + inputs - 1) // inputs
    staged = np.zeros((2, reach * inputs), f32)
    held = np.zeros((2, 2 * block + WIDE_LANES), np.complex64)
    fresh, errors, drift, windows = held[0], held[1], f32(offset_step), np.empty(block, np.int64)
    rule = radii, targets, scale
    for start in range(0, out.shape[1], batch):
        stage(samples, first + start * stride, reach, conjugates, staged)
        stop = min(start + batch, out.shape[1])
        if block == 1 and not pending.size:
            for row in range(0, outputs, 2):
                _adapt_each_symbol(
                    staged, hop, weights, steps, offsets, drift, row, rule, out, start, stop
                )
            continue
        for symbol in range(start, stop, block):
            window, count = (symbol - start) * hop, min(block, stop - symbol)
            for k in range(count):
                windows[u64(k)] = window + k * hop
            for row in range(0, outputs, 2):
                filter_pair(staged, window, hop, count, weights, offsets, row, fresh)
                if radii.size:
                    for k in range(0, 2 * count, WIDE_LANES):
                        store_pairs(
                            errors, k, _ring_errors(load_wide_pairs(fresh, k), radii, scale)
                        )
                else:
                    for k in range(2 * count):
                        errors[u64(k)] = _error(fresh[u64(k)], *rule)
                update_pair(staged, windows, errors, count, steps, weights, row, pending, slot)
                for side in range(min(2, outputs - row)):
                    for k in range(count):
                        out[u64(row + side), u64(symbol + k)] = fresh[u64(2 * k + side)]
                    for k in range(count if drift else 0):
                        offsets[u64(row + side)] += drift * errors[u64(2 * k + side)]
            slot = slot + 1 if slot + 1 < len(pending) else 0
