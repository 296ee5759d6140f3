"""Spectra of windowed blocks, by the forward half of the fast convolution."""

from intradyne.kernels.compiler import Array, f32, inline, kernel, u64
from intradyne.kernels.fourier.convolution import Plan, transform
from intradyne.kernels.vector import (
    WIDE_LANES,
    imaginary_part,
    load_wide,
    load_wide_pairs,
    load_wide_split,
    real_part,
    store,
    wide,
)


@inline
def _load(row: Array, first: int, window: Array, work: Array) -> None:
    """Fill `work` with the windowed samples from `first` on, and with zeros where either ends."""
    start, stop = max(-first, 0), min(window.size, row.size - first)
    for k in range(0, work.size // 2, WIDE_LANES):
        if k >= start and k + WIDE_LANES <= stop:
            store(work, 2 * k, load_wide_pairs(row, first + k) * load_wide(window, k))
            continue
        store(work, 2 * k, wide(0j))
        for place in range(max(k, start), min(k + WIDE_LANES, stop)):
            sample, weight = row[u64(first + place)], window[u64(place)]
            work[u64(k + place)] = sample.real * weight
            work[u64(k + place + WIDE_LANES)] = sample.imag * weight


@kernel("work", "out", "powers")
def transform_blocks(
    samples: Array,
    first: int,
    hop: int,
    window: Array,
    tables: Plan,
    places: Array,
    work: Array,
    out: Array,
    powers: Array,
) -> None:
    """Transform blocks that lie `hop` apart, and write the bins whose real parts are at `places`.

    `out` is (rows, blocks, places). Unless `powers` is empty, it sums |X|² in scrambled order.
    """
    for row in range(out.shape[0]):
        for block in range(out.shape[1]):
            _load(samples[row], first + block * hop, window, work)
            transform(work, tables)
            bins = out[row, block]
            for k in range(places.size):
                at = u64(places[k])
                bins[k] = complex(f32(work[at]), f32(work[at + u64(WIDE_LANES)]))
            for k in range(0, powers.size, WIDE_LANES):
                x = load_wide_split(work, 2 * k)
                real, imaginary = real_part(x), imaginary_part(x)
                store(powers, k, load_wide(powers, k) + real * real + imaginary * imaginary)
