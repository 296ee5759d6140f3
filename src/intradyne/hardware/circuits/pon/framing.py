"""The frame start of an OLT, from the first pilots of a frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.hardware.circuits.pon.slots import Slots, by_lane
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Register, Wire, join, look_up, memory, select
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.correlator import peak
from intradyne.hardware.parts.sums import Blocks, earlier, held, total, tree

_STEPS, _LEAST_STEPS = 100, 48  # between known subcarriers, that the marker should and must have
_THRESHOLD = 5  # standard deviations of the score of random data


class Framed(NamedTuple):
    symbol: Wire
    """Its place in the frame, once a whole frame has been searched."""
    is_lost: Wire
    """A pulse after a frame whose marker was weak, or had moved."""


@dataclass(frozen=True, eq=False)
class Marker:
    """The first pilots of a frame, known by the phase steps between neighbouring subcarriers.

    Those steps don't depend on the channel, but for an angle that the window's place gives.
    """

    slots: Slots
    rows: Sequence[int]
    """For each stream of bins, a channel whose pilots it holds."""
    is_on: Array
    """(streams, subcarriers): which carry anything."""

    @cached_property
    def pilots(self) -> int:
        """How many the marker has."""
        steps, frame = sum(count for count, _ in self._bands), self.slots.frame
        pilots = min(
            max(-(-_STEPS // max(steps, 1)), 2), frame.frame_symbols // frame.pilot_spacing
        )
        if pilots * steps < _LEAST_STEPS:
            problem = "a frame's pilots are too few to find it by"
            raise InputError(f"{problem}; raise frame_symbols, or use more subcarriers")
        return pilots

    @property
    def span(self) -> int:
        """Symbols from its first pilot to its last."""
        return (self.pilots - 1) * self.slots.frame.pilot_spacing

    def found(self, bins: Sequence[Complex], late: int, count: Wire, searching: Wire) -> Framed:
        """Search each frame's worth of symbols, from when `searching` is set.

        The bins' symbols start `late` clocks after reset, and `count` is their word.
        """
        frame, is_last = self.slots.frame, count.equals(self.slots.clocks - 1)
        length = frame.frame_symbols
        searched = Register(Format.holding(0, length - 1)).named("searched")
        is_end = searched.equals(length - 1)
        following = select(is_last, select(is_end, 0, searched + 1), searched)
        searched.drive(select(searching, following, 0))
        symbols = searched.within(0, length - 1)
        best = peak(self._score(bins, late, count, is_last), symbols, enable=is_last)

        ended = (is_last & is_end).delayed().named("ended")
        has_ended = Register(unsigned(1)).named("has_ended")
        has_ended.drive(searching & (has_ended | ended))
        has_moved = has_ended & (best.place.equals(held(best.place, ended)) ^ 1)
        is_lost = ended & (has_moved | (best.height < self._threshold))
        # The score peaks in the symbol after the marker's last pilot.
        place = symbols - best.place + (self.span + frame.pilot_spacing // 2 + 1) % length
        place = select(
            place.negative, place + length, select(place < length, place, place - length)
        )
        return Framed(place.within(0, length - 1).named("symbol"), is_lost.named("is_lost"))

    def _score(self, bins: Sequence[Complex], late: int, count: Wire, is_last: Wire) -> Wire:
        """Return how well the marker fits, if it ended in the symbol before this one."""
        slots, terms = self.slots, [list[Wire]() for _ in range(self.pilots)]
        for z, row, is_known in zip(bins, self.rows, self._is_known, strict=True):
            octant = _octant(z)
            step = (octant - earlier(octant, 1)).field(0, 3).named("step")
            turns = np.diff(slots.pilot_quadrants(row), prepend=0)
            for own, expected in zip(terms, np.where(is_known, turns % 4, 4), strict=False):
                known = by_lane(slots.spread(expected, 4), count)
                own.append(look_up(self._scores, known << 3 | step))
        sums = Blocks(slots.clocks, late).sum(join([total(tree(own)) for own in terms]))
        address = Register(unsigned(slots.spacing_bits)).named("address")
        address.drive(address + is_last)
        score = sums[0]
        for pilot in range(1, self.pilots):
            score = memory(score, address, address, is_last).named("partial") + sums[pilot]
        return score.named("score")

    @property
    def _scores(self) -> Array:
        """By the expected quarter turns, of which 4 stands for none, and the step in octants."""
        frame = self.slots.frame
        angles = np.arange(8) / 4 - np.arange(4)[:, None] / 2 + frame.prefix / frame.fft_size
        return np.pad(np.rint(3 * np.cos(np.pi * angles)).ravel(), (0, 32))

    @property
    def _is_known(self) -> Array:
        """Which subcarriers are on, and have a lower neighbour that is."""
        return np.pad(self.is_on[:, 1:] & self.is_on[:, :-1], ((0, 0), (1, 0)))

    @property
    def _bands(self) -> list[tuple[int, int]]:
        """The known steps of each band, and how many streams hold them."""
        bands = np.array([int(self.slots.frame.channels[row][:-1]) for row in self.rows])
        groups = [self._is_known[bands == band] for band in np.unique(bands)]
        return [(int(group.any(axis=0).sum()), len(group)) for group in groups]

    @property
    def _threshold(self) -> int:
        # A band's streams may hold the same data, and then don't average out.
        weight = self.pilots * sum(count * streams**2 for count, streams in self._bands)
        return round(_THRESHOLD * math.sqrt(weight * np.mean(self._scores[:8] ** 2)))


def _octant(z: Complex) -> Wire:
    left, below = z.i.negative, z.q.negative
    is_steep = z.i ^ z.i.sign < z.q ^ z.q.sign
    return (below << 2 | (left ^ below) << 1 | is_steep ^ left ^ below).named("octant")
