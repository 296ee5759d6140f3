"""Received and sent symbols side by side, to train a model on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from intradyne.core.block import Stage
from intradyne.core.errors import InputError, suggest
from intradyne.core.link import Link
from intradyne.core.signal import Array, Signal, as_complex
from intradyne.metrics.alignment import find_matches
from intradyne.metrics.record import AlignedRecord
from intradyne.modulation.constellation import Constellation
from intradyne.operators.windows import real_rails, symbol_windows
from intradyne.systems.base.chained import ChainedLink
from intradyne.systems.base.decoded import Decoded
from intradyne.systems.base.fitting import PROBE_SEED
from intradyne.systems.carrier_links import OneCarrierLink

_TRAINING_SEED = PROBE_SEED + 1
_MOST_DRIFT = 0.25  # symbols


class TrainingPairs(NamedTuple):
    """Symbol k of `sent` belongs to sample k × samples_per_symbol of `received`."""

    received: Array
    """The stage's output at its own scale, as (modes, symbols × samples_per_symbol)."""
    sent: Array
    """At the constellation's scale, as (modes, symbols). They are real for a real signal."""
    samples_per_symbol: int

    def windows(self, window: int, *, joint: bool = False) -> tuple[Array, Array]:
        """Return a model's inputs and targets, in the form that an `OnnxBlock` gives and takes.

        The inputs are float32 of shape (examples, rails, window): an odd `window` of samples around
        each symbol, at a mean power of 1 in each mode. The targets are (examples, rails). The rails
        are I and Q, or the one real signal. If `joint`, they are those of all modes in turn, and
        otherwise each mode gives examples of its own.
        """
        if window not in range(1, self.received.shape[1] + 1, 2):
            problem = f"expected an odd number up to {self.received.shape[1]}, found {window!r}"
            raise InputError(problem, "window")
        signal, step = Signal(self.received, 1.0), self.samples_per_symbol
        scaled = signal.samples * np.float32(math.sqrt(signal.modes / signal.power))
        first = -(-(window // 2) // step)
        inputs, targets = [], []
        for modes in [slice(None)] if joint else [slice(k, k + 1) for k in range(signal.modes)]:
            rails = real_rails(scaled[modes, first * step - window // 2 :])
            inputs.append(symbol_windows(rails, window, step))
            targets.append(real_rails(self.sent[modes, first : first + len(inputs[-1])]).T)
        return np.concatenate(inputs), np.concatenate(targets)


def training_pairs(
    source: Link | Decoded, stage: str | None = None, *, trial: int = 0
) -> TrainingPairs:
    """Return what a stage of a link or of a decoded capture put out, beside what was sent.

    `stage` is the name of a block, such as "dispersion", whose output has a whole number of samples
    per symbol. By default it is the receiver's last. A link runs training trial number `trial`,
    whose data and noise no study ever scores. A capture must have been decoded with a reference.

    The sent symbols are in the order, the delay and the quadrant in which the receiver puts them
    out. Ahead of the carrier recovery, they are rotated by the frequency offset and the phase that
    it found, so that a model learns to equalize and leaves the carrier to it.
    A link with several carriers gives only its final symbols, with a row for each lane.

    >>> import intradyne as dy
    >>> link = dy.CoherentLink(constellation="qpsk", symbol_rate="32 GBd", symbols=4096)
    >>> pairs = training_pairs(link, "dispersion")
    >>> inputs, targets = pairs.windows(15, joint=True)
    >>> pairs.samples_per_symbol, inputs.shape[1:], targets.shape[1:]
    (2, (4, 15), (4,))
    """
    if isinstance(source, Decoded):
        return _of_capture(source, stage)
    if not isinstance(source, ChainedLink):
        found = getattr(source, "kind", type(source).__name__)
        raise InputError(f"expected a simulated link or a decoded capture, not {found}", "source")
    stages: list[Stage] = []
    signal, payload = source.capture(_TRAINING_SEED, trial, stages)
    final = source.receive(signal, stages)
    if not isinstance(source, OneCarrierLink):
        return _final_pairs(source.align(final, payload), stage)
    guard = source._guard
    span = guard + source.warm_up, final.length - guard
    return _stage_pairs(stages, stage, final, payload, source.constellation, span)


def _of_capture(decoded: Decoded, stage: str | None) -> TrainingPairs:
    record = decoded.aligned
    if any(lane.labels is None for lane in record.lanes.values()):
        raise InputError("what was sent is not known; decode the capture with a reference")
    blocks = [each for each in decoded.stages if each.block is not None]
    if stage is None or not record.is_one_carrier:
        return _final_pairs(record, stage)
    if any(vars(each.block).get("frame") for each in blocks):
        raise InputError("a capture with a pilot frame gives only its final symbols", "stage")
    count = min(len(lane.received) for lane in record.lanes.values())
    labels = np.array([lane.sent_labels[:count, 0] for lane in record.lanes.values()])
    return _stage_pairs(blocks, stage, blocks[-1].signal, labels, decoded.constellation, None)


def _final_pairs(record: AlignedRecord, stage: str | None) -> TrainingPairs:
    if stage is not None:
        raise InputError("a signal of several carriers gives only its final symbols", "stage")
    count = min(lane.in_a_row(lane.symbols).size for lane in record.lanes.values())
    return TrainingPairs(record.symbols[:, :count], record.sent_symbols[:, :count], 1)


def _stage_pairs(
    stages: Sequence[Stage],
    name: str | None,
    final: Signal,
    labels: Array,
    constellation: Constellation,
    span: tuple[int, int] | None,
) -> TrainingPairs:
    """The labels repeat within a `span` of the final symbols. With none, they occur there once."""
    signal, later = (final, []) if name is None else _stage_and_later(stages, name, final)
    step = round(signal.sample_rate / final.sample_rate)
    start, stop = span or (0, final.length)
    outputs = as_complex(final.samples[:, start:stop])
    matches = find_matches(outputs, np.roll(labels, -start, axis=1), constellation)
    found = [(row, match) for row, match in zip(outputs, matches, strict=True) if match]
    first, last = 0, min(stop, signal.length // step) - start
    if span is None:
        delays = [match.delay % labels.shape[1] for _, match in found]
        first, last = max(delays), min(min(delays) + labels.shape[1], last)
    rows = []
    for row, match in found:
        sent = constellation.map(match.labels(np.roll(labels, -start, axis=1), last))[first:]
        sent = sent.conj() if match.conjugated else sent
        sector = 2 * np.pi / constellation.geometry.symmetry
        rotation = np.angle(np.vdot(sent, row[first:last]))
        rows.append(sent * np.complex64(np.exp(1j * sector * np.round(rotation / sector))))
    sent = np.array(rows)
    if signal.is_complex and later:
        outputs_used = [output for output, match in enumerate(matches) if match]
        phase = _removed_phase(later, final)[outputs_used, start + first : start + last]
        sent = sent * np.exp(1j * phase).astype(np.complex64)
    received = np.array(signal.samples[:, (start + first) * step : (start + last) * step])
    return TrainingPairs(received, sent if signal.is_complex else sent.real, step)


def _removed_phase(stages: Sequence[Stage], final: Signal) -> Array:
    """Return the carrier's phase that these stages took out of each of the final symbols."""
    offset = sum(float(stage.traces.get("frequency_offset", 0)) for stage in stages)
    phase = np.tile(
        2 * np.pi * offset / final.sample_rate * np.arange(final.length), (final.modes, 1)
    )
    traces = (stage.traces["phase"] for stage in stages if "phase" in stage.traces)
    return sum((trace for trace in traces if np.shape(trace)[-1] == final.length), phase)


def _stage_and_later(
    stages: Sequence[Stage], name: str, final: Signal
) -> tuple[Signal, Sequence[Stage]]:
    places = {stage.name: place for place, stage in enumerate(stages)}
    if name not in places:
        raise InputError(f"no stage is called {name!r}. {suggest(name, places)}", "stage")
    signal = stages[places[name]].signal
    ratio = signal.sample_rate / final.sample_rate
    if not math.isclose(ratio, round(ratio)):
        problem = f"{name} has {ratio:.6g} samples per symbol; choose a stage behind a resampling"
        raise InputError(problem, "stage")
    later = stages[places[name] + 1 :]
    offset = sum(float(stage.traces.get("clock_offset_ppm", 0)) for stage in later)
    if abs(offset) * 1e-6 * final.length > _MOST_DRIFT:
        cause = f"the clock is {offset:.3g} ppm off at {name}, so its symbols drift"
        raise InputError(f"{cause}; choose a stage behind the timing recovery", "stage")
    return signal, later
