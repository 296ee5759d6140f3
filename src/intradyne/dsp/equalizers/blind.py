"""The blind butterfly equalizer."""

import math
from typing import Annotated, Literal

from pydantic import Field

from intradyne.core.cost import ADD, COMPARE, MULTIPLY, Cost
from intradyne.core.errors import InputError, LockError
from intradyne.core.model import ADDED
from intradyne.core.quantities import Count
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Context, Step
from intradyne.dsp.carrier.frame_aided import FrameAided
from intradyne.dsp.carrier.frame_sync import find_frame
from intradyne.dsp.checks import require_length, unit_gain
from intradyne.dsp.edges import EdgeAware
from intradyne.dsp.equalizers.adaptive_filter import AdaptiveFilter
from intradyne.dsp.equalizers.binary import separate_binary
from intradyne.dsp.equalizers.butterfly import (
    SMALL_TAP_SHARE,
    Butterfly,
    StepSize,
    needed_delays,
    step_profile,
)
from intradyne.dsp.equalizers.error_rules import (
    PILOTS_ONLY,
    ErrorRule,
    constant_modulus,
    decision_directed,
    nearest_ring,
    radius_directed,
    ring_variance,
)
from intradyne.dsp.equalizers.framed import fitted_to_frame
from intradyne.dsp.equalizers.near_gaussian import fit_to_radii
from intradyne.dsp.equalizers.separation import blur, kurtosis, repeated_outputs, separate
from intradyne.dsp.equalizers.settling import settle
from intradyne.modulation.frames.pilots import PilotFrame

_MOST_RING_SWEEPS = 8
_TRACKING_STEP = 4e-4
_OPENING = 4096  # symbols, on which a format of few points opens its eye
_LEAST_REACH = 7  # taps to either side
_IDLE_SHARE = 0.015  # of the noise; outer taps that pass less than this hold mostly their own
_PILOT_EXCESS = 0.01  # the share by which updates on pilots raise the noise
_SPARSE_PILOTS = 64  # one in more symbols than this follows a polarization worse than rings do


