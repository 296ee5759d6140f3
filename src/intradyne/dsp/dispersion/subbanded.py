"""Dispersion compensation for a single carrier, band by band."""

import math
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from intradyne.core.cost import COMPLEX_ADD, COMPLEX_MULTIPLY, Cost, storage
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.errors import InputError
from intradyne.core.quantities import OddCount
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Backlog, Context, Step, in_series
from intradyne.dsp.banks.filter_bank import AnalysisBank, BandCount, SynthesisBank
from intradyne.dsp.banks.prototypes import Prototype
from intradyne.dsp.checks import require_length
from intradyne.dsp.dispersion.compensation import MatchedDispersion
from intradyne.modulation.pulses import Pulse
from intradyne.operators.filtering import zero_extended

_MOST_TAPS = 63
_DARK_WEIGHT = 0.01  # of the frequencies that hold only noise
_LIT_SPACINGS = 0.5  # how far beyond the signal a band's centre may lie


class _Plan(NamedTuple):
    """The bands that hold signal, by their signed numbers, and the whole samples each waits."""

    lit: tuple[int, ...]
    delays: tuple[int, ...]
    taps: int


class SubbandDispersion(MatchedDispersion):
    """Chromatic dispersion compensation (CDC) in subbands, between two filter banks.

    Within a narrow band, dispersion is little more than a delay. Band b of the analysis bank
    therefore becomes Σ w_b[t]·y_b[k − d_b − t], with a whole delay d_b and a few centred taps w_b,
    and a synthesis bank joins the bands. The taps of all bands are fitted together, by least
    squares, to the ideal filter of `dispersion`. So they also match the pulse and equalize the
    prototype.

    It takes the place of `dispersion`. Input and output have the same shape and sample rate, and
    there is no delay. The trace `error_db` is the error that the fit leaves.
    Reference: Nazarathy and Tolmachev, "Subbanded DSP architectures based on underdecimated filter
    banks for coherent OFDM receivers".

    >>> import numpy as np
    >>> import intradyne as dy
    >>> x = np.exp(-((np.arange(-512, 512) / 4) ** 2)) + 0j
    >>> spread = dy.Fibre(length="100 km", loss_db_per_km=0)(x, sample_rate="64 GS/s")
    >>> y = dy.SubbandDispersion(dispersion="1700 ps/nm", bands=16)(spread, sample_rate="64 GS/s")
    >>> bool(np.abs(y - x).max() < 0.02)
    True
    """

    kind = "subband_dispersion"

    bands: BandCount = 32
    """Number of bands of the twice under-decimated banks. Doubling it leaves a quarter of the delay
    spread within each band, counted in that band's samples."""
    taps: Annotated[OddCount, Field(ge=3, le=_MOST_TAPS)] | None = None
    """Number of taps in each band that holds signal. By default it follows the delay spread within
    a band."""
    prototype: Prototype = Prototype(beta=6)
    """Low-pass prototype filter of both banks. The default leaves an error of about −44 dB, and
    `root_nyquist` one of −68 dB."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        return self._through_bands(signal, context, self._banks[1].acquire(signal, context))

    def output_layout(self, layout: Layout) -> Layout:
        self._banks[0].output_layout(super().output_layout(layout))
        if (taps := self._plan(layout.sample_rate).taps) > _MOST_TAPS:
            problem = f"{self.bands} would need {taps} taps each, over the limit of {_MOST_TAPS}"
            raise InputError(f"{problem}; use more bands", "bands")
        return layout

    def cost(self, layout: Layout) -> Cost:
        plan, (analysis, synthesis) = self._plan(layout.sample_rate), self._banks
        banded = analysis.output_layout(layout)
        sample = plan.taps * COMPLEX_MULTIPLY + (plan.taps - 1) * COMPLEX_ADD
        filters = sample * (len(plan.lit) * layout.modes * banded.sample_rate)
        # The latest band needs no queue, and the others wait for it.
        waiting = sum(delay - min(plan.delays) + plan.taps for delay in plan.delays)
        words = 2 * (layout.modes * waiting + len(plan.lit) * plan.taps)
        queues = storage(words, (plan.taps // 2 - min(plan.delays)) / banded.sample_rate)
        return analysis.cost(layout) + filters + queues + synthesis.cost(banded)

    def _through_bands(self, signal: Signal, context: Context, join: Step, stride: int = 1) -> Step:
        """Return the step in which `join` makes one output of the bands for `stride` samples."""
        plan, analysis = self._plan(signal.sample_rate), self._banks[0]
        reach = (max(map(abs, plan.delays)) + plan.taps) * analysis.decimation
        reach += self.prototype.length(self.bands)
        require_length(signal, reach, "the filter")
        weights, error_db = _fit(
            plan, self.bands, self.prototype, self._curve, self._matched, signal.sample_rate
        )
        context.trace("dispersion_ps_nm", self.dispersion * 1e3)
        context.trace("band_delay_samples", np.array(plan.delays))
        context.trace("error_db", error_db)
        filters = _band_filters(plan, weights, self.bands)
        through, taken, given = in_series(analysis.acquire(signal, context), filters, join), 0, 0

        def step(samples: Array, last: bool) -> Array:
            nonlocal taken, given
            taken += samples.shape[1]
            flushed = zero_extended(as_complex(samples), 0, samples.shape[1] + reach * last)
            out = through(flushed, last)[:, : -(-taken // stride) - given]
            given += out.shape[1]
            return out

        return step

    @property
    def _banks(self) -> tuple[AnalysisBank, SynthesisBank]:
        return (
            AnalysisBank(bands=self.bands, prototype=self.prototype),
            SynthesisBank(bands=self.bands, prototype=self.prototype),
        )

    def _plan(self, sample_rate: float) -> _Plan:
        spacing, half, edge = sample_rate / self.bands, self.bands // 2, sample_rate / 2
        if self._matched:
            edge = min(edge, self._matched[0].bandwidth * self._matched[1] / 2)
        lit = tuple(b for b in range(-half, half) if abs(b) <= edge / spacing + _LIT_SPACINGS)
        centres = (min(max(b * spacing, -edge), edge) for b in lit)
        delays = tuple(round(-self._curve.delay(centre) * 2 * spacing) for centre in centres)
        spread = 2 * self._curve.reach(spacing) * 2 * spacing
        return _Plan(lit, delays, self.taps or 2 * math.ceil(0.55 * spread + 1) + 1)


def _band_filters(plan: _Plan, weights: Array, bands: int) -> Step:
    """Return the step that gives Σ weights[b, t]·y_b[k − delay_b − t + taps//2]."""
    backlog, done, half = Backlog(), 0, plan.taps // 2
    ahead, behind = max(half - min(plan.delays), 0), max(half + max(plan.delays), 0)

    def step(samples: Array, last: bool) -> Array:
        nonlocal done
        backlog.extend(samples)
        count = max(backlog.stop - ahead * (not last) - done, 0)
        out = np.zeros((len(samples), count), np.complex64)
        for band, delay, own in zip(plan.lit, plan.delays, weights, strict=True):
            rows, first = np.s_[band % bands :: bands], done - backlog.start - delay - half
            seen, target = zero_extended(backlog.samples[rows], first, count + 2 * half), out[rows]
            for offset, weight in enumerate(own[::-1]):
                target += weight * seen[:, offset : offset + count]
        done += count
        backlog.drop_before(done - behind)
        return out

    return step


@lru_cache(maxsize=32)
def _fit(
    plan: _Plan,
    bands: int,
    prototype: Prototype,
    curve: DispersionCurve,
    matched: tuple[Pulse, float] | None,
    sample_rate: float,
) -> tuple[Array, float]:
    """Return the least-squares taps, and the error that they leave, aliases included, in dB."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    impulse = prototype.impulse_response(bands)
    fine = 2 * (16 + 2 * plan.taps + len(impulse) // bands)
    size = bands * fine
    frequencies = np.fft.fftfreq(size, 1 / sample_rate)
    pulse = matched[0].spectrum(frequencies / matched[1]) if matched else np.ones(size)
    trust = np.sqrt(pulse**2 + _DARK_WEIGHT)
    ideal = trust * pulse * curve.inverse().response(frequencies)
    powers = np.abs(np.fft.fft(impulse, size)) ** 2
    images = np.tile(powers.reshape(-1, 2 * fine).sum(axis=0), bands // 2) - powers
    near = np.arange(-min(2, bands // 2) * fine, min(2, bands // 2) * fine)
    places = (np.array(plan.lit)[:, None] * fine + near) % size
    lags = np.array(plan.delays)[:, None] + np.arange(plan.taps) - plan.taps // 2
    turns = places[:, :, None] * lags[:, None] / (2 * fine)
    responses = np.exp(-2j * np.pi * turns) * trust[places][:, :, None]
    rows, columns = np.broadcast_arrays(
        places[:, :, None], np.arange(lags.size).reshape(-1, 1, plan.taps)
    )
    entries = (responses * powers[near, None]).ravel(), (rows.ravel(), columns.ravel())
    through = sparse.csr_array(entries, shape=(size, lags.size))
    # Each band has a delay of its own, so their aliases add in power.
    leaks = np.sqrt(np.maximum(powers * images, 0))[near, None] * responses
    aliases = sparse.block_diag(list(np.swapaxes(leaks, 1, 2).conj() @ leaks))
    gram = through.conj().T @ through + aliases + 1e-7 * fine * sparse.eye_array(lags.size)
    weights = spsolve(sparse.csc_array(gram), through.conj().T @ ideal)
    error = (
        np.linalg.norm(through @ weights - ideal) ** 2 + np.vdot(weights, aliases @ weights).real
    )
    error_db = 10 * math.log10(error / np.linalg.norm(ideal) ** 2 + 1e-15)
    return as_complex(weights.reshape(lags.shape)), error_db
