"""The additive result of a trial."""

import operator
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from intradyne.core.cautions import distinct
from intradyne.core.signal import Array

SEGMENTS = 16
"""Parts that a record is cut into, so that even one record shows how its errors spread."""

MOST_INCIDENTS = 256

RATIOS = {
    "ber": ("bit_errors", "bits"),
    "ber_without_slips": ("bit_errors_without_slips", "bits"),
    "ser": ("symbol_errors", "symbols"),
    "noise": ("error_energy", "signal_energy"),
    "gmi": ("gmi_sum", "symbols"),
    "mi": ("mi_sum", "symbols"),
}
"""The ratios of counts that metrics are made of."""


class Counts(NamedTuple):
    """Sums over the scored symbols of a lane. Energies are in units of the constellation's.

    Stores hold these by position, so a new one goes last.
    """

    symbols: int = 0
    bits: int = 0
    symbol_errors: int = 0
    bit_errors: int = 0
    bit_errors_without_slips: int = 0
    slips: int = 0
    signal_energy: float = 0.0
    error_energy: float = 0.0
    entropy_sum: float = 0.0
    gmi_sum: float = 0.0
    mi_sum: float = 0.0
    bursts: int = 0


class Spread(NamedTuple):
    """Moments of (top, bottom) over independent parts, which give the variance of their ratio."""

    parts: int = 0
    top_squared: float = 0.0
    product: float = 0.0
    bottom_squared: float = 0.0


class Lane(NamedTuple):
    """One polarization, band, carrier or ONU, or all of them together."""

    counts: Counts = Counts()
    segments: Spread = Spread()
    """Of the BER."""
    records: tuple[Spread, ...] = (Spread(),) * len(RATIOS)
    """Of each of `RATIOS`."""

    @classmethod
    def of_record(cls, counts: Counts, segments: Spread) -> "Lane":
        pairs = [(getattr(counts, top), getattr(counts, bottom)) for top, bottom in RATIOS.values()]
        return cls(
            counts, segments, tuple(Spread(int(b > 0), a * a, a * b, b * b) for a, b in pairs)
        )

    def plus(self, other: "Lane") -> "Lane":
        records = tuple(map(_sum, self.records, other.records))
        return Lane(_sum(self.counts, other.counts), _sum(self.segments, other.segments), records)


class LaneScore(NamedTuple):
    """One lane of one record."""

    counts: Counts
    segment_errors: Array = np.zeros(SEGMENTS)
    segment_bits: Array = np.zeros(SEGMENTS)

    def plus(self, other: "LaneScore") -> "LaneScore":
        errors = self.segment_errors + other.segment_errors
        bits = self.segment_bits + other.segment_bits
        return LaneScore(_sum(self.counts, other.counts), errors, bits)

    def as_lane(self) -> Lane:
        errors, bits = self.segment_errors.astype(float), self.segment_bits.astype(float)
        moments = float(errors @ errors), float(errors @ bits), float(bits @ bits)
        return Lane.of_record(self.counts, Spread(int(np.count_nonzero(bits)), *moments))


@dataclass(frozen=True)
class Tally:
    """Counts per lane. Tallies add, and every metric is read off a sum."""

    lanes: Mapping[str, Lane] = field(default_factory=dict)
    total: Lane = field(default_factory=Lane)
    trials: int = 0
    lock_failures: Mapping[str, int] = field(default_factory=dict)
    """How many trials did not lock, by the message. They add nothing to the counts."""
    incidents: tuple[Mapping[str, Any], ...] = ()
    """The samples around the first slips and bursts, as plain data, from links that keep them."""
    warnings: tuple[str, ...] = ()
    """What the trials' blocks warned of."""

    @classmethod
    def of_record(cls, scores: Mapping[str, LaneScore]) -> "Tally":
        # The lanes of a record may fail together, so the total's spread is not the sum of theirs.
        total = reduce(LaneScore.plus, scores.values())
        return cls({name: score.as_lane() for name, score in scores.items()}, total.as_lane(), 1)

    @classmethod
    def unlocked(cls, message: str) -> "Tally":
        return cls(trials=1, lock_failures={message: 1})

    @property
    def unlocked_trials(self) -> int:
        return sum(self.lock_failures.values())

    def __add__(self, other: "Tally") -> "Tally":
        if not self.trials:
            return other
        lanes = dict(self.lanes)
        for name, lane in other.lanes.items():
            lanes[name] = lanes[name].plus(lane) if name in lanes else lane
        failures = self.lock_failures
        if other.lock_failures:
            failures = dict(Counter(failures) + Counter(other.lock_failures))
        total, trials = self.total.plus(other.total), self.trials + other.trials
        incidents = (self.incidents + other.incidents)[:MOST_INCIDENTS]
        warnings = distinct(self.warnings + other.warnings) if other.warnings else self.warnings
        return Tally(lanes, total, trials, failures, incidents, warnings)

    def warned(self, sentences: Sequence[str]) -> "Tally":
        return replace(self, warnings=distinct([*sentences, *self.warnings])) if sentences else self

    def to_record(self) -> dict[str, Any]:
        """Return the tally of a single trial as plain data."""
        warnings = {"warnings": self.warnings} if self.warnings else {}
        if self.lock_failures:
            return {"unlocked": next(iter(self.lock_failures)), **warnings}
        lanes = {name: lane[:2] for name, lane in self.lanes.items()}
        incidents = {"incidents": self.incidents} if self.incidents else {}
        return {"lanes": lanes, "total": self.total[:2], **incidents, **warnings}

    @classmethod
    def from_record(cls, stored: Mapping[str, Any]) -> "Tally":
        def lane(parts: list[list[Any]]) -> Lane:
            return Lane.of_record(Counts(*parts[0]), Spread(*parts[1]))

        warnings = stored.get("warnings", ())
        if "unlocked" in stored:
            return cls.unlocked(stored["unlocked"]).warned(warnings)
        lanes = {name: lane(parts) for name, parts in stored["lanes"].items()}
        incidents = tuple(stored.get("incidents", ()))
        return cls(lanes, lane(stored["total"]), 1, incidents=incidents).warned(warnings)


_Sums = TypeVar("_Sums", Counts, Spread)


def with_outages(tally: Tally) -> Tally:
    """Return the total with each unlocked trial counted as one that guesses every bit."""
    counts, locked = tally.total.counts, tally.trials - tally.unlocked_trials
    if not (locked and tally.unlocked_trials):
        return tally
    symbols, bits = counts.symbols // locked, counts.bits // locked
    energy = counts.signal_energy / locked
    guessed = Counts(
        symbols=symbols,
        bits=bits,
        symbol_errors=symbols,
        bit_errors=bits // 2,
        bit_errors_without_slips=bits // 2,
        signal_energy=energy,
        error_energy=max(energy, counts.error_energy / locked),
        entropy_sum=counts.entropy_sum / locked,
    )
    segment_bits = np.full(SEGMENTS, bits / SEGMENTS)
    outage = LaneScore(guessed, segment_bits / 2, segment_bits).as_lane()
    total = reduce(Lane.plus, [outage] * tally.unlocked_trials, tally.total)
    return Tally(total=total, trials=tally.trials)


def _sum(first: _Sums, second: _Sums) -> _Sums:
    return type(first)(*map(operator.add, first, second))
