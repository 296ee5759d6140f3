"""How the adaptive MIMO filter holds its samples and weights.

Samples are staged with the modes interleaved and the real and imaginary parts apart, so that one
symbol's window is contiguous. A row of weights is in the same order, as split vectors. Rows go in
pairs, which share each load of samples, and a pair's outputs and errors are held as (symbol, 2).

A filter on the modes and their conjugates is one on their real and imaginary parts, which takes
half the products. Its staged samples are one real row. Numba compiles only the branches that an
array's `ndim` selects.
"""

import numpy as np

from intradyne.kernels.compiler import Array, aligned_zeros, f32, inline, kernel, u64
from intradyne.kernels.vector import (
    WIDE_LANES,
    Lanes,
    imaginary_part,
    join,
    keep_small,
    load_wide,
    load_wide_pairs,
    load_wide_rails,
    real_part,
    store,
    store_fours,
    store_pairs,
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
def load_window(staged: Array, at: int) -> Lanes:
    if staged.ndim == 1:
        return load_wide(staged, at)
    return load_wide_rails(staged, at)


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
