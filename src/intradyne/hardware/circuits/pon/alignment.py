"""The symbol timing of an OLT, from the cyclic prefix."""

from typing import NamedTuple

import numpy as np

from intradyne.hardware.circuits.pon.slots import Slots
from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import Wire, look_up, memory, select
from intradyne.hardware.parts.correlator import delay_and_correlate, folded, moving_sum, peak
from intradyne.hardware.parts.rounding import rounded, saturated
from intradyne.hardware.parts.sums import earlier, has_run_for, held

_COARSE_BITS = 4  # of the samples that are correlated
_FOLD_SHIFT = 5  # The correlation is averaged over about 2 to this power of symbols.
_LEAST_CORRELATION = 0.3  # of a noiseless signal's


class Aligned(NamedTuple):
    samples: Wire
    """An FFT window starts wherever the count is 0."""
    is_found: Wire
    """Whether the correlation has a peak that noise alone would not give."""


def aligned(slots: Slots, samples: Wire, rms: float, count: Wire, take: Wire, lead: int) -> Aligned:
    """Delay the samples so that each window lies in the middle of its prefix's range.

    The delay is renewed where `take` is set, in steps of one sample of an ONU. The windows start
    `lead` such samples early. `rms` is that of the samples' words.
    """
    frame, step = slots.frame, slots.frame.upsampling
    drop = samples.bits - _COARSE_BITS
    coarse = saturated(rounded(samples, drop), Format(_COARSE_BITS)).named("coarse")
    correlation = delay_and_correlate(coarse, slots.size, frame.prefix * step, stride=step)
    # ONUs with different delays leave a plateau, and a second sum peaks in its middle.
    smoothed = moving_sum(correlation, frame.prefix)
    ideal = 0.75 * frame.prefix**2 * step * (rms / 2.0**drop) ** 2
    spare = max(int(ideal).bit_length() - 8, 0)
    found = peak(folded(smoothed >> spare, slots.clocks, _FOLD_SHIFT), count)
    is_found = found.height > round(_LEAST_CORRELATION * ideal * 2.0 ** (_FOLD_SHIFT - spare))

    # The window should start two of an ONU's samples after the peak.
    period = frame.fft_size + frame.prefix
    words, rests = np.divmod((lead - 2 - np.arange(period)) % period, slots.lanes // step)
    place = held(found.place, take).named("window_place")
    address = count - look_up(words, place)
    address = select(address.negative, address + slots.clocks, address)
    stored = memory(samples, count, address.within(0, slots.clocks - 1))
    # A reset leaves old samples in the memory, which must not reach the channel estimates.
    late = select(has_run_for(slots.clocks), stored, 0).named("late")
    return Aligned(delayed_by(late, look_up(rests, place), step), is_found.named("is_found"))


def delayed_by(samples: Wire, steps: Wire, step: int = 1) -> Wire:
    """Return the same stream, later by so many `steps` of `step` samples."""
    for bit in range(steps.high.bit_length()):
        samples = select(steps.field(bit, 1), earlier(samples, step << bit), samples)
    return samples.named("shifted")
