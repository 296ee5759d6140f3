"""Delay-and-correlate, which finds a repetition such as a cyclic prefix, and the peak of a metric.

Lane k of a wire belongs to stream k mod `streams`, and a stream's lanes are its consecutive
samples. So by default all lanes are one stream, and with `streams` = lanes each is its own.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from intradyne.hardware.language.formats import Format
from intradyne.hardware.language.wires import Register, Wire, join, select, wire
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.sums import earlier, held, tree

Samples = TypeVar("Samples", Wire, Complex)


class Peak(NamedTuple):
    """That of the last whole period, with a lane for each stream. All are 0 until one has ended."""

    height: Wire
    place: Wire
    """In samples of the stream, from the start of the period."""
    carried: list[Wire]
    """What the carried wires were there."""


def delay_and_correlate(
    x: Samples, lag: int, length: int, *, streams: int = 1, stride: int = 1
) -> Samples:
    """Return the sum of x[n]·conj(x[n − lag]) over the last `length` samples up to each n.

    With a `stride`, only the last of every so many sums is made; it must divide `length` and a
    stream's lanes. Reference: van de Beek, Sandell and Börjesson, IEEE Trans. Signal Process. 45,
    1800 (1997).
    """

    def summed(products: Wire) -> Wire:
        lanes = np.arange(products.lanes).reshape(-1, stride, streams)
        groups = tree([products[lanes[:, k].ravel()] for k in range(stride)])
        return moving_sum(groups, length // stride, streams=streams)

    if isinstance(x, Wire):
        return summed((x * earlier(x, lag * streams)).named("product"))
    products = x.times_conjugate(x.map(lambda rail: earlier(rail, lag * streams)))
    return products.named("product").map(summed)


def moving_sum(value: Wire, length: int, *, streams: int = 1) -> Wire:
    """Return the sum of the last `length` samples, up to and with each one."""
    low, high = min(value.low, 0) * length, max(value.high, 0) * length
    changes, span = value - earlier(value, length * streams), streams
    while span < value.lanes:
        changes = join([changes[:span], changes[span:] + changes[:-span]])
        span *= 2
    before = Register(Format.holding(low, high), streams).named("sum_before")
    sums = (before[np.arange(value.lanes) % streams] + changes).within(low, high)
    before.drive(sums[-streams:])
    return sums.named("moving_sum")


def folded(value: Wire, clocks: int, shift: int) -> Wire:
    """Return a leaky sum over periods of so many `clocks`: 2 ** shift times their running mean."""
    low, high = min(value.low, 0) << shift, max(value.high, 0) + 1 << shift
    before = Register(Format.holding(low, high), value.lanes, clocks=clocks).named("period_before")
    return before.drive((before - (before >> shift) + value).within(low, high)).named("folded")


def peak(
    metric: Wire, count: Wire, *carried: Wire, streams: int = 1, enable: Wire | None = None
) -> Peak:
    """Find the largest value in each period, in which `count` runs from 0 to its highest.

    Only the clocks with `enable` count, if it is given. Of equals, the first wins. A period's
    result stands from the clock after its last, until the next one's.
    """
    width = metric.lanes // streams
    lanes = np.arange(metric.lanes)
    wires = [metric, wire(lanes // streams), *(each[lanes % each.lanes] for each in carried)]
    while (samples := wires[0].lanes // streams) > 1:
        groups = np.arange(samples * streams).reshape(samples, streams)
        # An odd one out is compared with itself.
        first, second = groups[0::2].ravel(), np.vstack([groups, groups[-1]])[1::2].ravel()
        is_later = wires[0][first] < wires[0][second]
        wires = [select(is_later, each[second], each[first]) for each in wires]
    wires[1] = count * width + wires[1] if width > 1 else count[[0] * streams]

    ranges = [(min(each.low, 0), max(each.high, 0)) for each in wires]
    best = [Register(Format.holding(*ends), streams).named("best") for ends in ranges]
    takes, is_last = count.equals(0) | (best[0] < wires[0]), count.equals(count.high)
    if enable is not None:
        takes, is_last = takes & enable, is_last & enable
    height, place, *others = (
        held(register.drive(select(takes, new, register)).within(*ends), is_last)
        for register, new, ends in zip(best, wires, ranges, strict=True)
    )
    return Peak(height.named("peak_height"), place.named("peak_place"), others)
