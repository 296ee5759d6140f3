"""The split-step loop over one block, which stays in split vectors from first step to last."""

import numpy as np

from intradyne.kernels.compiler import Array, f32, inline, kernel
from intradyne.kernels.elementary import cos_sin
from intradyne.kernels.fourier.convolution import Plan, convolve
from intradyne.kernels.vector import (
    WIDE_LANES,
    floor,
    join,
    load_wide,
    load_wide_pairs,
    load_wide_split,
    store,
    store_pairs,
    wide,
)

_FLOATS = 2 * WIDE_LANES


@inline
def _respond(turns: Array, length: float, wrapped: Array, response: Array) -> None:
    for k in range(turns.size):
        total = turns[k] * length
        wrapped[k] = total - np.rint(total)
    scale = f32(1 / turns.size)
    for k in range(0, turns.size, WIDE_LANES):
        cosine, sine = cos_sin(load_wide(wrapped, k))
        store(response, 2 * k, join(cosine, sine) * scale)


@inline
def _kerr(work: Array, turns_per_watt: float) -> None:
    modes, size = work.shape
    for at in range(0, size, _FLOATS):
        power = wide(0)
        for mode in range(modes):
            real, imaginary = (
                load_wide(work, mode * size + at),
                load_wide(work, mode * size + at + WIDE_LANES),
            )
            power += real * real + imaginary * imaginary
        turns = power * turns_per_watt
        cosine, sine = cos_sin(turns - floor(turns + f32(0.5)))
        for mode in range(modes):
            store(
                work, mode * size + at, load_wide_split(work, mode * size + at) * join(cosine, sine)
            )


@kernel("work", "responses", allocates=True)
def propagate(
    work: Array, tables: Plan, turns: Array, lengths: Array, kerr: Array, responses: Array
) -> None:
    """Take rows of complex pairs through `lengths`, with a turn of `kerr` per watt between them.

    `turns` is the linear phase per metre in scrambled order: one row, or one for each mode.
    """
    wrapped = np.empty(turns.shape[1], f32)
    for at in range(0, work.size, _FLOATS):
        store(work, at, load_wide_pairs(work, at))
    for step in range(lengths.size):
        if step == 0 or abs(lengths[step] - lengths[step - 1]) > 1e-12 * abs(lengths[step]):
            for row in range(turns.shape[0]):
                _respond(turns[row], lengths[step], wrapped, responses[row])
        for mode in range(work.shape[0]):
            field = work[mode]
            convolve(field, tables, responses[mode % turns.shape[0]], (field, field))
        if step < kerr.size:
            _kerr(work, kerr[step])
    for at in range(0, work.size, _FLOATS):
        store_pairs(work, at, load_wide_split(work, at))
