"""How one coherent carrier takes a capture: its stretches of data, pieces and dispersion."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from intradyne.core.block import Block, role_of
from intradyne.core.budget import Budget
from intradyne.core.chain import Chain
from intradyne.core.constants import DEFAULT_WAVELENGTH
from intradyne.core.dispersion import DispersionCurve
from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Array, Layout, Recording
from intradyne.dsp.dispersion.compensation import MatchedDispersion
from intradyne.dsp.front_end import survey
from intradyne.dsp.front_end.resample import Resample
from intradyne.dsp.timing.clock_search import Clock, refine_clock
from intradyne.metrics.lanes import AlignedLane
from intradyne.metrics.record import AlignedRecord
from intradyne.metrics.result import Result
from intradyne.metrics.scoring import align_record
from intradyne.modulation.frames.zr import ZrFrame
from intradyne.systems.base.capture_checks import (
    FEWEST_SYMBOLS,
    check_length,
    check_rates,
    usable,
    warm_up_notes,
)
from intradyne.systems.base.decodable import ReceivedPiece, Reception
from intradyne.systems.carrier import SingleCarrier
from intradyne.systems.coherent_receiver import guard_symbols
from intradyne.systems.subcarriers.multicarrier import Multicarrier
from intradyne.systems.subcarriers.receiver import subcarrier_clock

PIECE = 2**18
"""Symbols that a long capture is received and aligned in."""
UNKNOWN_DISPERSION = "The spectrum doesn't reveal the dispersion, so it was taken as 0."

_MOST_PIECE_SAMPLES = 2**22
_PIECES_AT_ONCE = 4
_MOST_SLIPS = 20
_BRIDGED = 2048  # symbols
_LEFT_TO_EQUALIZER = 1.5  # symbols of spread, below which an estimate of dispersion is no help


def coherent_reception(
    carrier: SingleCarrier,
    receiver: Sequence[Block],
    expected: Layout,
    wavelength: float,
    capture: Recording,
    reference: Array | None,
    dispersion: float | None,
) -> Reception:
    """The receiver is made for the `expected` samples. A dispersion that is None is estimated."""
    rate, warm_up = carrier.symbol_rate, carrier.warm_up
    lane_rate, is_divided = carrier.lowest.symbol_rate, isinstance(carrier, Multicarrier)
    # In symbols of the whole carrier, so that each subcarrier has enough of its own.
    unusable = round((FEWEST_SYMBOLS + warm_up) * rate / lane_rate) - FEWEST_SYMBOLS
    check_rates(capture, rate, 0 if is_divided else warm_up)
    if is_divided:
        with InputError.within("in each subcarrier", ": "):
            check_length(capture, lane_rate, warm_up)
    if not capture.is_complex:
        raise InputError("the samples are real, but a coherent capture has I and Q")
    if capture.sample_rate != expected.sample_rate and "resampling" not in map(role_of, receiver):
        receiver = Resample(sample_rate=expected.sample_rate), *receiver
    for block in receiver:
        if isinstance(block, MatchedDispersion) and "wavelength" in block.model_fields_set:
            wavelength = block.wavelength
    piece = min(round(PIECE * capture.sample_rate / rate), _MOST_PIECE_SAMPLES)
    is_long = capture.length > _PIECES_AT_ONCE * piece
    capture = capture if is_long else usable(capture.section(0))
    is_standard = isinstance(carrier.frame, ZrFrame)
    spans, notes = data_spans(capture, rate, unusable, is_one_stream=is_standard)
    estimates = {}
    if dispersion is None:
        start, stop = max(spans, key=lambda span: span[1] - span[0])
        wiring = Chain(block for block in receiver if role_of(block) == "wiring")
        wired = wiring(capture.section(start, min(stop, start + piece)))
        if is_divided:
            clock = subcarrier_clock(carrier, wired)
        else:
            band = survey.fit_band(wired, rate)
            clock, estimates["roll_off"] = refine_clock(wired, band), band.roll_off
        dispersion = worth_undoing(clock, wavelength)
        if clock is None:
            notes.append(UNKNOWN_DISPERSION)
    estimates["dispersion_ps_nm"] = dispersion * 1e3
    known = Budget(carrier.modes, 1.0, dispersion=dispersion, wavelength=wavelength)
    unscored = math.ceil(warm_up * capture.sample_rate / lane_rate)
    formats = dict.fromkeys(part.constellation for part in carrier.parts.values())
    return Reception(
        capture,
        carrier.receiver(receiver, {"dispersion": dispersion, "wavelength": wavelength}),
        (_SubcarrierAligner if is_divided else _PieceAligner)(
            carrier, reference, guard_symbols(carrier, known)
        ),
        sorted(formats, key=lambda each: each.information),
        rate,
        carrier.bit_rate * capture.layout.modes / carrier.modes,
        _check_slips,
        notes + warm_up_notes(warm_up),
        estimates,
        [_edges(*span, piece if is_long else capture.length, unscored) for span in spans],
        is_long,
        wavelength,
        lane_rate=lane_rate,
    )


def data_spans(
    capture: Recording, symbol_rate: float, warm_up: int = 0, *, is_one_stream: bool = False
) -> tuple[list[tuple[int, int]], list[str]]:
    """Return the stretches that are long enough to receive, and a note on the rest."""
    shortest = (FEWEST_SYMBOLS + warm_up) * capture.sample_rate / symbol_rate
    spans = list(survey.data_stretches(capture, symbol_rate))
    if is_one_stream and spans:
        spans = [_longest_run(spans, capture.length, _BRIDGED * capture.sample_rate / symbol_rate)]
    spans = [(a, b) for a, b in spans if b - a >= shortest]
    if not spans:
        cause = "it holds tones or silence, and no stretch of data"
        raise LockError("input", f"{cause}. Is the symbol rate far too high?")
    left_out = capture.length - sum(stop - start for start, stop in spans)
    note = f"{left_out} samples in or beside a tone, a preamble or silence are not scored."
    return spans, [note] if left_out else []


def _longest_run(spans: list[tuple[int, int]], length: int, bridged: float) -> tuple[int, int]:
    """Join stretches across short gaps, since a standard's reserved symbols may be a tone."""
    runs = [(0, 0)]
    for start, stop in [*spans, (length, length)]:
        runs.append((runs.pop()[0] if start - runs[-1][1] < bridged else start, stop))
    return max(runs, key=lambda run: run[1] - run[0])


