"""The adaptive MIMO filter, with lanes over the taps.

Samples are staged with the modes interleaved and the real and imaginary parts apart, so that one
symbol's window is contiguous. A row of weights is in the same order, as split vectors.
"""

import numpy as np

from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, u64
from intradyne.kernels.vector import LANES, conjugate, join, load, load_split, store, total

_STAGED_SAMPLES = 2048


@inline
def _stage(samples: Array, first: int, count: int, conjugates: bool, staged: Array) -> None:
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
    last, centre = u64(targets.shape[0] - 1), f32(0.5) * f32(targets.shape[0])
    row = min(u64(i32(max(real * scale + centre, f32(0)))), last)
    column = min(u64(i32(max(imaginary * scale + centre, f32(0)))), last)
    result: complex = targets[row, column] - output
    return result


@kernel("weights", "offsets", "out")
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
    radii: Array,
    targets: Array,
    table_scale: float,
    out: Array,
) -> None:
    """Fill `out`, and update the weights after every `block` symbols.

    The first symbol's window starts at sample `first`, and each next one `stride` later. `steps`
    holds each weight's step size, and zero for the padding.
    """
    outputs, width, scale = weights.shape[0], steps.size, f32(table_scale)
    inputs = 2 * samples.shape[0] if conjugates else samples.shape[0]
    hop, batch = stride * inputs, max(1, _STAGED_SAMPLES // (stride * inputs * block)) * block
    reach = batch * stride + (width + inputs - 1) // inputs
    staged, errors = np.zeros((2, reach * inputs), f32), np.empty(block, np.complex64)
    imaginary, drift = staged.shape[1], f32(offset_step)
    for start in range(0, out.shape[1], batch):
        _stage(samples, first + start * stride, reach, conjugates, staged)
        stop = min(start + batch, out.shape[1])
        for symbol in range(start, stop, block):
            window, count = (symbol - start) * hop, min(block, stop - symbol)
            for row in range(outputs):
                base, offset = 2 * width * row, offsets[row]
                if block == 1:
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
                summed = np.complex64(0)
                for k in range(count):
                    lanes, at = join(0, 0), window + k * hop
                    for tap in range(0, width, LANES):
                        x = join(load(staged, at + tap), load(staged, imaginary + at + tap))
                        lanes += load_split(weights, base + 2 * tap) * x
                    out[row, u64(symbol + k)] = total(lanes) + offset
                for k in range(count):
                    errors[k] = _error(out[row, u64(symbol + k)], radii, targets, scale)
                    summed += errors[k]
                for tap in range(0, width, LANES):
                    lanes = join(0, 0)
                    for k in range(count):
                        at = window + k * hop + tap
                        lanes += (
                            conjugate(join(load(staged, at), load(staged, imaginary + at)))
                            * errors[k]
                        )
                    change = lanes * load(steps, tap)
                    store(weights, base + 2 * tap, load_split(weights, base + 2 * tap) + change)
                offsets[row] = offset + drift * summed
