"""Decoding a single-carrier capture with the blocks that receive a simulated link."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from intradyne import dsp
from intradyne.core.block import Block, Stage
from intradyne.core.chain import Chain
from intradyne.core.errors import InputError, LockError
from intradyne.core.signal import Array, Signal
from intradyne.core.tally import LaneScore, Tally
from intradyne.dsp import survey
from intradyne.metrics.result import Result
from intradyne.metrics.scoring import Coding, Scoring, score_record
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.pilots import PilotFrame
from intradyne.modulation.pulses import Pulse, RootRaisedCosine
from intradyne.systems.capture_checks import check_rates, usable
from intradyne.systems.coherent_receiver import edge_symbols
from intradyne.systems.decoded import Decoded
from intradyne.theory.dispersion import DispersionCurve

_FEWEST_SYMBOLS = 2200  # what timing recovery needs, and a little for the filters
_MOST_SLIPS = 20
_LEAST_ROLL_OFF = 0.05
_LEFT_TO_EQUALIZER = 1.5  # symbols of spread, below which an estimate of dispersion is no help


def decode_coherent(
    capture: Signal,
    constellation: Constellation,
    symbol_rate: float,
    receiver: Sequence[Block],
    reference: Array | None = None,
    dispersion: float | None = None,
    pulse: Pulse | None = None,
    frame: PilotFrame | None = None,
    differential: bool = False,
) -> Decoded:
    """Receive and score each stretch of data. A dispersion or pulse that is None is estimated."""
    check_rates(capture, symbol_rate, _FEWEST_SYMBOLS)
    if not capture.is_complex:
        raise InputError("the samples are real, but a coherent capture has I and Q")
    capture = usable(capture)
    stretches, notes = _stretches(capture, symbol_rate)
    longest = max(stretches, key=lambda stretch: stretch.length)
    estimates: dict[str, Any] = {"symbol_rate": symbol_rate, "constellation": str(constellation)}
    if pulse is None or dispersion is None:
        centring = Chain([dsp.DcRemoval(), dsp.CoarseFrequencyOffset(symbol_rate=symbol_rate)])
        centred = centring(longest.section(0, int(2**17 * capture.sample_rate / symbol_rate)))
        estimates["roll_off"] = roll_off = survey.estimate_roll_off(centred, symbol_rate)
        pulse = pulse or RootRaisedCosine(roll_off=max(roll_off, _LEAST_ROLL_OFF))
        if dispersion is None:
            dispersion = _dispersion(centred, symbol_rate, roll_off, notes)
    chain = Chain(
        receiver,
        constellation=constellation,
        symbol_rate=symbol_rate,
        pulse=pulse,
        dispersion=dispersion,
        frame=frame,
    )
    bit_rate = (
        capture.modes
        * symbol_rate
        * constellation.information
        * (1 - frame.overhead if frame else 1)
    )
    coding = Coding(~frame.is_known if frame else None, differential)
    cost = chain.cost(capture.layout, bit_rate)
    guard = edge_symbols(DispersionCurve(dispersion), pulse, symbol_rate)
    stages, scorings = [Stage("capture", longest, {})], []
    for stretch in stretches:
        received = chain(stretch, stages=stages if stretch is longest else None)
        if received.length < 2 * guard + _FEWEST_SYMBOLS // 4:
            raise InputError(f"it is too short for this dispersion, which spreads {guard} symbols")
        scorings.append(
            score_record(received.samples, reference, constellation, guard=guard, coding=coding)
        )
    shown = scorings[[stretch is longest for stretch in stretches].index(True)]
    stages.append(shown.stage(symbol_rate))
    result = Result.of(_joined(scorings), shown.alignments)
    if result.slips > _MOST_SLIPS and result.bit_errors > 0.1 * result.bits:
        cause = "The SNR is too low, or the lasers too broad, for this format."
        raise LockError("phase recovery", f"the phase slipped {result.slips} times. {cause}")
    estimates |= _traced(stages) | {"dispersion_ps_nm": dispersion * 1e3}
    symbols = np.concatenate([scoring.symbols for scoring in scorings], axis=1)
    return Decoded(result, symbols, constellation, estimates, cost, stages, notes, differential)


def _stretches(capture: Signal, symbol_rate: float) -> tuple[list[Signal], list[str]]:
    shortest = _FEWEST_SYMBOLS * capture.sample_rate / symbol_rate
    spans = survey.data_stretches(capture, symbol_rate)
    stretches = [capture.section(*span) for span in spans if span[1] - span[0] >= shortest]
    if not stretches:
        cause = (
            "it holds tones or silence, and no stretch of data. Is the symbol rate far too high?"
        )
        raise LockError("input", cause)
    left_out = capture.length - sum(stretch.length for stretch in stretches)
    note = f"{left_out} samples in or beside a tone, a preamble or silence are not scored."
    return stretches, [note] if left_out else []


def _dispersion(centred: Signal, symbol_rate: float, roll_off: float, notes: list[str]) -> float:
    found = survey.estimate_dispersion(centred, symbol_rate, roll_off)
    if found is None:
        notes.append("The spectrum doesn't reveal the dispersion, so it was taken as 0.")
        return 0.0
    spread = 2 * DispersionCurve(found).reach(symbol_rate) * symbol_rate
    return found if spread > _LEFT_TO_EQUALIZER else 0.0


def _joined(scorings: list[Scoring]) -> Tally:
    lanes = zip(*(scoring.lanes.values() for scoring in scorings), strict=True)
    scores = [reduce(LaneScore.plus, (part.score for part in parts)) for parts in lanes]
    return Tally.of_record(dict(zip(scorings[0].lanes, scores, strict=True)))


def _traced(stages: list[Stage]) -> dict[str, float]:
    """Return the offsets, each summed over the blocks that removed a part of it."""
    names = ("frequency_offset", "clock_offset_ppm")
    parts = {name: [s.traces[name] for s in stages if name in s.traces] for name in names}
    return {name: math.fsum(values) for name, values in parts.items() if values}
