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
    """Digital back-propagation (DBP), by the split-step Fourier method run backwards.

    It compensates the dispersion and the carrier's own Kerr effect. Each step applies the filter
    exp(−jπ·D·Δz·λ²·f²/c) and the phase rotation exp(+j·ξ·γ·L_eff·P(t)), where ξ is `strength`,
    L_eff is the step's effective length, and P(t) is the power of all modes. With two
    polarizations, γ is scaled by 8/9 (the Manakov equation).

    It takes the place of the `dispersion` block, and like it ends with the matched filter. The
    effects of other carriers, noise and PMD remain. The input has one or two modes, at any scale.
    The output has the same shape and sample rate, and no delay.
    Reference: Ip and Kahn, J. Lightw. Technol. 26, 3416 (2008).

    >>> import numpy as np
    >>> import intradyne as dy
    >>> span = {"length": "80 km", "power_dbm": 10, "dispersion": 0, "loss_db_per_km": 0}
    >>> y = dy.BackPropagation(spans=[span])(np.ones(4096, complex), sample_rate="64 GS/s")
    >>> round(float(np.angle(y[2048])), 2)  # γ·L·P = 1.3/W/km × 80 km × 10 mW
    1.04
    """

    kind = "back_propagation"
    role = "dispersion"

    spans: Annotated[tuple[FibreSpan, ...], Field(min_length=1)] = from_link()
    """The fibre spans in order from the transmitter, each a table of `length`, `count`, `power_dbm`
    and the fibre's parameters. A link gives their nominal values."""
    steps_per_span: Annotated[Count, Field(le=1000)] = 4
    """Number of steps in each span, each a dispersion filter and a Kerr phase rotation. A span with
    no nonlinearity takes only one filter."""
    strength: Annotated[Number, Field(ge=0, le=2)] = 1.0
    """Factor ξ on the Kerr effect that is compensated. With one or two steps in a span, the best
    value is well below 1."""
    wavelength: Wavelength = from_link(DEFAULT_WAVELENGTH)
    """Wavelength λ of the optical carrier, at which the dispersion is stated."""
    transmit_dispersion: AccumulatedDispersion = from_link(0.0)
    """Accumulated dispersion that the transmitter's DSP added ahead of the first span. It is
    compensated last."""
    pulse: Pulse | None = from_link(None)
    """Pulse shape of the transmitter, whose matched filter is applied last. The power within its
    bandwidth is taken as the carrier's own."""
    symbol_rate: SymbolRate | None = from_link(None)
    """Symbol rate of the signal, which sets the bandwidth of the matched filter. It is needed with
    a `pulse`."""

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
            raise InputError(
                "the link has no fibre to undo; add a fibre, or give the spans", "spans"
            )
        if layout.modes > 2:
            raise InputError(f"needs one or two polarizations, not {layout.modes} modes")
        if sum(each.count for each in self.spans) * self.steps_per_span > _MOST_STEPS:
            raise InputError(
                f"gives more than the limit of {_MOST_STEPS} steps; lower it", "steps_per_span"
            )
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
