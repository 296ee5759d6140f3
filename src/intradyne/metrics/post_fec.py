"""The metrics behind a decoder."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from intradyne.coding.code import Code
from intradyne.core.word_tally import OwnCounts, WordTally
from intradyne.metrics.intervals import rate_interval
from intradyne.theory.awgn import crossing

_LEAST_PAYLOAD = 0.998  # of the information bits, where only CRCs and padding take the rest


@dataclass(frozen=True, repr=False)
class PostFec:
    """Errors after forward error correction, and after any dematcher.

    A word has failed if any of its information bits is wrong. Intervals are 95 %, and take failed
    words for the independent events, or whole runs of them where they come in runs.
    """

    _tally: WordTally
    _code: Code | None = None

    @property
    def bits(self) -> int:
        return self._tally.counts.bits

    @property
    def bit_errors(self) -> int:
        return self._tally.counts.bit_errors

    @property
    def words(self) -> int:
        return self._tally.counts.words

    @property
    def word_errors(self) -> int:
        return self._tally.counts.word_errors

    @property
    def ber(self) -> float:
        return self.bit_errors / self.bits

    @property
    def fer(self) -> float:
        """The share of words that failed."""
        return self.word_errors / self.words

    @property
    def fer_interval(self) -> tuple[float, float]:
        tally = self._tally
        return rate_interval(self.word_errors, self.words, tally.records[1], tally.segments[1])

    @property
    def ber_interval(self) -> tuple[float, float]:
        tally, sums = self._tally, (self.bit_errors, self.bits)
        if not self.bit_errors:
            return 0.0, self.fer_interval[1] * self.failed_share
        # One word alone shows no spread, and runs of failures show only between longer parts.
        by_word = rate_interval(*sums, tally.by_word)
        if self.words == 1:
            by_word = self.fer_interval[0] * self.ber, max(self.ber, 0.5)
        by_run = rate_interval(*sums, tally.records[0], tally.segments[0])
        return min(by_word[0], by_run[0]), max(by_word[1], by_run[1])

    @property
    def failed_share(self) -> float:
        """The BER that is assumed within a failed word, where none has been seen."""
        counts = self._tally.counts
        if counts.bits < _LEAST_PAYLOAD * (counts.code_bits - counts.parity_bits):
            return 0.5  # A dematcher spreads each error over its block.
        return failed_share(self.bits // self.words, counts.code_bits // self.words)

    @property
    def counts(self) -> OwnCounts:
        """What the code has counted for itself."""
        return self._tally.own

    @property
    def figures(self) -> dict[str, Any]:
        """What the code reads off its own counts, by the names of the command line's JSON."""
        return {name: value for name, value in self._reading.items() if name != "warnings"}

    @property
    def extrapolated(self) -> dict[str, Any] | None:
        """For a Reed–Solomon code, the failures that a burst model fitted to its errors gives."""
        return self._reading.get("extrapolated")

    @property
    def warnings(self) -> list[str]:
        return list(self._reading.get("warnings", ()))

    def to_dict(self) -> dict[str, Any]:
        names = "bits", "bit_errors", "ber", "ber_interval", "words", "word_errors", "fer"
        return {name: getattr(self, name) for name in (*names, "fer_interval")} | self.figures

    def __repr__(self) -> str:
        return f"PostFec({self.word_errors} of {self.words} words failed, BER {self.ber:.3g})"

    @cached_property
    def _reading(self) -> dict[str, Any]:
        return self._code.figures(self.counts) if self._code and self.counts else {}


def failed_share(k: int, n: int) -> float:
    """Return twice the BER that the best hard-decision code of this rate could correct."""
    limit = crossing(_binary_entropy, 1 - k / n, 1e-9, 0.5) or 0.0
    return min(max(2 * limit, 2 / k), 0.5)


def _binary_entropy(p: float) -> float:
    return -p * math.log2(p) - (1 - p) * math.log2(1 - p)
