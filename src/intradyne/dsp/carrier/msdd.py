"""Carrier recovery without multipliers."""

import math
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne import kernels
from intradyne.core.block import Block, from_link
from intradyne.core.cost import ADD, COMPARE, Cost, storage
from intradyne.core.quantities import Count
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Context, Step
from intradyne.dsp.carrier.phase import ANGLE_COST
from intradyne.dsp.checks import unit_gain
from intradyne.modulation.constellation import Constellation
from intradyne.operators.rotation import angle, rotate

_RINGS, _SECTORS, _LARGEST_RADIUS = 64, 256, 2.0


class PolarMsdd(Block):
    """Multi-symbol delay detection (MSDD) in polar form: carrier recovery without multipliers.

    The reference phase φ[k] is the mean of arg x[k − i] − arg d[k − i] for i from 1 to `window`,
    where d are the decisions. These come from one table, by radius and angle. The output is
    x·exp(−jφ), with the input's shape at one sample per symbol, and the trace `phase` holds φ.

    >>> import numpy as np
    >>> import intradyne as dy
    >>> qam = dy.Constellation(name="16qam")
    >>> rotated = qam.map(np.arange(1024) % 16) * np.exp(0.3j)
    >>> round(float(dy.PolarMsdd(constellation=qam).run(rotated).traces["phase"].mean()), 2)
    0.3
    """

    kind = "polar_msdd"
    role = "phase"

    constellation: Constellation = from_link()
    """Modulation format, on whose points the decisions are made."""
    window: Annotated[Count, Field(le=1024)] = 8
    """Number of past symbols whose phases are averaged for the reference. With a power of two, the
    division is a shift."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        gain = np.float32(unit_gain(signal, self.label))
        start = as_complex(signal.samples[:, : max(2 * self.window, 32)]) * gain
        loop = MsddLoop(self.constellation, self.window, self._first_phases(start))

        def step(samples: Array, last: bool) -> Array:
            phase = loop.references(as_complex(samples), gain)
            context.extend_trace("phase", phase)
            return rotate(samples, phase, -1.0)

        return step

    def cost(self, layout: Layout) -> Cost:
        memory = storage(layout.modes * (self.window + 1), 1 / layout.sample_rate)
        return (ANGLE_COST + 4 * ADD + COMPARE) * (layout.modes * layout.sample_rate) + memory

    def _first_phases(self, start: Array) -> Array:
        """Search for them, since from a bad start the loop can settle on a false phase."""
        tests = np.linspace(-np.pi, np.pi, 32, endpoint=False)
        tests /= self.constellation.geometry.symmetry
        turned = as_complex(start[:, None] * np.exp(-1j * tests)[:, None])
        errors = np.abs(turned - self.constellation.nearest(turned)) ** 2
        phases: Array = tests[errors.sum(axis=2).argmin(axis=1)]
        return phases


class MsddLoop:
    """The detector's state, for rows whose phases at the start are known."""

    def __init__(self, constellation: Constellation, window: int, phases: Array) -> None:
        self._decided, self._done = _decided_angles(constellation), 0
        self._means = np.array(phases, np.float64) / (2 * math.pi)
        self._past = np.repeat(self._means[:, None], window, axis=1)

    def references(self, symbols: Array, gain: float | np.float32 = 1.0) -> Array:
        """Return the phases of the next (rows, n) symbols, which `gain` brings to unit power."""
        angles = angle(symbols.real, symbols.imag, 1 / (2 * math.pi))
        radii = np.ascontiguousarray(np.abs(symbols) * np.float32(gain * _RINGS / _LARGEST_RADIUS))
        out = np.empty(symbols.shape)
        kernels.carrier.msdd.follow(
            angles, radii, self._decided, self._done, self._past, self._means, out
        )
        self._done += symbols.shape[1]
        return out


@lru_cache(maxsize=16)
def _decided_angles(constellation: Constellation) -> Array:
    radii = (np.arange(_RINGS) + 0.5) * _LARGEST_RADIUS / _RINGS
    cells = np.outer(radii, np.exp(2j * np.pi * (np.arange(_SECTORS) + 0.5) / _SECTORS))
    decided = constellation.nearest(as_complex(cells))
    return (np.angle(decided) / (2 * math.pi)).astype(np.float32)
