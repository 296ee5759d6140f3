"""Points whose trials differ: how many they need, how wide their intervals are, and the warnings.

Counting errors is enough only where all trials are alike. A cycle slip, or a channel that is drawn
anew, can put most of a link's errors into a few trials, which a short run is likely to miss.
"""

import math
from collections.abc import Generator
from functools import cached_property

from intradyne.core.link import Link
from intradyne.core.tally import Tally, with_outages
from intradyne.metrics.intervals import ENOUGH_RECORDS, records_differ, relative_deviation
from intradyne.metrics.result import METRICS, Result, Unseen, allowing_for, scientific
from intradyne.study.run.hazards import channel_draw, expected_slips, slips_last
from intradyne.study.run.runner import Request
from intradyne.study.run.stop import StopRule

DIVERSE_TRIALS = 32
"""The fewest trials of a channel that differs from one to the next."""

_MOST_TRIALS = 256  # that a point takes by itself to narrow its interval
_HALF_WIDTH = 0.25  # of the interval that it aims for, over the BER
_UNSEEN_EVENTS = 3.0  # What has not happened yet can be this frequent, at 95 %.
_LASTING_SLIP = 0.02  # of a lane's bits, which is far more than a slip between two pilots costs
_ESTIMATE_MARGIN = 2.0
_HARMLESS_SLIPS = 0.06  # per lane, over the BER: such slips add under 1 % to it


