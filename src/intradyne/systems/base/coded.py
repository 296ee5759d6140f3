"""Forward error correction and shaping, on any link."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from pydantic import model_validator

from intradyne.coding.code import Code
from intradyne.coding.shaping.matcher import Matcher
from intradyne.coding.shaping.pas import ShapedStream
from intradyne.coding.stream import CodedStream
from intradyne.core.cost import Cost, CostTable
from intradyne.core.errors import InputError
from intradyne.metrics.decoding import ReceivedWords, StreamLanes, decode_stream, received_words
from intradyne.metrics.record import AlignedRecord
from intradyne.modulation.coded import coded_stream, step_bits
from intradyne.modulation.constellation import Formats
from intradyne.systems.base.planned import PlannedLink

Passes = Mapping[str, list[ReceivedWords]]
"""Of each stream, by its name."""


class StreamPlan(NamedTuple):
    """The room that a trial has for one stream. A step is one symbol in each of its columns."""

    formats: Formats
    steps: int
    lost_ahead: int = 0
    lost_behind: int = 0
    """The most steps at either end that a record may lack."""

    def needed_steps(self, stream: CodedStream) -> int:
        """Return the fewest that leave something to score."""
        code, width = stream.code, step_bits(self.formats)
        lost = -(-self.lost_ahead * width // code.n) + sum(code.unprotected_words)
        return -(-(lost + stream.fewest_words) * code.n // width) + self.lost_behind


class Rates(NamedTuple):
    """Bits for each symbol, as means over the formats in use."""

    entropy: float
    rate_loss: float
    """What the matcher falls short of the entropy."""
    net: float
    """What is left for data, after the parity."""


class CodedLink(PlannedLink):
    """Each carrier, band or channel has a stream of words, which starts with the trial.

    A stream fills its lanes symbol by symbol: first the bits of X, then those of Y.
    """

    code: Code | None = None
    """Forward error correction (FEC) code: a name such as `kp4` or `o-fec`, or a table with `kind`
    and the decoder's settings. Results then have `post_fec`, and the net rate counts the code."""
    matcher: Matcher | None = None
    """Distribution matcher, `ccdm` or `ess`, which makes the amplitudes of a shaped constellation
    from data. With a code, the default is `ccdm`."""

    @abstractmethod
    def _stream_plans(self) -> dict[str, StreamPlan]:
        """Return each stream that is received, by the name of its lane in a result."""

    @abstractmethod
    def _stream_lanes(self, record: AlignedRecord, payload: Any) -> dict[str, StreamLanes]:
        """Return those of the streams that a record holds."""

    @model_validator(mode="after")
    def _check_code(self) -> Self:
        # A link that has yet to choose its formats is checked once it has.
        if (self.code or self.matcher) and not getattr(self, "_is_loading", False):
            self._check_length()
        return self

    def without_decoder(self) -> Self:
        return self.model_copy(update={"code": self.code.encoder()}) if self.code else self

    def rates(self) -> Rates | None:
        """Return what the code and the matcher leave of each symbol, if there is either."""
        if not (self.code or self.matcher):
            return None
        link, symbols, entropy, net, parity = self._fitted, 0, 0.0, 0.0, 0.0
        for name, plan in link._priced_plans().items():
            used, stream = [each for each in plan.formats if each], link._streams[name]
            symbols += plan.steps * len(used)
            entropy += plan.steps * sum(each.information for each in used)
            net += plan.steps * step_bits(plan.formats) * stream.rate
            parity += plan.steps * step_bits(plan.formats) * (1 - stream.code.rate)
        loss = round((entropy - net - parity) / symbols, 12) + 0.0
        return Rates(entropy / symbols, loss, net / symbols)

    def _priced_plans(self) -> dict[str, StreamPlan]:
        """Return the streams that the link's cost and bit rate are of."""
        return self._stream_plans()

    def _length_for(self, needed: int, plan: StreamPlan) -> int:
        """Return the value of `length_field` that gives a stream so many steps."""
        return int(-(-getattr(self, self.length_field) * needed // max(plan.steps, 1)))

    def _stream_of(self, formats: Formats) -> CodedStream:
        if formats not in self._made_streams:
            self._made_streams[formats] = coded_stream(self.code, self.matcher, formats)
        return self._made_streams[formats]

    @cached_property
    def _made_streams(self) -> dict[Formats, CodedStream]:
        return {}

    @cached_property
    def _streams(self) -> dict[str, CodedStream]:
        return {name: self._stream_of(plan.formats) for name, plan in self._stream_plans().items()}

    def _check_length(self) -> None:
        streams, plans = self._streams, self._stream_plans()
        needs = [(plan.needed_steps(streams[name]), plan) for name, plan in plans.items()]
        lengths = [self._length_for(needed, plan) for needed, plan in needs if needed > plan.steps]
        if self.code and lengths:
            ends = sum(self.code.unprotected_words)
            beside = f", beside the {ends} unprotected words at a stream's ends" if ends else ""
            raise InputError(
                f"{getattr(self, self.length_field)} are too few to score a word of {self.code.n} "
                f"bits{beside}; a trial needs at least {max(lengths)}",
                self.length_field,
            )

    def _passes(self, record: AlignedRecord, payload: Any) -> Passes:
        """Return what the decoder gets, which doesn't depend on its settings."""
        assert self.code is not None
        streams = self._stream_lanes(record, payload)
        return {name: list(received_words(each, self.code.n)) for name, each in streams.items()}

    def _decoded(self, record: AlignedRecord, passes: Passes) -> AlignedRecord:
        decoded = {name: decode_stream(self._streams[name], each) for name, each in passes.items()}
        return record.with_streams({name: each for name, each in decoded.items() if each})

    def _decoded_trial(self, record: AlignedRecord, passes: Passes) -> AlignedRecord:
        record = self._decoded(record, passes)
        if not record.streams:
            problem = "the receiver's output holds no whole, protected word; make the trial longer"
            raise InputError(problem, self.length_field)
        return record

    def _with_decoder(self, table: CostTable) -> CostTable:
        """Return a table with the decoder and the dematcher in it, and with the net bit rate."""
        if (rates := self.rates()) is None:
            return table
        plans = self._priced_plans()
        entropy = sum(p.steps * f.information for p in plans.values() for f in p.formats if f)
        parts: dict[str, list[Cost | None]] = {}
        for name, plan in plans.items():
            stream = self._streams[name]
            line_rate = table.bit_rate * plan.steps * step_bits(plan.formats) / entropy
            if self.code:
                parts.setdefault("code", []).append(self.code.cost(line_rate * self.code.rate))
            if isinstance(stream, ShapedStream):
                cost = stream.matcher.cost(line_rate / stream.width)
                parts.setdefault("matcher", []).append(cost)
        known = {name: _at_once(costs) for name, costs in parts.items()}
        blocks = table.blocks | {name: cost for name, cost in known.items() if cost}
        unpriced = (*table.unpriced, *(name for name, cost in known.items() if not cost))
        return CostTable(blocks, table.bit_rate * rates.net / rates.entropy, unpriced)


def _at_once(costs: list[Cost | None]) -> Cost | None:
    known = [cost for cost in costs if cost]
    if len(known) < len(costs):
        return None
    return replace(sum(known, Cost()), latency=max(cost.latency for cost in known))
