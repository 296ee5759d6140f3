"""Decoding a PAM capture with the blocks that receive a simulated link."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from intradyne.core.block import Block, Stage
from intradyne.core.chain import Chain
from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Array, Signal
from intradyne.core.units import from_db
from intradyne.dsp.equalizers.pam import BLIND_PER_WEIGHT, KNOWN_PER_WEIGHT, Ffe
from intradyne.metrics.aligned import symbol_rows
from intradyne.metrics.alignment import find_matches
from intradyne.metrics.likelihood import fit_mixture
from intradyne.metrics.reference import reference_labels
from intradyne.metrics.result import Result
from intradyne.modulation.constellation import Constellation
from intradyne.systems.capture_checks import check_rates, one_current, warm_up_notes
from intradyne.systems.decoded import Decoded, traced_estimates
from intradyne.systems.pam_receiver import GUARD, add_eye, pam_receiver, real_cost, score_untrained

_FEWEST_SYMBOLS = 2200  # what timing recovery needs, and a little for the filters
_LENGTHS = (7, 15, 31, 61, 121, 241)
_MOST_TRAINING, _MOST_BLIND, _HELD_OUT = 8192, 16384, 16384
_NOT_WORTH_DB = 0.05  # what a longer equalizer must gain


def pam_labels(symbols: Array, constellation: Constellation) -> Array:
    """Return a row of labels for each way to read a reference.

    Whole numbers from 0 up may count the levels, or be their Gray labels.
    """
    if len(symbols) > 1:
        raise InputError(f"PAM has one row of symbols, but it has {len(symbols)}", "reference")
    if not np.array_equal(np.unique(symbols), np.arange(constellation.order)):
        return reference_labels(symbols, constellation)
    numbers = symbols[0].real.astype(np.uint16)
    return np.array([np.argsort(constellation.points.real)[numbers], numbers], np.uint16)


def decode_pam(
    capture: Signal,
    constellation: Constellation,
    symbol_rate: float,
    receiver: Sequence[Block] | None = None,
    reference: Array | None = None,
    training: tuple[int, ...] | None = None,
    warm_up: int = 0,
) -> Decoded:
    """Receive and score a real capture. `reference` is as `pam_labels` gives it.

    With no `receiver`, the default one gets the equalizer length that suits the capture. With no
    `training`, a stretch of the reference is declared that; an empty one keeps the receiver blind.
    """
    check_rates(capture, symbol_rate, _FEWEST_SYMBOLS, warm_up)
    capture = one_current(capture)
    settings: dict[str, Any] = {"constellation": constellation, "symbol_rate": symbol_rate}
    blocks, notes = list(receiver or pam_receiver()), warm_up_notes(warm_up)
    split = next((k for k, each in enumerate(blocks) if isinstance(each, Ffe)), len(blocks))
    front, back, stages = blocks[:split], blocks[split:], [Stage("capture", capture, {})]
    timed = Chain(front, **settings)(capture, stages=stages)
    count = round(timed.length * symbol_rate / timed.sample_rate)
    if reference is not None:
        reference, sent, inverted = _aligned(timed, count, reference, constellation)
        notes += ["The capture's polarity is inverted."] * inverted
        if training is None and back:
            training = tuple(sent[GUARD:][: min(_MOST_TRAINING, count // 4)].tolist())
    settings["training"] = training or None
    estimates: dict[str, Any] = {"symbol_rate": symbol_rate, "constellation": str(constellation)}
    if not receiver:
        period = count if reference is None else reference.shape[1]
        back = [best := _best_equalizer(timed, count, period, settings)]
        estimates["equalizer_taps"] = best.taps
    received = Chain(back, **settings)(timed, stages=stages)
    traces = {name: value for stage in stages for name, value in stage.traces.items()}
    trained = len(training or ()) * ("training_start" in traces)
    scoring = score_untrained(
        received.samples, reference, constellation, trained, traces.get("training_start"), warm_up
    )
    if trained:
        notes.append(f"{trained} symbols of the reference were training, and are not scored.")
    estimates |= traced_estimates(stages)
    add_eye(stages, symbol_rate)
    stages.append(scoring.stage(symbol_rate))
    bit_rate = symbol_rate * constellation.information
    cost = real_cost(Chain([*front, *back], **settings), capture.layout, bit_rate)
    result = Result.of(scoring.tally, scoring.alignments)
    estimates["training_symbols"] = trained
    return Decoded(result, scoring.symbols, constellation, estimates, cost, stages, notes)


def _aligned(
    timed: Signal, count: int, readings: Array, constellation: Constellation
) -> tuple[Array, Array, bool]:
    """Return the reference's best reading, each symbol's label, and if it is inverted."""
    centres = symbol_rows(timed.samples[:, :: max(round(timed.length / count), 1)])
    try:
        (match,) = find_matches(centres, readings, constellation)
    except LockError as error:
        cause = "the capture doesn't match the reference. It is another pattern, format or rate."
        raise LockError(error.stage, cause) from None
    assert match is not None
    sent = match.labels(readings, centres.shape[1])
    return readings[match.source][None], sent, bool((centres[0] @ constellation.map(sent)).real < 0)


def _best_equalizer(timed: Signal, count: int, period: int, settings: dict[str, Any]) -> Ffe:
    """Try each length on symbols that its fit hasn't seen, judged without the reference."""
    known = len(settings["training"] or ())
    fitted = known or min(_MOST_BLIND, count // 2)
    # A filter that spans much of a short pattern would learn the pattern.
    most = min(fitted // (KNOWN_PER_WEIGHT if known else BLIND_PER_WEIGHT) - 1, period // 4)
    start, errors, failures = timed.section(0, 2 * (fitted + _HELD_OUT + 2 * GUARD)), {}, []
    for taps in [each for each in _LENGTHS if each <= max(most, _LENGTHS[0])]:
        equalizer = Ffe(taps=taps, acquisition_symbols=fitted)
        try:
            held_out = equalizer.filled(settings)(start).samples[0, fitted + GUARD : -GUARD]
            errors[equalizer] = fit_mixture(held_out, settings["constellation"]).variance
        except LockError as error:
            failures.append(error)
    if not errors:
        raise failures[-1]
    enough = min(errors.values()) * from_db(_NOT_WORTH_DB)
    return next(equalizer for equalizer, error in errors.items() if error <= enough)
