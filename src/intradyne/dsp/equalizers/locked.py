"""Equalizers with the carrier recovery in their loop: decision-directed, and trained by pilots."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, model_validator

from intradyne.core.block import from_link
from intradyne.core.constants import DEFAULT_WAVELENGTH
from intradyne.core.cost import (
    ADD,
    COMPARE,
    COMPLEX_ADD,
    COMPLEX_MULTIPLY,
    COMPLEX_MULTIPLY_ADD,
    MULTIPLY,
    Cost,
    storage,
)
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.errors import InputError, LockError
from intradyne.core.quantities import AccumulatedDispersion, Count
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Context, Step, in_series
from intradyne.dsp.carrier.frame_sync import FrameLock, find_frame
from intradyne.dsp.carrier.frequency import FineFrequencyOffset
from intradyne.dsp.carrier.phase_loop import LoopSymbols, first_phase, loop_gains
from intradyne.dsp.checks import require_length, unit_gain
from intradyne.dsp.equalizers.adaptive_filter import AdaptiveFilter
from intradyne.dsp.equalizers.blind import BlindEqualizer
from intradyne.dsp.equalizers.butterfly import Butterfly, step_profile
from intradyne.dsp.equalizers.error_rules import (
    PILOTS_ONLY,
    ErrorRule,
    decision_directed,
    soft_decisions,
)
from intradyne.dsp.equalizers.locked_filter import LockedFilter
from intradyne.dsp.equalizers.tap_fit import fit_taps
from intradyne.modulation.frames.pilots import PREAMBLE_IN_EDGE, PilotFrame
from intradyne.operators.filtering import zero_extended
from intradyne.operators.rotation import oscillator

_MOST_RLS_WEIGHTS = 1024
_ACQUISITION_SYMBOLS = 32768


class _Locked(Butterfly):
    loop_symbols: LoopSymbols = 32.0
    """Time constant of the phase-locked loop, counted in the symbols that update it. A shaped
    format gets soft decisions, and the loop's gain then rises by up to 2.5 times as noise makes
    them softer."""
    algorithm: Literal["lms", "rls"] = "lms"
    """Update of the taps: least mean squares ("lms") or recursive least squares ("rls"). RLS
    converges in a few times as many symbols as it has weights, at a cost that grows with the square
    of their number."""
    memory: Annotated[Count, Field(ge=16)] = 8192
    """Number of updates that RLS remembers. Its forgetting factor is 1 − 1/memory."""

    @model_validator(mode="after")
    def _check_rls(self) -> Self:
        if self.algorithm == "rls" and (self.latency or self.step is not None):
            raise InputError(
                "RLS has a memory, and takes neither a step nor a latency; "
                "leave both out, or use LMS"
            )
        return self

    def output_layout(self, layout: Layout) -> Layout:
        if self.algorithm == "rls" and (weights := self._weights(layout)) > _MOST_RLS_WEIGHTS:
            problem = f"gives {weights} weights for each output, but RLS takes {_MOST_RLS_WEIGHTS}"
            raise InputError(f"{problem} at most; use fewer taps, or LMS", "taps")
        return super().output_layout(layout)

    def _weights(self, layout: Layout) -> int:
        return layout.modes * self.taps * (1 + self.real_valued)

    @property
    def _block_size(self) -> int:
        return 1 if self.algorithm == "rls" else self.block_size

    def _refine(
        self, butterfly: LockedFilter, samples: Array, rule: ErrorRule, fast: float, first: int = 0
    ) -> ErrorRule:
        """Sweep both ways from symbol `first`, and return the rule for the noise found."""
        for sweep, scale in enumerate((1.0, 1.0, 0.5, 0.25)):
            part = samples[:, 0 if sweep else first * butterfly.stride :]
            steps = fast * scale * (step_profile(butterfly.taps, 0.2) if sweep == 3 else 1)
            symbols = butterfly.sweep(part, rule, steps, self.block_size, backwards=sweep % 2 == 1)
            butterfly.check_stable(self.label)
            if rule.targets.size and self.constellation.is_shaped:
                rule, _ = soft_decisions(symbols[:, -4096:], self.constellation)
                # The best gain of the loop makes up for the root of what soft decisions hide.
                speed = min(rule.information**-0.5, 2.5)
                butterfly.loop_gains = loop_gains(speed / self.loop_symbols)
            elif rule.targets.size:
                probe = symbols[:, -4096:].ravel()
                decided = self.constellation.nearest(probe)
                error = float(np.mean(np.abs(probe - decided) ** 2))
                rule = decision_directed(self.constellation, 1 + min(error, 0.3))
        return rule

    def _tracked(
        self, butterfly: LockedFilter, rule: ErrorRule, excess: float, context: Context
    ) -> Step:
        """`excess` is the share by which the default step raises the noise."""
        context.trace("frequency_offset", butterfly.advance * self.symbol_rate / (2 * math.pi))
        profile = step_profile(butterfly.taps)
        step = min(2 * excess / (butterfly.taps.shape[1] * profile.sum()), 0.1 / self.block_size)
        return self._track(butterfly, rule, step * profile, context)

    def _locked_cost(self, layout: Layout, updated: float, decides: bool) -> Cost:
        """`updated` is the share of the symbols that have a target."""
        error = 2 * COMPLEX_MULTIPLY + COMPLEX_ADD + 2 * MULTIPLY + 4 * ADD
        error = error * updated + decides * self.constellation.bits * COMPARE
        cost = self._filter_cost(layout, updated) + error * (layout.modes * self.symbol_rate)
        if self.algorithm == "rls":
            # One product of matrix and vector, and half of an update, as the matrix is Hermitian.
            size = (layout.modes * self.taps) ** 2
            inverse = (1.5 * size * updated * self.symbol_rate) * COMPLEX_MULTIPLY_ADD
            cost += inverse + storage(size * (1 + self.real_valued))
        return cost


class DecisionEqualizer(_Locked):
    """Decision-directed N×N MIMO equalizer (DD-LMS or RLS), with a phase-locked loop inside.

    y_o[k] = exp(−jφ_o)·Σ w_oi[t]·x_i[s·k + t], and LMS sets w ← w + μ·(d − y)·exp(+jφ)·x*, where d
    is the decision. It starts as the blind `equalizer` does, finds the frequency offset and the
    phase, and then tracks on its own decisions.

    An input of (N, n) samples at s samples per symbol gives (N, n/s) symbols, which need no further
    frequency or phase recovery. The traces are `taps` and `frequency_offset`.
    Reference: Savory, IEEE J. Sel. Top. Quantum Electron. 16, 1164 (2010).

    >>> import numpy as np
    >>> import intradyne as dy
    >>> qpsk, pulse = dy.Constellation(name="qpsk"), dy.RootRaisedCosine(roll_off=0.2)
    >>> sent = qpsk.map(np.random.default_rng(1).integers(4, size=(2, 4096)))
    >>> mixed = np.array([[0.8, 0.6], [-0.6, 0.8]]) @ pulse.shape(sent, 2)
    >>> shifted = mixed * np.exp(0.01j * np.arange(8192))
    >>> symbols = dy.DecisionEqualizer(constellation=qpsk, taps=11)(shifted, samples_per_symbol=2)
    >>> dy.score(symbols, sent, qpsk).ber
    0.0
    """

    kind = "decision_equalizer"

    def acquire(self, signal: Signal, context: Context) -> Step:
        stride, blind = self._stride(signal.layout), self._blind
        start, rule, _ = blind.converged(signal)
        samples = signal.samples[:, : _ACQUISITION_SYMBOLS * stride]
        symbols = Signal(start.sweep(samples, rule, 0.0, self.block_size), self.symbol_rate)
        offset = FineFrequencyOffset(constellation=self.constellation).estimate(symbols)
        centred = oscillator(-offset, self.symbol_rate)(symbols.samples, True)
        carrier = first_phase(centred * unit_gain(symbols, self.label), self.constellation)
        carrier[:, 1] = 2 * math.pi * offset / self.symbol_rate
        butterfly = LockedFilter(start, np.zeros((signal.modes, 1), np.complex64), 0, carrier)
        butterfly.loop_gains = loop_gains(1 / self.loop_symbols)
        fast = self._stable_step(start.taps.shape[1])
        rule = self._refine(butterfly, samples, decision_directed(self.constellation), fast)
        if self.algorithm == "rls":
            butterfly.use_rls(self.memory, 1 / self.memory)
        return self._tracked(butterfly, rule, 0.004, context)

    def output_layout(self, layout: Layout) -> Layout:
        self._blind.output_layout(layout)
        return super().output_layout(layout)

    def cost(self, layout: Layout) -> Cost:
        return self._locked_cost(layout, 1.0, True)

    @property
    def _blind(self) -> BlindEqualizer:
        fields: dict[str, Any] = {name: getattr(self, name) for name in Butterfly.model_fields}
        fields["name"] = self.label
        return BlindEqualizer.model_construct(**fields)


class PilotEqualizer(_Locked):
    """Pilot-aided (data-aided) N×N MIMO equalizer, by LMS or RLS with a phase-locked loop.

    y_o[k] = exp(−jφ_o)·Σ w_oi[t]·x_i[s·k + t], and LMS sets w ← w + μ·(d − y)·exp(+jφ)·x*, where d
    is a known symbol of the frame, or between those a decision. It works for any format, and finds
    the frame and the frequency offset itself.

    An input of (N, n) samples at s samples per symbol gives (N, n/s) symbols, with the modes in the
    order sent. With `decisions` it also removes the phase, and the pilots correct any cycle slip.
    Without, it removes only the frequency offset, and `pilot_phase` should follow.

    >>> import intradyne as dy
    >>> frame = {"length": 2048, "preamble": 256, "pilot_spacing": 16}
    >>> signal = {"constellation": "16qam", "symbol_rate": 32e9, "frame": frame}
    >>> link = dy.CoherentLink(**signal, symbols=4096, channel=[dy.Polarization()])
    >>> dy.Result.of(link.replace(receiver=[dy.PilotEqualizer(taps=15)]).trial()).ber
    0.0
    """

    kind = "pilot_equalizer"

    frame: PilotFrame = from_link()
    """Pilot frame of the signal, whose preamble and pilots train the taps."""
    decisions: bool = True
    """Whether decisions update the taps and the phase between the pilots. Otherwise the taps hold
    their values there."""
    start: Literal["trained", "cold"] = "trained"
    """How the taps start. "trained" first fits them to the known symbols at the start of the
    record. "cold" starts from zero, as a circuit does."""
    dispersion: AccumulatedDispersion = from_link(0.0)
    """Accumulated dispersion that was compensated ahead of this block. A preamble that lies in that
    filter's start-up transient is skipped for the next one."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        stride, length = self._stride(signal.layout), len(self.frame.is_known)
        require_length(signal, max(16 * self.taps, 256 * stride), "converging")
        gain = unit_gain(signal.section(0, (length + _ACQUISITION_SYMBOLS) * stride), self.label)
        symbols = as_complex(signal.samples[:, : (2 * length + 2**14) * stride : stride]) * gain
        pilots = self.frame.pilots(self.constellation, signal.modes)
        lock = find_frame(symbols, self.frame, pilots, self.label)
        context.trace("frame_start", lock.start)
        lock = self._past_edge(lock, signal.length // stride, context)
        start = AdaptiveFilter(signal.modes, self.taps, stride, gain, conjugates=self.real_valued)
        rule = decision_directed(self.constellation) if self.decisions else PILOTS_ONLY
        first = 0 if self.start == "cold" else max(lock.start, 0)
        start.taps = 0 * start.taps if self.start == "cold" else self._fit(start, signal, lock)
        carrier = np.tile([first * lock.advance, lock.advance], (signal.modes, 1))
        butterfly = LockedFilter(start, lock.known, first - lock.start, carrier)
        butterfly.loop_gains = self._loop_gains
        if self.start == "cold":
            if self.algorithm == "rls":
                butterfly.use_rls(self.memory, 1.0)
            step = self._track(butterfly, rule, self._cold_step(signal.layout), context)
        else:
            samples = signal.samples[:, : (first + _ACQUISITION_SYMBOLS) * stride]
            fast = self._stable_step(start.taps.shape[1]) * (1 if self.decisions else 2)
            rule = self._refine(butterfly, samples, rule, fast, first)
            if self.algorithm == "rls":
                butterfly.use_rls(self.memory, 1 / self.memory)
            step = self._tracked(butterfly, rule, 0.004 if self.decisions else 0.015, context)
        offset = lock.advance * self.symbol_rate / (2 * math.pi)
        return step if self.decisions else in_series(step, oscillator(-offset, self.symbol_rate))

    def output_layout(self, layout: Layout) -> Layout:
        if (
            self.decisions
            and self.start == "cold"
            and self.frame.preamble < 4 * self._weights(layout)
        ):
            needed = f"a preamble of {4 * self._weights(layout)} symbols or more"
            problem = f"a cold start needs {needed} before its decisions are reliable"
            raise InputError(f"{problem}; lengthen the preamble, or use fewer taps", "decisions")
        if not (self.decisions or self.frame.pilot_spacing):
            raise InputError(
                "nothing would follow the phase, as there are no pilots; "
                "turn decisions on, or give the frame a pilot_spacing",
                "decisions",
            )
        return super().output_layout(layout)

    def cost(self, layout: Layout) -> Cost:
        if self.decisions:
            return self._locked_cost(layout, 1.0, True)
        shift = COMPLEX_MULTIPLY * (layout.modes * self.symbol_rate)
        return self._locked_cost(layout, self.frame.overhead, False) + shift

    @property
    def _loop_gains(self) -> tuple[float, float]:
        if self.decisions:
            return loop_gains(1 / self.loop_symbols)
        spacing = self.frame.pilot_spacing or 1
        # The phase wanders further between rare pilots, which therefore each count for more.
        on_phase, on_frequency = loop_gains(math.sqrt(spacing) / self.loop_symbols)
        return on_phase, on_frequency / spacing

    def _past_edge(self, lock: FrameLock, symbols: int, context: Context) -> FrameLock:
        """Return the first frame that the dispersion filter had all of, if the record holds one."""
        curve, start = DispersionCurve(self.dispersion, 0.0, DEFAULT_WAVELENGTH), lock.start
        edge = curve.reach(self.symbol_rate) * self.symbol_rate
        while self.frame.is_spoilt_by(edge - max(start, 0)):
            start += len(self.frame.is_known)
        if start == lock.start or start + self.frame.preamble < symbols - edge:
            return lock._replace(start=start)
        if self.frame.preamble:
            context.warn(PREAMBLE_IN_EDGE)
        return lock

    def _cold_step(self, layout: Layout) -> float:
        known = self.block_size if self.decisions or self.frame.preamble else 1
        return min(0.2 / self._weights(layout), 0.1 / known)

    def _fit(self, butterfly: AdaptiveFilter, signal: Signal, lock: FrameLock) -> Array:
        """Return the least-squares taps for the first known symbols of the frame."""
        weights = self._weights(signal.layout)
        places = np.flatnonzero(self.frame.is_known)
        times = places + lock.start
        places = places[(times >= 0) & (times * butterfly.stride < signal.length)]
        places = places[: max(min(self.frame.preamble, 16 * weights), 4 * weights)]
        if len(places) < 1.5 * weights:
            problem = f"{len(places)} known symbols are too few for {weights} weights per output"
            raise LockError(self.label, f"{problem}; lengthen the preamble or use fewer taps")
        times = places + lock.start
        count = int(times[-1]) * butterfly.stride + self.taps
        seen = zero_extended(signal.samples, -(self.taps // 2), count) * butterfly.gain
        seen = np.concatenate([seen, seen.conj()]) if self.real_valued else seen
        windows = sliding_window_view(seen, self.taps, axis=1)[:, times * butterfly.stride]
        inputs = np.moveaxis(windows, 1, 0).reshape(len(times), weights).astype(complex)
        targets = (lock.known[:, places] * np.exp(1j * lock.advance * times)).T
        return as_complex(fit_taps(inputs, targets).T.reshape(butterfly.taps.shape))
