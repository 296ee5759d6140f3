"""The samples around each symbol, as a learned equalizer takes them."""

import numpy as np

from intradyne.core.signal import Array


def real_rails(samples: Array) -> Array:
    """Return (modes, n) samples as real rows: I and Q of each mode in turn, if they are complex."""
    if samples.dtype.kind != "c":
        return samples
    return np.stack([samples.real, samples.imag], axis=1).reshape(-1, samples.shape[1])


def symbol_windows(rows: Array, window: int, samples_per_symbol: int) -> Array:
    """Return each whole window of the rows, a symbol apart, as a view (windows, rows, window)."""
    views = np.lib.stride_tricks.sliding_window_view(rows, window, axis=1)
    return views[:, ::samples_per_symbol].transpose(1, 0, 2)
