"""A single carrier: its format, pulse, frame and source, and how its symbols are lined up again."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from intradyne.core.block import Block, Stage
from intradyne.core.budget import Budget
from intradyne.core.chain import Chain
from intradyne.core.errors import InputError
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.timeline import Timeline
from intradyne.metrics.decoding import StreamLanes
from intradyne.metrics.lanes import AlignedLane
from intradyne.metrics.record import AlignedRecord
from intradyne.metrics.reference import reference_labels
from intradyne.metrics.scoring import align_record
from intradyne.metrics.timeline import timeline
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.differential import sector_table
from intradyne.modulation.frames.pilots import PilotFrame
from intradyne.modulation.frames.zr import ZrFrame
from intradyne.modulation.pulses import Pulse
from intradyne.systems.base.coded import StreamPlan
from intradyne.systems.base.source import Source
from intradyne.systems.standards.alignment import aligned_by_frames

FEWEST_SCORED = 256
_PULSE_SYMBOLS = 64  # that the matched filter and an equalizer reach, beyond the dispersion
_DELAY_SYMBOLS = 16  # by which a receiver's output may be early or late


@dataclass(frozen=True)
class SingleCarrier:
    constellation: Constellation
    symbol_rate: float
    modes: int
    symbols: int
    frame: PilotFrame | None = None
    """With its length, as `whole_frame` gives it."""
    differential: bool = False
    warm_up: int = 0
    pulse: Pulse | None = None
    samples_per_symbol: int = 1
    training: tuple[int, ...] = ()
    """The labels that each period starts with."""
    offset: float = 0.0
    share: float = 1.0
    shared_bandwidth: float | None = None
    """A digital subcarrier's frequency, its share of the power, and the width of all together."""

    @property
    def parts(self) -> dict[str, "SingleCarrier"]:
        """Its subcarriers by their names, or else itself with no name."""
        return {"": self}

    @property
    def lowest(self) -> "SingleCarrier":
        """The first of its parts, which all have one rate and length."""
        return next(iter(self.parts.values()))

    @property
    def lane_count(self) -> int:
        return self.modes * len(self.parts)

    @property
    def bandwidth(self) -> float:
        assert self.pulse is not None
        return self.pulse.bandwidth * self.symbol_rate

    @property
    def layout(self) -> Layout:
        """Of the waveform."""
        return Layout(self.modes, self.symbol_rate * self.samples_per_symbol)

    @property
    def bit_rate(self) -> float:
        net = 1 - self.frame.overhead if self.frame else 1
        return net * self.modes * self.symbol_rate * self.constellation.information

    @property
    def settings(self) -> dict[str, Any]:
        """What blocks can take from it."""
        optional: dict[str, Any] = {
            "frame": self.frame,
            "pulse": self.pulse,
            "training": self.training,
        }
        optional["differential"] = self.differential
        given = {name: value for name, value in optional.items() if value}
        return {"constellation": self.constellation, "symbol_rate": self.symbol_rate, **given}

    @property
    def is_data(self) -> Array | None:
        """For each symbol of a frame."""
        return self.frame.is_data if self.frame else None

    def resized(self, symbols: float, frame: PilotFrame | None) -> Self:
        """Return it with about that many symbols in a trial, and with this frame made to fit."""
        return replace(self, symbols=round(symbols), frame=whole_frame(frame, round(symbols)))

    def receiver(self, blocks: Sequence[Block], settings: Mapping[str, Any]) -> Chain:
        """Return the blocks as they run on it. `settings` are those of the dispersion."""
        return Chain.shared(tuple(blocks), **self.settings, **settings)

    def split(self, rows: Array) -> Iterator[tuple[str, "SingleCarrier", Array]]:
        """Yield each of its parts, with its name and its share of the rows."""
        if len(rows) % len(self.parts):
            raise InputError(f"{len(self.parts)} subcarriers can't share {len(rows)} rows")
        shares = rows.reshape(len(self.parts), len(rows) // len(self.parts), *rows.shape[1:])
        return zip(self.parts, self.parts.values(), shares, strict=True)

    def map(self, labels: Array) -> Array:
        rows = [part.constellation.map(own) for _, part, own in self.split(labels)]
        return rows[0] if len(rows) == 1 else np.vstack(rows)

    def labels_of(self, symbols: Array) -> Array:
        """Return the labels that a reference's symbols stand for."""
        parts = self.split(np.atleast_2d(symbols))
        return np.vstack([reference_labels(own, part.constellation) for _, part, own in parts])

    def check(self, received: Layout, guard: int) -> None:
        """Refuse a receiver's output that can't be scored, less `guard` symbols at either end."""
        if not math.isclose(ratio := received.sample_rate / self.symbol_rate, 1):
            found = f"{ratio:g} samples per symbol"
            raise InputError(f"ends at {found} instead of 1; it needs an equalizer", "receiver")
        if self.frame and (self.frame.preamble_labels or self.frame.pilot_labels):
            self.frame.pilots(self.constellation, self.modes)
        if self.differential:
            with InputError.within("differential"):
                sector_table(self.constellation)
        if self.symbols < 2 * guard + self.warm_up + FEWEST_SCORED:
            cause = f"the first {guard + self.warm_up} and last {guard} are not scored"
            raise InputError(f"{self.symbols} are too few, as {cause}", "symbols")

    def labels(self, source: Source, random: RandomStream, first_lane: int = 0) -> Array:
        """Return (modes, symbols) labels: the source's, with the known ones in their places."""
        lanes, known = range(first_lane, first_lane + self.modes), len(self.training)
        if self.frame is None:
            data = source.labels(self.constellation, random, lanes, self.symbols - known, known)
            return np.hstack([np.array([self.training], np.uint16), data]) if known else data
        is_data = self.frame.is_data
        labels = np.empty((self.modes, self.symbols // len(is_data), len(is_data)), np.uint16)
        labels[..., ~is_data] = self.frame.overhead_labels(self.constellation, self.modes)[:, None]
        count = labels.shape[1] * int(np.sum(is_data))
        data = source.labels(self.constellation, random, lanes, count)
        labels[..., is_data] = data.reshape(*labels.shape[:2], -1)
        return labels.reshape(self.modes, -1)

    def stream_plans(self, guard: int, budget: Budget) -> dict[str, StreamPlan]:
        """Return each part's room for a code, less `guard` symbols at either end of a record."""
        return {name: part.stream_plan(guard, budget) for name, part in self.parts.items()}

    def streams(self, lanes: Mapping[str, AlignedLane], labels: Array) -> dict[str, StreamLanes]:
        """Return the stream of each part that has all its modes among a record's lanes."""
        found = {}
        for name, part, sent in self.split(labels):
            own = [lane for key, lane in lanes.items() if not name or key.startswith(f"{name} ")]
            if stream := part.stream_lanes(own, sent):
                found[name] = stream
        return found

    def stream_plan(self, guard: int, budget: Budget) -> StreamPlan:
        is_data, known = self.is_data, len(self.training)
        steps = (
            self.symbols - known
            if is_data is None
            else self.symbols // len(is_data) * int(is_data.sum())
        )
        guard += _DELAY_SYMBOLS if guard else 0
        lead_in = self.lead_in(budget)
        unused = lead_in if isinstance(self.frame, ZrFrame) else known
        lost = max(guard + self.warm_up - unused, 0), guard + lead_in
        return StreamPlan((self.constellation,) * self.modes, steps, *lost)

    def stream_lanes(self, lanes: Sequence[AlignedLane], labels: Array) -> StreamLanes | None:
        if not len(lanes) == len(labels) == self.modes:
            return None
        if (is_data := self.is_data) is not None:
            labels = labels[:, np.resize(is_data, labels.shape[1])]
        return StreamLanes(lanes, labels.T, len(self.training))

    def spread(self, budget: Budget) -> int:
        """Return how many symbols dispersion carries across either end of a record."""
        if self.pulse is None:
            return 0
        # The lasers' phases jump at the record's seam, and no pre-compensation undoes that spread.
        line = budget.dispersed(-budget.transmit_dispersion)
        band = self.shared_bandwidth or self.bandwidth
        reach = max(each.dispersion_curve.reach(band) for each in (budget, line))
        return math.ceil(reach * self.symbol_rate)

    def lead_in(self, budget: Budget) -> int:
        """Return how many symbols of the period's end are sent first, ahead of the preamble.

        A receiver gets only part of the first dispersed symbols, and can't train on them.
        """
        if isinstance(self.frame, ZrFrame):
            # The code's first word is then whole, and the record still starts with training.
            length, unscored = len(self.frame.is_known), self.spread(budget) + self.warm_up
            return -(-(unscored + 4 * _PULSE_SYMBOLS) // length) * length
        if self.frame is None or not self.frame.is_spoilt_by(spread := self.spread(budget)):
            return 0
        # With no matched filter, the noise beyond the signal's band is spread twice as far.
        return min(2 * spread + _PULSE_SYMBOLS, (self.symbols - self.frame.preamble) // 2)

    def waveform(self, symbols: Array, precode: Callable[[Signal], Signal], lead_in: int) -> Signal:
        precoded = precode(Signal(symbols, self.symbol_rate))
        if precoded.length != self.symbols:
            counts = f"{precoded.length} symbols for {self.symbols}"
            raise InputError(f"a precoder gave {counts}", "transmit_dsp")
        if self.pulse is None:
            return precoded
        sent = np.roll(precoded.samples, lead_in, axis=1) if lead_in else precoded.samples
        samples = self.pulse.shape(sent, self.samples_per_symbol)
        return Signal(samples, self.layout.sample_rate)

    def align(
        self, received: Signal, payload: Array, guard: int, stages: list[Stage] | None
    ) -> AlignedRecord:
        if isinstance(self.frame, ZrFrame):
            scored = slice(guard + self.warm_up, received.length - guard)
            record = aligned_by_frames(
                received.samples, payload, self.frame, self.constellation, scored
            )
        else:
            record = align_record(
                received.samples,
                payload,
                self.constellation,
                guard=guard,
                warm_up=self.warm_up,
                is_data=self.is_data,
                differential=self.differential,
            )
        if stages is not None:
            stage, course = record.stage(self.symbol_rate), self.timeline(received, payload, guard)
            stage.traces.update(snr_against_time=course.snr_db, ber_against_time=course.ber)
            stages.append(stage)
        return record

    def timeline(self, received: Signal, payload: Array, guard: int) -> Timeline:
        symbols = as_complex(received.samples)
        return timeline(symbols, payload, self.constellation, self.symbol_rate, guard)


def whole_frame(frame: PilotFrame | None, symbols: int) -> PilotFrame | None:
    """Return a frame with its length, which by default is that of a trial."""
    if frame is None:
        return None
    with InputError.within("frame"):
        frame = frame.replace(length=frame.length or symbols)
    if symbols % (length := len(frame.is_data)):
        raise InputError(f"{symbols} aren't whole frames of {length}", "symbols")
    return frame
