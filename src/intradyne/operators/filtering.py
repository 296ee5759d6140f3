"""Linear filters, given by their frequency response. None adds a delay of its own."""

from collections.abc import Callable

import numpy as np

from intradyne import kernels
from intradyne.core.cost import COMPLEX_MULTIPLY, Cost, fft_cost, storage
from intradyne.core.signal import Array, Layout, as_complex
from intradyne.core.stream import Backlog, Step
from intradyne.operators.convolvers import KernelConvolver, convolver

Response = Callable[[Array], Array]
"""Gives the complex gain at frequencies in Hz."""


class FftFilter:
    """A response on an FFT grid, ready to be applied to blocks of that size."""

    def __init__(self, response: Response, size: int, sample_rate: float) -> None:
        self.size = size
        gains = np.asarray(response(np.fft.fftfreq(size, 1 / sample_rate)), np.complex64)
        self._convolver = convolver(gains)

    def periodic(self, samples: Array) -> Array:
        """Filter one period of a periodic signal. A real signal stays real."""
        return _like(samples, self._convolver.periodic(samples))

    def overlap_save(self, samples: Array, first: int, count: int, margin: int) -> Array:
        """Return `count` filtered samples from `first` on, with zeros beyond the input's ends.

        The impulse response must end within `margin` on either side.
        """
        out = np.empty((len(samples), count), np.complex64)
        if isinstance(self._convolver, KernelConvolver):
            self._convolver.overlap_save(as_complex(samples), first, margin, out)
        else:
            for done in range(0, count, hop := self.size - 2 * margin):
                block = zero_extended(samples, first + done - margin, self.size)
                target = out[:, done : done + hop]
                target[:] = self._convolver.periodic(block)[:, margin : margin + target.shape[1]]
        return _like(samples, out)

    def step(self, margin: int) -> Step:
        """Return the step that filters a stream, in blocks fixed to its first sample."""
        backlog, done, hop = Backlog(), 0, self.size - 2 * margin

        def step(samples: Array, last: bool) -> Array:
            nonlocal done
            backlog.extend(samples)
            count = (
                backlog.stop - done if last else max(backlog.stop - done - margin, 0) // hop * hop
            )
            out = self.overlap_save(backlog.samples, done - backlog.start, count, margin)
            done += count
            backlog.drop_before(done - margin)
            return out

        return step


def _like(samples: Array, filtered: Array) -> Array:
    return filtered if samples.dtype.kind == "c" else np.ascontiguousarray(filtered.real)


def zero_extended(samples: Array, first: int, count: int) -> Array:
    """Return `count` samples from `first` on, with zeros beyond the ends."""
    start, stop = max(first, 0), min(first + count, samples.shape[-1])
    if stop - start == count:
        return samples[..., start:stop]
    extended = np.zeros((*samples.shape[:-1], count), samples.dtype)
    if stop > start:
        extended[..., start - first : stop - first] = samples[..., start:stop]
    return extended


def filter_modes(samples: Array, matrices: Array) -> Array:
    """Filter a periodic signal with a smooth matrix response.

    `matrices` is (frequencies, outputs, inputs), evenly spaced from −rate/2 to +rate/2 inclusive.
    """
    from scipy import fft

    length = samples.shape[1]
    step = (len(matrices) - 1) / length
    spectrum = fft.fftshift(fft.fft(as_complex(samples)), axes=1)
    mixed = mix_modes(spectrum, matrices, length % 2 * step / 2, step)
    result: Array = fft.ifft(fft.ifftshift(mixed, axes=1), overwrite_x=True)
    return result


def mix_modes(samples: Array, matrices: Array, first: float = 0.0, step: float = 0.0) -> Array:
    """Multiply each sample by a matrix: one, or a stack read at position first + k·step."""
    stack = np.array([matrices, matrices]) if matrices.ndim == 2 else matrices
    out = np.empty((stack.shape[1], samples.shape[1]), np.complex64)
    table = as_complex(stack.transpose(1, 2, 0))
    kernels.mixing.mix_modes(as_complex(samples), table, float(first), float(step), out)
    return out


def moving_sum(values: Array, window: int) -> Array:
    """Sum real rows over a centred, odd window, with zeros beyond the ends."""
    source = np.ascontiguousarray(values, np.float32)
    out = np.empty_like(source)
    for row, target in zip(source, out, strict=True):
        kernels.sums.moving_sum(row, window, target)
    return out


def overlap_save_cost(layout: Layout, size: int, margin: int) -> Cost:
    blocks_per_second = layout.modes * layout.sample_rate / (size - 2 * margin)
    memory = storage(2 * size * (layout.modes + 1), (size - margin) / layout.sample_rate)
    return (2 * fft_cost(size) + size * COMPLEX_MULTIPLY) * blocks_per_second + memory
