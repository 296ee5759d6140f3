"""The adaptive MIMO filter, with lanes over the taps.

Samples are staged with the modes interleaved and the real and imaginary parts apart, so that one
symbol's window is contiguous. A row of weights is in the same order, as split vectors.
"""

import numpy as np

from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, u64
from intradyne.kernels.estimators import nearest
from intradyne.kernels.vector import LANES, conjugate, join, load, load_split, store, total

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
    width, imaginary = LANES * weights.shape[1], staged.shape[1]
    for k in range(count):
        lanes, at = join(0, 0), window + k * hop
        for tap in range(0, width, LANES):
            x = join(load(staged, at + tap), load(staged, imaginary + at + tap))
            lanes += load_split(weights, 2 * (width * row + tap)) * x
        out[u64(row), u64(symbol + k)] = total(lanes) + offset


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
    width, imaginary = steps.size, staged.shape[1]
    for tap in range(0, width, LANES):
        lanes, index = join(0, 0), 2 * (width * row + tap)
        for k in range(count):
            at = windows[k] + tap
            lanes += conjugate(join(load(staged, at), load(staged, imaginary + at))) * errors[k]
        change = lanes * load(steps, tap)
        if pending.size:
            waited = load_split(pending, slot * weights.size + index)
            store(pending, slot * weights.size + index, change)
            change = waited
        store(weights, index, load_split(weights, index) + change)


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
    staged, errors = np.zeros((2, reach * inputs), f32), np.empty(block, np.complex64)
    imaginary, drift, windows = staged.shape[1], f32(offset_step), np.empty(block, np.int64)
    for start in range(0, out.shape[1], batch):
        stage(samples, first + start * stride, reach, conjugates, staged)
        stop = min(start + batch, out.shape[1])
        for symbol in range(start, stop, block):
            window, count = (symbol - start) * hop, min(block, stop - symbol)
            for row in range(outputs):
                base, offset = 2 * width * row, offsets[row]
                if block == 1 and not pending.size:
                    lanes = join(0, 0)
                    for tap in range(0, width, LANES):
                        x = join(load(staged, window + tap), load(staged, imaginary + window + tap))
                        lanes += load_split(weights, base + 2 * tap) * x
                    output = total(lanes) + offset
                    out[row, u64(symbol)] = output
                    error = _error(output, radii, targets, scale)
                    for tap in range(0, width, LANES):
                        x = join(load(staged, window + tap), load(staged, imaginary + window + tap))
                        change = conjugate(x * load(steps, tap)) * error
                        store(weights, base + 2 * tap, load_split(weights, base + 2 * tap) + change)
                    if drift:
                        offsets[row] = offset + drift * error
                    continue
                filter_block(staged, window, hop, count, weights, row, offset, out, symbol)
                summed = np.complex64(0)
                for k in range(count):
                    errors[k] = _error(out[row, u64(symbol + k)], radii, targets, scale)
                    windows[k], summed = window + k * hop, summed + errors[k]
                update_row(staged, windows, errors, count, steps, weights, row, pending, slot)
                offsets[row] = offset + drift * summed
            slot = slot + 1 if slot + 1 < len(pending) else 0
