"""Digital back-propagation."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.block import Block, from_link
from intradyne.core.constants import DEFAULT_WAVELENGTH
from intradyne.core.cost import ADD, COMPLEX_MULTIPLY, MULTIPLY, Cost, storage
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.errors import InputError
from intradyne.core.quantities import AccumulatedDispersion, Count, Number, SymbolRate, Wavelength
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.spans import FibreSpan
from intradyne.core.stream import Backlog, Context, Step, in_series
from intradyne.dsp.checks import require_length, unit_gain
from intradyne.dsp.dispersion.compensation import DispersionCompensation
from intradyne.modulation.pulses import Pulse
from intradyne.operators.filtering import zero_extended
from intradyne.operators.spectra import power_spectrum
from intradyne.operators.split_step import Steps, plan_steps, split_step

_MOST_STEPS = 10**5
_TABLE_WORDS = 512  # of cosines and sines, for each Kerr rotation


class BackPropagation(Block):
    """Undoes dispersion and the carrier's own Kerr effect by a split step run backwards.

    It takes the place of the `dispersion` block, and like it ends with the matched filter. What
    other carriers, noise and PMD did to the signal stays.
    """

    kind = "back_propagation"
    role = "dispersion"

    spans: Annotated[tuple[FibreSpan, ...], Field(min_length=1)] = from_link()
    """From the transmitter on: `length`, `count`, `power_dbm`, and the fibre's parameters. A link
    gives their nominal values."""
    steps_per_span: Annotated[Count, Field(le=1000)] = 4
    """Each is a filter and a Kerr rotation. A linear span takes none."""
    strength: Annotated[Number, Field(ge=0, le=2)] = 1.0
    """Scales the Kerr effect. One or two steps in a span do best well below 1."""
    wavelength: Wavelength = from_link(DEFAULT_WAVELENGTH)
    """Of the carrier."""
    transmit_dispersion: AccumulatedDispersion = from_link(0.0)
    """What the transmitter's DSP added ahead of the first span, which is undone last."""
    pulse: Pulse | None = from_link(None)
    """The pulse to match. The power within its band is taken for the carrier's."""
    symbol_rate: SymbolRate | None = from_link(None)
    """Of that pulse."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        rate, stretches = signal.sample_rate, self._stretches()
        total = sum(each.count * each.length * each.dispersion for each in self.spans)
        context.trace("dispersion_ps_nm", (total + self.transmit_dispersion) * 1e3)
        reach = rate * sum(-curve.reach(rate) * steps.lengths.sum() for curve, steps in stretches)
        margin = math.ceil(reach + 16 * math.sqrt(reach) + 64)
        require_length(signal, max(math.ceil(reach), 256), "the filter")
        size, gain = 1 << max(8 * margin - 1, 4095).bit_length(), self._gain(signal)
        backlog, done, hop = Backlog(), 0, size - 2 * margin

        def step(samples: Array, last: bool) -> Array:
            nonlocal done
            backlog.extend(as_complex(samples))
            parts: list[Array] = [np.empty((signal.modes, 0), np.complex64)]
            while backlog.stop > (done if last else done + hop + margin - 1):
                field = gain * zero_extended(backlog.samples, done - margin - backlog.start, size)
                for curve, steps in stretches:
                    field = split_step(field, rate, curve, steps)
                parts.append(field[:, margin : margin + min(hop, backlog.stop - done)] / gain)
                done += hop
            backlog.drop_before(done - margin)
            return np.concatenate(parts, axis=1)

        last_filter = self._filter(self.transmit_dispersion, matched=True)
        return in_series(step, last_filter.acquire(signal, Context()))

    def output_layout(self, layout: Layout) -> Layout:
        if not self.spans:
            raise InputError("the link has no fibre to undo", "spans")
        if layout.modes > 2:
            raise InputError(f"needs one or two polarizations, not {layout.modes} modes")
        if sum(each.count for each in self.spans) * self.steps_per_span > _MOST_STEPS:
            raise InputError(f"gives more than the limit of {_MOST_STEPS} steps", "steps_per_span")
        return self._filter(self.transmit_dispersion, matched=True).output_layout(layout)

    def cost(self, layout: Layout) -> Cost:
        """Each filter is an overlap-save of its own size, and the last holds the matched filter."""
        dispersions = [0.0]
        for curve, steps in self._stretches():
            first, *rest = curve.dispersion * -steps.lengths
            dispersions[-1:] = [dispersions[-1] + first, *rest]
        *inner, final = dispersions
        final += self.transmit_dispersion
        power = 2 * layout.modes * MULTIPLY + (2 * layout.modes - 1) * ADD
        kerr = (power + MULTIPLY + layout.modes * COMPLEX_MULTIPLY) * layout.sample_rate
        costs = {each: self._filter(each).cost(layout) + kerr for each in set(inner)}
        total = self._filter(final, matched=True).cost(layout) + storage(_TABLE_WORDS * len(inner))
        return sum((costs[each] for each in inner), total)

    def _filter(self, dispersion: float, *, matched: bool = False) -> DispersionCompensation:
        return DispersionCompensation.model_construct(
            dispersion=float(dispersion),
            wavelength=self.wavelength,
            pulse=self.pulse if matched else None,
            symbol_rate=self.symbol_rate,
        )

    def _stretches(self) -> list[tuple[DispersionCurve, Steps]]:
        """Return the way back, for a field of unit power."""
        stretches = []
        for each in reversed(self.spans):
            span = each.span(self.wavelength)
            span = span._replace(nonlinearity=span.nonlinearity * span.power * self.strength)
            steps = Steps(np.array([each.count * each.length]), np.empty(0))
            if span.nonlinearity:
                steps = one = plan_steps(span, self.steps_per_span)
                for _ in range(each.count - 1):
                    steps = steps.then(one)
            stretches.append((span.curve, steps.backwards()))
        return stretches

    def _gain(self, signal: Signal) -> np.float32:
        """Return what brings the carrier, without its neighbours, to unit power."""
        start = signal.section(0, 2**16)
        gain = np.float32(unit_gain(start, self.label) / math.sqrt(signal.modes))
        if not (self.pulse and self.symbol_rate):
            return gain
        spectrum = power_spectrum(start.samples * gain, 256)
        distances = np.abs(np.fft.fftfreq(256, self.symbol_rate / signal.sample_rate))
        share = spectrum[distances <= self.pulse.bandwidth / 2].sum() / (spectrum.sum() or 1.0)
        return gain / np.float32(math.sqrt(max(share, 1e-6)))
