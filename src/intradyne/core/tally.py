"""The additive result of a trial."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from intradyne.core.cautions import distinct
from intradyne.core.signal import Array
from intradyne.core.spread import SEGMENTS, Spread, added
from intradyne.core.word_tally import WordTally

MOST_INCIDENTS = 256
ALL_STREAMS = ""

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
        return cls(counts, segments, tuple(Spread.of_one(*pair) for pair in pairs))

    def plus(self, other: "Lane") -> "Lane":
        records = tuple(map(added, self.records, other.records))
        return Lane(added(self.counts, other.counts), added(self.segments, other.segments), records)


class Figure(NamedTuple):
    """Sums over the trials that measured one figure of a transmitter."""

    total: float
    spread: Spread


class LaneScore(NamedTuple):
    """One lane of one record."""

    counts: Counts
    segment_errors: Array = np.zeros(SEGMENTS)
    segment_bits: Array = np.zeros(SEGMENTS)

    def plus(self, other: "LaneScore") -> "LaneScore":
        errors = self.segment_errors + other.segment_errors
        bits = self.segment_bits + other.segment_bits
        return LaneScore(added(self.counts, other.counts), errors, bits)

    def as_lane(self) -> Lane:
        return Lane.of_record(self.counts, Spread.of_parts(self.segment_errors, self.segment_bits))


@dataclass(frozen=True)
class Tally:
    """Counts of errors and energies in each lane, from one trial or many.

    Tallies add with `+`, and `Result.of` computes every metric from such a sum.

    >>> import intradyne as dy
    >>> noise = dy.NoiseLoading(snr_db=10)
    >>> link = dy.SymbolLink(constellation="qpsk", symbol_rate=32e9, symbols=4096, channel=[noise])
    >>> both = link.trial(seed=1, number=0) + link.trial(seed=1, number=1)
    >>> both.trials, round(dy.Result.of(both).snr_db)
    (2, 10)
    """

    lanes: Mapping[str, Lane] = field(default_factory=dict)
    """The counts of each polarization, band, carrier or ONU, by its name."""
    total: Lane = field(default_factory=Lane)
    """The counts of all lanes together."""
    trials: int = 0
    """The number of trials, including those that did not lock."""
    lock_failures: Mapping[str, int] = field(default_factory=dict)
    """How many trials did not lock, by the message. They add nothing to the counts."""
    incidents: tuple[Mapping[str, Any], ...] = ()
    """The samples around the first slips and bursts, as plain data, from links that keep them."""
    warnings: tuple[str, ...] = ()
    """The warnings that the trials' blocks issued."""
    post_fec: Mapping[str, WordTally] = field(default_factory=dict)
    """The counts after the decoder: of all streams under `ALL_STREAMS`, and of each lane's."""
    figures: Mapping[str, Figure] = field(default_factory=dict)
    """What was measured of the transmitter, by the metrics' names."""

    @classmethod
    def of_record(cls, scores: Mapping[str, LaneScore]) -> "Tally":
        """Return the tally of one trial from the score of each lane."""
        # The lanes of a record may fail together, so the total's spread is not the sum of theirs.
        total = reduce(LaneScore.plus, scores.values())
        return cls({name: score.as_lane() for name, score in scores.items()}, total.as_lane(), 1)

    @classmethod
    def unlocked(cls, message: str) -> "Tally":
        """Return the tally of one trial that did not lock, for the reason in `message`."""
        return cls(trials=1, lock_failures={message: 1})

    @property
    def unlocked_trials(self) -> int:
        """The number of trials in which the receiver did not lock."""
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
        post_fec = dict(self.post_fec)
        for name, words in other.post_fec.items():
            post_fec[name] = post_fec[name].plus(words) if name in post_fec else words
        figures = dict(self.figures)
        for name, (value, spread) in other.figures.items():
            own = figures.get(name, Figure(0.0, Spread()))
            figures[name] = Figure(own.total + value, added(own.spread, spread))
        return Tally(lanes, total, trials, failures, incidents, warnings, post_fec, figures)

    def with_figures(self, values: Mapping[str, float]) -> "Tally":
        """Return the tally of a single trial, with what was measured of its transmitter."""
        figures = {name: Figure(value, Spread.of_one(value, 1)) for name, value in values.items()}
        return replace(self, figures=figures) if figures else self

    def warned(self, sentences: Sequence[str]) -> "Tally":
        """Return the tally with more warnings."""
        return replace(self, warnings=distinct([*sentences, *self.warnings])) if sentences else self

    def to_record(self) -> dict[str, Any]:
        """Return the tally of a single trial as plain data."""
        extras: dict[str, Any] = {"warnings": self.warnings} if self.warnings else {}
        if self.figures:
            extras["figures"] = {name: figure.total for name, figure in self.figures.items()}
        if self.lock_failures:
            return {"unlocked": next(iter(self.lock_failures)), **extras}
        lanes = {name: lane[:2] for name, lane in self.lanes.items()}
        incidents = {"incidents": self.incidents} if self.incidents else {}
        record: dict[str, Any] = {"lanes": lanes, "total": self.total[:2], **incidents, **extras}
        if self.post_fec:
            record["post_fec"] = {name: words.to_record() for name, words in self.post_fec.items()}
        return record

    @classmethod
    def from_record(cls, stored: Mapping[str, Any]) -> "Tally":
        """Return the tally of a single trial from what `to_record` gave."""

        def lane(parts: list[list[Any]]) -> Lane:
            return Lane.of_record(Counts(*parts[0]), Spread(*parts[1]))

        warnings, figures = stored.get("warnings", ()), stored.get("figures", {})
        if "unlocked" in stored:
            return cls.unlocked(stored["unlocked"]).warned(warnings).with_figures(figures)
        lanes = {name: lane(parts) for name, parts in stored["lanes"].items()}
        incidents = tuple(stored.get("incidents", ()))
        words = {k: WordTally.from_record(each) for k, each in stored.get("post_fec", {}).items()}
        total = lane(stored["total"])
        return (
            cls(lanes, total, 1, incidents=incidents, post_fec=words)
            .warned(warnings)
            .with_figures(figures)
        )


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
    post_fec = {}
    if words := tally.post_fec.get(ALL_STREAMS):
        outages = [words.guessed()] * tally.unlocked_trials
        post_fec[ALL_STREAMS] = reduce(WordTally.plus, outages, words)
    return Tally(total=total, trials=tally.trials, post_fec=post_fec, figures=tally.figures)
