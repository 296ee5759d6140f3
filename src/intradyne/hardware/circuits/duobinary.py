"""The duobinary post-filter and its sequence detector in hardware."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import from_link
from intradyne.core.errors import InputError
from intradyne.core.signal import Layout, Signal
from intradyne.dsp.checks import require_length, unit_gain
from intradyne.hardware.circuit import (
    Bits,
    Built,
    FullScale,
    PowerOfTwo,
    SymbolCircuit,
)
from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import (
    Register,
    Wire,
    interleaved,
    join,
    maximum,
    minimum,
    part,
    select,
)
from intradyne.hardware.parts.sums import earlier
from intradyne.modulation.constellation import Constellation

_CLEARANCE = 0.2  # of the level, between a soft output and the threshold


class DuobinaryCircuit(SymbolCircuit):
    """Duobinary post-filter and two-state maximum-likelihood sequence detector (MLSD) in hardware.

    It filters z[k] = x[k] + x[k − 1] and runs the Viterbi algorithm, with no multiplier. For the
    levels ±A, the difference of the two path metrics follows d ← −clamp(d, z − A, z + A). Clamps
    compose, so the feedback loop holds only one of them however many lanes there are. I and Q each
    have a copy. Input and output have the same shape, at one sample per symbol.
    Reference for the algorithm: Li et al., Opt. Express 20, 10271 (2012).

    >>> faint = Signal([1, 1, -1, -1, 1, 1.9, -0.1, 1.9, -1, -1], 28e9)
    >>> np.sign(DuobinaryCircuit(constellation="bpsk")(faint).samples)
    array([[ 1.,  1., -1., -1.,  1.,  1.,  1.,  1., -1., -1.]], dtype=float32)
    """

    kind = "duobinary_circuit"
    is_real = True

    constellation: Constellation = from_link()
    """Modulation format, which must be QPSK or have two real levels."""
    input_bits: Bits = 6
    """Word length of an input sample."""
    full_scale: Annotated[FullScale, Field(ge=1.25)] = 2.25
    """Level at which the input clips, as a multiple of a mode's RMS amplitude."""
    depth: Annotated[PowerOfTwo, Field(ge=2, le=1024)] = 16
    """Traceback depth: the number of later symbols that a decision takes into account."""
    soft_output: bool = True
    """Whether the output is each input sample, moved to the decided side of the threshold as by
    `mlsd`. Otherwise it is the decided level."""

    def input_gain(self, signal: Signal) -> float:
        require_length(signal, 2, "a sequence")
        if signal.is_complex == self.constellation.geometry.is_real:
            found = "complex" if signal.is_complex else "real"
            advice = "use QPSK for complex samples, and two levels for real ones"
            raise InputError(f"the samples are {found}, but {self.constellation} is not; {advice}")
        # The metrics depend on the scale behind the post-filter, where the level is doubled.
        shaped = signal.with_samples(signal.samples[:, 1:] + signal.samples[:, :-1])
        return math.sqrt(2) * unit_gain(shaped, self.label)

    def copies(self, layout: Layout) -> int:
        return layout.modes * self.constellation.bits

    def describe(self, inputs: Sequence[Wire]) -> Built:
        (samples,), level = inputs, self._level
        with part("post_filter"):
            shaped = (samples + earlier(samples, 1)).named("shaped")
        with part("metrics"):
            difference = _differences(shaped, level)
        with part("survivors"):
            # Unless both paths come from one state, they cross, and the better one is the guess.
            from_high, not_from_low = difference < shaped - level, difference < shaped + level
            merged = (from_high | not_from_low ^ 1).named("merged")
            is_high = _traced(merged, select(merged, from_high, difference.negative), self.depth)
            lag = -(-self.depth // self.lanes)
            is_high = earlier(is_high, lag * self.lanes - self.depth).named("is_high")
        with part("output"):
            if not self.soft_output:
                return Built([select(is_high, level, -level)], lag)
            waited, least = samples.delayed(lag), max(round(_CLEARANCE * level), 1)
            return Built([select(is_high, maximum(waited, least), minimum(waited, -least))], lag)

    @property
    def _level(self) -> int:
        rails = np.abs(self.constellation.points.real)
        if (
            self.constellation.bits != 2 - self.constellation.geometry.is_real
            or np.ptp(rails) > 1e-6
        ):
            problem = f"takes two levels on each rail, and not {self.constellation}; use mlsd"
            raise InputError(problem, "constellation")
        return max(round(self.unit * float(rails[0])), 1)


def _clamped(value: Wire, low: Wire, high: Wire) -> Wire:
    return select(value < low, low, select(high < value, high, value))


def _alternated(value: Wire) -> Wire:
    """Negate the odd lanes."""
    if value.lanes == 1:
        return value
    return interleaved([value[0::2], -value[1::2]])


def _composed(low: Wire, high: Wire) -> tuple[Wire, Wire]:
    """Return, for each lane, the bounds of the one clamp that does what all up to there do."""
    if low.lanes == 1:
        return low, high
    half = low.lanes // 2
    first, second = _composed(low[:half], high[:half]), _composed(low[half:], high[half:])
    low, high = (join([bounds, _clamped(bounds[-1], *second)]) for bounds in first)
    return low, high


def _differences(shaped: Wire, level: int) -> Wire:
    """Return the high state's metric less the low one's, before each symbol.

    A symbol z takes that difference d to −clamp(d, z − level, z + level).
    """
    centres = _alternated(shaped)
    low, high = _composed(centres - level, centres + level)
    reach = shaped.peak + level
    first = Register(Format.holding(-reach, reach)).named("difference")
    state = first.within(-reach, reach)
    last = _clamped(state, low[-1], high[-1])
    first.drive(-last if shaped.lanes == 1 else last)
    if shaped.lanes == 1:
        return state
    return _alternated(join([state, _clamped(state, low[:-1], high[:-1])]))


def _traced(merged: Wire, is_high: Wire, depth: int) -> Wire:
    """Give each symbol the decision of the next merger, by doubling. It comes `depth` − 1 late."""
    span = 1
    while span < depth:
        known, later = earlier(merged, span), is_high ^ 1 if span == 1 else is_high
        is_high, merged = select(known, earlier(is_high, span), later), known | merged
        span *= 2
    return is_high
