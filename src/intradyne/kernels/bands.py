"""The products on the tones and symbols of OFDM in bands, with two polarizations."""

import numpy as np

from intradyne.kernels.compiler import Array, f32, kernel, u64
from intradyne.kernels.elementary import cos_sin


@kernel("out", allocates=True)
def pick(spectra: Array, lowest: Array, first: Array, slope: Array, out: Array) -> None:
    """Copy each band's tones from bin `lowest` on, turned by first + slope·k turns.

    Both arrays are (bands, 2, symbols, pairs). Bands share the `spectra` if there is only one.
    """
    size, tones = spectra.shape[3] // 2, out.shape[3] // 2
    cosines, sines = np.empty(tones, f32), np.empty(tones, f32)
    for band in range(len(out)):
        start = lowest[band] % size
        for symbol in range(out.shape[2]):
            base, step = f32(first[band, symbol] % 1), f32(slope[band, symbol])
            for k in range(tones):
                turns = base + step * f32(np.int32(k))
                cosines[k], sines[k] = cos_sin(turns - np.rint(turns))
            for mode in range(2):
                x, y = spectra[band % len(spectra), mode, symbol], out[band, mode, symbol]
                for k in range(tones):
                    at = u64(2 * (start + k - size * (start + k >= size)))
                    real, imaginary = x[at], x[at + u64(1)]
                    y[2 * k] = real * cosines[k] - imaginary * sines[k]
                    y[2 * k + 1] = real * sines[k] + imaginary * cosines[k]


@kernel("values")
def equalize(taps: Array, values: Array) -> None:
    """Multiply (bands, 2, symbols, tones) by the (bands, outputs, inputs, tones) `taps`."""
    for band in range(len(values)):
        w = taps[band]
        for symbol in range(values.shape[2]):
            xs, ys = values[band, 0, symbol], values[band, 1, symbol]
            for k in range(len(xs)):
                x, y = xs[k], ys[k]
                xs[k], ys[k] = w[0, 0, k] * x + w[0, 1, k] * y, w[1, 0, k] * x + w[1, 1, k] * y


@kernel("out")
def mix(rows: Array, first: int, matrices: Array, out: Array) -> None:
    """Multiply each (x, y) of a row, from item `first` on, from the right by that row's 2×2."""
    for band in range(len(rows)):
        source, target = rows[band, first:], out[band]
        xx, xy = matrices[band, 0, 0], matrices[band, 0, 1]
        yx, yy = matrices[band, 1, 0], matrices[band, 1, 1]
        for k in range(len(target) // 2):
            x, y = source[2 * k], source[2 * k + 1]
            target[2 * k], target[2 * k + 1] = x * xx + y * yx, x * xy + y * yy


@kernel("out")
def misses(symbols: Array, decided: Array, out: Array) -> None:
    """Write the mean of conj(decided[i])·(symbols − decided)[o] to out[band, i, o].

    The inputs are (bands, n, 2). Magnitudes stop at 1/2, or a band of noise could run away.
    """
    for band in range(len(out)):
        for i in range(2):
            for o in range(2):
                total = np.complex64(0)
                for k in range(symbols.shape[1]):
                    miss = symbols[band, k, o] - decided[band, k, o]
                    total += decided[band, k, i].conjugate() * miss
                out[band, i, o] = total / max(f32(symbols.shape[1]), f32(2) * abs(total))