class BlindEqualizer(Butterfly, FrameAided, EdgeAware):
    """Blind N×N MIMO (butterfly) equalizer, by the CMA and the radius-directed equalizer (RDE).

    y_o[k] = Σ w_oi[t]·x_i[s·k + t], over the modes i and centred taps t, and w ← w +
    μ·(R² − |y|²)·y·x*. R is one constant for the constant modulus algorithm (CMA), and the radius
    of the symbol's ring for RDE.

    It converges by CMA, in forward and backward passes over the start of the record, and restarts
    any output that takes another's source (the CMA singularity). Then it tracks with `rule`. A mix
    of BPSK signals can have a constant modulus too, so BPSK continues with decisions and a
    phase-locked loop, unless the rule is `cma`.

    An input of (N, n) samples at s samples per symbol gives (N, n/s) symbols, which still need
    carrier recovery. The trace `taps` holds w.
    Reference: Savory, IEEE J. Sel. Top. Quantum Electron. 16, 1164 (2010).

    >>> import numpy as np
    >>> import intradyne as dy
    >>> qpsk, pulse = dy.Constellation(name="qpsk"), dy.RootRaisedCosine(roll_off=0.2)
    >>> sent = qpsk.map(np.random.default_rng(1).integers(4, size=(2, 4096)))
    >>> mixed = np.array([[0.8, 0.6], [-0.6, 0.8]]) @ pulse.shape(sent, 2)
    >>> symbols = dy.BlindEqualizer(constellation=qpsk, taps=11)(mixed, samples_per_symbol=2)
    >>> symbols.shape, dy.score(symbols, sent, qpsk).ber
    ((2, 4096), 0.0)
    """

    kind = "equalizer"

    rule: Literal["rde", "hard_rde", "weighted_rde", "cma"] = "rde"
    """Error rule while tracking. "rde" steers toward the rings, weighted by their likelihood.
    "hard_rde" steers toward the nearest ring, and "weighted_rde" also scales the error by that
    ring's probability. "cma" steers toward one constant modulus."""
    acquisition_step: StepSize | None = None
    """Step size of the first passes, in which the taps converge. By default it follows the number
    of taps."""
    acquisition_symbols: Annotated[Count, Field(ge=256)] | None = None
    """Number of symbols at the start of the record on which the taps converge. By default it is
    16384 to 65536, as the format needs, and with "auto" adaptation 8192 for up to 16 points."""
    adaptation: Annotated[Literal["fixed", "auto"], ADDED] = "fixed"
    """Whether the adaptation is "fixed" or suits itself to the signal. With "auto" it converges and
    tracks on a frame's known symbols, if the link has a frame and the rule is `rde`. Otherwise it
    drops the taps that hold only noise. On formats of up to 16 points and three rings, those are
    outer taps, which stay at zero. On more rings, it also lowers its step as far as the channel
    allows, and on strongly shaped QAM it converges by a batch fit to the radii. Each is priced as
    the blind update of all the taps."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        stride, is_auto = self._stride(signal.layout), self.adaptation == "auto"
        edge = self._edge(signal.length // stride, max(16 * self.taps, 256)) if is_auto else 0
        if frame := self._useful_frame:
            try:
                return self._follow_frame(signal, frame, edge, context)
            except LockError:
                if not self._stands_out:
                    raise
        stop = (edge + self._acquisition_count) * stride
        inner = signal.section(edge * stride, min(stop, signal.length - edge * stride))
        butterfly, rule, share = self.converged(inner)
        steps = step_profile(butterfly.taps, share) * _TRACKING_STEP
        if self._is_brief and self.step is None:
            most = _IDLE_SHARE * rule.variance / butterfly.taps.shape[1]
            used = needed_delays(butterfly.taps, _LEAST_REACH, lambda outer: sum(outer) < most)
            butterfly.taps, steps = butterfly.taps * used, steps * used
        elif is_auto and self.step is None and len(self.constellation.geometry.rings[0]) > 3:
            steps = settle(butterfly, inner.samples, rule, _TRACKING_STEP, share, self.block_size)
        return self._track(butterfly, rule, steps, context, edge)

    def converged(self, signal: Signal) -> tuple[AdaptiveFilter, ErrorRule, float]:
        """Return the filter for the first sample, its rule, and the small taps' share of a step."""
        stride = self._stride(signal.layout)
        require_length(signal, max(16 * self.taps, 256 * stride), "converging")
        start = signal.section(0, self._acquisition_count * stride)
        butterfly = AdaptiveFilter(signal.modes, self.taps, stride, unit_gain(start, self.label))
        if self._fits_radii:
            fitted = fit_to_radii(butterfly, start.samples, self.constellation)
            if fitted is not None:
                self._check_lock(fitted)
                butterfly = butterfly.with_conjugates() if self.real_valued else butterfly
                return butterfly, self._rule(ring_variance(fitted, self.constellation)), 0.0
        fast, block = self.acquisition_step or self._stable_step(signal.modes), self.block_size
        is_halved = self._is_brief and not (self.acquisition_symbols or self.acquisition_step)
        first = as_complex(start.samples[:, : _OPENING * stride]) if is_halved else start.samples
        opened = separate(
            butterfly, first, self.constellation, fast, block, self.label, self._is_brief
        )
        butterfly = butterfly.with_conjugates() if self.real_valued else butterfly
        if self.constellation.geometry.is_real and self.rule != "cma":
            rule = decision_directed(self.constellation)
            butterfly, symbols = separate_binary(
                butterfly, start.samples, rule, fast, block, self.label
            )
            self._check_lock(symbols)
            return butterfly, rule, SMALL_TAP_SHARE
        return butterfly, *self._sharpen(butterfly, start.samples, *opened, fast)

    def output_layout(self, layout: Layout) -> Layout:
        is_pam = self.constellation.geometry.is_real and self.constellation.order > 2
        if is_pam and not self._useful_frame:
            cause = "a mix of two symbols has a more constant modulus than one of them"
            advice = "Give the link a frame, and use a pilot_equalizer."
            raise InputError(f"can't converge blindly on {self.constellation}: {cause}. {advice}")
        return super().output_layout(layout)

    def cost(self, layout: Layout) -> Cost:
        rings = len(self.constellation.geometry.rings[0]) if self.rule != "cma" else 1
        error = 4 * MULTIPLY + 2 * ADD + math.ceil(math.log2(rings)) * COMPARE
        return self._filter_cost(layout) + error * (layout.modes * self.symbol_rate)

    @property
    def _acquisition_count(self) -> int:
        usual = 2**16 if self._fits_radii else 512 * self.constellation.order
        fewest = 2**13 if self.adaptation == "auto" else 2**14
        return self.acquisition_symbols or min(max(usual, fewest), 2**16)

    @property
    def _is_brief(self) -> bool:
        """Whether it may cut its passes and its taps short, as few points on few rings allow."""
        points, rings = self.constellation.order, len(self.constellation.geometry.rings[0])
        return self.adaptation == "auto" and points <= 16 and rings <= 3

    @property
    def _fits_radii(self) -> bool:
        geometry, is_auto = self.constellation.geometry, self.adaptation == "auto"
        is_left_to_it = is_auto and self.rule == "rde" and self.acquisition_step is None
        return is_left_to_it and geometry.is_near_gaussian and not geometry.is_real

    @property
    def _stands_out(self) -> bool:
        """Whether the format can be told from a mix of its like by its radii."""
        geometry = self.constellation.geometry
        return geometry.kurtosis < 1.01 if geometry.is_real else not geometry.is_near_gaussian

    @property
    def _useful_frame(self) -> PilotFrame | None:
        if self.adaptation != "auto" or self.rule != "rde" or self.frame is None:
            return None
        is_dense = (self.frame.pilot_spacing or math.inf) <= _SPARSE_PILOTS
        return self.frame if is_dense or not self._stands_out else None

    def _follow_frame(self, signal: Signal, frame: PilotFrame, edge: int, context: Context) -> Step:
        stride = self._stride(signal.layout)
        head = signal.section(0, (2 * len(frame.is_known) + 2**15 + 2 * edge) * stride)
        gain, pilots = unit_gain(head, self.label), frame.pilots(self.constellation, signal.modes)
        symbols = as_complex(head.samples[:, ::stride]) * gain
        lock = find_frame(symbols, frame, pilots, self.label, wide=True)
        context.trace("frame_start", lock.start)
        start = AdaptiveFilter(signal.modes, self.taps, stride, gain, conjugates=self.real_valued)
        spacing = frame.pilot_spacing or 16
        butterfly = fitted_to_frame(start, head.samples, lock, spacing, edge, self.label)
        profile = step_profile(butterfly.taps, SMALL_TAP_SHARE / 5)
        step = min(2 * _PILOT_EXCESS / (start.taps.shape[1] * profile.sum()), 0.1 / self.block_size)
        return self._track(butterfly, PILOTS_ONLY, step * profile, context, edge)

    def _sharpen(
        self,
        butterfly: AdaptiveFilter,
        samples: Array,
        symbols: Array,
        first_blur: float,
        fast: float,
    ) -> tuple[ErrorRule, float]:
        separated = butterfly.taps.copy()
        variances = [ring_variance(symbols, self.constellation)]
        # The rings sharpen as the taps improve, which in turn steers the taps better.
        for _ in range(_MOST_RING_SWEEPS):
            symbols = self._sweep(butterfly, samples, self._rule(variances[-1]), fast / 2, False)
            variances.append(ring_variance(symbols, self.constellation))
            if variances[-1] > 0.8 * variances[-2]:
                break
        rule, share = self._rule(min(variances)), SMALL_TAP_SHARE
        symbols = self._sweep(butterfly, samples, rule, fast / 5, True)
        if blur(symbols, self.constellation) > 1.3 * first_blur:
            # The small taps are learning a pattern in the data, so they are held still.
            butterfly.taps, share = separated, 0.0
            symbols = self._sweep(
                butterfly, samples, rule, step_profile(separated, 0) * fast / 5, True
            )
        self._check_lock(symbols)
        return rule, share

    def _rule(self, variance: float) -> ErrorRule:
        if self.rule == "cma":
            return constant_modulus(self.constellation)
        if self.rule != "rde":
            return nearest_ring(self.constellation, self.rule == "weighted_rde")
        return radius_directed(self.constellation, variance)

    def _sweep(
        self,
        butterfly: AdaptiveFilter,
        samples: Array,
        rule: ErrorRule,
        step: float | Array,
        backwards: bool,
    ) -> Array:
        symbols = butterfly.sweep(samples, rule, step, self.block_size, backwards=backwards)
        butterfly.check_stable(self.label)
        return symbols

    def _check_lock(self, symbols: Array) -> None:
        if repeated_outputs(symbols, self.taps):
            cause = "two outputs carry the same source; is a polarization dark or repeated?"
            raise LockError(self.label, cause)
        contrast = 2 - self.constellation.geometry.kurtosis
        if contrast > 0.2 and kurtosis(symbols).max() > 2 - 0.15 * contrast:
            raise LockError(
                self.label,
                "an output still looks like noise. The SNR is too low, the format is wrong, or "
                f"more dispersion is left than {self.taps} taps span.",
            )
