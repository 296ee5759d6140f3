"""Timing recovery."""

import cmath
import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from intradyne import kernels
from intradyne.core.block import Block, from_link
from intradyne.core.cost import COMPLEX_ADD, COMPLEX_MULTIPLY, Cost, fft_cost, storage
from intradyne.core.errors import InputError, LockError
from intradyne.core.quantities import Count, SymbolRate
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Backlog, Context, Step
from intradyne.core.units import engineering
from intradyne.dsp.checks import require_length, samples_per_symbol, unit_gain
from intradyne.dsp.timing.clock_line import BLOCK, OVERLAP, ClockLine, Detector, find_clock_line
from intradyne.dsp.timing.detectors import SymbolDetector, detector_cost
from intradyne.modulation.constellation import Constellation
from intradyne.operators.resampling import Interpolator, interpolation_cost

_MOST_ACQUISITION = 64 * BLOCK
_MOST_INTERFERENCE = 0.02  # from jitter, over the noise at which the format meets capacity: 0.1 dB


class TimingRecovery(Block):
    """Symbol timing (clock) recovery over ±400 ppm, at any roll-off and under PMD.

    The clock tone, the line at the symbol rate R in Σ X(f)·X*(f − R), gives the first phase and
    rate. A second-order loop then follows the timing error e of the `detector`, one block of
    samples at a time, and steers an interpolator: φ ← φ + ν + 2α·e and ν ← ν + α²·e, where α is a
    block's length over `loop_symbols`.

    Input and output have the same modes at two samples per symbol, and even output samples are
    symbol centres. The traces are `timing_offset`, in symbols, and `clock_offset_ppm`.
    Reference: Godard, IEEE Trans. Commun. 26, 517 (1978).

    >>> import numpy as np
    >>> import intradyne as dy
    >>> sent = np.random.default_rng(1).choice([1, 1j, -1, -1j], 8192)
    >>> early = dy.RootRaisedCosine(roll_off=0.5).shape(sent, 8)[7::4]  # by 1/8 of a symbol
    >>> stage = dy.TimingRecovery().run(early, samples_per_symbol=2)
    >>> bool(abs(stage.traces["timing_offset"].mean() - 1 / 8) < 0.02)
    True
    """

    kind = "timing"
    role = "timing"

    symbol_rate: SymbolRate = from_link()
    """Nominal symbol rate of the signal. The true rate may be up to 400 ppm away."""
    detector: Literal["spectral", "gardner", "mueller_muller"] = "spectral"
    """Timing error detector (TED). "spectral" measures the clock tone itself. "gardner" needs a
    roll-off and little PMD. "mueller_muller" needs an open eye in every mode and hardly any
    frequency offset."""
    constellation: Constellation | None = from_link(None)
    """Modulation format. The Mueller–Müller detector needs it for its decisions."""
    loop_symbols: Annotated[Count, Field(ge=2 * BLOCK)] = 32768
    """Time constant of the timing loop, in symbols. Lower it for a clock that wanders."""
    taps: Annotated[Count, Field(ge=4, le=128)] = 16
    """Number of taps of the interpolation filter."""

    def acquire(self, signal: Signal, context: Context) -> Step:
        require_length(signal, 2 * BLOCK, "finding the clock")
        gain = unit_gain(signal, self.label)
        line, start = self._find(signal, gain)
        speed, interpolator = BLOCK / 2 / self.loop_symbols, Interpolator(self.taps)
        tracker = _Tracker(line, gain, speed, interpolator, context)
        if self.detector == "spectral":
            self._check_jitter(line, start.shape[1] / BLOCK, speed, context)
        else:
            points = self.constellation if self.detector == "mueller_muller" else None
            tracker.detector = SymbolDetector(points, interpolator)
            tracker.detector.calibrate(start, tracker.phase + line.turn, line.turn, self.label)
        return tracker

    def corrections(self) -> list[str]:
        return ["timing takes the more precise line, and measures it without the data's own noise"]

    def output_layout(self, layout: Layout) -> Layout:
        samples_per_symbol(layout, self.symbol_rate, range(2, 3))
        if self.detector == "mueller_muller" and self.constellation is None:
            raise InputError("give this parameter: the detector takes decisions", "constellation")
        return layout

    def cost(self, layout: Layout) -> Cost:
        interpolator = interpolation_cost(layout, self.taps, layout.sample_rate)
        if self.detector != "spectral":
            each = detector_cost(self.constellation if self.detector == "mueller_muller" else None)
            return (
                each * (layout.modes * self.symbol_rate) + interpolator + storage(6 * layout.modes)
            )
        bins = BLOCK // Detector(on_power=False).decimation
        slices = fft_cost(BLOCK) + 2 * (fft_cost(bins) + bins * COMPLEX_MULTIPLY)
        products = bins * (COMPLEX_MULTIPLY + COMPLEX_ADD)
        detector = (layout.modes * slices + layout.modes**2 * products) * (1 + OVERLAP / BLOCK)
        memory = storage(3 * layout.modes * BLOCK, 1.5 * BLOCK / layout.sample_rate)
        return detector * (layout.sample_rate / BLOCK) + memory + interpolator

    def _find(self, signal: Signal, gain: float) -> tuple[ClockLine, Array]:
        """Return the clock's line, and the unit-power samples that it was found in."""
        is_real = not self.constellation or self.constellation.geometry.is_real
        # A fit over one time constant is as precise as the loop. A weak line may take more.
        most = min(_MOST_ACQUISITION, signal.length)
        for length in sorted({min(max(2 * self.loop_symbols, _MOST_ACQUISITION // 2), most), most}):
            start = signal.samples[:, :length] * np.float32(gain)
            line = find_clock_line(start, may_be_real=is_real or not signal.is_complex)
            if line.strength >= 1:
                return line, start
        rate = engineering(self.symbol_rate, "Bd")
        cause = "The symbol rate, the sample rate or the dispersion is wrong, or this is noise."
        if most < _MOST_ACQUISITION / 8:
            cause += " A weak signal with little roll-off needs a longer record."
        raise LockError(self.label, f"there is no symbol clock within 400 ppm of {rate}. {cause}")

    def _check_jitter(self, line: ClockLine, blocks: float, speed: float, context: Context) -> None:
        # The first fit errs in the clock's rate, and the loop averages over 0.8 time constants.
        first, following = 1 / blocks if line.turn else 0.0, 1.25 * speed
        jitter = math.sqrt(max(first, following) / line.information) / (2 * math.pi)
        points = self.constellation or Constellation(name="qpsk")
        least_snr = 2 ** (points.information * (2 if points.geometry.is_real else 1)) - 1
        if math.pi**2 / 3 * jitter**2 * least_snr > _MOST_INTERFERENCE:
            cure = "Raise loop_symbols" if following > first else "Take a longer record"
            context.warn(
                f"The symbol clock is weak, so {self.label} jitters by about {jitter:.1g} symbols "
                f"RMS, which counts as noise. {cure}, or use a larger roll-off."
            )


class _Tracker:
    """Turns each block's line into a knot: an input position, and the output index due there."""

    def __init__(
        self,
        line: ClockLine,
        gain: float,
        speed: float,
        interpolator: Interpolator,
        context: Context,
    ) -> None:
        self._line, self._gain, self._speed = line, gain, speed
        self._interpolator, self._context = interpolator, context
        modes = math.isqrt(len(line.reference))
        start = cmath.phase(line.reference.reshape(modes, modes).trace())
        self._reference = line.reference.astype(complex) * cmath.exp(-1j * start)
        self._state = np.array([start - line.turn, line.turn])
        self._backlog, self._blocks, self._done = Backlog(), 0, 0
        self._inputs, self._outputs = [-BLOCK / 2], [_output_at(-BLOCK / 2, self.phase)]
        self._first_phase = self.phase
        self.detector: SymbolDetector | None = None

    @property
    def phase(self) -> float:
        return float(self._state[0])

    @property
    def _turn(self) -> float:
        return float(self._state[1])

    def __call__(self, samples: Array, last: bool) -> Array:
        backlog = self._backlog
        backlog.extend(samples)
        start = self._blocks * BLOCK - backlog.start
        fresh = backlog.samples[:, start:]
        if self.detector:
            for first in range(0, fresh.shape[1] - BLOCK + 1, BLOCK):
                block = fresh[:, first : first + BLOCK] * np.float32(self._gain)
                error = self.detector.error(block, self.phase + self._turn, self._turn)
                self._track(np.array([[error]]), self._reference[:0])
        elif (count := (fresh.shape[1] - (0 if last else OVERLAP // 2)) // BLOCK) > 0:
            lines = self._line.measure(backlog.samples, start, count, self._gain)
            self._track(lines, self._reference)
        inputs, outputs = self._inputs, self._outputs
        if last:
            ahead = (backlog.stop - inputs[-1]) / BLOCK
            outputs.append(_output_at(backlog.stop, self.phase + ahead * self._turn))
            inputs.append(backlog.stop)
        stop = max(self._done, math.floor(outputs[-1]))
        positions, held = np.empty(stop - self._done), np.subtract(inputs, backlog.start)
        kernels.clock.polyline(self._done, np.array(outputs), held, positions)
        traced = np.arange(-self._done % 512, len(positions), 512)
        offsets = positions[traced] - traced + (backlog.start - self._done)
        self._context.extend_trace("timing_offset", offsets / 2)
        self._done = stop
        out = self._interpolator.at(backlog.samples, positions)
        del inputs[:-2], outputs[:-2]
        backlog.drop_before(math.floor(inputs[0]) - self._interpolator.reach)
        return out

    def _track(self, lines: Array, reference: Array) -> None:
        lines, phases = np.ascontiguousarray(lines, complex), np.empty(len(lines))
        kernels.clock.follow_clock(lines, self._speed, self._state, reference, phases)
        centres = (np.arange(len(lines)) + (self._blocks + 0.5)) * BLOCK
        self._blocks += len(lines)
        self._inputs += centres.tolist()
        self._outputs += map(_output_at, centres.tolist(), phases.tolist())
        mean_turn = (self.phase - self._first_phase) / self._blocks
        self._context.trace("clock_offset_ppm", 1e6 * mean_turn / (math.pi * BLOCK))


def _output_at(position: float, phase: float) -> float:
    return position + phase / math.pi
