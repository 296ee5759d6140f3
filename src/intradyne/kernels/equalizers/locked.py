"""The adaptive MIMO filter with a phase-locked loop between its outputs and their errors."""

import math

import numpy as np

from intradyne.kernels.carrier.estimators import nearest, phasor
from intradyne.kernels.compiler import Array, f32, inline, kernel, u64
from intradyne.kernels.equalizers.adaptive import filter_pair, update_pair
from intradyne.kernels.equalizers.layout import batch_for, stage, weight_index
from intradyne.kernels.vector import WIDE_LANES

_SLIP_MEMORY = 8  # pilots
_SLIP_SLOPE = math.tan(0.4)


@inline
def _repair(state: Array, row: int, product: complex) -> None:
    """Average the pilots' phase, and jump to it if the decisions hold the loop elsewhere."""
    along = state[row, 2] + (product.real - state[row, 2]) / _SLIP_MEMORY
    across = state[row, 3] + (product.imag - state[row, 3]) / _SLIP_MEMORY
    if abs(across) > _SLIP_SLOPE * along and along * along + across * across > 0.25:
        # The average lags behind a slip, so the last pilot has a say.
        state[row, 0] += math.atan2(across + product.imag, along + product.real)
        along, across = math.hypot(along, across), 0.0
    state[row, 2], state[row, 3] = along, across


@inline
def _downdate(inverse: Array, gain: Array, scale: float, growth: float) -> None:
    """Take gain·gainᴴ/scale from the inverse, and multiply it by `growth`."""
    for i in range(inverse.shape[1]):
        real, imaginary = gain[0, i] / scale, gain[1, i] / scale
        for k in range(inverse.shape[1]):
            outer_real = real * gain[0, k] + imaginary * gain[1, k]
            outer_imaginary = imaginary * gain[0, k] - real * gain[1, k]
            inverse[0, i, k] = (inverse[0, i, k] - outer_real) * growth
            inverse[1, i, k] = (inverse[1, i, k] - outer_imaginary) * growth


