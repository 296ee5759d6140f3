"""Band-limited interpolation at any positions. Position k is sample k: there is no delay."""

import math
from functools import lru_cache

import numpy as np

from intradyne import kernels
from intradyne.core.cost import ADD, MULTIPLY, Cost, storage
from intradyne.core.signal import Array, Layout, as_complex, floats
from intradyne.core.stream import Backlog, Step
from intradyne.operators.filtering import FftFilter

_PHASES = 1024  # The timing is rounded to this grid, which leaves an error below −60 dB.


class Interpolator:
    """A Kaiser-windowed sinc of `taps` input samples that cuts off at `cutoff` × Nyquist."""

    def __init__(self, taps: int, cutoff: float = 1.0) -> None:
        self._bank = _bank(taps, cutoff)
        self.reach = self._bank.shape[1] // 2

    def at(self, samples: Array, positions: Array) -> Array:
        """Return each row's values at float64 `positions`, with zeros beyond its ends."""
        out = np.empty((len(samples), len(positions)), np.complex64)
        pairs, places = floats(as_complex(samples)), np.zeros((2, kernels.interpolation.RUN), int)
        kernels.interpolation.interpolate(pairs, positions, self._bank, places, out)
        return out if samples.dtype.kind == "c" else np.ascontiguousarray(out.real)

    def step(self, spacing: float, first: float = 0.0) -> Step:
        """Return the step whose output k is the input at position first + k·spacing."""
        backlog, done = Backlog(), 0

        def step(samples: Array, last: bool) -> Array:
            nonlocal done
            backlog.extend(samples)
            limit = backlog.stop if last else backlog.stop - self.reach - abs(first) - 1
            stop = max(done, math.ceil(limit / spacing - 1e-6))
            positions = np.arange(done, stop) * spacing + first
            out, done = self.at(backlog.samples, positions - backlog.start), stop
            backlog.drop_before(math.floor(done * spacing + first) - self.reach)
            return out

        return step


def upsampled(samples: Array, factor: int) -> Array:
    """Interpolate one period exactly, right up to half its sample rate."""
    stuffed = np.zeros((len(samples), factor * samples.shape[1]), samples.dtype)
    stuffed[:, ::factor] = samples
    return _image_filter(samples.shape[1], factor).periodic(stuffed)


@lru_cache(maxsize=4)
def _image_filter(length: int, factor: int) -> FftFilter:
    def response(bins: Array) -> Array:
        # The line at half the rate becomes two, of half its size.
        result: Array = factor * np.heaviside(length / 2 - np.abs(np.rint(bins)), 0.5)
        return result

    return FftFilter(response, factor * length, factor * length)


def interpolation_cost(layout: Layout, taps: int, output_rate: float) -> Cost:
    """Return the cost of real taps on the I and Q of every mode."""
    rails = 2 * layout.modes
    memory = storage(rails * taps, taps / 2 / layout.sample_rate)
    return (taps * MULTIPLY + (taps - 1) * ADD) * (rails * output_rate) + memory


@lru_cache(maxsize=16)
def _bank(taps: int, cutoff: float) -> Array:
    width = -(-taps // 16) * 16
    times = np.arange(1 - width // 2, width // 2 + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    inside = np.clip(1 - (2 * times / taps) ** 2, 0, None)
    sidelobes = min(7.0, 2 + taps * cutoff / 4)
    bank = np.sinc(cutoff * times) * np.i0(sidelobes * np.sqrt(inside)) * (inside > 0)
    return np.ascontiguousarray(bank / bank.sum(axis=1, keepdims=True), np.float32)