class Variation:
    """What a link's parameters and its trials so far say about how its trials differ."""

    def __init__(self, link: Link, tally: Tally, metric: str) -> None:
        self._link, self._tally, self._counted = link, tally, Result.of(tally)
        self._minds_slips = metric != "ber_without_slips"
        self._counts_errors = METRICS[metric].counts_errors
        self._rate = metric if METRICS[metric].is_error_rate else "ber"
        self._draw = channel_draw(link)
        self._locked = tally.trials - tally.unlocked_trials

    @cached_property
    def unseen(self) -> Unseen:
        if self._link.is_recorded or not self._counted.bits:
            return Unseen()
        lanes = self._locked * max(len(self._tally.lanes), 1)
        bound = min(_UNSEEN_EVENTS / lanes, 1.0)
        slipped = bound if self._has_slipped else min(bound, self._feared_slips(lanes))
        return Unseen(slipped, bound if self._draw.may_fail else 0.0)

    @cached_property
    def result(self) -> Result:
        return allowing_for(self._counted, self.unseen)

    @property
    def has_failures(self) -> bool:
        return bool(self._tally.lock_failures) or (self._minds_slips and self._has_slipped)

    @property
    def is_erratic(self) -> bool:
        """Whether an interval that takes the trials to be alike would mislead."""
        return self.has_failures or self._may_fail or self.is_short

    @property
    def is_short(self) -> bool:
        """Whether it has too few trials to show how they differ."""
        return bool(self._counted.bits) and self._tally.trials < self._fewest

    @property
    def is_uncertain(self) -> bool:
        return self.is_short or ((self._may_fail or self._is_dispersed) and not self._is_narrow())

    def wanted_trials(self, stop: StopRule, shards: int = 1) -> int:
        """Return how many trials it should have before it is judged again."""
        done, bits = self._tally.trials, self._counted.bits
        wanted = -(-self._fewest // shards)
        if (self._may_fail or self._fewest > 1) and not self._is_narrow(shards):
            wanted = max(wanted, min(2 * done, _MOST_TRIALS // shards))
        if bits:
            wanted = min(wanted, -(-stop.max_bits * self._locked // bits))
        return min(wanted, stop.max_trials or wanted)

    def warnings(self) -> list[str]:
        found = self.outage_warnings()
        if self.is_uncertain:
            found.append(self.uncertainty_warning("the metrics"))
        return found

    def uncertainty_warning(self, subject: str) -> str:
        """Return the sentence that says what leaves `subject` uncertain, and the cure."""
        counts = self._tally.total.counts
        trials = "1 trial" if self._tally.trials == 1 else f"{self._tally.trials} trials"
        more = "Raise stop.min_trials, and any max_trials or max_bits"
        if self._minds_slips and self.unseen.slipped and not self._draw.may_fail:
            return (
                f"Rare cycle slips make {subject} uncertain: one spoils the rest of its trial, and "
                f"a count of {counts.slips} in {trials} doesn't give their rate. {more}, or "
                "avoid slips with pilots, differential coding or another phase window."
            )
        if self._draw.cause:
            return (
                f"Each trial draws a new channel, with {self._draw.cause}. A few bad draws can "
                f"dominate the errors, which leaves {subject} uncertain after {trials}. {more}."
            )
        return (
            f"The trials differ widely from each other, which leaves {subject} uncertain after "
            f"{trials}. {more}."
        )

    def outage_warnings(self) -> list[str]:
        if not self._tally.lock_failures:
            return []
        found = f"The receiver did not lock in {unlocked_share(self._counted)}."
        cure = "Use a receiver with pilots or training, or an easier channel."
        if not (rate := Result.of(with_outages(self._tally)).ber):
            return [f"{found} {cure}"]
        return [
            f"{found} These are outages, which the metrics leave out; with half their bits "
            f"counted as wrong, they make the BER {scientific(rate, 2)}. {cure}"
        ]

    @cached_property
    def _fewest(self) -> int:
        if self._link.is_recorded:
            return 1
        if self._draw.cause or self._is_dispersed or 0 < self._locked < self._tally.trials:
            return DIVERSE_TRIALS
        return ENOUGH_RECORDS if self._minds_slips and self._has_slipped else 1

    @property
    def _may_fail(self) -> bool:
        return bool(self.unseen.failed or (self._minds_slips and self.unseen.slipped))

    @cached_property
    def _has_slipped(self) -> bool:
        """Whether there were slips of the kind that spoils much of a trial."""
        counts = self._tally.total.counts
        damage = counts.bit_errors - counts.bit_errors_without_slips
        if not counts.slips or damage <= 0:
            return False
        lane_bits = counts.bits / self._locked / len(self._tally.lanes)
        return slips_last(self._link, counts) or damage > _LASTING_SLIP * lane_bits * counts.slips

    def _feared_slips(self, lanes: int) -> float:
        """Return the share of lanes that may slip, by the estimate from the link's parameters."""
        counts, snr_db = self._tally.total.counts, self._counted.snr_db
        if snr_db is None or not slips_last(self._link, counts):
            return 0.0
        share = expected_slips(self._link, snr_db) * counts.symbols / lanes
        # With few errors, the count's own uncertainty hides more than that.
        hidden = max(_HARMLESS_SLIPS * counts.bit_errors, 2 * math.sqrt(counts.bit_errors + 2))
        hidden /= counts.bits
        if after := self._counted.post_fec:  # A decoder leaves few errors for a slip to hide in.
            hidden = min(hidden, 2 * math.sqrt(after.word_errors + 2) / after.words)
        return 0.0 if share < hidden else _ESTIMATE_MARGIN * share

    @cached_property
    def _is_dispersed(self) -> bool:
        """Whether the trials differ beyond doubt, and by enough to matter."""
        counts, segments, (records, *_) = self._tally.total
        if counts.bit_errors < 50 or (counts.slips and not self._minds_slips):
            return False
        sums = counts.bit_errors, counts.bits, records
        return relative_deviation(*sums) > 0.15 and records_differ(*sums, segments, 0.9999, 3)

    def _is_narrow(self, shards: int = 1) -> bool:
        rate, ends = self.result.metric(self._rate), self.result.interval(self._rate)
        if rate is None or ends is None or not (self._counts_errors or self._may_fail):
            return True
        return bool(ends[1] - ends[0] <= 2 * _HALF_WIDTH * shards**0.5 * rate)


def enough_trials(
    request: Request, metric: str
) -> Generator[list[Request], list[Tally], Variation]:
    """Meet a request's stop rule, and then take as many more trials as their variation asks for."""
    stop = request.stop
    while True:
        (tally,) = yield [request]
        variation = Variation(request.link, tally, metric)
        wanted = variation.wanted_trials(stop, shards=request.stride)
        if wanted <= tally.trials:
            return variation
        request = request._replace(stop=StopRule.exactly(wanted))


def unlocked_share(result: Result) -> str:
    share = 100 * result.unlocked_trials / result.trials
    percent = f"{share:.0f}" if share >= 10 else f"{share:.2g}"
    return f"{result.unlocked_trials} of {result.trials} trials ({percent} %)"
