"""Carrier-phase estimators. Sums and their terms have the real and imaginary parts apart."""

import math

import numpy as np

from intradyne.kernels.compiler import Array, f32, i32, inline, kernel, u64
from intradyne.kernels.elementary import cos_sin

_CHUNK = 512
_TURN = 2 * math.pi


@kernel("real", "imaginary", allocates=True)
def raise_phases(
    pairs: Array,
    order: int,
    turn: complex,
    weights: Array,
    scale: float,
    guide: Array,
    real: Array,
    imaginary: Array,
) -> None:
    """Write turn·(x/|x|)^order, times the weight of the cell that |x|²·scale falls in.

    With a (2, n) `guide`, a term that lies clockwise of it takes the weight's conjugate.
    """
    i, q, cells = np.empty(_CHUNK, f32), np.empty(_CHUNK, f32), np.empty(_CHUNK, i32)
    a, b, top = f32(turn.real), f32(turn.imag), f32(weights.size - 1)
    for start in range(0, real.size, _CHUNK):
        x, re, im = pairs[2 * start :], real[start : start + _CHUNK], imaginary[start:]
        for k in range(re.size):
            power = x[2 * k] * x[2 * k] + x[2 * k + 1] * x[2 * k + 1]
            inverse = f32(1) / np.sqrt(power + f32(1e-20))
            i[k], q[k] = x[2 * k] * inverse, x[2 * k + 1] * inverse
            cells[k] = i32(min(power * f32(scale), top))
            re[k], im[k] = a, b
        for _ in range(order):
            for k in range(re.size):
                re[k], im[k] = re[k] * i[k] - im[k] * q[k], re[k] * q[k] + im[k] * i[k]
        for k in range(re.size):
            weight = weights[u64(cells[k])]
            i[k], q[k] = weight.real, weight.imag
        if guide.size:
            along, across = guide[0][start:], guide[1][start:]
            for k in range(re.size):
                q[k] = -q[k] if im[k] * along[k] < re[k] * across[k] else q[k]
        for k in range(re.size):
            re[k], im[k] = re[k] * i[k] - im[k] * q[k], re[k] * q[k] + im[k] * i[k]


@inline
def _centred(value: float, levels: float) -> float:
    level = min(np.floor(abs(value)), levels - f32(1)) + f32(0.5)
    moved = (abs(value) - level) / levels + f32(0.5)
    result: float = moved if value > 0 else -moved
    return result


@kernel("real", "imaginary")
def fold_to_qpsk(pairs: Array, scale: float, levels: int, real: Array, imaginary: Array) -> None:
    """Write −y⁴, where y is a square-QAM symbol moved from its decision to its quadrant's centre.

    `scale` gives unit spacing, and a quadrant has `levels` on each side.
    """
    for k in range(real.size):
        i = _centred(pairs[2 * k] * f32(scale), f32(levels))
        q = _centred(pairs[2 * k + 1] * f32(scale), f32(levels))
        i, q = i * i - q * q, f32(2) * i * q
        real[k], imaginary[k] = q * q - i * i, f32(-2) * i * q


@kernel("axis", "real", "imaginary")
def principal_axes(
    rows: Array,
    block: int,
    threshold: float,
    inner_weight: float,
    turn: complex,
    axis: Array,
    real: Array,
    imaginary: Array,
) -> None:
    """Iterate `axis` on each block of the rows of pairs, and write turn·axis².

    As a complex number, the covariance of the squares maps v to v·Σ|x|⁴ + conj(v)·Σx⁴.
    """
    limit, inner, v = f32(threshold), f32(inner_weight), np.complex128(axis[0])
    for index in range(real.size):
        along = across = size = f32(0)
        for row in range(rows.shape[0]):
            x = rows[row][2 * block * index : 2 * block * (index + 1)]
            for k in range(x.size // 2):
                i, q = x[2 * k], x[2 * k + 1]
                a, b = i * i - q * q, f32(2) * i * q
                weight = inner if i * i + q * q < limit else f32(1)
                along += weight * (a * a - b * b)
                across += weight * a * b
                size += weight * (a * a + b * b)
        fourth = np.complex128(complex(along, f32(2) * across))
        v = v * size + v.conjugate() * fourth if v != 0 else np.sqrt(fourth)
        v *= 1 / (abs(v.real) + abs(v.imag) + 1e-30)
        squared = v * v * turn
        real[index], imaginary[index] = squared.real, squared.imag
    axis[0] = v


@inline
def nearest(symbol: complex, table: Array, scale: float) -> complex:
    """Look a symbol's decision up. The index is clamped as an integer, so a NaN is no address."""
    last, centre = u64(table.shape[0] - 1), f32(0.5) * f32(table.shape[0])
    row = min(u64(i32(max(symbol.real * scale + centre, f32(0)))), last)
    column = min(u64(i32(max(symbol.imag * scale + centre, f32(0)))), last)
    result: complex = table[row, column]
    return result


@inline
def phasor(phase: float) -> complex:
    turns = phase * (1 / _TURN)
    cosine, sine = cos_sin(f32(turns - np.rint(turns)))
    return complex(cosine, sine)


@kernel("state", "pending", "out")
def lock_phase(
    rows: Array,
    block: int,
    table: Array,
    scale: float,
    gains: tuple[float, float],
    first: int,
    state: Array,
    pending: Array,
    out: Array,
) -> None:
    """Write the phase that each block of the rows is turned back by.

    `state` is the phase and its advance per block. `pending` is a ring of errors on their way.
    """
    phase, advance, slot = state[0], state[1], first % pending.size
    share = f32(1 / (block * rows.shape[0]))
    for index in range(out.size):
        out[index] = phase - _TURN * np.rint(phase * (1 / _TURN))
        back, error = phasor(-phase), f32(0)
        for row in range(rows.shape[0]):
            for k in range(block * index, min(block * (index + 1), rows.shape[1])):
                symbol = rows[u64(row), u64(k)] * back
                decided = nearest(symbol, table, f32(scale))
                error += symbol.imag * decided.real - symbol.real * decided.imag
        pending[u64(slot)] = error * share
        slot = slot + 1 if slot + 1 < pending.size else 0
        advance += gains[1] * pending[u64(slot)]
        phase += gains[0] * pending[u64(slot)] + advance
    state[0], state[1] = phase, advance
