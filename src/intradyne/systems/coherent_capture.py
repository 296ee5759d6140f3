"""Decoding a single-carrier capture with the blocks that receive a simulated link."""

import math
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from intradyne.core.block import Block, Stage
from intradyne.core.chain import Chain
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Array, Recording
from intradyne.core.tally import LaneScore, Tally
from intradyne.dsp.front_end import survey
from intradyne.dsp.front_end.rewire import Rewire
from intradyne.dsp.timing.clock_search import Clock, refine_clock
from intradyne.io.writing import writing
from intradyne.metrics.result import Result
from intradyne.metrics.scoring import Coding, Scoring, score_record
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.pilots import PilotFrame
from intradyne.modulation.pulses import Pulse, RootRaisedCosine
from intradyne.systems.capture_checks import check_rates, usable, warm_up_notes
from intradyne.systems.coherent_receiver import edge_symbols
from intradyne.systems.decoded import Decoded, traced_estimates

PIECE = 2**18
"""Symbols that a long capture is received and aligned in."""
LEAST_ROLL_OFF = 0.05
UNKNOWN_DISPERSION = "The spectrum doesn't reveal the dispersion, so it was taken as 0."

_MOST_PIECE_SAMPLES = 2**22
_PIECES_AT_ONCE = 4
_FEWEST_SYMBOLS = 2200  # what timing recovery needs, and a little for the filters
_MOST_SLIPS = 20
_LEFT_TO_EQUALIZER = 1.5  # symbols of spread, below which an estimate of dispersion is no help


def decode_coherent(
    capture: Recording,
    constellation: Constellation,
    symbol_rate: float,
    receiver: Sequence[Block],
    reference: Array | None = None,
    dispersion: float | None = None,
    pulse: Pulse | None = None,
    frame: PilotFrame | None = None,
    differential: bool = False,
    warm_up: int = 0,
) -> Decoded:
    """Receive and score each stretch of data, less its first `warm_up` symbols.

    A dispersion or pulse that is None is estimated.
    """
    check_rates(capture, symbol_rate, _FEWEST_SYMBOLS, warm_up)
    if not capture.is_complex:
        raise InputError("the samples are real, but a coherent capture has I and Q")
    piece = min(round(PIECE * capture.sample_rate / symbol_rate), _MOST_PIECE_SAMPLES)
    is_long = capture.length > _PIECES_AT_ONCE * piece
    capture = capture if is_long else usable(capture.section(0))
    spans, notes = data_spans(capture, symbol_rate, warm_up)
    longest = max(spans, key=lambda span: span[1] - span[0])
    start = capture.section(longest[0], min(longest[1], longest[0] + piece))
    estimates: dict[str, Any] = {"symbol_rate": symbol_rate, "constellation": str(constellation)}
    if pulse is None or dispersion is None:
        wired = Chain(block for block in receiver if isinstance(block, Rewire))(start)
        band = survey.fit_band(wired, symbol_rate)
        estimates["roll_off"] = band.roll_off
        pulse = pulse or RootRaisedCosine(roll_off=max(band.roll_off, LEAST_ROLL_OFF))
        if dispersion is None:
            clock = refine_clock(wired, band)
            dispersion, notes = worth_undoing(clock), notes + [UNKNOWN_DISPERSION] * (not clock)
    settings = {"constellation": constellation, "symbol_rate": symbol_rate, "pulse": pulse}
    chain = Chain(receiver, **settings, dispersion=dispersion, frame=frame)
    net_bits = constellation.information * (1 - frame.overhead if frame else 1)
    cost = chain.cost(capture.layout, capture.layout.modes * symbol_rate * net_bits)
    guard = edge_symbols(DispersionCurve(dispersion), pulse, symbol_rate)
    warm_samples = math.ceil(warm_up * capture.sample_rate / symbol_rate)
    coding, stages = Coding(~frame.is_known if frame else None, differential), list[Stage]()

    def scorings() -> Iterator[Scoring]:
        for span in spans:
            edges = _edges(*span, piece if is_long else capture.length, warm_samples)
            is_shown, labels = span is longest, reference
            recorded = stages if is_shown else None
            for rows, ends in _received(capture, edges, chain, guard, warm_up, recorded):
                scoring = score_record(rows, labels, constellation, guard=ends, coding=coding)
                if is_shown:
                    stages.append(scoring.stage(symbol_rate))
                    alignments.update(scoring.alignments)
                is_shown, labels = (
                    False,
                    labels if frame else _ahead(labels, scoring, rows.shape[1]),
                )
                yield scoring

    alignments: dict[str, Any] = {}
    tally, symbols = joined(scorings(), spill=is_long)
    result = Result.of(tally, alignments)
    if result.slips > _MOST_SLIPS and result.bit_errors > 0.1 * result.bits:
        cause = "The SNR is too low, or the lasers too broad, for this format."
        raise LockError("phase recovery", f"the phase slipped {result.slips} times. {cause}")
    estimates |= traced_estimates(stages) | {"dispersion_ps_nm": dispersion * 1e3}
    notes += warm_up_notes(warm_up)
    stages.insert(0, Stage("capture", start, {}))
    return Decoded(result, symbols, constellation, estimates, cost, stages, notes, differential)


