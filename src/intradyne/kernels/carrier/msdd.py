"""The loop of polar multi-symbol delay detection. Angles count turns."""

import numpy as np

from intradyne.kernels.compiler import Array, f32, kernel, u64


@kernel("past", "means", "out")
def follow(
    angles: Array, radii: Array, decided: Array, first: int, past: Array, means: Array, out: Array
) -> None:
    """Fill `out` with each symbol's reference: the mean of the `past` phases, less decisions.

    `decided[radius, sector]` is the decision's angle. Rows take turns, which hides the latency.
    """
    rings, sectors = decided.shape
    window = past.shape[1]
    for k in range(angles.shape[1]):
        slot = u64((first + k) % window)
        for row in range(len(angles)):
            reference = means[u64(row)]
            out[u64(row), u64(k)] = reference * (2 * np.pi)
            turned = angles[u64(row), u64(k)] - reference
            turned -= np.floor(turned)
            ring = int(min(radii[u64(row), u64(k)], f32(rings - 1)))
            error = turned - decided[u64(ring), u64(int(turned * sectors) & (sectors - 1))]
            phase = reference + error - np.floor(error + 0.5)
            means[u64(row)] = reference + (phase - past[u64(row), slot]) * (1 / window)
            past[u64(row), slot] = phase
