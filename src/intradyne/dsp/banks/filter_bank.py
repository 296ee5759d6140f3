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
    """Number of bands M, which must be even. Band b is centred on b/M of the wideband sample rate,
    so those of the upper half are the negative frequencies."""
    oversampling: Literal[1, 2] = 2
    """Oversampling factor of each band, which is decimated by `bands`/`oversampling`. With 1 the
    bank is critically decimated. With 2 it is twice under-decimated, and odd bands lie around half
    of their own sample rate."""
    prototype: Prototype = Prototype()
    """Low-pass prototype filter of the bank. Give `kaiser`, `trapezoid` or `root_nyquist`, or a
    table with `shape`, `taps` and `beta`, or a table with your own `coefficients`."""

    @property
    def decimation(self) -> int:
        return self.bands // self.oversampling

    def polyphase(self) -> PolyphaseBank:
        """Return the same bank for plain arrays."""
        taps = self.prototype.impulse_response(self.bands)
        return PolyphaseBank(taps, self.bands, self.decimation)


class AnalysisBank(FilterBank):
    """Polyphase DFT analysis filter bank, which splits a signal into M decimated bands.

    y_b[k] = Σ h[n]·exp(+j2πbn/M)·x[k·D − n], where h is the prototype and D = M/`oversampling`. An
    input of (modes, n) samples gives (modes·M, n/D) at 1/D of the sample rate, with band b in row
    mode·M + b. The bands are delayed by half of the prototype's length.

    Twice under-decimated, it equals two critically decimated banks whose outputs alternate; the one
    whose input is delayed gives the earlier output.
    Reference: Nazarathy and Tolmachev, "Subbanded DSP architectures based on underdecimated filter
    banks for coherent OFDM receivers".

    >>> import numpy as np
    >>> import intradyne as dy
    >>> bands = dy.AnalysisBank(bands=4)(np.exp(2j * np.pi * np.arange(64) / 4))
    >>> bands.shape, int(np.abs(bands[:, -1]).argmax())
    ((4, 32), 1)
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
            raise InputError(
                f"{layout.modes} modes in {self.bands} bands exceed 1024 rows; use fewer bands",
                "bands",
            )
        return Layout(layout.modes * self.bands, layout.sample_rate / self.decimation)

    def cost(self, layout: Layout) -> Cost:
        return self.polyphase().cost(layout)


class SynthesisBank(FilterBank):
    """Polyphase DFT synthesis filter bank, which joins the bands of an `analysis_bank` again.

    x[m] = D·Σ h[n]·exp(−j2πbn/M)·y_b[k], summed over b and k, with n = k·D − m and
    D = M/`oversampling`. That cancels the analysis bank's delay, and with a `root_nyquist`
    prototype in both banks it reconstructs the input. An input of (modes·M, n) samples gives
    (modes, n·D) at D times the sample rate.
    Reference: Vaidyanathan, Multirate Systems and Filter Banks (1993).

    >>> import numpy as np
    >>> import intradyne as dy
    >>> x = np.exp(0.3j * np.arange(256))
    >>> bands = dy.AnalysisBank(bands=4, prototype="root_nyquist")(x)
    >>> bool(np.abs(dy.SynthesisBank(bands=4)(bands) - x)[0, :200].max() < 0.01)
    True
    """

    kind = "synthesis_bank"

    prototype: Prototype = Prototype(shape="root_nyquist")
    """Low-pass prototype filter of the bank, given as for `analysis_bank`. Use `root_nyquist` in
    both banks to reconstruct the input."""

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