def data_spans(
    capture: Recording, symbol_rate: float, warm_up: int = 0
) -> tuple[list[tuple[int, int]], list[str]]:
    """Return the stretches that are long enough to receive, and a note on the rest."""
    shortest = (_FEWEST_SYMBOLS + warm_up) * capture.sample_rate / symbol_rate
    spans = [(a, b) for a, b in survey.data_stretches(capture, symbol_rate) if b - a >= shortest]
    if not spans:
        cause = "it holds tones or silence, and no stretch of data"
        raise LockError("input", f"{cause}. Is the symbol rate far too high?")
    left_out = capture.length - sum(stop - start for start, stop in spans)
    note = f"{left_out} samples in or beside a tone, a preamble or silence are not scored."
    return spans, [note] if left_out else []


def worth_undoing(clock: Clock | None) -> float:
    """Return the dispersion that was found, or 0 if the equalizer had better take it."""
    if clock is None:
        return 0.0
    spread = 2 * DispersionCurve(clock.dispersion).reach(clock.symbol_rate) * clock.symbol_rate
    return round(clock.dispersion, 4) if spread > _LEFT_TO_EQUALIZER else 0.0


def joined(scorings: Iterable[Scoring], *, spill: bool) -> tuple[Tally, Array]:
    """Add up the parts of one record. With `spill`, its symbols wait in a temporary file."""
    scores: dict[str, LaneScore] = {}
    parts = []
    with writing(Path(tempfile.gettempdir())), tempfile.TemporaryFile() as file:
        for scoring in scorings:
            for name, lane in zip(
                list(scores) or scoring.lanes, scoring.lanes.values(), strict=True
            ):
                scores[name] = scores[name].plus(lane.score) if name in scores else lane.score
            if spill:
                file.write(scoring.symbols.T.astype(np.complex64).tobytes())
            else:
                parts.append(scoring.symbols)
        file.flush()
        rows = np.memmap(file, np.complex64, "r").reshape(-1, len(scores)).T if spill else None
    return Tally.of_record(scores), np.concatenate(parts, axis=1) if rows is None else rows


def _edges(start: int, stop: int, piece: int, unscored: int) -> list[int]:
    """Cut a stretch into pieces. The first also holds the samples that go unscored."""
    first = start + unscored
    count = max((stop - first) // piece, 1)
    return [start, *(first + (stop - first) * index // count for index in range(1, count + 1))]


def _received(
    capture: Recording,
    edges: list[int],
    chain: Chain,
    guard: int,
    warm_up: int,
    stages: list[Stage] | None,
) -> Iterator[tuple[Array, tuple[int, int]]]:
    """Stream a stretch through the receiver. Yield each piece, and what to leave off its ends."""
    process, skipped = chain.stream(stages=stages), guard + warm_up
    for start, stop in pairwise(edges):
        last = stop == edges[-1]
        received = process(capture.section(start, stop), last)
        if received.length:
            if received.length < skipped + guard * last + _FEWEST_SYMBOLS // 4:
                raise InputError(
                    f"it is too short for this dispersion, which spreads {guard} symbols"
                )
            yield received.samples, (skipped, guard * last)
            skipped = 0


def _ahead(labels: Array | None, scoring: Scoring, count: int) -> Array | None:
    """Start a long reference where the next piece will, which spares searching all of it."""
    if labels is None or labels.shape[1] < PIECE:
        return labels
    return np.roll(labels, next(iter(scoring.alignments.values())).delay - count, axis=1)