@inline
def _least_squares(
    staged: Array,
    at: int,
    errors: Array,
    inverse: Array,
    gain: Array,
    rls: tuple[float, float],
    weights: Array,
) -> None:
    """One step of RLS. All the outputs have the same input, and so share the inverse."""
    size = inverse.shape[1]
    u_real, u_imaginary = staged[0][at:], staged[1][at:]
    scale, largest = rls[0], 0
    for i in range(size):
        real = imaginary = 0.0
        for k in range(size):
            real += inverse[0, i, k] * u_real[k] + inverse[1, i, k] * u_imaginary[k]
            imaginary += inverse[1, i, k] * u_real[k] - inverse[0, i, k] * u_imaginary[k]
        gain[0, i], gain[1, i] = real, imaginary
        scale += u_real[i] * real - u_imaginary[i] * imaginary
        largest = i if inverse[0, i, i] > inverse[0, largest, largest] else largest
    _downdate(inverse, gain, scale, 1 / rls[0])
    for i in range(size):
        real, imaginary = gain[0, i] / scale, gain[1, i] / scale
        for row in range(weights.shape[0]):
            change = complex(real, imaginary) * errors[row // 2, row % 2]
            weights[row, weight_index(i)] += change.real
            weights[row, weight_index(i) + WIDE_LANES] += change.imag
    # Directions that the input never excites, as beyond a matched filter's band, would grow
    # without bound. Observing one weight as it is reins them in, and the others go on forgetting.
    if inverse[0, largest, largest] > rls[1]:
        for i in range(size):
            gain[0, i], gain[1, i] = inverse[0, i, largest], inverse[1, i, largest]
        _downdate(inverse, gain, gain[0, largest] + rls[1], 1.0)


@inline
def _make_hermitian(inverse: Array) -> None:
    """Rounding leaves a part that isn't, which forgetting would blow up."""
    for i in range(inverse.shape[1]):
        inverse[1, i, i] = 0.0
        for k in range(i):
            inverse[0, i, k], inverse[1, i, k] = inverse[0, k, i], -inverse[1, k, i]


@kernel("staged", "weights", "offsets", "pending", "state", "inverse", "out", allocates=True)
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
    conjugates: bool,
    targets: Array,
    table_scale: float,
    known: Array,
    course: tuple[int, int],
    boost: float,
    derotates: bool,
    gains: tuple[float, float],
    state: Array,
    inverse: Array,
    rls: tuple[float, float],
    out: Array,
) -> None:
    """Like `adaptive.adapt`, but toward `known` symbols, and where those are zero, `targets`.

    `course` is the first symbol's place in `known`, and the direction. A row of `state` is the
    phase, its advance, and the pilots' average. With an `inverse` (real and imaginary parts) the
    update is RLS, for which `block` is 1 and `rls` is the forgetting and the largest diagonal.
    """
    outputs, width, (place, direction) = weights.shape[0], steps.size, course
    inputs = 2 * samples.shape[0] if conjugates else samples.shape[0]
    reach, hop = staged.shape[1] // inputs, stride * inputs
    batch = batch_for(staged, inputs, width, stride) // block * block
    held = np.zeros((2, (outputs + 1) // 2, 2 * block + 2), np.complex64)
    fresh, errors = held[0], held[1]
    windows, gain = np.empty(block, np.int64), np.empty((2, inverse.shape[1]))
    decides, scale, updates = targets.size > 0, f32(table_scale), 0
    for start in range(0, out.shape[1], batch):
        stage(samples, first + start * stride, reach, conjugates, staged)
        stop = min(start + batch, out.shape[1])
        for symbol in range(start, stop, block):
            window, count, active = (symbol - start) * hop, min(block, stop - symbol), 0
            for row in range(0, outputs, 2):
                at = row // 2 * fresh.shape[1]
                filter_pair(staged, window, hop, count, weights, offsets, row, fresh, at)
            for row in range(outputs):
                for k in range(count):
                    out[u64(row), u64(symbol + k)] = fresh[u64(row // 2), u64(2 * k + row % 2)]
            for k in range(count):
                is_known = known[0, u64(place)] != 0
                for row in range(outputs if is_known or decides else 0):
                    turn = phasor(state[row, 0])
                    output = out[row, u64(symbol + k)] * turn.conjugate()
                    if is_known:
                        target = known[row, u64(place)] * f32(boost)
                    else:
                        target = nearest(output, targets, scale)
                    errors[u64(row // 2), u64(2 * active + row % 2)] = (target - output) * turn
                    product = output * target.conjugate()
                    state[row, 0] += gains[0] * product.imag
                    state[row, 1] += gains[1] * product.imag * direction
                    if decides and derotates:
                        out[row, u64(symbol + k)] = output
                    if decides and is_known:
                        _repair(state, row, product)
                for row in range(outputs):
                    state[row, 0] += direction * state[row, 1]
                if is_known or decides:
                    windows[u64(active)], active = k * hop, active + 1
                place += direction
                place = 0 if place == known.shape[1] else known.shape[1] - 1 if place < 0 else place
            for row in range(outputs if symbol >= hold else 0):
                for k in range(active):
                    offsets[row] += f32(offset_step) * errors[row // 2, 2 * k + row % 2]
            if inverse.size and active:
                _least_squares(staged, window, errors, inverse, gain, rls, weights)
                if updates % 32 == 0:
                    _make_hermitian(inverse)
                updates += 1
            elif symbol >= hold and (active or pending.size):
                for row in range(0, outputs, 2):
                    update_pair(
                        staged,
                        (window, windows),
                        errors[row // 2],
                        active,
                        steps,
                        weights,
                        row,
                        pending,
                        slot,
                    )
                slot = slot + 1 if slot + 1 < len(pending) else 0
    _make_hermitian(inverse)
