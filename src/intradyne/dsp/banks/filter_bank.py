"""Blocks that cut a signal into narrow bands, and put it together again."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from intradyne.core.block import Block
from intradyne.core.cost import Cost
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Backlog, Context, Step
from intradyne.dsp.banks.prototypes import Prototype
from intradyne.operators.polyphase import PolyphaseBank


def _even(count: int) -> int:
    if count % 2:
        raise InputError(f"must be even: use {count - 1} or {count + 1}")
    return count


BandCount = Annotated[Count, Field(ge=2, le=512), AfterValidator(_even)]


class FilterBank(Block):
    """What both directions share. Row `mode·bands + b` is the band around b/bands of the rate."""

    bands: BandCount = 16
    """Any even number. Those of the upper half are the negative frequencies."""
    oversampling: Literal[1, 2] = 2
    """1 is critically decimated. At 2, odd bands sit around half of their sample rate."""
    prototype: Prototype = Prototype()
    """`kaiser`, `trapezoid` or `root_nyquist`; or a table of `shape`, `taps` and `beta`, or of
    your own `coefficients`."""

    @property
    def decimation(self) -> int:
        return self.bands // self.oversampling

    def polyphase(self) -> PolyphaseBank:
        """Return the same bank for plain arrays."""
        taps = self.prototype.impulse_response(self.bands)
        return PolyphaseBank(taps, self.bands, self.decimation)


class AnalysisBank(FilterBank):
    """A polyphase DFT filter bank: y_b[k] = Σ h[n]·exp(+j2πbn/bands)·x[k·decimation − n].

    Twice under-decimated, it is two critically decimated banks that take turns; the one whose
    input is delayed gives the earlier output (Nazarathy and Tolmachev, "Subbanded DSP
    architectures based on underdecimated filter banks for coherent OFDM receivers"). The bands lag
    by half the prototype.

    >>> AnalysisBank(bands=4)(Signal([1] * 64, "8 GS/s"))
    Signal(4 x 32 complex, 4 GS/s)
    """

    kind = "analysis_bank"

    def acquire(self, signal: Signal, context: Context) -> Step:
        bank, backlog, done = self.polyphase(), Backlog(), 0

        def step(samples: Array, last: bool) -> Array:
            nonlocal done
            backlog.extend(samples)
            bands = bank.analyse(backlog.samples, done * bank.decimation - backlog.start)
            done += bands.shape[2]
            backlog.drop_before(done * bank.decimation - bank.length)
            return bands.reshape(len(samples) * self.bands, -1)

        return step

    def output_layout(self, layout: Layout) -> Layout:
        if layout.modes * self.bands > 1024:
            raise InputError(f"{layout.modes} modes in so many bands exceed 1024 rows", "bands")
        return Layout(layout.modes * self.bands, layout.sample_rate / self.decimation)

    def cost(self, layout: Layout) -> Cost:
        return self.polyphase().cost(layout)


class SynthesisBank(FilterBank):
    """The dual of `analysis_bank`: it interpolates the bands, shifts them back, and adds them up.

    x[m] = decimation·Σ h[n]·exp(−j2πbn/bands)·y_b[k], with n = k·decimation − m. That takes the
    analysis bank's lag back, and with a `root_nyquist` prototype in both, restores its input.
    """

    kind = "synthesis_bank"

    prototype: Prototype = Prototype(shape="root_nyquist")
    """As for `analysis_bank`."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        taps = self.prototype.impulse_response(self.bands) * self.decimation
        bank, backlog = PolyphaseBank(taps, self.bands, self.decimation), Backlog()
        ahead = -(-bank.length // bank.decimation)

        def step(samples: Array, last: bool) -> Array:
            backlog.extend(samples)
            count = max(backlog.samples.shape[1] - ahead * (not last), 0)
            bands = backlog.samples.reshape(len(samples) // self.bands, self.bands, -1)
            backlog.drop_before(backlog.start + count)
            return bank.synthesise(bands, count * bank.decimation)

        return step

    def output_layout(self, layout: Layout) -> Layout:
        if layout.modes % self.bands:
            raise InputError(f"it takes {self.bands} rows for each mode, but got {layout.modes}")
        return Layout(layout.modes // self.bands, layout.sample_rate * self.decimation)

    def cost(self, layout: Layout) -> Cost:
        return self.polyphase().cost(self.output_layout(layout))
