"""Errors, slips, bursts and energies, counted against what was sent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from intradyne.hardware.foc.controls import TIME, elapsed
from intradyne.hardware.foc.line import STAGE_DEPTH, LineFormat
from intradyne.hardware.foc.slicer import Slicer
from intradyne.hardware.foc.source import sent_ports
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import (
    Register,
    Wire,
    join,
    maximum,
    minimum,
    part,
    port,
    select,
    setting,
    wire,
)
from intradyne.hardware.parts.complex import Complex, rail_names
from intradyne.hardware.parts.rounding import rounded, saturated
from intradyne.hardware.parts.sums import Blocks, counter, total, with_history

COUNTERS = {
    "symbols": "that were scored, which leaves out a frame's known ones",
    "symbol_errors": "at the 90-degree rotation that the warm-up ended on",
    "bit_errors": "at that rotation",
    "bit_errors_without_slips": "at each window's own rotation",
    "slips": "windows whose rotation differs from the last one's",
    "bursts": "runs of windows with `burst` bit errors or more",
    "lost_windows": "those that don't resemble what was sent",
    "sent_energy": "of the levels 1, 3, 5...",
    "error_energy": "of the scaled symbols, less those sent",
    "correlation_i": "of the scaled symbols with those sent",
    "correlation_q": "its imaginary part",
}

_WINDOW = 32  # symbols
_SUM = Format(62)
_LOOP_CLOCKS = 12  # for the pipeline, between a window's verdict and what follows from it
_GAIN_BITS, _GAIN_GUARD = 12, 16
_QUICK, _SLOW = 5, 10  # the gain settles over 2 to these powers of windows


class ReplayLoop(NamedTuple):
    """A replay's length, and where counting stops ahead of its seam, in words."""

    period: int
    stop: int


