"""The aligned lanes of one trial or capture, and all that is read off them."""

import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np

from intradyne.core.block import Stage
from intradyne.core.errors import InputError, RunError
from intradyne.core.signal import Array, Signal
from intradyne.core.tally import ALL_STREAMS, LaneScore, Tally
from intradyne.core.word_tally import WordScore
from intradyne.metrics.counter import count
from intradyne.metrics.decoding import DecodedStream
from intradyne.metrics.lanes import AlignedLane, FormatGroup
from intradyne.metrics.result import Alignment, Result
from intradyne.metrics.slips import GainFit


@dataclass(frozen=True, eq=False)
class AlignedRecord:
    """Arrays have a row for each of `lanes`. A row that is shorter than others ends in zeros."""

    lanes: Mapping[str, AlignedLane]
    is_one_carrier: bool = False
    """Then rows are cut to the shortest instead, as pilots may leave one a few symbols longer."""
    streams: Mapping[str, DecodedStream] = field(default_factory=dict)
    """What a code's decoder made of each carrier, band or channel."""

    def with_streams(self, streams: Mapping[str, DecodedStream]) -> "AlignedRecord":
        record = replace(self, streams=streams)
        vars(record)["scores"] = self.scores
        return record

    @cached_property
    def scores(self) -> dict[str, LaneScore]:
        scores: dict[str, LaneScore] = {}
        for own_name, lane in self.lanes.items():
            name, score = lane.counted_in or own_name, count(lane)
            scores[name] = scores[name].plus(score) if name in scores else score
        return scores

    @property
    def tally(self) -> Tally:
        tally = Tally.of_record(self.scores)
        if not self.streams:
            return tally
        scores = {name: each.score for name, each in self.streams.items() if name in tally.lanes}
        scores[ALL_STREAMS] = reduce(WordScore.plus, (each.score for each in self.streams.values()))
        return replace(tally, post_fec={name: score.as_tally() for name, score in scores.items()})

    @property
    def alignments(self) -> dict[str, Alignment]:
        return {name: lane.alignment for name, lane in self.lanes.items() if lane.alignment}

    @property
    def result(self) -> Result:
        code = next((stream.code for stream in self.streams.values()), None)
        return Result.of(self.tally, self.alignments).of_code(code)

    @cached_property
    def symbols(self) -> Array:
        """At the constellation's scale, and real if they have no imaginary part."""
        return _real_if_so(self._rows(each.in_a_row(each.symbols) for each in self.lanes.values()))

    @property
    def sent_symbols(self) -> Array:
        return _real_if_so(self._rows(each.in_a_row(each.sent) for each in self.lanes.values()))

    @property
    def bits(self) -> Array:
        return self._rows(lane.bits for lane in self.lanes.values())

    @property
    def sent_bits(self) -> Array:
        return self._rows(lane.sent_bits for lane in self.lanes.values())

    @property
    def llrs(self) -> Array:
        """The ln P(0)/P(1) of each of `bits`."""
        return self._rows(lane.llrs for lane in self.lanes.values())

    @property
    def decoded_bits(self) -> Array:
        """The data of the scored words after FEC, with a row for each carrier, band or channel."""
        return self._rows(stream.decoded for stream in self._streams_with_bits())

    @property
    def source_bits(self) -> Array:
        """The data that was sent for each of `decoded_bits`."""
        return self._rows(stream.sent for stream in self._streams_with_bits())

    @property
    def first(self) -> Array:
        """The index of each row's first symbol among those that its lane sent."""
        return np.array([lane.first for lane in self.lanes.values()])

    def stage(self, symbol_rate: float) -> Stage:
        """Return what reports show: all modes of a single carrier, or else the middle lane."""
        notes = {f"lane {name}": str(alignment) for name, alignment in self.alignments.items()}
        if self.is_one_carrier:
            return Stage("alignment", Signal(self.symbols, symbol_rate), notes, "alignment")
        name, lane = list(self.lanes.items())[len(self.lanes) // 2]
        shown = Signal(lane.in_a_row(lane.symbols), symbol_rate)
        return Stage("alignment", shown, {"lane": name}, "alignment")

    def _streams_with_bits(self) -> Iterable[DecodedStream]:
        if not any(len(stream.sent) for stream in self.streams.values()):
            raise InputError("there are no decoded bits: there is no code, or they were too many")
        return self.streams.values()

    def _rows(self, arrays: Iterable[Array]) -> Array:
        rows = list(arrays)
        length = min(map(len, rows)) if self.is_one_carrier else max(map(len, rows))
        stacked = np.zeros((len(rows), length), rows[0].dtype)
        for target, row in zip(stacked, rows, strict=True):
            target[: len(row)] = row[:length]
        return stacked


def joined(pieces: Iterable[AlignedRecord], *, spill: bool) -> AlignedRecord:
    """Return one record of the pieces in which a single carrier's capture was aligned.

    With `spill`, its symbols wait in a temporary file, and labels and decoded bits are not kept.
    """
    scores: dict[str, LaneScore] = {}
    kept: list[AlignedRecord] = []
    streams: dict[str, DecodedStream] = {}
    try:
        with tempfile.TemporaryFile() as file:
            for piece in pieces:
                names = list(scores) or list(piece.scores)
                for name, score in zip(names, piece.scores.values(), strict=True):
                    scores[name] = scores[name].plus(score) if name in scores else score
                for name, stream in piece.streams.items():
                    stream = stream.without_bits() if spill else stream
                    streams[name] = streams[name].plus(stream) if name in streams else stream
                if spill:
                    file.write(piece.symbols.T.astype(np.complex64).tobytes())
                if not (spill and kept):
                    kept.append(piece)
            if not spill and len(kept) == 1:
                return kept[0]
            file.flush()
            if spill:
                symbols: Array = np.memmap(file, np.complex64, "r").reshape(-1, len(scores)).T
            else:
                symbols = np.concatenate([piece.symbols for piece in kept], axis=1)
    except OSError as error:
        raise RunError(f"can't use the temporary folder: {error.strerror}") from None
    lanes = {}
    for row, (name, lane) in enumerate(kept[0].lanes.items()):
        counts, labels = scores[name].counts, None if spill else _joined_labels(kept, row)
        variance, fit = counts.error_energy / counts.signal_energy, GainFit(1, counts.signal_energy)
        group = FormatGroup(lane.groups[0].constellation, [0], symbols[row], fit, variance=variance)
        lanes[name] = replace(lane, received=symbols[row], labels=labels, groups=[group])
    record = AlignedRecord(lanes, is_one_carrier=True, streams=streams)
    # The pieces were counted one by one, each with its own gain.
    vars(record).update(scores=scores, symbols=symbols)
    return record


def _joined_labels(pieces: list[AlignedRecord], row: int) -> Array | None:
    parts = []
    for piece in pieces:
        labels = list(piece.lanes.values())[row].labels
        if labels is None:
            return None
        parts.append(labels[: piece.symbols.shape[1]])
    return np.concatenate(parts)


def _real_if_so(rows: Array) -> Array:
    return rows if rows.imag.any() else np.ascontiguousarray(rows.real)
