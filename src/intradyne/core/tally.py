"""The additive result of a trial."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from intradyne.core.signal import Array

SEGMENTS = 16
"""Parts that a record is cut into, so that even one record shows how its errors spread."""


class Counts(NamedTuple):
    """Sums over the scored symbols of a lane. Energies are in units of the constellation's."""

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


class Spread(NamedTuple):
    """Moments of (errors, bits) over independent parts, from which the BER's variance follows."""

    parts: int = 0
    errors_squared: float = 0.0
    errors_times_bits: float = 0.0
    bits_squared: float = 0.0

    @classmethod
    def of(cls, errors: Array, bits: Array) -> "Spread":
        errors, bits = errors.astype(float), bits.astype(float)
        return cls(len(bits), float(errors @ errors), float(errors @ bits), float(bits @ bits))


class Lane(NamedTuple):
    """One polarization, band, carrier or ONU, or all of them together."""

    counts: Counts = Counts()
    segments: Spread = Spread()
    records: Spread = Spread()

    def plus(self, other: "Lane") -> "Lane":
        return Lane(*(_sum(mine, theirs) for mine, theirs in zip(self, other, strict=True)))


class LaneScore(NamedTuple):
    """One lane of one record."""

    counts: Counts
    segment_errors: Array
    segment_bits: Array


@dataclass(frozen=True)
class Tally:
    """Counts per lane. Tallies add, and every metric is read off a sum."""

    lanes: Mapping[str, Lane] = field(default_factory=dict)
    total: Lane = field(default_factory=Lane)
    trials: int = 0
    lock_failures: Mapping[str, int] = field(default_factory=dict)
    """How many trials did not lock, by the message. They add nothing to the counts."""

    @classmethod
    def of_record(cls, scores: Mapping[str, LaneScore]) -> "Tally":
        # The lanes of a record may fail together, so the total's spread is not the sum of theirs.
        lanes = {name: _lane([score]) for name, score in scores.items()}
        return cls(lanes, _lane(scores.values()), trials=1)

    @classmethod
    def unlocked(cls, message: str) -> "Tally":
        return cls(trials=1, lock_failures={message: 1})

    @property
    def unlocked_trials(self) -> int:
        return sum(self.lock_failures.values())

    def __add__(self, other: "Tally") -> "Tally":
        lanes = dict(self.lanes)
        for name, lane in other.lanes.items():
            lanes[name] = lanes[name].plus(lane) if name in lanes else lane
        failures = self.lock_failures
        if other.lock_failures:
            failures = dict(Counter(failures) + Counter(other.lock_failures))
        return Tally(lanes, self.total.plus(other.total), self.trials + other.trials, failures)

    def to_dict(self) -> dict[str, Any]:
        return {
            "lanes": dict(self.lanes),
            "total": self.total,
            "trials": self.trials,
            "lock_failures": dict(self.lock_failures),
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Tally":
        def lane(parts: list[list[Any]]) -> Lane:
            return Lane(Counts(*parts[0]), Spread(*parts[1]), Spread(*parts[2]))

        lanes = {name: lane(parts) for name, parts in stored["lanes"].items()}
        return cls(lanes, lane(stored["total"]), stored["trials"], stored["lock_failures"])


def _sum(first: Any, second: Any) -> Any:
    return type(first)(*(a + b for a, b in zip(first, second, strict=True)))


def _lane(scores: Iterable[LaneScore]) -> Lane:
    counts, errors, bits = Counts(), np.zeros(SEGMENTS), np.zeros(SEGMENTS)
    for score in scores:
        counts = _sum(counts, score.counts)
        errors, bits = errors + score.segment_errors, bits + score.segment_bits
    record = Spread.of(errors.sum(keepdims=True), bits.sum(keepdims=True))
    return Lane(counts, Spread.of(errors[bits > 0], bits[bits > 0]), record)
