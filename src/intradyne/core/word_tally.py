"""The additive counts behind a decoder."""

import operator
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from intradyne.core.signal import Array
from intradyne.core.spread import SEGMENTS, Spread, added

OwnCounts = Mapping[str, tuple[int, ...]]
"""What a code counts for itself, by name."""


class WordCounts(NamedTuple):
    """Sums over the scored words. Stores hold these by position, so a new one goes last."""

    bit_errors: int = 0
    bits: int = 0
    word_errors: int = 0
    words: int = 0
    code_bits: int = 0
    parity_bits: int = 0


class WordScore(NamedTuple):
    """One stream of one record, or several together."""

    counts: WordCounts
    by_word: Spread
    """Of the BER."""
    segments: Array
    """The first four counts in each segment, as (4, segments)."""
    own: OwnCounts

    @classmethod
    def of_words(
        cls, errors: Array, bits: Array, failed: Array, n: int, k: int, own: OwnCounts
    ) -> "WordScore":
        """Return the score of words of a code (n, k), given a value for each."""
        count = len(bits)
        places = np.arange(count) * SEGMENTS // count
        rows = errors, bits, failed, None
        segments = np.array([np.bincount(places, row, SEGMENTS) for row in rows], np.int64)
        counts = WordCounts._make([*segments.sum(axis=1).tolist(), count * n, count * (n - k)])
        return cls(counts, Spread.of_parts(errors, bits), segments, own)

    def plus(self, other: "WordScore") -> "WordScore":
        sums = added(self.counts, other.counts), added(self.by_word, other.by_word)
        return WordScore(*sums, self.segments + other.segments, _own_sum(self.own, other.own))

    def as_tally(self) -> "WordTally":
        spreads = Spread.of_parts(*self.segments[:2]), Spread.of_parts(*self.segments[2:])
        return WordTally.from_record([self.counts, self.by_word, spreads, self.own])


class WordTally(NamedTuple):
    """One stream, or all of them together, over any number of records."""

    counts: WordCounts
    by_word: Spread
    segments: tuple[Spread, ...]
    """Of the BER and of the FER."""
    records: tuple[Spread, ...]
    """The same."""
    own: OwnCounts

    def plus(self, other: "WordTally") -> "WordTally":
        return WordTally(
            added(self.counts, other.counts),
            added(self.by_word, other.by_word),
            tuple(map(added, self.segments, other.segments)),
            tuple(map(added, self.records, other.records)),
            _own_sum(self.own, other.own),
        )

    def guessed(self) -> "WordTally":
        """Return one more record like those so far, in which every bit is a guess."""
        mean = WordCounts(*(count // self.records[0].parts for count in self.counts))
        bits = np.full(mean.words, mean.bits // mean.words)
        n, parity = mean.code_bits // mean.words, mean.parity_bits // mean.words
        return WordScore.of_words(bits // 2, bits, bits > 0, n, n - parity, {}).as_tally()

    def to_record(self) -> list[Any]:
        """Return the tally of a single trial as plain data."""
        return [self.counts, self.by_word, self.segments, dict(self.own)]

    @classmethod
    def from_record(cls, stored: Sequence[Any]) -> "WordTally":
        counts, segments = WordCounts(*stored[0]), tuple(Spread(*each) for each in stored[2])
        records = Spread.of_one(*counts[:2]), Spread.of_one(*counts[2:4])
        own = {name: tuple(values) for name, values in stored[3].items()}
        return cls(counts, Spread(*stored[1]), segments, records, own)


def _own_sum(first: OwnCounts, second: OwnCounts) -> OwnCounts:
    both = first.keys() & second.keys()
    sums = {name: tuple(map(operator.add, first[name], second[name])) for name in both}
    return {**first, **second, **sums}
