"""Linear pre-emphasis."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Probe
from intradyne.core.cost import ADD, MULTIPLY, Cost, storage
from intradyne.core.probe import ProbeTrial
from intradyne.core.quantities import Decibels, Number, OddCount, SampleRate
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context
from intradyne.core.units import from_db
from intradyne.dsp.transmit.predistorter import (
    Coefficients,
    Predistorter,
    check_rate,
    check_shape,
    for_each,
    level_gain,
    rounded,
)
from intradyne.dsp.transmit.response import measured_response

_OUTSIDE_WEIGHT = 0.03  # keeps the gain beyond the band near that at its edge


class PreEmphasis(Predistorter):
    """Digital pre-emphasis (DPE): a real FIR filter that inverts the transmitter's linear response.

    y[n] = Σ c[k]·x[n − k] over centred taps, on I and Q alike. It is fitted to H(f)^−strength,
    where H is measured ahead of the receiver's equalizer, and scaled to keep the RMS. Input and
    output have the same modes and sample rate, and the record is one period.

    >>> PreEmphasis(taps=3, coefficients=[[-0.25, 1.5, -0.25]])(Signal([0, 4, 0], 64e9)).samples
    array([[-1.,  6., -1.]], dtype=float32)
    """

    kind = "pre_emphasis"
    fit_order = -5

    taps: Annotated[OddCount, Field(le=1023)] = 31
    """Number of taps of the filter, one sample of the waveform apart."""
    strength: Annotated[Number, Field(ge=0, le=1)] = 1.0
    """Fraction of the transmitter's response, in dB and in phase, that a fit inverts. Less than 1
    keeps more of the swing, and gives lower peaks."""
    max_boost_db: Annotated[Decibels, Field(ge=0, le=60)] = 15.0
    """Largest gain that a fit gives any frequency, relative to its smallest gain."""
    coefficients: Coefficients | None = None
    """Taps c of the filter, with a row for each mode, or one row for all. If they are not given, a
    link fits them."""
    fitted_rate: SampleRate | None = None
    """Sample rate at which the coefficients were fitted. A fit sets it, and the block then refuses
    a signal at any other rate."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_shape(self.coefficients, "coefficients", (self.taps,), "taps asks for")
        return self

    @property
    def is_fitted(self) -> bool:
        return self.coefficients is not None

    def refined(self, trial: ProbeTrial) -> Self:
        record, given = self._record(trial), trial.input
        known, measured = measured_response(record)
        symbol_rate = record.sent.shape[1] / given.length  # in cycles per sample
        known = known * symbol_rate
        if self.coefficients is not None:
            measured = measured / (self.coefficients @ self._phasors(known).T)
        boosts = np.maximum(np.abs(measured), 1e-9) ** -self.strength
        boosts = np.minimum(boosts, from_db(self.max_boost_db / 2) * boosts.min(axis=1)[:, None])
        phases = -self.strength * np.unwrap(np.angle(measured))
        grid = np.linspace(0, 0.5, max(1024, 4 * self.taps))
        weights = np.where(grid <= known[-1], 1, _OUTSIDE_WEIGHT)
        # A real filter has no phase at half the sample rate.
        targets = [
            np.interp(grid, known, boost) * np.exp(1j * np.interp(grid, [*known, 0.5], [*phase, 0]))
            for boost, phase in zip(boosts, phases, strict=True)
        ]
        # Power in the side lobes of an NRZ pulse would be wasted.
        boosted = np.interp(grid / symbol_rate, [1, 1.15], [1, 0])
        design, wanted = (
            self._phasors(grid) * weights[:, None],
            (weights * np.array(targets) ** boosted).T,
        )
        taps = np.linalg.solve((design.conj().T @ design).real, (design.conj().T @ wanted).real).T
        pairs = zip(given.samples, _filtered(given.samples, taps), strict=True)
        taps *= np.array([[level_gain(*pair)] for pair in pairs])
        return self.replace(coefficients=rounded(taps), fitted_rate=given.sample_rate)

    def output_layout(self, layout: Layout) -> Layout:
        if self.coefficients is not None:
            check_rate(self.fitted_rate, layout)
            for_each(self.coefficients, layout.modes, "modes")
        return layout

    def cost(self, layout: Layout) -> Cost:
        rails, rate = 2 * layout.modes, layout.sample_rate
        memory = storage((rails + layout.modes) * self.taps, self.taps // 2 / rate)
        return (self.taps * MULTIPLY + (self.taps - 1) * ADD) * (rails * rate) + memory

    def _fitted_on(self, probe: Probe) -> Self:
        return self.refined(probe(self, 0))

    def _predistorted(self, signal: Signal, context: Context) -> Array:
        assert self.coefficients is not None
        return _filtered(signal.samples, for_each(self.coefficients, signal.modes, "modes"))

    def _phasors(self, frequencies: Array) -> Array:
        """Return each tap's gain at frequencies in cycles per sample."""
        delays = np.arange(self.taps) - self.taps // 2
        return np.asarray(np.exp(-2j * np.pi * np.outer(frequencies, delays)))


def _filtered(samples: Array, taps: Array) -> Array:
    from scipy.ndimage import convolve1d

    rows = zip(samples, taps.astype(float), strict=True)
    return np.array([convolve1d(row, own, mode="wrap") for row, own in rows])
