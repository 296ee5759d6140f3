"""Polyphase DFT banks. The lanes run along time, so any even number of bands vectorises.

At a decimation of half the bands, the even lanes are one critically decimated bank and the odd
lanes the other. `phases` is work space: the real and imaginary parts of the polyphase components.
"""

from intradyne.kernels import vector as v
from intradyne.kernels.compiler import Array, f32, inline, kernel, u64

TILE = 64
"""Samples of each band that are worked on at a time."""


@inline
def _inverse_dft(values: Array, circle: Array, bands: int, out: Array, at: int, step: int) -> None:
    """Write Σ values[p]·exp(j2πbp/bands) to out[at + b·step], as pairs. Spoils `values`.

    Bands b and −b share their products, which are real by complex: a sixteenth of the work.
    """
    half = bands // 2
    for p in range(1, half):
        low, high = v.load_split(values, 16 * p), v.load_split(values, 16 * (bands - p))
        v.store(values, 16 * p, low + high)
        v.store(values, 16 * (bands - p), v.times_j(low - high))
    for b in range(half + 1):
        even = v.load_split(values, 0) + v.load_split(values, 16 * half) * f32(1 - 2 * (b & 1))
        odd = v.join(f32(0), f32(0))
        for p in range(1, half):
            even += v.load_split(values, 16 * p) * circle[u64(b), u64(p), 0]
            odd += v.load_split(values, 16 * (bands - p)) * circle[u64(b), u64(p), 1]
        v.store_pairs(out, at + b * step, even + odd)
        if 0 < b < half:
            v.store_pairs(out, at + (bands - b) * step, even - odd)


@kernel("phases", "values", "tail", "out")
def analyse(
    row: Array,
    first: int,
    taps: Array,
    circle: Array,
    phases: Array,
    values: Array,
    tail: Array,
    out: Array,
) -> None:
    """Fill out[b, k] with Σ taps[n]·exp(j2πbn/bands)·row[first + k·decimation − n]."""
    bands, count = out.shape[0], out.shape[1] // 2
    _, decimation, width = phases.shape
    past, imaginary = width - TILE, decimation * width
    for tile in range(0, count, TILE):
        for t in range(width):
            newest = first + (tile + t - past) * decimation
            inside = decimation - 1 <= newest < len(row)
            for j in range(decimation):
                known = inside or 0 <= newest - j < len(row)
                phases[0, u64(j), u64(t)] = row[u64(newest - j)].real if known else f32(0)
                phases[1, u64(j), u64(t)] = row[u64(newest - j)].imag if known else f32(0)
        for t in range(0, min(TILE, count - tile), 8):
            for p in range(bands):
                at = p * width + past + t if p < decimation else (p - decimation) * width + past + t
                at -= p >= decimation
                total = v.join(f32(0), f32(0))
                for n in range(len(taps) // bands):
                    sample = v.join(v.load(phases, at), v.load(phases, imaginary + at))
                    total += sample * taps[u64(p + n * bands)]
                    at -= 1 + (decimation < bands)
                v.store(values, 16 * p, total)
            if tile + t + 8 <= count:
                _inverse_dft(values, circle, bands, out, 2 * (tile + t), 2 * count)
            else:
                _inverse_dft(values, circle, bands, tail, 0, 16)
                for b in range(bands):
                    for k in range(2 * (count - tile - t)):
                        out[b, 2 * (tile + t) + k] = tail[16 * b + k]


@kernel("phases", "values", "out")
def synthesise(
    rows: Array, taps: Array, circle: Array, phases: Array, values: Array, out: Array
) -> None:
    """Fill out[m] with Σ taps[n]·exp(−j2πbn/bands)·rows[b, k], for n = k·decimation − m.

    `phases` is (bands, 2·width), as pairs.
    """
    bands, count = rows.shape
    width = phases.shape[1] // 2
    decimation = values.shape[0] // 16 - bands
    for tile in range(0, -(-len(out) // decimation) + 1, TILE):
        for t in range(0, width, 8):
            for b in range(bands):
                mirror = 16 * ((bands - b) * (b > 0))
                for k in range(8):
                    known = tile + t + k < count
                    sample = rows[u64(b), u64(tile + t + k if known else 0)]
                    values[u64(mirror + k)] = sample.real if known else f32(0)
                    values[u64(mirror + 8 + k)] = sample.imag if known else f32(0)
            _inverse_dft(values, circle, bands, phases, 2 * t, 2 * width)
        for t in range(0, TILE, 8):
            for j in range(decimation):
                total, p = v.join(f32(0), f32(0)), j
                for n in range(len(taps) // decimation):
                    pairs = v.load_split(phases, 2 * (p * width + t + n))
                    total += pairs * taps[u64(j + n * decimation)]
                    p = j + decimation if p == j and decimation < bands else j
                v.store(values, 16 * (bands + j), total)
            for k in range(8):
                for j in range(decimation):
                    m, at = (tile + t + k) * decimation - j, u64(16 * (bands + j) + 2 * k)
                    if 0 <= m < len(out):
                        out[u64(m)] = complex(values[at], values[at + u64(1)])
