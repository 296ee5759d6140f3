"""The sample clock of real OFDM."""

import math
from collections.abc import Callable

import numpy as np

from intradyne.core.block import Block, from_link
from intradyne.core.cost import Cost
from intradyne.core.errors import InputError
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context
from intradyne.core.units import engineering
from intradyne.dsp.checks import real_row
from intradyne.dsp.dmt.sync import find_frame, sampling_phase
from intradyne.modulation.frames.dmt import ToneFrame
from intradyne.operators.resampling import Interpolator, interpolation_cost

_MOST_PPM = 200
_FIRST_SYMBOLS, _LATER_SYMBOLS = 1024, 8192  # the first may drift by a fifth of a symbol
_HARMLESS_DRIFT = 0.01  # samples in a frame, which leaves an error below −40 dB
_HARMLESS_PHASE = 0.02  # samples, which leaves the highest tone an error below −36 dB
_PRICED_TAPS = 32


class ToneClock(Block):
    """Sampling clock offset (SCO) compensation and resampling for DMT and DFMA.

    y[n] = x((n + θ)/((1 + ε)·fs)), where fs is the frame's sample rate. The pilots give the offset
    ε of the transmitter's clock from the receiver's, which is taken as constant and may reach ±200
    ppm. For DMT they also give the sampling phase θ that keeps each symbol within its cyclic
    prefix. The input is one real row at any rate from fs/2 up, and the output is one real row at
    fs. The trace `clock_offset_ppm` holds ε.

    >>> import intradyne as dy
    >>> slow = dy.Adc(clock_offset_ppm=-50)
    >>> link = dy.DmtLink(sample_rate=64e9, fft_size=64, frame_symbols=128, front_end=[slow])
    >>> stage = dy.ToneClock(frame=link.frame).run(link.capture().signal)
    >>> round(stage.traces["clock_offset_ppm"] / 10) * 10
    50
    """

    kind = "tone_clock"
    role = "timing"

    frame: ToneFrame = from_link()
    """Format of the DMT or DFMA signal, which gives its sample rate and its pilots."""

    def apply(self, signal: Signal, context: Context) -> Array:
        frame, samples = self.frame, real_row(signal)
        read = _reader(samples, signal.sample_rate / frame.sample_rate)
        length, stretch = signal.length * frame.sample_rate / signal.sample_rate, 1.0
        for symbols in (_FIRST_SYMBOLS, _LATER_SYMBOLS):
            head = min(length, max(symbols, frame.frame_symbols) * frame.period)
            probe = read(stretch, head, 0.0)
            timing, offset = find_frame(frame, probe, self.label, _MOST_PPM)
            if (
                abs(offset) * frame.frame_symbols * frame.period < _HARMLESS_DRIFT
                and abs(offset) * length < 1
            ):
                break
            stretch *= 1 + offset
        context.trace("clock_offset_ppm", 1e6 * (1 / stretch - 1))
        phase = sampling_phase(frame, probe, timing)
        return read(stretch, length, phase * (abs(phase) > _HARMLESS_PHASE))[None]

    def output_layout(self, layout: Layout) -> Layout:
        if not 0.5 <= layout.sample_rate / self.frame.sample_rate <= 1000:
            rates = (engineering(each.sample_rate, "S/s") for each in (layout, self.frame))
            raise InputError(
                "the sample rate {} is too far from the signal's own {}; check both rates".format(
                    *rates
                )
            )
        return Layout(1, self.frame.sample_rate)

    def cost(self, layout: Layout) -> Cost:
        """Of the interpolator that a circuit would use, on one rail."""
        taps = math.ceil(_PRICED_TAPS * max(layout.sample_rate / self.frame.sample_rate, 1))
        return interpolation_cost(layout, taps, self.frame.sample_rate) * 0.5


def _reader(samples: Array, ratio: float) -> Callable[[float, float, float], Array]:
    """Return what reads a length of the record from a phase, on a clock `ratio` times as slow.

    The tones reach almost half the sample rate, so an FFT does the steep filtering, and leaves a
    short interpolator twice the rate that it needs.
    """
    from scipy import fft

    size = fft.next_fast_len(len(samples), real=True)
    doubled_size, doubled = fft.next_fast_len(math.ceil(2 * size / ratio), real=True), list[Array]()

    def read(stretch: float, length: float, phase: float) -> Array:
        if ratio == stretch == 1 and not phase:
            return samples[: int(length)]
        if not doubled:
            kept = fft.rfft(samples - samples.mean(), size, norm="forward")[: int(size / ratio / 2)]
            doubled.append(fft.irfft(kept, doubled_size, norm="forward")[None])
        spacing = stretch * ratio * doubled_size / size
        positions = (np.arange(int(length / stretch)) + phase) * spacing
        row: Array = Interpolator(16).at(doubled[0], positions)[0]
        return row

    return read
