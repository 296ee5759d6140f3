"""From recovered symbols and their reference to a tally."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from intradyne import kernels
from intradyne.core.block import Stage
from intradyne.core.errors import LockError
from intradyne.core.signal import Array, Signal, floats
from intradyne.core.tally import SEGMENTS, Counts, LaneScore, Tally
from intradyne.metrics.aligned import correlate_blocks, symbol_rows
from intradyne.metrics.alignment import Match, centred, find_matches, quadrature_delay
from intradyne.metrics.likelihood import fit_mixture, information_sums
from intradyne.metrics.reference import reference_labels
from intradyne.metrics.result import Alignment, Result
from intradyne.metrics.slips import Turns, find_turns
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.differential import decode_differentially

_MOST_UNRELATED = 0.1
_FRAMED_BLOCK = 256


class Coding(NamedTuple):
    """How a reference's symbols carry data."""

    is_data: Array | None = None
    """For each symbol of a frame, with which the reference starts. The others aren't scored."""
    differential: bool = False


_PLAIN = Coding()


class ScoredLane(NamedTuple):
    score: LaneScore
    symbols: Array
    """As received, but conjugated if that was needed."""
    scale: complex
    """Brings them onto the constellation."""
    alignment: Alignment | None = None


class Scoring(NamedTuple):
    """The lanes of one record, named after their sources."""

    lanes: dict[str, ScoredLane]

    @property
    def tally(self) -> Tally:
        return Tally.of_record({name: lane.score for name, lane in self.lanes.items()})

    @property
    def symbols(self) -> Array:
        """At the constellation's own scale and turn, and real if they have no imaginary part."""
        lanes = self.lanes.values()
        count = min(len(lane.symbols) for lane in lanes)  # Pilots may leave a lane one longer.
        rows = np.array([lane.symbols[:count] * np.complex64(lane.scale) for lane in lanes])
        return rows if rows.imag.any() else np.ascontiguousarray(rows.real)

    @property
    def alignments(self) -> dict[str, Alignment]:
        return {name: lane.alignment for name, lane in self.lanes.items() if lane.alignment}

    def stage(self, symbol_rate: float) -> Stage:
        notes = {f"lane {name}": str(alignment) for name, alignment in self.alignments.items()}
        return Stage("alignment", Signal(self.symbols, symbol_rate), notes)


def lane_names(count: int) -> list[str]:
    return ["x", "y"][:count] if count <= 2 else [f"mode {index}" for index in range(count)]


def score(
    received: Signal | ArrayLike,
    sent: Signal | ArrayLike | None,
    constellation: Constellation | str,
) -> Result:
    """Align symbols with those sent, and measure everything.

    `sent` has any scale, and repeats if it is short. Without it, the SNR is estimated blindly.

    >>> qam = Constellation(name="16qam")
    >>> sent = qam.map(np.random.default_rng(1).integers(16, size=(2, 4000)))
    >>> result = score(1j * np.roll(sent[::-1], 5, axis=1), sent, qam)
    >>> result.bit_errors, str(result.lanes[0].alignment)
    (0, 'output 1, 5 symbols late, turned by 90°')
    """
    constellation = Constellation.of(constellation)
    labels = None if sent is None else reference_labels(symbol_rows(sent), constellation)
    scoring = score_record(symbol_rows(received), labels, constellation)
    return Result.of(scoring.tally, scoring.alignments)


def score_record(
    received: Array,
    reference: Array | None,
    constellation: Constellation,
    *,
    guard: int | tuple[int, int] = 0,
    names: Sequence[str] = (),
    coding: Coding = _PLAIN,
) -> Scoring:
    """Score (lanes, n) symbols against rows of labels, less `guard` symbols at the ends."""
    before, after = guard if isinstance(guard, tuple) else (guard, guard)
    whole, scored = received, np.s_[:, before : received.shape[1] - after]
    received = symbol_rows(whole[scored])
    if not math.isfinite(kernels.sums.energy(floats(received).ravel())):
        raise LockError("alignment", "the symbols hold NaN or infinite values")
    names = names or lane_names(max(len(received), 0 if reference is None else len(reference)))
    if reference is None:
        blind = [_score_blindly(row, constellation) for row in received]
        return Scoring(dict(zip(names, blind, strict=True)))
    found = find_matches(received, reference, constellation)
    staggers = [
        quadrature_delay(row, match, reference, constellation) if match else 0
        for row, match in zip(received, found, strict=True)
    ]
    if any(staggers):
        rows = [r.real + 1j * np.roll(r.imag, -by) for r, by in zip(whole, staggers, strict=True)]
        received = symbol_rows(np.array(rows)[scored])
        found = find_matches(received, reference, constellation)
    matches = sorted((match, output) for output, match in enumerate(found) if match)
    distinct = len({match.source for match, _ in matches}) == len(matches)
    lanes = {}
    for match, output in matches:
        lane = _score_lane(received[output], match, reference, constellation, coding)
        turn = round(-math.degrees(cmath.phase(lane.scale))) % 360
        delay = centred(match.delay + before, reference.shape[1])
        alignment = Alignment(output, delay, turn, match.conjugated, staggers[output])
        lanes[names[match.source if distinct else output]] = lane._replace(alignment=alignment)
    return Scoring(lanes)


