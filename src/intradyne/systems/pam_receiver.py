"""The default receiver of PAM, and what a link and a capture both do with its output."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from intradyne.core.block import Block, Stage
from intradyne.core.chain import Chain
from intradyne.core.cost import CostTable
from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Array, Signal
from intradyne.dsp.equalizers.pam import Ffe
from intradyne.dsp.front_end.corrections import DcRemoval
from intradyne.dsp.front_end.resample import Resample
from intradyne.dsp.timing.recovery import TimingRecovery
from intradyne.dsp.transmit.predistorter import Predistorter
from intradyne.metrics.aligned import symbol_rows
from intradyne.metrics.alignment import find_matches
from intradyne.metrics.record import AlignedRecord
from intradyne.metrics.reference import reference_labels
from intradyne.metrics.scoring import align_record
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.differential import Precoded
from intradyne.modulation.pam6 import PAIRS, Pam6, paired, pairs_of
from intradyne.systems.base.source import level_labels

GUARD = 64
"""Symbols at either end of a record that the filters see only in part."""

_EYE_SAMPLES = 2**14
_PRICED_FOR_TWO_RAILS = (DcRemoval, Resample, TimingRecovery, Predistorter)


def pam_receiver() -> tuple[Block, ...]:
    """Return the receiver that a PAM link uses by default."""
    return (DcRemoval(), Resample(), TimingRecovery(), Ffe())


def on_one_rail(
    chain: Chain, table: CostTable, kinds: tuple[type, ...] = _PRICED_FOR_TWO_RAILS
) -> CostTable:
    """Return the price on real samples. Blocks that also serve I and Q state twice the work."""
    halved = {
        label: cost.side_by_side(0.5)
        for label, cost in table.blocks.items()
        if isinstance(chain.blocks[label], kinds)
    }
    return replace(table, blocks=table.blocks | halved)


def align_untrained(
    received: Array,
    reference: Array | None,
    constellation: Constellation,
    warm_up: int,
    trained: int,
    first: int | None = None,
) -> AlignedRecord:
    """Align a row, and leave its `trained` symbols out of the counts.

    They start at `first`, or else with the reference. Their repeats are left out too, unless the
    pattern is so short that little would remain.
    """
    if isinstance(constellation, Pam6):
        start = _first_of_a_pair(received, reference, constellation, warm_up)
        pairs = paired(received[:, start:]), None if reference is None else pairs_of(reference)
        first = None if first is None else (first - start) // 2
        return align_untrained(*pairs, PAIRS, (warm_up + 1) // 2, (trained + 1) // 2, first)
    guard, is_precoded = (GUARD + warm_up, GUARD), isinstance(constellation, Precoded)
    record = align_record(received, reference, constellation, guard=guard, differential=is_precoded)
    ((name, lane),) = record.lanes.items()
    if not trained or reference is None or lane.alignment is None:
        return record
    period = reference.shape[1]
    places = np.arange(GUARD + warm_up, received.shape[1] - GUARD)
    since = places - (lane.alignment.delay if first is None else first)
    kept = since % period >= trained if period >= 2 * trained else (since < 0) | (since >= trained)
    # All the symbols stay in the lane, so that its bits are in one piece.
    return replace(record, lanes={name: lane.scoring_only(kept)})


def _first_of_a_pair(received: Array, reference: Array | None, levels: Pam6, warm_up: int) -> int:
    """Return 0 or 1. With no reference, it is the start that gives the fewest forbidden pairs."""
    skipped = (GUARD + warm_up) // 2 * 2
    row = symbol_rows(received[:, skipped:-GUARD])
    if reference is None:
        is_outer = np.abs(row[0].real) > 4 / np.sqrt(10) * np.std(row[0].real)
        both = is_outer[:-1] & is_outer[1:]
        return int(both[1::2].sum() < both[::2].sum())
    (match,) = find_matches(row, reference, levels)
    assert match is not None
    return match.delay % 2


class Reading(NamedTuple):
    """The way to read a reference that fits a capture."""

    reference: Array
    sent: Array
    """The label of each of the capture's symbols."""
    is_inverted: bool


def best_reading(
    timed: Signal, symbol_rate: float, readings: Array, constellation: Constellation
) -> Reading:
    """Match samples on the symbol clock with rows of labels, as `pam_labels` gives them."""
    centres = symbol_rows(timed.samples[:, :: max(round(timed.sample_rate / symbol_rate), 1)])
    try:
        (match,) = find_matches(centres, readings, constellation)
    except LockError as error:
        cause = "the capture doesn't match the reference. It is another pattern, format or rate."
        raise LockError(error.stage, cause) from None
    assert match is not None
    sent = match.labels(readings, centres.shape[1])
    is_inverted = bool((centres[0] @ constellation.map(sent)).real < 0)
    return Reading(readings[match.source][None], sent, is_inverted)


def pam_labels(symbols: Array, constellation: Constellation) -> Array:
    """Return a row of labels for each way to read a reference.

    Whole numbers from 0 up may count the levels, or be their Gray labels.
    """
    if len(symbols) > 1:
        raise InputError(f"PAM has one row of symbols, but it has {len(symbols)}", "reference")
    if not np.array_equal(np.unique(symbols), np.arange(constellation.order)):
        return reference_labels(symbols, constellation)
    numbers = symbols[0].real.astype(np.uint16)
    return np.array([level_labels(constellation)[numbers], numbers], np.uint16)


def add_eye(stages: list[Stage], symbol_rate: float) -> None:
    """Put in the waveform that an equalizer's linear taps give between the symbols too."""
    for index, stage in enumerate(stages):
        given, taps = stage.input, stage.traces.get("taps", 0)
        is_oversampled = given is not None and given.sample_rate > 1.5 * symbol_rate
        if given and stage.role == "equalizer" and is_oversampled and np.ndim(taps) == 1:
            last = given.section(-_EYE_SAMPLES - given.length % 2)
            filtered = last.with_samples(np.correlate(last.samples[0], taps, "same"))
            stages.insert(index, Stage("equalized", filtered, {}, "eye"))
            return
