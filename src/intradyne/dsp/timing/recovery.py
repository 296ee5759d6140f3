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
from intradyne.dsp.timing.clock_line import (
    BLOCK,
    OVERLAP,
    ClockLine,
    Detector,
    find_clock_line,
    search_line,
)
from intradyne.dsp.timing.detectors import SymbolDetector, detector_cost
from intradyne.modulation.constellation import Constellation
from intradyne.operators.resampling import Interpolator, interpolation_cost

_QUICK_BLOCKS, _MOST_ACQUISITION = 16, 64 * BLOCK
_MOST_INTERFERENCE = 0.02  # from jitter, over the noise at which the format meets capacity: 0.1 dB
# Likewise, what a strong line may spend on skipping blocks, and for a while on a shorter search.
_HARMLESS, _PASSING = 2e-4, 1e-3
_USUAL_SNR = 15.0  # Formats below 16QAM are held to its jitter, as they also run at a high SNR.


class TimingRecovery(Block):
    """Symbol timing (clock) recovery over ±400 ppm, at any roll-off and under PMD.

    The clock tone, the line at the symbol rate R in Σ X(f)·X*(f − R), gives the first phase and
    rate. A second-order loop then follows the timing error e of the `detector`, one block of
    samples at a time, and steers an interpolator: φ ← φ + ν + 2α·e and ν ← ν + α²·e, where α is a
    block's length over `loop_symbols`. Of a strong tone it measures only every second or fourth
    block, as long as the jitter stays 49 dB below the signal. It is priced with all of them.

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
        if self.detector == "spectral":
            self._check_jitter(line, start.shape[1] / BLOCK, speed, context)
            return _Tracker(line, gain, speed, self._stride(line, speed), interpolator, context)
        tracker = _Tracker(line, gain, speed, 1, interpolator, context)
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
        may_be_real, most = is_real or not signal.is_complex, min(_MOST_ACQUISITION, signal.length)
        if self.detector == "spectral" and most > _QUICK_BLOCKS * BLOCK:
            start = signal.samples[:, : _QUICK_BLOCKS * BLOCK] * np.float32(gain)
            line = search_line(Detector(on_power=False), start, may_be_real)
            # An error in the rate grows for 1/e of a time constant, until the loop has caught up.
            growth = 2 * self.loop_symbols / BLOCK / math.e
            transient = _interference(line, 12 / _QUICK_BLOCKS**3 * growth**2)
            if line.strength >= 1 and transient * max(self._least_snr, _USUAL_SNR) < _PASSING:
                return line, start
        # A fit over one time constant is as precise as the loop. A weak line may take more.
        for length in sorted({min(max(2 * self.loop_symbols, _MOST_ACQUISITION // 2), most), most}):
            start = signal.samples[:, :length] * np.float32(gain)
            line = find_clock_line(start, may_be_real)
            if line.strength >= 1:
                return line, start
        rate = engineering(self.symbol_rate, "Bd")
        cause = "The symbol rate, the sample rate or the dispersion is wrong, or this is noise."
        if most < _MOST_ACQUISITION / 8:
            cause += " A weak signal with little roll-off needs a longer record."
        raise LockError(self.label, f"there is no symbol clock within 400 ppm of {rate}. {cause}")

    def _stride(self, line: ClockLine, speed: float) -> int:
        """Return how many blocks may pass from one measurement to the next."""
        interference = _interference(line, 1.25 * speed) * max(self._least_snr, _USUAL_SNR)
        most = min(_HARMLESS / interference, 1 / 8 / speed)
        return 4 if most >= 4 else 2 if most >= 2 else 1

    @property
    def _least_snr(self) -> float:
        """That at which the format meets capacity."""
        points = self.constellation or Constellation(name="qpsk")
        return float(2 ** (points.information * (2 if points.geometry.is_real else 1)) - 1)

    def _check_jitter(self, line: ClockLine, blocks: float, speed: float, context: Context) -> None:
        # The first fit errs in the clock's rate, and the loop averages over 0.8 time constants.
        first, following = 1 / blocks if line.turn else 0.0, 1.25 * speed
        jitter = math.sqrt(max(first, following) / line.information) / (2 * math.pi)
        if _interference(line, max(first, following)) * self._least_snr > _MOST_INTERFERENCE:
            cure = "Raise loop_symbols" if following > first else "Take a longer record"
            context.warn(
                f"The symbol clock is weak, so {self.label} jitters by about {jitter:.1g} symbols "
                f"RMS, which counts as noise. {cure}, or use a larger roll-off."
            )


def _interference(line: ClockLine, share: float) -> float:
    """Return what jitter adds to symbols, if it has this share of the variance of one block."""
    return share / line.information / 12


class _Tracker:
    """Turns a block's line into a knot: an input position, and the output index due there.

    It measures one in every `stride` blocks.
    """

    def __init__(
        self,
        line: ClockLine,
        gain: float,
        speed: float,
        stride: int,
        interpolator: Interpolator,
        context: Context,
    ) -> None:
        self._line, self._gain, self._speed = line, gain, speed * stride
        self._hop, turn = stride * BLOCK, stride * line.turn
        self._interpolator, self._context = interpolator, context
        modes = math.isqrt(len(line.reference))
        start = cmath.phase(line.reference.reshape(modes, modes).trace())
        self._reference = line.reference.astype(complex) * cmath.exp(-1j * start)
        self._state = np.array([start - turn, turn])
        self._backlog, self._blocks, self._done = Backlog(), 0, 0
        self._inputs = [BLOCK / 2 - self._hop]
        self._outputs = [_output_at(self._inputs[0], self.phase)]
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
        held = backlog.samples.shape[1] - (0 if last or self.detector else OVERLAP // 2)
        blocks = range(self._blocks * self._hop - backlog.start, held - BLOCK + 1, self._hop)
        if self.detector:
            for first in blocks:
                block = backlog.samples[:, first : first + BLOCK] * np.float32(self._gain)
                error = self.detector.error(block, self.phase + self._turn, self._turn)
                self._track(np.array([[error]]), self._reference[:0])
        elif blocks:
            self._track(self._line.measure(backlog.samples, blocks, self._gain), self._reference)
        inputs, outputs = self._inputs, self._outputs
        if last:
            ahead = (backlog.stop - inputs[-1]) / self._hop
            outputs.append(_output_at(backlog.stop, self.phase + ahead * self._turn))
            inputs.append(backlog.stop)
        stop = max(self._done, math.floor(outputs[-1]))
        positions, knots = np.empty(stop - self._done), np.array(inputs) - backlog.start
        kernels.clock.polyline(self._done, np.array(outputs), knots, positions)
        if self._context.recording:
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
        centres = [(self._blocks + k) * self._hop + BLOCK / 2 for k in range(len(lines))]
        self._blocks += len(lines)
        self._inputs += centres
        self._outputs += map(_output_at, centres, phases.tolist())
        mean_turn = (self.phase - self._first_phase) / self._blocks
        self._context.trace("clock_offset_ppm", 1e6 * mean_turn / (math.pi * self._hop))


def _output_at(position: float, phase: float) -> float:
    return position + phase / math.pi
