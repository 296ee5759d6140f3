"""The inverse of a Mach–Zehnder modulator's sine."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from intradyne.core.cost import COMPARE, Cost, storage
from intradyne.core.probe import ProbeTrial
from intradyne.core.quantities import Angle
from intradyne.core.signal import Array, Layout, Signal, floats
from intradyne.core.stream import Context
from intradyne.dsp.transmit.learning import SymbolFilter, cancelling_weights, without
from intradyne.dsp.transmit.predistorter import Predistorter, level_gain
from intradyne.operators.rails import rail_power

_MOST_SWING = 1.2
_TABLE_WORDS = 256


class Arcsine(Predistorter):
    """Arcsine predistortion, which makes a Mach–Zehnder modulator linear up to its full swing.

    Each of I and Q becomes g·arcsin(a·x), with a·x clipped at ±1. The factor a gives the arcsine an
    RMS of `swing`, and g keeps the signal's RMS. It suits an IQ modulator at null and an intensity
    modulator at quadrature. The modes and the sample rate stay.

    >>> drive = Arcsine(swing=0.6)(Signal([1, 3], 64e9)).samples[0]
    >>> low, high = np.sin(0.6 * drive / 5**0.5).tolist()
    >>> round(high / low, 2)
    3.0
    """

    kind = "arcsine"
    fit_order = -3

    swing: Annotated[Angle, Field(ge=0, le=_MOST_SWING)] | None = None
    """RMS argument of the modulator's sine, which is π/2 times the `drive` of an `iq_modulator`, or
    the `modulation_index` of an `mzm`. If it is not given, a link fits it."""

    @property
    def is_fitted(self) -> bool:
        return self.swing is not None

    def refined(self, trial: ProbeTrial) -> Self:
        # The distortion grows as the square of the swing, which therefore takes the step.
        played, square, step = trial.output.samples, (self.swing or 0.0) ** 2, 0.02
        change = without(played, _arcsine(trial.input, math.sqrt(square + step)) - played) / step
        symbols, modes = SymbolFilter(self._record(trial), played), range(len(played))
        effect = np.hstack([symbols(change[mode][None], mode) for mode in modes])
        (more,) = cancelling_weights(effect, np.hstack([symbols.errors(mode) for mode in modes]))
        return self.replace(swing=round(min(math.sqrt(max(square + more, 0)), _MOST_SWING), 4))

    def cost(self, layout: Layout) -> Cost:
        """Each rail limits its sample, and looks it up in a table."""
        rails = 2 * layout.modes
        return 2 * COMPARE * (rails * layout.sample_rate) + storage(rails * _TABLE_WORDS)

    def _predistorted(self, signal: Signal, context: Context) -> Array:
        return _arcsine(signal, self.swing or 0.0)


def _arcsine(signal: Signal, swing: float) -> Array:
    if not (swing and signal.power):
        return signal.samples
    rails = floats(signal.samples) / math.sqrt(rail_power(signal))
    counts, edges = np.histogram(np.abs(rails), 512, (0, float(np.abs(rails).max())))
    factors, sizes = np.linspace(0, 2, 257), (edges[1:] + edges[:-1]) / 2
    angles = np.arcsin(np.minimum(np.outer(factors, sizes), 1))
    swings = np.sqrt(angles**2 @ counts / (sizes**2 @ counts))
    factor = float(np.interp(swing, swings, factors))
    drive = np.arcsin(np.clip(factor * rails, -1, 1)).view(signal.samples.dtype)
    return np.asarray(drive * level_gain(signal.samples, drive))