def window_words(lanes: int) -> int:
    return max(_WINDOW // lanes, 1)


@dataclass(frozen=True, eq=False)
class Counters:
    """Takes the rails of each mode and then its labels. Each output has a lane for each mode.

    Each window of symbols is correlated with those sent. That gives its rotation, trims the
    gain ahead of the decisions, and shows whether another delay or source should be tried.
    """

    line: LineFormat
    format: Format
    """Of the rails."""
    step: float
    """The amplitude that their lowest bit stands for."""
    differential: bool = False
    max_delay: int = 0
    """Symbols of delay to search either way. With any, swapped modes are searched for too."""
    loop: ReplayLoop | None = None

    @cached_property
    def slicer(self) -> Slicer:
        return Slicer(self.line, self.differential)

    def candidates(self, mode: int) -> list[tuple[int, int]]:
        """Return the sources and delays in the order in which an output tries them."""
        delays = sorted(range(-self.max_delay, self.max_delay + 1), key=abs)
        count = self.line.modes if self.max_delay else 1
        return [((mode + k) % self.line.modes, delay) for delay in delays for k in range(count)]

    @cached_property
    def design(self) -> Design:
        line, words = self.line, window_words(self.line.lanes)
        rails = [port(name, self.format, line.lanes) for name in rail_names("in", line.modes)]
        sent, ahead = sent_ports("sent", line), -(-self.max_delay // line.lanes)
        blocks, now = Blocks(words, ahead), elapsed()
        # Flags are those of the window whose sums are standing.
        lag, place = ahead + blocks.lag, counter(self.loop.period) if self.loop else now
        is_running = now < setting("length", TIME, 0)
        is_counted = is_running & ((place < setting("warm_up", TIME, 0)) ^ 1)
        is_counted &= place < self.loop.stop if self.loop else wire(1)
        flags = _Flags(is_counted.delayed(lag), counter(words, -ahead).equals(0).named("is_new"))
        burst, found = setting("burst", unsigned(16), 1), []
        for mode in range(line.modes):
            with part(f"mode{mode}"):
                received = Complex(*rails[2 * mode : 2 * mode + 2]).delayed(ahead)
                found.append(self._judged(mode, received, sent, blocks, flags, burst))
        outputs = {}
        for name in COUNTERS:
            form = _SUM if "energy" in name or "correlation" in name else TIME
            count = Register(form, line.modes).named(f"{name}_so_far")
            added = select(flags.is_counted, join([each[name] for each in found]), 0)
            outputs[name] = count.drive(count + added)
        outputs["candidate"] = join([each["candidate"] for each in found])
        outputs["done"] = (is_running ^ 1).delayed(lag)
        return Design([*rails, *sent], outputs, lag, STAGE_DEPTH)

    def _judged(
        self,
        mode: int,
        received: Complex,
        sent: Sequence[Wire],
        blocks: Blocks,
        flags: "_Flags",
        burst: Wire,
    ) -> dict[str, Wire]:
        """Return what one output adds to each counter in this clock."""
        slicer, choices = self.slicer, self.candidates(mode)
        candidate = Register(Format.holding(0, len(choices) - 1), clocks=_LOOP_CLOCKS)
        reference = self._reference(sent, choices, candidate.named("candidate"))
        scale = self.step * 2 / self.line.lattice.spacing * 2**slicer.fraction
        drop = _GAIN_BITS - math.floor(math.log2(scale))
        nominal = round(scale * 2.0**drop)
        gain = Register(unsigned(_GAIN_BITS + 3), start=nominal, clocks=_LOOP_CLOCKS).named("gain")
        products = received.scaled(gain.within(0, 2 * nominal))
        y = products.map(lambda rail: saturated(rail >> drop, slicer.format)).named("scaled")

        s = self.line.levels(reference)
        terms = *y.times_conjugate(s).rails, s.i * s.i + s.q * s.q, y.i * y.i + y.q * y.q
        real, imag, energy = (blocks.sum(total(term)) for term in terms[:3])
        ideal, is_upright = energy << slicer.fraction, abs(real) < abs(imag)
        is_related = (maximum(abs(real), abs(imag)) > ideal >> 1).named("is_related")
        seen = select(is_upright, imag.negative, real.negative) << 1 | is_upright
        before, kept = (Register(unsigned(2)).named(name) for name in ("turn", "first_turn"))
        turn = before.drive(select(is_related, seen, before))
        first_turn = kept.drive(select(flags.is_counted, kept, turn))
        back = (-turn).wrapped(unsigned(2))
        correlation = Complex(real, imag).turned(back)
        miss = select(is_related & flags.is_new, ideal - correlation.i, 0)
        gain.drive(self._trimmed(nominal, miss, flags.is_counted))
        candidate.drive(_searched(len(choices), is_related, flags.is_new, blocks.words))

        bits, power = self.line.constellation.bits, terms[3]
        decided, waited = slicer.decided(y).delayed(blocks.lag), reference.delayed(blocks.lag)
        fixed, own = slicer.wrong_bits(decided, waited.field(0, bits), first_turn, turn)
        symbols = wire(self.line.lanes)
        if self.line.frame:
            # Known symbols steer the gain and the rotation, but no counter holds them.
            *data, power = (select(reference >> bits, 0, term) for term in terms)
            real, imag, energy = (blocks.sum(total(term)) for term in data)
            ideal, correlation = energy << slicer.fraction, Complex(real, imag).turned(back)
            fixed, own = (select(waited >> bits, 0, wrong) for wrong in (fixed, own))
            symbols = symbols - total(waited >> bits)
        power = blocks.sum(total(power))
        errors = total(slicer.ones(own))
        windows = {
            "lost_windows": is_related ^ 1,
            "sent_energy": energy,
            "error_energy": power + (ideal - (correlation.i << 1) << slicer.fraction),
            "correlation_i": correlation.i,
            "correlation_q": correlation.q,
        }
        return {name: select(flags.is_new, value, 0) for name, value in windows.items()} | {
            "symbols": symbols,
            "symbol_errors": total(fixed > 0),
            "bit_errors": total(slicer.ones(fixed)),
            "bit_errors_without_slips": errors,
            "slips": turn.equals(before) ^ 1,
            "bursts": _burst_begins(errors, burst, flags.is_new, blocks.words),
            "candidate": candidate,
        }

    def _reference(
        self, sent: Sequence[Wire], choices: Sequence[tuple[int, int]], candidate: Wire
    ) -> Wire:
        lanes, max_delay = self.line.lanes, self.max_delay
        histories = [
            with_history(labels, -(-max_delay // lanes) * lanes + max_delay) for labels in sent
        ]
        chosen, *others = (histories[k][max_delay - delay :][:lanes] for k, delay in choices)
        for index, other in enumerate(others, 1):
            chosen = select(candidate.equals(index), other, chosen)
        return chosen

    def _trimmed(self, nominal: int, miss: Wire, is_counted: Wire) -> Wire:
        """Return the gain at which the correlation is the sent energy, within 6 dB of nominal."""
        symbols = window_words(self.line.lanes) * self.line.lanes
        usual = symbols * (2 / self.line.lattice.spacing) ** 2 * 2**self.slicer.fraction
        shift = round(np.log2(nominal / usual)) + _GAIN_GUARD
        change = select(is_counted, miss << shift - _SLOW, miss << shift - _QUICK)
        start = nominal << _GAIN_GUARD
        exact = Register(Format.holding(0, 2 * start), start=start).named("exact_gain")
        exact.drive(minimum(maximum(exact + change, start // 2), 2 * start))
        return rounded(exact.within(0, 2 * start), _GAIN_GUARD)


class _Flags(NamedTuple):
    is_counted: Wire
    is_new: Wire
    """Set in the first clock of a window."""


def _searched(count: int, is_related: Wire, is_new: Wire, words: int) -> Wire:
    """Return the candidate, which moves on when several windows in a row don't fit."""
    if count == 1:
        return wire(0)
    patience = -(-_LOOP_CLOCKS // words) + 3
    misses = Register(Format.holding(0, patience)).named("misses")
    index = Register(Format.holding(0, count - 1)).named("next_candidate")
    gives_up = misses.equals(patience)
    misses.drive(select(is_new, select(is_related | gives_up, 0, misses + 1), misses))
    moves = is_new & gives_up & (is_related ^ 1)
    index.drive(select(moves, select(index.equals(count - 1), 0, index + 1), index))
    return index


def _burst_begins(errors: Wire, threshold: Wire, is_new: Wire, words: int) -> Wire:
    """Return whether a window's errors reach the threshold now, and the last one's did not."""
    so_far = Register(Format.holding(0, errors.high * words)).named("window_errors")
    was_burst = Register(unsigned(1)).named("was_burst")
    had_reached = (so_far < threshold) ^ 1
    follows = was_burst.drive(select(is_new, had_reached, was_burst))
    has_reached = (so_far.drive(select(is_new, 0, so_far) + errors) < threshold) ^ 1
    return has_reached & ((follows | had_reached) ^ 1)
