"""Finding a frame: by a part that repeats, or by a part that is known."""

import numpy as np

from intradyne.core.signal import Array


def window_sums(values: Array, window: int) -> Array:
    """Return the sum of `window` values from each position that has so many, on the last axis."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1), np.result_type(values, np.float64))
    np.cumsum(values, axis=-1, dtype=sums.dtype, out=sums[..., 1:])
    result: Array = sums[..., window:] - sums[..., :-window]
    return result


def delay_and_correlate(samples: Array, lag: int, window: int, stride: int = 1) -> Array:
    """Correlate `window` samples from every `stride`th position with those `lag` later.

    Samples are (..., modes, n), and the modes add up. A stretch that repeats gives a magnitude of
    1, and the phase that it gains over the lag (Schmidl and Cox, IEEE Trans. Commun. 45, 1613,
    1997). What repeats throughout, such as a tone, is taken out.
    """
    count = (samples.shape[-1] - lag) // stride * stride
    shape = (*samples.shape[:-1], -1, stride)
    early, late = (
        samples[..., :count].reshape(shape),
        samples[..., lag:][..., :count].reshape(shape),
    )
    products = np.vecdot(early, late).sum(axis=-2)
    energies = (np.vecdot(early, early) + np.vecdot(late, late)).real.sum(axis=-2) / 2
    products -= products.mean(axis=-1, keepdims=True)
    steps = max(window // stride, 1)
    return _ratio(window_sums(products, steps), window_sums(energies, steps))


def pattern_correlation(samples: Array, pattern: Array) -> Array:
    """Return the correlation coefficient of a known pattern at each position where it fits.

    Both run along their last axis, and their other axes broadcast.
    """
    from scipy import fft

    length, size = pattern.shape[-1], fft.next_fast_len(samples.shape[-1])
    products = fft.ifft(fft.fft(samples, size) * fft.fft(pattern, size).conj(), overwrite_x=True)
    energies = window_sums(np.abs(samples) ** 2, length)
    norms = np.sqrt(np.maximum(energies, 0)) * np.linalg.norm(pattern, axis=-1, keepdims=True)
    coefficients = _ratio(products[..., : energies.shape[-1]], norms)
    return (
        coefficients if np.iscomplexobj(samples) or np.iscomplexobj(pattern) else coefficients.real
    )


def _ratio(products: Array, norms: Array) -> Array:
    # The floor keeps the rounding errors of a silent stretch from looking like a match.
    result: Array = products / np.maximum(norms, 1e-3 * norms.max(axis=-1, keepdims=True) + 1e-300)
    return result
