"""Equalizers for PAM: feed-forward, decision-feedback and Volterra."""

import math
from itertools import combinations_with_replacement
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne import kernels
from intradyne.core.block import Block, from_link
from intradyne.core.cost import ADD, COMPARE, MULTIPLY, Cost, storage
from intradyne.core.errors import InputError, LockError
from intradyne.core.quantities import Count, Number, OddCount, SymbolRate, Whole
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Backlog, Context, Step
from intradyne.dsp.checks import real_row, require_length, samples_per_symbol, unit_gain
from intradyne.dsp.equalizers.pam_blind import fit_blindly
from intradyne.dsp.equalizers.pam_fit import (
    FirstWeights,
    Structure,
    find_training,
    fit_decided,
    fit_known,
)
from intradyne.modulation.constellation import Constellation
from intradyne.operators.filtering import zero_extended

FeedbackTaps = Annotated[Whole, Field(ge=0, le=128)]

_UNSETTLED = (
    32  # symbols at either end, where earlier filters leave outliers that would spoil a fit
)

KNOWN_PER_WEIGHT, BLIND_PER_WEIGHT = 4, 64
"""The fewest symbols that a fit takes."""

_AMPLE_PER_WEIGHT = 20  # known symbols; a fit to n for each weight raises the noise by 1/n


