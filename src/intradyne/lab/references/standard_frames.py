"""A standard's capture is its own reference: bits that the FEC corrects and the CRCs confirm."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby, pairwise
from typing import NamedTuple

import numpy as np

from intradyne.coding.ofec.code import OFec
from intradyne.coding.standard_concatenations import CFec
from intradyne.coding.words import Bits
from intradyne.core.errors import InputError
from intradyne.core.signal import Array, Recording
from intradyne.core.units import engineering
from intradyne.metrics.lanes import framed_lane
from intradyne.metrics.likelihood import llrs
from intradyne.metrics.record import AlignedRecord, joined
from intradyne.metrics.result import Result
from intradyne.metrics.scoring import lane_names
from intradyne.modulation.coded import line_labels
from intradyne.systems.base.decoded import Decoded, DecodedFrames
from intradyne.systems.standards.alignment import data_before, find_frames
from intradyne.systems.standards.modes import Standard

_MOST_ERASED = 768
"""Symbols that a word may lack, since a receiver drops some at either end of a record."""
_WINDOW_FRAMES = 6
_MOST_LISTED = 8


class _Word(NamedTuple):
    number: int
    """Counted from the start of the frame in which the record starts."""
    bits: Bits
    is_valid: bool
    """Whether the code's own checks hold. They are tested only where there is no CRC."""
    is_protected: bool
    starts_afresh: bool


class _Frame(NamedTuple):
    payload: Bits
    has_passed: bool
    is_protected: bool
    starts_afresh: bool


def check_capture(capture: Recording, standard: Standard, symbol_rate: float) -> None:
    """Refuse a capture that can't hold a frame."""
    if capture.layout.modes != 2 or not capture.is_complex:
        traces = capture.layout.modes * (2 if capture.is_complex else 1)
        problem = f"it has {traces} traces, but {standard.name} needs I and Q of two polarizations"
        raise InputError(problem)
    needed = len(standard.frame.is_data) / symbol_rate
    if (duration := capture.length / capture.sample_rate) < 0.99 * needed:
        own, frame = (engineering(each, "s", 3) for each in (duration, needed))
        raise InputError(
            f"it lasts {own}, but a frame of {standard.name} takes {frame}. Capture three frames "
            "or more, or leave out the standard to recover only the symbols"
        )


def scored_on_frames(decoded: Decoded, standard: Standard) -> Decoded:
    """Decode the FEC, check the CRCs, and count the errors against the corrected bits."""
    received, frames = _Received(decoded, standard), list[_Frame]()

    def scored_pieces() -> Iterator[AlignedRecord]:
        for _, group in groupby(
            received.corrected(), lambda word: word.number // received.per_frame
        ):
            words = list(group)
            frame, confirmed = _checked(words, standard)
            is_inside = received.holds(words[0].number) and received.holds(words[-1].number)
            if len(words) == received.per_frame and (is_inside or frame.has_passed):
                frames.append(frame)
            yield from map(received.scored, confirmed)

    pieces, warnings = scored_pieces(), decoded.result.warnings
    if first := next(pieces, None):
        record = joined(chain([first], pieces), spill=isinstance(decoded.symbols, np.memmap))
        result = Result.of(record.tally.warned(warnings), record.alignments)
        decoded = replace(decoded, result=result, aligned=record)
    found = _summary(frames, standard)
    result = decoded.result.warned(list(_warnings(found, is_counted=first is not None)))
    estimates = {"standard": standard.name} | decoded.estimates
    return replace(decoded, result=result, estimates=estimates, frames=found)


