"""Running means that settle quickly after a reset, and the automatic gain control (AGC)."""

import math
from collections.abc import Sequence

import numpy as np

from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Register, Wire, look_up, maximum, select
from intradyne.hardware.parts.polar import bit_length
from intradyne.hardware.parts.rounding import Arithmetic
from intradyne.hardware.parts.sums import has_run_for, held, total, tree

_WEAKEST = 32  # full scale over the lowest RMS that is still brought to the wanted one
_GAIN_BITS = 13


def running_mean(value: Wire, memory_bits: int) -> Wire:
    """Return 2 ** memory_bits times the mean over about so many clocks before this one.

    The weight of a new value halves each time that the clocks since the reset have doubled, so the
    mean starts as that of all values so far, and has no start-up bias.
    """
    longest = 1 << memory_bits
    age = Register(unsigned(memory_bits + 1), start=1).named("age")
    age.drive(select(age.field(memory_bits, 1), age, age + 1))
    shift = (bit_length(age) - 1).within(0, memory_bits)
    low, high = min(value.low, 0) * longest, max(value.high, 0) * longest
    mean = Register(Format.holding(low, high), value.lanes).named("mean")
    mean.drive((mean + ((value << memory_bits) - mean >> shift)).within(low, high))
    return mean.within(low, high)


def gain_control(
    rails: Sequence[Wire],
    rms: float,
    to: Format,
    arithmetic: Arithmetic,
    *,
    memory_bits: int = 10,
    hold_after: int | None = None,
    hold: Wire | None = None,
    power_bits: int = 8,
) -> list[Wire]:
    """Return the rails times one gain, which gives each of them an RMS of `rms` words on average.

    It is feed-forward: the gain is the inverse root of the running mean of the power, over
    2 ** memory_bits clocks, from a table of 2 ** power_bits entries. It takes inputs down to 30 dB
    below their full scale. With `hold_after`, the gain stays as it is after so many clocks;
    with `hold`, while that wire is set.
    """
    count, peak = len(rails) * rails[0].lanes, max(rail.peak for rail in rails)
    mean = running_mean(total(tree([rail * rail for rail in rails])).named("power"), memory_bits)
    # A shift by an even number of bits brings the power into the table's upper three quarters.
    least_index = 1 << power_bits - 2
    weakest = count * (peak / _WEAKEST) ** 2 * 2**memory_bits
    dropped = math.floor(math.log2(weakest / least_index))
    power = mean >> dropped
    octaves = (maximum(bit_length(power) - power_bits, 0) + 1 >> 1).named("octaves")
    index = (power >> (octaves << 1)).within(0, (1 << power_bits) - 1)
    powers = (np.maximum(np.arange(1 << power_bits), least_index) + 0.5) * 2.0**dropped
    gains = rms / np.sqrt(powers / (count * 2**memory_bits))
    drop = math.floor(math.log2((2**_GAIN_BITS - 1) / gains[0]))
    gain = (look_up(np.rint(gains * 2.0**drop), index) >> octaves).named("gain")
    if hold_after is not None:
        hold = has_run_for(hold_after)
    if hold is not None:
        gain = held(gain, hold ^ 1)
    return [arithmetic.fit(rail * gain, drop, to, "levelled") for rail in rails]
