"""Predistortion by a memory polynomial."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.cost import ADD, MULTIPLY, Cost, storage
from intradyne.core.probe import ProbeTrial
from intradyne.core.quantities import Count, OddCount, SampleRate
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context
from intradyne.dsp.transmit.learning import SymbolFilter, cancelling_weights
from intradyne.dsp.transmit.predistorter import (
    Coefficients,
    Predistorter,
    check_rate,
    check_shape,
    for_each,
    level_gain,
    rounded,
)
from intradyne.operators.rails import EMPTY_RAIL, from_rails, to_rails

_FAINTEST_TERM = 1e-4  # of its power's own energy, once the lower powers are taken out


class MemoryPolynomial(Predistorter):
    """Digital predistortion (DPD) by a memory polynomial on each of I and Q.

    y[n] = Σ c[p, m]·x[n − m]^p, for p from 0 to `order` and centred delays m. It is fitted by
    direct learning from the errors of the received symbols, and keeps the RMS. Linear distortion is
    left to `pre_emphasis`. The modes and the sample rate stay, and the record is one period.
    Reference: Morgan et al., IEEE Trans. Signal Process. 54, 3852 (2006).

    >>> cubic = MemoryPolynomial(order=3, memory=1, coefficients=[[[0], [1], [0], [0.25]]])
    >>> cubic(Signal([1, -2], 64e9)).samples
    array([[ 1.25, -4.  ]], dtype=float32)
    """

    kind = "memory_polynomial"
    fit_order = -2

    order: Annotated[Count, Field(ge=2, le=9)] = 5
    """Highest power of the polynomial. Even powers are included, for a modulator that is off its
    bias point."""
    memory: Annotated[OddCount, Field(le=31)] = 7
    """Number of delays of each power, in samples of the waveform. With 1 the polynomial is
    memoryless."""
    coefficients: Coefficients | None = None
    """Coefficients c, of the shape (rails, order + 1, memory), where the rails are each I and Q, or
    one for all. If they are not given, a link fits them."""
    fitted_rate: SampleRate | None = None
    """Sample rate at which the coefficients were fitted. A fit sets it, and the block then refuses
    a signal at any other rate."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        shape = self.order + 1, self.memory
        check_shape(self.coefficients, "coefficients", shape, "order and memory ask for")
        return self

    @property
    def is_fitted(self) -> bool:
        return self.coefficients is not None

    def refined(self, trial: ProbeTrial) -> Self:
        symbols = SymbolFilter(self._record(trial), trial.output.samples)
        rails, delays = to_rails(trial.input.samples), np.arange(self.memory) - self.memory // 2
        coefficients = np.zeros((len(rails), self.order + 1, self.memory))
        if self.coefficients is None:
            coefficients[:, 1, self.memory // 2] = 1
        else:
            coefficients += for_each(self.coefficients, len(rails), "rails")
        for rail, row in enumerate(rails):
            if np.mean(row**2) < EMPTY_RAIL * trial.input.power:
                continue
            mode, is_q = divmod(rail, len(rails) // trial.input.modes)
            powers = np.vander(row.astype(float), self.order + 1, increasing=True).T
            # The receiver removes the constant and the linear term, so no error tells of them.
            terms = _orthonormal(powers)[2:]
            if len(terms):
                effects = symbols(terms @ powers * (1j if is_q else 1), mode, delays.tolist())
                weights = cancelling_weights(effects, symbols.errors(mode))
                coefficients[rail] += terms.T @ weights.reshape(len(terms), -1)
        coefficients *= level_gain(rails, _evaluated(rails, coefficients))
        return self.replace(coefficients=rounded(coefficients), fitted_rate=trial.input.sample_rate)

    def output_layout(self, layout: Layout) -> Layout:
        if self.is_fitted:
            check_rate(self.fitted_rate, layout)
        return layout

    def cost(self, layout: Layout) -> Cost:
        rails, rate, terms = 2 * layout.modes, layout.sample_rate, self.order * self.memory
        each = (self.order - 1) * MULTIPLY + terms * (MULTIPLY + ADD)
        return each * (rails * rate) + storage(rails * (2 * terms + 1), self.memory // 2 / rate)

    def _predistorted(self, signal: Signal, context: Context) -> Array:
        assert self.coefficients is not None
        rails = to_rails(signal.samples)
        coefficients = for_each(self.coefficients, len(rails), "rails")
        return from_rails(_evaluated(rails, coefficients), signal)


def _orthonormal(powers: Array) -> Array:
    """Return the coefficients of orthonormal polynomials of rising degree, by Gram–Schmidt.

    A signal with few levels has no more of them than it has levels.
    """
    gram, found = powers @ powers.T / powers.shape[1], np.zeros((0, len(powers)))
    for degree, term in enumerate(np.eye(len(powers))):
        left = term - (found @ gram @ term) @ found
        if (energy := left @ gram @ left) <= _FAINTEST_TERM * gram[degree, degree]:
            break
        found = np.vstack([found, left / np.sqrt(energy)])
    return found


def _evaluated(rails: Array, coefficients: Array) -> Array:
    from scipy.ndimage import convolve1d

    out = np.zeros(rails.shape)
    for row, polynomial, target in zip(rails, coefficients.astype(float), out, strict=True):
        power = np.ones(len(row))
        for taps in polynomial:
            target += convolve1d(power, taps, mode="wrap")
            power *= row
    return out
