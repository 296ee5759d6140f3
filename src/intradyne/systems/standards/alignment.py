"""Frame alignment behind the DSP, from the known symbols alone."""

import cmath
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from intradyne.core.errors import LockError
from intradyne.core.signal import Array, as_complex
from intradyne.dsp.carrier.frame_sync import find_frame
from intradyne.metrics.alignment import centred
from intradyne.metrics.lanes import framed_lane
from intradyne.metrics.record import AlignedRecord
from intradyne.metrics.result import Alignment
from intradyne.metrics.scoring import lane_names
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.zr import ZrFrame

_STAGE = "frame alignment"
_PROBE_SUB_FRAMES = 3
# Of the correlation with the alignment word. Over its 44 symbols, data reaches this once in 1e10.
_LEAST_MATCH = 0.65


class FramedSymbols(NamedTuple):
    """A record whose frames have been found."""

    rows: list[Array]
    """X and Y as the receiver gave them, but in step with each other."""
    first: int
    """The place of their first symbol in its frame."""
    alignments: list[Alignment]
    """Each delay is where that output's first frame starts."""

    def section(self, start: int, stop: int) -> Array:
        """Return symbols of X and Y, with any conjugation and rotation undone."""
        rows = np.empty((2, len(self.rows[0][start:stop])), np.complex64)
        for out, row, alignment in zip(rows, self.rows, self.alignments, strict=True):
            rotation = np.complex64(cmath.exp(-1j * math.radians(alignment.turn_degrees)))
            own = row[start:stop].conj() if alignment.conjugated else row[start:stop]
            np.multiply(own, rotation, out=out)
        return rows


def find_frames(symbols: Array, frame: ZrFrame, constellation: Constellation) -> FramedSymbols:
    """Find the sub-frames by their training and pilots, and the frames by the alignment word."""
    pilots, length = frame.pilots(constellation, 2), len(frame.is_known)
    probe = as_complex(symbols[:, : _PROBE_SUB_FRAMES * length])
    try:
        locks = [find_frame(row[None], frame, pilots, _STAGE) for row in probe]
    except LockError:
        cause = "It is another standard, or the carrier was not recovered."
        raise LockError(_STAGE, f"the training symbols and pilots don't show. {cause}") from None
    if {lock.source for lock in locks} != {0, 1}:
        raise LockError(_STAGE, "two outputs carry the same polarization")
    starts = [locks[0].start + centred(lock.start - locks[0].start, length) for lock in locks]
    skipped = [start - min(starts) for start in starts]
    count, start = symbols.shape[1] - max(skipped), min(starts) % length
    rows, alignments = [], []
    for output in np.argsort([lock.source for lock in locks]).tolist():
        rows.append(symbols[output, skipped[output] :][:count])
        sent = np.resize(np.roll(pilots.symbols[locks[output].source], start), probe.shape[1])
        row = rows[-1][: len(sent)]
        plain, mirrored = (np.vdot(sent[: len(row)], each) for each in (row, row.conj()))
        is_mirrored = bool(abs(mirrored) > abs(plain))
        quarters = round(cmath.phase(mirrored if is_mirrored else plain) / (math.pi / 2)) % 4
        alignments.append(Alignment(output, skipped[output], 90 * quarters, is_mirrored))
    start = _frame_start(FramedSymbols(rows, 0, alignments), start, frame, constellation)
    alignments = [each._replace(delay=each.delay + start) for each in alignments]
    return FramedSymbols(rows, -start % (frame.sub_frames * length), alignments)


def aligned_by_frames(
    received: Array,
    payload: Array,
    frame: ZrFrame,
    constellation: Constellation,
    scored: slice,
) -> AlignedRecord:
    """Line a trial up with its labels, whose period starts within half a frame of its own start."""
    found, is_data = find_frames(received[:, scored], frame, constellation), frame.is_data
    first = scored.start + centred(found.first - scored.start, len(is_data))
    first %= payload.shape[1]
    symbols = found.section(0, received.shape[1])
    kept = np.resize(np.roll(is_data, -first), symbols.shape[1])
    labels = np.roll(payload, -first, axis=1)[:, : symbols.shape[1]]
    ahead, lanes = data_before(first, is_data), {}
    for name, row, sent, each in zip(lane_names(2), symbols, labels, found.alignments, strict=True):
        lane = framed_lane(row[kept], sent[kept], (constellation,), first=ahead)
        delay = centred(scored.start + each.delay + found.first - first, len(is_data))
        lanes[name] = replace(lane, alignment=each._replace(delay=delay))
    return AlignedRecord(lanes, is_one_carrier=True)


def data_before(place: int, is_data: Array) -> int:
    """Return how many symbols of data lie ahead of a place in a row of frames."""
    frames, within = divmod(place, len(is_data))
    return frames * int(np.count_nonzero(is_data)) + int(np.count_nonzero(is_data[:within]))


def _frame_start(found: FramedSymbols, start: int, frame: ZrFrame, points: Constellation) -> int:
    """Return where the first frame starts, given where the first sub-frame does."""
    (places, labels), length = frame.alignment_word(points), len(frame.is_known)
    word = points.map(labels)
    candidates = range(start, len(found.rows[0]) - int(places[-1]), length)
    for candidate in candidates:
        seen = found.section(candidate, candidate + int(places[-1]) + 1)[:, places]
        if np.vdot(word, seen).real > _LEAST_MATCH * np.linalg.norm(word) * np.linalg.norm(seen):
            return candidate % (frame.sub_frames * length)
    if len(candidates) == frame.sub_frames - 1:  # It can only be in the one that is cut.
        return candidates[-1] + length
    cause = "The record is shorter than a frame, or the transmitter sends no such word."
    raise LockError(_STAGE, f"the pilots show, but no frame alignment word does. {cause}")