def score_framed(
    received: Array, labels: Array, constellation: Constellation, *, may_slip: bool = True
) -> ScoredLane:
    """Score one row of symbols that a frame has already lined up with its labels.

    No delay or swap is searched for. A lane that holds only noise is scored, not refused, since
    the other lanes of its record may be good.
    """
    row, sent = symbol_rows(received)[0], constellation.map(labels)
    products, energies = correlate_blocks(row, sent, _FRAMED_BLOCK)
    norm = math.sqrt(kernels.sums.energy(floats(row)) * energies.sum())
    if not products.sum():
        raise LockError("scoring", "a lane holds nothing of what was sent")
    correlation = float(np.abs(products).sum()) / norm
    turns = find_turns(row, sent, constellation.geometry.symmetry if may_slip else 1, correlation)
    return _counted(row, labels, sent, turns, constellation)


def _score_lane(
    received: Array, match: Match, reference: Array, constellation: Constellation, coding: Coding
) -> ScoredLane:
    received = received.conj() if match.conjugated else received
    labels = match.labels(reference, len(received))
    if coding.is_data is not None:
        is_data = np.resize(np.roll(coding.is_data, match.delay), len(received))
        received, labels = received[is_data], labels[is_data]
    sent = constellation.map(labels)
    turns = find_turns(received, sent, constellation.geometry.symmetry, match.correlation)
    if turns.unrelated > _MOST_UNRELATED or not turns.gain:
        cause = "The receiver lost its lock, or the reference is not the whole repeating pattern."
        raise LockError("alignment", f"only part of the record matches the reference. {cause}")
    return _counted(received, labels, sent, turns, constellation, coding.differential)


def _counted(
    received: Array,
    labels: Array,
    sent: Array,
    turns: Turns,
    constellation: Constellation,
    differential: bool = False,
) -> ScoredLane:
    def data(points: Array) -> Array:
        return decode_differentially(points, constellation) if differential else points

    count, geometry, scale = len(received), constellation.geometry, 1 / turns.gain
    decided, truth = data(geometry.decide(received, scale)), data(labels)
    edges = np.arange(SEGMENTS + 1) * count // SEGMENTS
    kernels.decisions.count_errors(decided, truth, errors := np.empty((SEGMENTS, 2), np.int64))
    bit_errors, symbol_errors = errors.sum(axis=0).tolist()
    without_slips = bit_errors
    if turns.slips:
        decided = geometry.decide(turns.undone(received, geometry.symmetry), scale)
        without_slips = constellation.count_bit_errors(data(decided), truth)
    error_energy = kernels.sums.error_energy(floats(received), floats(sent), scale)
    gmi, mi = information_sums(received, scale, labels, constellation, error_energy / count)
    counts = Counts(
        symbols=count,
        bits=count * constellation.bits,
        symbol_errors=symbol_errors,
        bit_errors=bit_errors,
        bit_errors_without_slips=without_slips,
        slips=len(turns.slips),
        signal_energy=turns.energy,
        error_energy=error_energy,
        entropy_sum=count * constellation.information,
        gmi_sum=gmi,
        mi_sum=mi,
    )
    lane = LaneScore(counts, errors[:, 0], np.diff(edges) * constellation.bits)
    return ScoredLane(lane, received, scale)


def _score_blindly(received: Array, constellation: Constellation) -> ScoredLane:
    fit, count = fit_mixture(received, constellation), len(received)
    if not fit.gain:
        raise LockError("scoring", "the symbols are all zeros")
    counts = Counts(symbols=count, signal_energy=count, error_energy=count * fit.variance)
    return ScoredLane(LaneScore(counts), received, 1 / fit.gain)