class _Received:
    """The code's words in a record of symbols."""

    def __init__(self, decoded: Decoded, standard: Standard) -> None:
        self._standard, self._stream = standard, standard.stream()
        self._found = find_frames(decoded.symbols, standard.frame, standard.constellation)
        lanes, is_data = decoded.result.lanes, standard.frame.is_data
        self._snrs_db = [lanes[each.output].snr_db or 0.0 for each in self._found.alignments]
        self.per_frame, self._period = self._stream.frame_words, len(is_data)
        self._places = np.flatnonzero(is_data).reshape(self.per_frame, -1)
        self._length, size = len(self._found.rows[0]), self._places.shape[1]
        start, stop = (data_before(self._found.first + k, is_data) for k in (0, self._length))
        self._numbers = range(-((_MOST_ERASED - start) // size), (stop + _MOST_ERASED) // size)

    def holds(self, number: int) -> bool:
        """Say whether none of a word's symbols is missing."""
        return bool(self._symbols(number)[1].all())

    def corrected(self) -> Iterator[_Word]:
        """Yield the words in turn. The decoder starts again wherever the encoder has."""
        code, numbers = self._standard.code, self._numbers
        assert isinstance(code, OFec | CFec)
        seams = {
            n for n in numbers if n % self.per_frame == 0 and code.starts_afresh(self._llrs(n))
        }
        running, step = code.replace(mid_stream=True), _WINDOW_FRAMES * self.per_frame
        head, tail = running.unprotected_words
        for begin, end in pairwise(sorted({numbers.start, *seams, numbers.stop})):
            weak = code.unprotected_words[0] if begin in seams else head
            for start in range(begin, end, step):
                window = range(max(start - head, begin), min(start + step + tail, end))
                decoder = code if window.start in seams else running
                words = decoder.corrected_words(np.array([self._llrs(n) for n in window]))
                are_valid = np.ones(len(words), bool)
                if isinstance(code, OFec) and not self._standard.packing.block_bits:
                    are_valid = code.are_codewords(words)
                for n in range(start, min(start + step, end)):
                    at, is_protected = n - window.start, begin + weak <= n < end - tail
                    yield _Word(n, words[at], bool(are_valid[at]), is_protected, n in seams)

    def scored(self, word: _Word) -> AlignedRecord:
        """Return a word's symbols beside the labels of its corrected bits."""
        (symbols, is_held), points = self._symbols(word.number), self._standard.constellation
        labels = line_labels(self._stream.line(word.bits), (points, points))[is_held].T
        first, lanes = word.number * len(is_held) + int(is_held.argmax()), {}
        rows = zip(lane_names(2), symbols, labels, self._found.alignments, strict=True)
        for name, row, sent, alignment in rows:
            lane = framed_lane(row, np.ascontiguousarray(sent), (points,), first=first)
            lanes[name] = replace(lane, alignment=alignment)
        return AlignedRecord(lanes, is_one_carrier=True)

    def _symbols(self, number: int) -> tuple[Array, Array]:
        """Return those of a word's symbols that the record holds, and which they are."""
        frame, word = divmod(number, self.per_frame)
        places = self._places[word] + (frame * self._period - self._found.first)
        is_held = (places >= 0) & (places < self._length)
        start, stop = places[is_held][[0, -1]].tolist()
        return self._found.section(start, stop + 1).take(places[is_held] - start, axis=1), is_held

    def _llrs(self, number: int) -> Array:
        (symbols, is_held), points = self._symbols(number), self._standard.constellation
        values = np.zeros((len(is_held), 2, points.bits), np.float32)
        held = slice(first := int(is_held.argmax()), first + symbols.shape[1])
        for mode, (row, snr_db) in enumerate(zip(symbols, self._snrs_db, strict=True)):
            values[held, mode] = llrs(row, points, snr_db).reshape(len(row), -1)
        return np.asarray(self._stream.words(values.ravel())[0])


def _checked(words: list[_Word], standard: Standard) -> tuple[_Frame, list[_Word]]:
    """Return what some words make of their frame, and those of them that are known to be right."""
    packing, k = standard.packing, standard.code.k
    information = np.zeros((packing.frame_bits // k, k), np.uint8)
    for word in words:
        information[word.number % len(information)] = word.bits.take(standard.information_positions)
    bits = information.reshape(1, -1)
    if packing.block_bits:
        passed = packing.passed_crcs(bits)[0]
        failed = [place for (_, place), ok in zip(packing.blocks, passed, strict=True) if not ok]
        spoilt = {end // k for place in failed for end in (place.start, place.stop)}
        confirmed = [word for word in words if word.number % len(information) not in spoilt]
        has_passed = not failed
    else:
        confirmed = [word for word in words if word.is_valid and word.is_protected]
        has_passed = all(word.is_valid for word in words)
    is_protected = all(word.is_protected for word in words)
    frame = _Frame(packing.payload(bits)[0], has_passed, is_protected, words[0].starts_afresh)
    return frame, confirmed


def _summary(frames: list[_Frame], standard: Standard) -> DecodedFrames:
    payload = np.array([frame.payload for frame in frames], np.uint8)
    return DecodedFrames(
        payload.reshape(len(frames), standard.packing.payload_bits),
        failed=[k for k, frame in enumerate(frames) if not frame.has_passed],
        unprotected=[k for k, frame in enumerate(frames) if not frame.is_protected],
        seams=[k for k, frame in enumerate(frames) if frame.starts_afresh],
        has_crcs=bool(standard.packing.block_bits),
    )


def _warnings(frames: DecodedFrames, *, is_counted: bool) -> Iterator[str]:
    check = "a CRC" if frames.has_crcs else "the code's parity checks"
    edge = (
        "at an end of the capture, or at the seam of a looped waveform, where the code has less "
        "than its full protection. A longer capture or loop has more frames that are clear of both."
    )
    if not len(frames.payload):
        yield "The capture holds no whole frame, so there is no payload. Capture three or more."
    if at_edge := [k for k in frames.failed if k in frames.unprotected]:
        yield f"{_listed(at_edge)} failed {check} {edge}"
    if inside := [k for k in frames.failed if k not in frames.unprotected]:
        yield (
            f"{_listed(inside)} failed {check} despite the code's full protection. The BER is "
            "counted only where the decoder succeeded, so the true one is higher."
        )
    uncertain = [k for k in frames.unprotected if k not in frames.failed]
    if uncertain and not frames.has_crcs:
        yield f"{_listed(uncertain)} may hold errors that only a CRC would show, being {edge}"
    if not is_counted:
        yield (
            f"No part of the capture passed {check}, so the BER is unknown. The SNR is below the "
            "code's threshold, or the transmitter codes its bits otherwise than the standard."
        )


def _listed(frames: list[int]) -> str:
    shown = ", ".join(map(str, frames[:_MOST_LISTED]))
    more = f" and {len(frames) - _MOST_LISTED} more" if len(frames) > _MOST_LISTED else ""
    return f"Frames {shown}{more}" if len(frames) > 1 else f"Frame {shown}"