class Ffe(Block):
    """Feed-forward equalizer (FFE) for real PAM, with decision-directed LMS tracking.

    y[k] = c + Σ w[t]·x[s·k + t], over centred taps t. The first weights are the least-squares fit
    to the training, wherever in the record that lies. A short training, much of which may be lost
    at the record's edge, is followed by a fit to decisions. Without training it starts blindly,
    from the filter whose output is least Gaussian. Where the data is correlated, as a PRBS is on
    more than two levels, it also tries the start of `searching_ffe`, and keeps the better. It then
    tracks on its own decisions by LMS.

    The input is one real row at s = 1 or 2 samples per symbol. The output has one sample per
    symbol, at the constellation's scale, and is not sliced. The trace `taps` holds w.
    Reference: Qureshi, Proc. IEEE 73, 1349 (1985).

    >>> import numpy as np
    >>> import intradyne as dy
    >>> pam, labels = dy.Constellation(name="pam4"), np.random.default_rng(1).integers(4, size=2048)
    >>> sent = pam.map(labels).real
    >>> received = np.convolve(sent, [0.2, 1, 0.3], "same")
    >>> ffe = dy.Ffe(constellation=pam, taps=11, training=labels[:512].tolist())
    >>> dy.score(ffe(received, samples_per_symbol=1), sent, pam).ber
    0.0
    """

    kind = "ffe"
    role = "equalizer"

    constellation: Constellation = from_link()
    """Modulation format, which must be real, such as PAM4."""
    symbol_rate: SymbolRate = from_link()
    """Symbol rate of the signal, which is the rate of the output. The input must have one or two
    samples per symbol."""
    training: tuple[Whole, ...] | None = from_link(None)
    """Labels of a sequence of symbols that the record is known to hold, to which the first weights
    are fitted. Without it, the equalizer starts blindly."""
    taps: Annotated[OddCount, Field(le=1023)] = 31
    """Number of feed-forward taps, one input sample apart."""
    step: Annotated[Number, Field(ge=0, le=0.5)] = 0.004
    """Step size of the LMS, normalized by the summed power of all the weights' inputs. It raises
    the noise by about half of this fraction."""
    acquisition_symbols: Annotated[Count, Field(ge=256, le=2**18)] = 16384
    """Number of symbols at the start of the record that a blind start uses."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        row, structure = real_row(signal), self._structure(signal.layout)
        require_length(
            signal,
            structure.stride * (self._fewest_symbols + 2 * _UNSETTLED) + 2 * self.taps,
            "a fit",
        )
        gain = np.float32(unit_gain(signal, self.label))
        fit = self._fit(row, gain, structure, context)
        weights, past = fit.weights.copy(), np.zeros(structure.feedback, np.float32)
        stride, reach, backlog, done = structure.stride, self.taps // 2, Backlog(), 0
        settings = stride, structure.products, self._levels, fit.unbias, self.step / fit.input_power

        def step(samples: Array, last: bool) -> Array:
            nonlocal done
            backlog.extend(samples * gain)
            stop = max(done, -(-(backlog.stop - (0 if last else reach)) // stride))
            first, out = done * stride - reach - backlog.start, np.empty(stop - done, np.float32)
            span = zero_extended(backlog.samples[0], first, len(out) * stride + self.taps)
            kernels.equalizers.feedback.equalize(span, *settings, weights, past, out)
            if not np.isfinite(weights).all():
                raise LockError(self.label, "the LMS diverged; lower its step")
            context.trace("taps", weights[: self.taps].copy())
            if len(past):
                context.trace("feedback", -weights[-len(past) :])
            done = stop
            backlog.drop_before(done * stride - reach)
            return out[None]

        return step

    def corrections(self) -> list[str]:
        return (
            ["a short training is followed by a fit to decisions"]
            if self._has_short_training
            else []
        )

    def output_layout(self, layout: Layout) -> Layout:
        if not self.constellation.geometry.is_real:
            raise InputError(f"{self.constellation} is not a real format", "constellation")
        if layout.modes != 1:
            raise InputError(f"it takes one row, but the signal has {layout.modes}")
        self._structure(layout)
        if self.training and len(self.training) < self._fewest_symbols:
            needed = f"{self._weights} weights need {self._fewest_symbols} training symbols"
            raise InputError(f"{needed}, but there are {len(self.training)}")
        if not self.training and self.acquisition_symbols < self._fewest_symbols:
            needed = f"a blind start of {self._weights} weights needs {self._fewest_symbols}"
            raise InputError(needed, "acquisition_symbols")
        return Layout(1, self.symbol_rate)

    def cost(self, layout: Layout) -> Cost:
        """Of filtering and tracking. The first fit is made once, and is not counted."""
        structure = self._structure(layout)
        weighing = (self._weights - 1) * (MULTIPLY + ADD)
        # A product of three reuses that of two, and a delay line would hold most of both.
        products = len(structure.products) * MULTIPLY
        update = weighing + MULTIPLY + 2 * ADD if self.step else Cost()
        slicer = self.constellation.bits * COMPARE
        memory = storage(2 * self._weights, self.taps / 2 / layout.sample_rate)
        return (weighing + products + update + slicer) * self.symbol_rate + memory

    def _fit(
        self, samples: Array, gain: np.float32, structure: Structure, context: Context
    ) -> FirstWeights:
        stride = structure.stride
        edge = math.ceil(self.taps // 2 / stride) + _UNSETTLED
        samples = samples[: -_UNSETTLED * stride]
        if not self.training:
            start = samples[: (self.acquisition_symbols + 2 * edge) * stride] * gain
            inputs = structure.forward_inputs(start, edge, self.acquisition_symbols)
            return fit_blindly(structure, inputs, self.constellation, self.label)
        known = np.ascontiguousarray(self.constellation.map(self.training).real)
        if len(samples) < stride * len(known):
            raise InputError(f"the record is shorter than its {len(known)} training symbols")
        samples = samples * gain
        first = find_training(samples[::stride], known, self.label)
        if len(known) + first - edge < 2 * self._weights:
            # The record's edge has cut this copy of the training, but a later one may be whole.
            if len(samples) < stride * (after := first + len(known)) + stride * len(known):
                raise LockError(
                    self.label,
                    "too little of the training lies inside the record; capture a longer one",
                )
            first = after + find_training(samples[stride * after :: stride], known, self.label)
        context.trace("training_start", first)
        skipped = max(edge - first, 0)
        inputs = structure.forward_inputs(samples, first + skipped, len(known) - skipped)
        if len(inputs) < 2 * self._weights:
            raise LockError(
                self.label,
                "too little of the training lies inside the record; capture a longer one",
            )
        fit = fit_known(structure, inputs, known[skipped:][: len(inputs)])
        # With fewer symbols than a blind start takes, a fit would flatter those that it has seen.
        fewest = BLIND_PER_WEIGHT * self._weights
        if self._has_short_training and len(samples) >= stride * fewest:
            count = max(min(2 * fewest, self.acquisition_symbols), fewest)
            fit = fit_decided(structure, samples, edge, count, fit, self._levels)
        return fit

    @property
    def _has_short_training(self) -> bool:
        """Whether a fit to the training alone would be poor, so that decisions have to help."""
        return 0 < len(self.training or ()) < _AMPLE_PER_WEIGHT * self._weights

    @property
    def _levels(self) -> Array:
        return np.sort(self.constellation.points.real).astype(np.float32)

    def _structure(self, layout: Layout) -> Structure:
        stride = samples_per_symbol(layout, self.symbol_rate, range(1, 3))
        rows = [
            [*(self.taps // 2 + stride * lag for lag in lags), -1][:3] for lags in self._products()
        ]
        if any(abs(stride * lag) > self.taps // 2 for lags in self._products() for lag in lags):
            raise InputError(
                "they must span at least the memory of the products; use more taps, or less memory",
                "taps",
            )
        return Structure(self.taps, stride, np.array(rows, np.int32).reshape(-1, 3), self._feedback)

    def _products(self) -> list[tuple[int, ...]]:
        """Return each product's factors, in symbols from the centre."""
        return []

    @property
    def _feedback(self) -> int:
        return 0

    @property
    def _weights(self) -> int:
        return self.taps + 1 + len(self._products()) + self._feedback

    @property
    def _fewest_symbols(self) -> int:
        return self._weights * (KNOWN_PER_WEIGHT if self.training else BLIND_PER_WEIGHT)