def worth_undoing(clock: Clock | None, wavelength: float = DEFAULT_WAVELENGTH) -> float:
    """Return the dispersion that was found, or 0 if the equalizer had better take it."""
    if clock is None:
        return 0.0
    spread = 2 * DispersionCurve(clock.dispersion).reach(clock.symbol_rate) * clock.symbol_rate
    # The search measures a delay, and states it as dispersion at the default wavelength.
    dispersion = clock.dispersion * (DEFAULT_WAVELENGTH / wavelength) ** 2
    return round(dispersion, 4) if spread > _LEFT_TO_EQUALIZER else 0.0


class _PieceAligner:
    """Aligns the pieces of a stretch in turn, less the symbols at the stretch's two ends."""

    def __init__(self, carrier: SingleCarrier, reference: Array | None, guard: int) -> None:
        self._carrier, self._reference, self._guard = carrier, reference, guard
        self._ahead, self._skipped = reference, 0

    def __call__(self, piece: ReceivedPiece) -> AlignedRecord:
        carrier, received = self._carrier, piece.received
        before = self._guard + carrier.warm_up if piece.is_first else 0
        after = self._guard if piece.is_last else 0
        if received.length < before + after + FEWEST_SYMBOLS // 4:
            spread = f"which spreads {self._guard} symbols"
            raise InputError(f"it is too short for this dispersion, {spread}")
        labels = self._reference if piece.is_first else self._ahead
        record = align_record(
            received.samples,
            labels,
            carrier.constellation,
            guard=(before, after),
            is_data=carrier.is_data,
            differential=carrier.differential,
        )
        if labels is not None and labels.shape[1] >= PIECE and not carrier.frame:
            skipped = 0 if piece.is_first else self._skipped
            # Starting a long reference where the next piece will spares searching all of it.
            delay = next(iter(record.alignments.values())).delay
            self._ahead = np.roll(labels, delay - received.length, axis=1)
            self._skipped = skipped + received.length - delay
            lanes = {
                name: replace(lane, first=(lane.first + skipped) % labels.shape[1])
                for name, lane in record.lanes.items()
            }
            record = replace(record, lanes=lanes)
        return record


class _SubcarrierAligner:
    """Aligns each subcarrier as a carrier of its own. Each of its modes is a lane."""

    def __init__(self, carrier: SingleCarrier, reference: Array | None, guard: int) -> None:
        parts, self._carrier = carrier.parts, carrier
        labels = {} if reference is None else {k: own for k, _, own in carrier.split(reference)}
        self._aligners = {k: _PieceAligner(part, labels.get(k), guard) for k, part in parts.items()}

    def __call__(self, piece: ReceivedPiece) -> AlignedRecord:
        lanes: dict[str, AlignedLane] = {}
        for name, _, rows in self._carrier.split(piece.received.samples):
            own = piece._replace(received=piece.received.with_samples(rows))
            try:
                record = self._aligners[name](own)
            except LockError as error:
                raise error.amended(stage=f"{error.stage} of {name}") from None
            lanes |= {f"{name} {mode}": lane for mode, lane in record.lanes.items()}
        return AlignedRecord(lanes, is_one_carrier=True)


def _check_slips(result: Result) -> None:
    if result.slips > _MOST_SLIPS and result.bit_errors > 0.1 * result.bits:
        cause = "The SNR is too low, or the lasers too broad, for this format."
        raise LockError("phase recovery", f"the phase slipped {result.slips} times. {cause}")


def _edges(start: int, stop: int, piece: int, unscored: int) -> list[int]:
    """Cut a stretch into pieces. The first also holds the samples that go unscored."""
    first = start + unscored
    count = max((stop - first) // piece, 1)
    return [start, *(first + (stop - first) * index // count for index in range(1, count + 1))]
