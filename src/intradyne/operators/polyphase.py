"""Uniform DFT filter banks on plain arrays, critically or twice under-decimated."""

import numpy as np

from intradyne import kernels
from intradyne.core.cost import ADD, MULTIPLY, Cost, fft_cost, storage
from intradyne.core.signal import Array, Layout, as_complex, floats


class PolyphaseBank:
    """An even number of `bands` from a real prototype, decimated by all or half of that number.

    Band b is centred on b/bands of the sample rate. Beyond its ends an input counts as zeros.
    """

    def __init__(self, prototype: Array, bands: int, decimation: int) -> None:
        self.bands, self.decimation, self.length = bands, decimation, len(prototype)
        self._taps = np.pad(prototype, (0, -len(prototype) % bands)).astype(np.float32)
        angles = 2 * np.pi / bands * np.outer(np.arange(bands // 2 + 1), np.arange(bands // 2))
        self._circle = np.stack([np.cos(angles), np.sin(angles)], axis=-1).astype(np.float32)

    def analyse(self, samples: Array, first: int = 0, count: int | None = None) -> Array:
        """Return y[mode, b, k] = Σ h[n]·exp(+j2πbn/bands)·x[mode, first + k·decimation − n]."""
        if count is None:
            count = -((first - samples.shape[1]) // self.decimation)
        out = np.empty((len(samples), self.bands, count), np.complex64)
        width = kernels.filter_bank.TILE + len(self._taps) // self.decimation
        phases = kernels.compiler.aligned_zeros(2, self.decimation, width)
        values, tail = kernels.compiler.aligned_zeros(2, 16 * self.bands)
        for row, target in zip(as_complex(samples), floats(out), strict=True):
            kernels.filter_bank.analyse(
                row, int(first), self._taps, self._circle, phases, values, tail, target
            )
        return out

    def synthesise(self, bands: Array, count: int | None = None) -> Array:
        """Return x[mode, m] = Σ h[n]·exp(−j2πbn/bands)·y[mode, b, k], with n = k·decimation − m.

        This is the adjoint of `analyse`: it takes back the prototype's delay.
        """
        count = bands.shape[2] * self.decimation if count is None else count
        out = np.zeros((len(bands), count), np.complex64)
        width = kernels.filter_bank.TILE + -(-len(self._taps) // self.decimation // 8) * 8
        phases = kernels.compiler.aligned_zeros(self.bands, 2 * width)
        values = kernels.compiler.aligned_zeros(16 * (self.bands + self.decimation))
        for rows, target in zip(as_complex(bands), out, strict=True):
            if rows.size:
                kernels.filter_bank.synthesise(
                    rows, self._taps, self._circle, phases, values, target
                )
        return out

    def cost(self, wideband: Layout) -> Cost:
        """Return the price of either direction: real taps and one FFT for each set of outputs."""
        taps = 2 * (self.length * MULTIPLY + max(self.length - self.bands, 0) * ADD)
        rate = wideband.modes * wideband.sample_rate / self.decimation
        memory = storage(2 * wideband.modes * self.length, self.length / 2 / wideband.sample_rate)
        return (taps + fft_cost(self.bands)) * rate + memory