class Dfe(Ffe):
    """Decision-feedback equalizer (DFE): an `ffe` that also cancels the decided symbols' ISI.

    y[k] = c + Σ w[t]·x[s·k + t] − Σ b[i]·d[k − i], where d are the past decisions. The feedback
    does not enhance the noise, so it suits a channel with a deep notch, but a wrong decision causes
    error propagation. It starts and tracks as `ffe` does, and has the same input and output. The
    traces `taps` and `feedback` hold w and b.
    Reference: Belfiore and Park, Proc. IEEE 67, 1143 (1979).

    >>> import numpy as np
    >>> import intradyne as dy
    >>> pam, labels = dy.Constellation(name="pam4"), np.random.default_rng(1).integers(4, size=2048)
    >>> received = np.convolve(pam.map(labels).real, [1, 0.5])
    >>> dfe = dy.Dfe(constellation=pam, taps=1, feedback_taps=1, training=labels[:512].tolist())
    >>> round(float(dfe.run(received, samples_per_symbol=1).traces["feedback"][0]), 2)
    0.5
    """

    kind = "dfe"

    feedback_taps: FeedbackTaps = 3
    """Number of feedback taps, each of which weights one past decision."""

    @property
    def _feedback(self) -> int:
        return self.feedback_taps


class Volterra(Dfe):
    """Volterra nonlinear equalizer (VNLE) of up to third order, for real PAM.

    To the output of an `ffe` it adds Σ w₂[i, j]·x_i·x_j + Σ w₃[i, j, l]·x_i·x_j·x_l, where x_i is
    the sample i symbols from the centre. These products compensate a modulator's compression, and
    the signal-signal beating of square-law detection. It starts and tracks as `ffe` does, and has
    the same input and output. With `feedback_taps` it is also a `dfe`.

    >>> import numpy as np
    >>> import intradyne as dy
    >>> pam, labels = dy.Constellation(name="pam4"), np.random.default_rng(1).integers(4, size=2048)
    >>> sent = pam.map(labels).real
    >>> volterra = dy.Volterra(constellation=pam, taps=7, training=labels[:1024].tolist())
    >>> equalized = volterra(np.tanh(0.7 * sent), samples_per_symbol=1)
    >>> bool(np.abs(equalized - sent).max() < 0.05)
    True
    """

    kind = "volterra"

    feedback_taps: FeedbackTaps = 0
    """Number of feedback taps, each of which weights one past decision. With 0 there is no decision
    feedback."""
    second_order_memory: Annotated[Whole, Field(ge=0, le=31)] = 7
    """Number of symbols around the centre whose samples are multiplied in pairs. With 0 there are
    no second-order terms."""
    third_order_memory: Annotated[Whole, Field(ge=0, le=13)] = 3
    """Number of symbols around the centre whose samples are multiplied in triples. With 0 there are
    no third-order terms."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self._products():
            raise InputError("with no memory it has no products; use an ffe or a dfe")
        return self

    def _products(self) -> list[tuple[int, ...]]:
        memories = {2: self.second_order_memory, 3: self.third_order_memory}
        return [
            lags
            for order, memory in memories.items()
            for lags in combinations_with_replacement(range(-(memory // 2), -(-memory // 2)), order)
        ]
