"""From aligned lanes to a code's words, and through its decoder."""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from intradyne.coding.code import Code
from intradyne.coding.stream import CodedStream
from intradyne.coding.words import Bits
from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.core.word_tally import WordScore
from intradyne.metrics.alignment import centred
from intradyne.metrics.demapping import receivers_llrs
from intradyne.metrics.lanes import AlignedLane
from intradyne.modulation.coded import line_bits
from intradyne.modulation.differential import decode_differentially

_CLEAN_LLR = np.float32(30)


class StreamLanes(NamedTuple):
    """The lanes whose columns carry one stream together."""

    lanes: Sequence[AlignedLane]
    sent: Array
    """The labels of a whole period, as (steps, columns)."""
    skipped: int = 0
    """Steps at the start of the period that are training, and not part of the stream."""


class ReceivedWords(NamedTuple):
    """One pass over a stream, from its start to the last whole word that the record holds."""

    sent: Bits
    llrs: Array
    """Both are on the line, and flat."""
    first: int
    """The first whole word that the record holds."""


class DecodedStream(NamedTuple):
    """The scored words of a stream."""

    code: Code
    score: WordScore
    decoded: Bits
    sent: Bits

    def plus(self, other: "DecodedStream") -> "DecodedStream":
        bits = np.append(self.decoded, other.decoded), np.append(self.sent, other.sent)
        return DecodedStream(self.code, self.score.plus(other.score), *bits)

    def without_bits(self) -> "DecodedStream":
        return self._replace(decoded=np.empty(0, np.uint8), sent=np.empty(0, np.uint8))


def received_words(stream: StreamLanes, n: int) -> Iterator[ReceivedWords]:
    """Cut a record into passes over the stream, whose words have `n` bits.

    A record starts within the stream, where a real decoder has long been running and knows the
    past. So the bits ahead of the record are given as they were sent, and their words go unscored.
    """
    lanes, period = stream.lanes, len(stream.sent)
    starts = [lanes[0].first + centred(lane.first - lanes[0].first, period) for lane in lanes]
    start = max(starts)
    stop = min(own + len(lane.received) for own, lane in zip(starts, lanes, strict=True))
    parts = [slice(start - own, max(stop, start) - own) for own in starts]
    llrs = np.hstack([receivers_llrs(a, period)[at] for a, at in zip(lanes, parts, strict=True)])
    labels = np.hstack([a.sent_labels[at] for a, at in zip(lanes, parts, strict=True)])
    formats, sent = tuple(each for lane in lanes for each in lane.formats), stream.sent
    if lanes[0].differential and formats[0]:
        sent = decode_differentially(sent.T, formats[0]).T
    bits, width = line_bits(sent[stream.skipped :], formats), llrs.shape[1]
    for origin in range(start // period * period, stop, period):
        low, high = max(start - origin, stream.skipped), min(stop - origin, period)
        held = slice(origin + low - start, origin + max(high, low) - start)
        if not np.array_equal(labels[held], stream.sent[low:high]):
            continue  # The record has a gap, so its symbols are not where the words need them.
        ahead, length = (low - stream.skipped) * width, (high - stream.skipped) * width // n * n
        if length - ahead >= n:
            own = llrs[held].ravel()[: length - ahead]
            past = np.abs(own[:n]).mean() * (1 - 2 * bits[:ahead].astype(np.float32))
            yield ReceivedWords(bits[:length], np.append(past, own), -(-ahead // n))


def decode_stream(stream: CodedStream, passes: Sequence[ReceivedWords]) -> DecodedStream | None:
    """Decode and count. There is nothing to return if no word has the code's full protection."""
    parts = [part for each in passes if (part := _decode_pass(stream, each))]
    return reduce(DecodedStream.plus, parts) if parts else None


def _decode_pass(stream: CodedStream, received: ReceivedWords) -> DecodedStream | None:
    code, (head, tail) = stream.code, stream.code.unprotected_words
    first, stop = received.first + head, len(received.sent) // code.n - tail
    if stop - first < stream.fewest_words:
        return None
    words, llrs, scored = (
        stream.words(received.sent),
        stream.words(received.llrs),
        slice(first, stop),
    )
    sent = _information(code, words, stop)[scored]
    decoded = code.decode(llrs.ravel()).reshape(-1, code.k)[scored]
    data = stream.delivered(decoded, sent, first)
    own = {k: tuple(v.tolist()) for k, v in code.counts(words[scored], llrs[scored]).items()}
    failed = (decoded != sent).any(axis=1)
    score = WordScore.of_words(data.errors, data.bits, failed, code.n, code.k, own)
    return DecodedStream(code, score, data.decoded, data.sent)


def _information(code: Code, words: Bits, needed: int) -> Bits:
    """Return the information bits of the words that were sent, of which the first are `needed`.

    Encoding them again shows that they are right, so that no faulty decoder is its own judge.
    """
    if (positions := code.information_positions) is not None:
        information = words.take(positions, axis=1)
    else:
        clean = _CLEAN_LLR * (1 - 2 * words.ravel().astype(np.float32))
        information = code.decode(clean).reshape(-1, code.k)
    again = code.encode(information[:needed].ravel())
    if not np.array_equal(again, words[:needed].ravel()):
        raise InputError(
            "what was sent doesn't decode to itself, even without noise. Either the reference "
            "doesn't start with words of this code, or the code's encoder and decoder disagree",
            "code",
        )
    return information
