"""Mapping, slicing and counting. Labels are uint16."""

import numpy as np

from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, u64
from intradyne.kernels.vector import widen_loops

_CHUNK = 512


@kernel("out")
def look_up(labels: Array, points: Array, out: Array) -> None:
    """Copy each label's point. Complex values come as 64-bit words, which move in one step."""
    for k in range(labels.size):
        out[k] = points[labels[k]]


@inline
def _gray_level(value: float, levels: int) -> int:
    level = i32(min(max(value + f32(0.5) * f32(levels), f32(0)), f32(levels) - f32(0.5)))
    result: int = i32(level ^ (level >> 1))
    return result


@kernel("out")
def slice_grid(pairs: Array, scale: complex, i_levels: int, q_levels: int, out: Array) -> None:
    """Decide on a Gray-labelled grid, which has unit spacing after `scale`."""
    widen_loops()
    a, b = f32(scale.real), f32(scale.imag)
    for k in range(out.size):
        real, imaginary = pairs[2 * k], pairs[2 * k + 1]
        i = _gray_level(a * real - b * imaginary, i_levels)
        q = _gray_level(a * imaginary + b * real, q_levels)
        out[k] = i32(i * i32(q_levels)) + q


@kernel("out", allocates=True)
def slice_lattice(pairs: Array, scale: complex, short: int, table: Array, out: Array) -> None:
    """Decide on square or cross QAM, which has unit spacing after `scale`.

    `table` holds the label at each level of I and Q. An arm is `short` levels wide on either side.
    """
    widen_loops()
    a, b, side, cells = f32(scale.real), f32(scale.imag), f32(len(table)), np.empty(_CHUNK, i32)
    outer, inner, labels = f32(0.5) * side - f32(0.5), f32(short) - f32(0.5), table.ravel()
    for start in range(0, out.size, _CHUNK):
        x, decided = pairs[2 * start :], out[start : start + _CHUNK]
        for k in range(decided.size):
            i, q = a * x[2 * k] - b * x[2 * k + 1], a * x[2 * k + 1] + b * x[2 * k]
            i_edge, q_edge = (outer, inner) if abs(i) > abs(q) else (inner, outer)
            row = np.floor(min(max(i, -i_edge), i_edge) + f32(0.5) * side)
            cells[k] = i32(row * side + np.floor(min(max(q, -q_edge), q_edge) + f32(0.5) * side))
        for k in range(decided.size):
            decided[k] = labels[min(u64(cells[k]), u64(labels.size - 1))]


@kernel("out", allocates=True)
def slice_points(pairs: Array, scale: complex, points: Array, out: Array) -> None:
    """Decide for the nearest of any points."""
    widen_loops()
    a, b = f32(scale.real), f32(scale.imag)
    real, imaginary = np.empty(_CHUNK, f32), np.empty(_CHUNK, f32)
    nearest, labels = np.empty(_CHUNK, f32), np.zeros(_CHUNK, i32)
    for start in range(0, out.size, _CHUNK):
        x, decided = pairs[2 * start :], out[start : start + _CHUNK]
        for k in range(decided.size):
            real[k] = a * x[2 * k] - b * x[2 * k + 1]
            imaginary[k] = a * x[2 * k + 1] + b * x[2 * k]
            nearest[k] = f32(3e38)
        for label in range(points.size):
            i, q = points[label].real, points[label].imag
            for k in range(decided.size):
                distance = (real[k] - i) * (real[k] - i) + (imaginary[k] - q) * (imaginary[k] - q)
                labels[k] = i32(label) if distance < nearest[k] else labels[k]
                nearest[k] = min(distance, nearest[k])
        for k in range(decided.size):
            decided[k] = labels[k]


@kernel("out")
def count_errors(decided: Array, sent: Array, out: Array) -> None:
    """Count the bits and the labels that differ, in as many equal parts as `out` has rows."""
    for part in range(len(out)):
        start, stop = part * decided.size // len(out), (part + 1) * decided.size // len(out)
        out[part, 0], out[part, 1] = _differences(decided[start:stop], sent[start:stop])


@inline
def _differences(decided: Array, sent: Array) -> tuple[int, int]:
    bits = symbols = 0
    for start in range(0, decided.size, 2048):  # few enough for 16-bit counters
        a, b = decided[start : start + 2048], sent[start:]
        wrong_bits = wrong_symbols = np.uint16(0)
        for k in range(a.size):
            ones = np.uint16(a[k] ^ b[k])
            wrong_symbols = np.uint16(wrong_symbols + np.uint16(ones != 0))
            ones = np.uint16(ones - np.uint16((ones >> u64(1)) & u64(0x5555)))
            ones = np.uint16((ones & u64(0x3333)) + ((ones >> u64(2)) & u64(0x3333)))
            ones = np.uint16((ones + (ones >> u64(4))) & u64(0x0F0F))
            wrong_bits = np.uint16(wrong_bits + np.uint16((ones + (ones >> u64(8))) & u64(31)))
        bits += int(wrong_bits)
        symbols += int(wrong_symbols)
    return bits, symbols
