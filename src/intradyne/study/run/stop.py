"""When a point has had enough trials."""

import math
from typing import Self

from pydantic import model_validator

from intradyne.core.errors import InputError
from intradyne.core.model import Model
from intradyne.core.quantities import Count
from intradyne.core.tally import ALL_STREAMS, Tally

RULES = 2
"""The edition of the rules that pick a study's trials and work out its intervals and searches.

A folder names the edition that it ran under, and is opened under that one. So a change to what a
plan asks for, or answers, raises this number and applies only from it on. Edition 1, of release
0.1.0, took all trials to be alike.
"""

_HOPELESS = 4  # unlocked trials, if they are half of all


class StopRule(Model):
    """Stopping rule of a Monte Carlo simulation: enough errors, or a budget of bits or trials.

    It is decided on the trials in their order, so it gives the same result on any number of
    workers.

    >>> import intradyne as dy
    >>> noise = dy.NoiseLoading(snr_db=20)
    >>> link = dy.SymbolLink(constellation="qpsk", symbol_rate=32e9, symbols=4096, channel=[noise])
    >>> stop = dy.StopRule(errors=100, max_bits=40_000)
    >>> result = dy.Study(link=link, stop=stop).run(workers=1)[0].result
    >>> result.bit_errors, result.trials, result.bits
    (0, 3, 49152)
    """

    errors: Count = 1000
    """Number of bit errors after which a point stops, without those that cycle slips cause. With a
    code, it is the number of failed words."""
    max_bits: Count = 10**8
    """Number of bits after which a point stops, even if it has too few errors."""
    min_trials: Count = 1
    """Minimum number of trials at a point. Where trials differ, as with heavy PMD, a point takes
    more."""
    max_trials: Count | None = None
    """Number of trials after which a point stops, even if it has too few errors."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_trials is not None and self.max_trials < self.min_trials:
            raise InputError(f"is below min_trials, which is {self.min_trials}", "max_trials")
        return self

    @classmethod
    def exactly(cls, trials: int) -> Self:
        """Return the rule that runs exactly this number of trials at each point."""
        return cls(min_trials=trials, max_trials=trials)

    def expected_trials(self, tally: Tally) -> int:
        """Return how many trials it will take in all, if the rest are like these."""
        counts, done = tally.total.counts, tally.trials
        errors = min(counts.bit_errors, counts.bit_errors_without_slips)
        if words := tally.post_fec.get(ALL_STREAMS):
            errors = words.counts.word_errors
        progress = max(errors / self.errors, counts.bits / self.max_bits)
        blank = done if not counts.bits else tally.unlocked_trials
        if progress >= 1 or blank >= max(_HOPELESS, done / 2):
            needed = done
        else:
            needed = max(done + 1, math.ceil(done / progress) if progress else 0)
        return allowed_trials(needed, self)

    def share(self, shards: int) -> Self:
        """Return the rule of one of so many shards."""
        return self.replace(**{key: -(-value // shards) for key, value in self.to_dict().items()})


def allowed_trials(wanted: int, stop: StopRule) -> int:
    """Return the number nearest to `wanted` that is between the rule's two limits."""
    trials = max(wanted, stop.min_trials)
    return min(trials, stop.max_trials or trials)
