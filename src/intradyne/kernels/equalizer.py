"""The adaptive MIMO filter, with lanes over the taps.

Samples are staged with the modes interleaved and the real and imaginary parts apart, so that one
symbol's window is contiguous. A row of weights is in the same order, as split vectors.
"""

import numpy as np

from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, u64
from intradyne.kernels.estimators import nearest
from intradyne.kernels.vector import (
    LANES,
    Lanes,
    conjugate,
    four_totals,
    join,
    load,
    load_split,
    multiply_add,
    store,
    total,
)

STAGED_SAMPLES = 2048


@inline
def stage(samples: Array, first: int, count: int, conjugates: bool, staged: Array) -> None:
    modes, length = samples.shape
    inputs = 2 * modes if conjugates else modes
    start, stop = max(0, -first), min(count, length - first)
    if start > 0 or stop < count:
        for k in range(staged.shape[1]):
            staged[0, k] = staged[1, k] = f32(0)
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
        power = min(real * real + imaginary * imaginary, f32(radii.size - 1) / scale)
        # Clamped as an integer, since a diverged filter's NaN must not become an address.
        pull = radii[min(u64(i32(power * scale)), u64(radii.size - 1))] - power
        return complex(pull * real, pull * imaginary)
    return nearest(output, targets, scale) - output


@inline
def _window(staged: Array, at: int) -> Lanes:
    return join(load(staged, at), load(staged, staged.shape[1] + at))


@inline
def filter_block(
    staged: Array,
    window: int,
    hop: int,
    count: int,
    weights: Array,
    row: int,
    offset: complex,
    out: Array,
    symbol: int,
) -> None:
    """Write `count` outputs of a row, from `symbol` on."""
    width, grouped = LANES * weights.shape[1], count & -4
    # Four sums at once share each weight, and keep the multipliers busy.
    for k in range(0, grouped, 4):
        a = b = c = d = join(offset.real, offset.imag) * f32(1 / LANES)
        for tap in range(0, width, LANES):
            weight, at = load_split(weights, 2 * (width * row + tap)), window + k * hop + tap
            a = multiply_add(weight, _window(staged, at), a)
            b = multiply_add(weight, _window(staged, at + hop), b)
            c = multiply_add(weight, _window(staged, at + 2 * hop), c)
            d = multiply_add(weight, _window(staged, at + 3 * hop), d)
        store(out, row * out.shape[1] + symbol + k, four_totals(a, b, c, d))
    for k in range(grouped, count):
        a = join(0, 0)
        for tap in range(0, width, LANES):
            weight = load_split(weights, 2 * (width * row + tap))
            a = multiply_add(weight, _window(staged, window + k * hop + tap), a)
        out[u64(row), u64(symbol + k)] = total(a) + offset


@inline
def _apply(change: Lanes, weights: Array, index: int, pending: Array, slot: int) -> None:
    if pending.size:
        waited = load_split(pending, slot * weights.size + index)
        store(pending, slot * weights.size + index, change)
        change = waited
    store(weights, index, load_split(weights, index) + change)


@inline
def update_row(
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
    """Add the errors' gradient to a row, or trade it for the one that waited in `pending`."""
    width, grouped = steps.size, steps.size & -4 * LANES
    for tap in range(0, grouped, 4 * LANES):
        a = b = c = d = join(0, 0)
        for k in range(count):
            error, at = errors[u64(k)], windows[u64(k)] + tap
            a = multiply_add(error, conjugate(_window(staged, at)), a)
            b = multiply_add(error, conjugate(_window(staged, at + LANES)), b)
            c = multiply_add(error, conjugate(_window(staged, at + 2 * LANES)), c)
            d = multiply_add(error, conjugate(_window(staged, at + 3 * LANES)), d)
        index = 2 * (width * row + tap)
        _apply(a * load(steps, tap), weights, index, pending, slot)
        _apply(b * load(steps, tap + LANES), weights, index + 2 * LANES, pending, slot)
        _apply(c * load(steps, tap + 2 * LANES), weights, index + 4 * LANES, pending, slot)
        _apply(d * load(steps, tap + 3 * LANES), weights, index + 6 * LANES, pending, slot)
    for tap in range(grouped, width, LANES):
        a = join(0, 0)
        for k in range(count):
            a = multiply_add(errors[u64(k)], conjugate(_window(staged, windows[u64(k)] + tap)), a)
        _apply(a * load(steps, tap), weights, 2 * (width * row + tap), pending, slot)


@inline
def _update_and_filter(
    staged: Array, before: int, error: complex, window: int, steps: Array, weights: Array, row: int
) -> complex:
    """Update a row with the error of the window `before`, and filter the next on the same pass."""
    lanes = join(0, 0)
    for tap in range(0, steps.size, LANES):
        index, x = 2 * (steps.size * row + tap), _window(staged, before + tap) * load(steps, tap)
        weight = multiply_add(error, conjugate(x), load_split(weights, index))
        store(weights, index, weight)
        lanes = multiply_add(weight, _window(staged, window + tap), lanes)
    result: complex = total(lanes)
    return result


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
    staged, errors = np.zeros((2, reach * inputs), f32), np.empty(block + outputs, np.complex64)
    drift, windows = f32(offset_step), np.empty(block, np.int64)
    for start in range(0, out.shape[1], batch):
        stage(samples, first + start * stride, reach, conjugates, staged)
        stop = min(start + batch, out.shape[1])
        if block == 1 and not pending.size:
            for row in range(outputs):
                errors[row] = 0
            # One pass more than there are symbols, for the last one's update.
            for k in range(stop - start + 1):
                before = max(k - 1, 0) * hop
                for row in range(outputs):
                    error = errors[u64(row)]
                    offset = offsets[u64(row)] + complex(drift * error.real, drift * error.imag)
                    output = _update_and_filter(staged, before, error, k * hop, steps, weights, row)
                    offsets[u64(row)], output = offset, output + offset
                    errors[u64(row)] = _error(output, radii, targets, scale)
                    if start + k < stop:
                        out[u64(row), u64(start + k)] = output
            continue
        for symbol in range(start, stop, block):
            window, count = (symbol - start) * hop, min(block, stop - symbol)
            for k in range(count):
                windows[u64(k)] = window + k * hop
            for row in range(outputs):
                offset, summed = offsets[u64(row)], complex(f32(0), f32(0))
                filter_block(staged, window, hop, count, weights, row, offset, out, symbol)
                for k in range(count):
                    error = _error(out[u64(row), u64(symbol + k)], radii, targets, scale)
                    errors[u64(k)], summed = error, summed + error
                update_row(staged, windows, errors, count, steps, weights, row, pending, slot)
                offsets[u64(row)] = offset + drift * summed
            slot = slot + 1 if slot + 1 < len(pending) else 0
