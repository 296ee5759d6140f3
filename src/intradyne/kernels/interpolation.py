"""Polyphase interpolation at arbitrary positions."""

import numpy as np

from intradyne.kernels.compiler import Array, f32, kernel, u64
from intradyne.kernels.vector import LANES, join, load, load_pairs, total


@kernel("out")
def interpolate(pairs: Array, positions: Array, bank: Array, out: Array) -> None:
    """Evaluate a row of complex pairs at `positions`, with zeros beyond its ends.

    Row p of `bank` holds the taps, a multiple of 8, for the fraction p / (rows − 1).
    """
    phases, taps, length = bank.shape[0] - 1, bank.shape[1], pairs.size // 2
    for k in range(positions.size):
        whole = np.floor(positions[k])
        phase = int((positions[k] - whole) * phases + 0.5)
        first = int(whole) + 1 - taps // 2
        if first >= 0 and first + taps <= length:
            lanes = join(0, 0)
            for tap in range(0, taps, LANES):
                lanes += load_pairs(pairs, 2 * (first + tap)) * load(bank, phase * taps + tap)
            out[k] = total(lanes)
        else:
            real = imaginary = f32(0)
            for tap in range(max(0, -first), min(taps, length - first)):
                weight = bank[u64(phase), u64(tap)]
                real += weight * pairs[u64(2 * (first + tap))]
                imaginary += weight * pairs[u64(2 * (first + tap) + 1)]
            out[k] = complex(real, imaginary)
