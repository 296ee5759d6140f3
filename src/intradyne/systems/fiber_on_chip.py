"""The link that is emulated in fixed point from end to end, and streams."""

from functools import cached_property, lru_cache
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Block, Stage, budget_after, role_of
from intradyne.core.budget import Budget
from intradyne.core.chain import Chain
from intradyne.core.cost import CostTable
from intradyne.core.errors import InputError, LockError
from intradyne.core.link import Transmission
from intradyne.core.quantities import Count, SymbolRate, Whole
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.tally import MOST_INCIDENTS, Tally
from intradyne.core.timeline import Timeline
from intradyne.core.units import to_db
from intradyne.hardware.circuit import Circuit
from intradyne.hardware.circuits.bypass import BypassCircuit
from intradyne.hardware.foc.counters import window_words
from intradyne.hardware.foc.emulator import Emulator, Schedule
from intradyne.hardware.foc.line import LineFormat
from intradyne.hardware.foc.readings import Readings
from intradyne.hardware.foc.recorder import Recorder, as_samples
from intradyne.hardware.foc.replay import Replay
from intradyne.hardware.foc.source import SourceCircuit
from intradyne.metrics.record import AlignedRecord
from intradyne.metrics.scoring import align_record
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.pulses import Pulse
from intradyne.systems.base.aligning import AligningLink
from intradyne.systems.base.line import places
from intradyne.systems.base.line_checks import late_events
from intradyne.theory.awgn import IdealReceiver

_OPENING_SYMBOLS, _OPENING_WORDS = 16384, 512  # whichever is longer


class Segment(NamedTuple):
    """All that it takes to make a trial's data and noise again."""

    random: RandomStream
    labels: Array
    """Of its opening."""
    number: int = 0


class FiberOnChipLink(AligningLink):
    """A source, a channel, circuits and counters, all bit-true, in constant memory.

    It is for error floors and slips that take billions of symbols. `intradyne rtl` writes the same
    set-up as Verilog. After Börjeson, thesis, Chalmers, 2024, section 4.4.1.
    """

    kind = "fiber_on_chip"

    constellation: Constellation
    """Square or cross QAM."""
    symbol_rate: SymbolRate
    """Of each mode. It gives linewidths, delays and times their meaning."""
    modes: Annotated[Count, Field(le=16)] = 1
    """Polarizations, or spatial and polarization modes."""
    symbols: Annotated[Count, Field(le=2**36)] = 2**26
    """In each mode and trial, after the warm-up."""
    warm_up: Annotated[Whole, Field(ge=0, le=2**36)] = 8192
    """Symbols at the start of each trial, and of each pass of a replay, that aren't scored."""
    pulse: Pulse | None = None
    """With one, the channel runs at two samples per symbol."""
    pulse_span: Annotated[Count, Field(ge=2, le=128, multiple_of=2)] = 32
    """The symbols that the pulse's filter, and its matched filter, span."""
    matched_filter: bool = True
    """Whether a pulse's matched filter comes ahead of the converter."""
    replay: Replay | None = None
    """A capture to play, as a table of files, reference, sample_rate, raw and prepare."""
    channel: tuple[Block, ...] = ()
    """`laser`, `polarization` and `noise`, each perhaps inside a `varying`."""
    receiver: tuple[Block, ...] = ()
    """Circuits with equal lanes. Without any, decisions are made on words of 16 bits."""
    differential: bool = False
    """Whether the quadrant is coded differentially, so that a slip spoils only one symbol."""
    max_delay: Annotated[Whole, Field(ge=0, le=32)] | None = None
    """Symbols of delay either way that the counters search. By default it is 4 behind an equalizer,
    or behind a circuit of your own that declares no role, and otherwise 0."""
    burst_errors: Annotated[Count, Field(lt=2**16)] | None = None
    """The bit errors in a window of 32 symbols that make a burst; by default one bit in eight."""
    max_incidents: Annotated[Whole, Field(ge=0, le=MOST_INCIDENTS)] = 8
    """How many of a trial's slips and bursts have their samples kept."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        with InputError.within("channel"):
            self._channel.layouts(Layout(self.modes, self._line.sample_rate))
        with InputError.within("receiver"):
            self._receiver.layouts(self._layout)
        _ = self.emulator.lag, self.schedule()
        return self

    @property
    def emulator(self) -> Emulator:
        return _emulator(self, self.fingerprint())

    @property
    def is_recorded(self) -> bool:  # type: ignore[override]
        """A replay with nothing added makes the same errors in each pass, and so gets one."""
        return self.replay is not None and not self.channel

    def spelt_out(self) -> Self:
        return self if self.receiver else self.replace(receiver=[BypassCircuit()])

    def schedule(self, words: int | None = None) -> Schedule:
        """Return that of a trial, or of a shorter run of about so many words."""
        lanes, loop = self._line.lanes, self.emulator.counters.loop
        window = window_words(lanes)
        warm_up, counted = (-(-n // lanes // window) for n in (self.warm_up, self.symbols))
        if words is not None and words < (warm_up + counted) * window:
            warm_up = min(warm_up, words // window // 4)
            counted = max(words // window - warm_up, 1)
        length = (warm_up + counted) * window
        if loop and warm_up * window >= loop.stop:
            problem = f"leaves nothing of the {loop.period * lanes} symbols that are replayed"
            raise InputError(problem, "warm_up")
        if loop and self.is_recorded:
            length = min(length, loop.stop)
        burst = self.burst_errors or window * lanes * self.constellation.bits // 8
        return Schedule(warm_up * window, length, burst)

    def transmission(
        self, seed: int = 0, number: int = 0, stages: list[Stage] | None = None
    ) -> Transmission:
        signal, segment = super().transmission(seed, number, stages)
        return Transmission(signal, segment._replace(number=number))

    def transmit(self, random: RandomStream, stages: list[Stage] | None = None) -> Transmission:
        """Return the opening of a trial, as the converter puts it out. The rest is never held."""
        schedule = Schedule(0, max(_OPENING_SYMBOLS // self._line.lanes, _OPENING_WORDS), 1)
        rails, _, sent = self.emulator.whole(random, schedule)
        samples = as_samples(list(rails), 1 / self._circuits[0].unit)
        signal = Signal(samples, self._layout.sample_rate)
        if stages is not None:
            stages.append(Stage("converter", signal, {}))
        labels = sent.reshape(self.modes, -1)
        return Transmission(signal, Segment(random, labels.astype(np.uint16)))

    def propagate(
        self, signal: Signal, random: RandomStream, stages: list[Stage] | None = None
    ) -> Signal:
        return signal

    def receive(self, signal: Signal, stages: list[Stage] | None = None) -> Signal:
        return self._receiver(signal, stages=stages)

    def align(
        self, received: Signal, payload: Segment, stages: list[Stage] | None = None
    ) -> AlignedRecord:
        """Align an opening, as any other link would."""
        points, labels = self.constellation, payload.labels
        return align_record(received.samples, labels, points, differential=self.differential)

    def tally(self, capture: Transmission, stages: list[Stage] | None = None) -> Tally:
        """Stream the whole trial that the capture is the opening of."""
        recorder = Recorder(self.emulator, capture.payload.number, self.max_incidents)
        readings = self._read(capture.payload.random, recorder)
        if stages is not None:
            self.receive(capture.signal, stages)
        try:
            tally = readings.tally()
        except LockError as error:
            return Tally.unlocked(str(error))
        incidents = tuple(each.to_record() for each in recorder.incidents)
        return Tally(tally.lanes, tally.total, 1, incidents=incidents)

    def stage_by_stage(self, seed: int, stages: list[Stage]) -> None:
        self.receive(self.capture(seed, 0, stages).signal, stages)

    def timeline(self, seed: int = 0, number: int = 0) -> Timeline:
        """Return the error against time in a trial, even if the lock is lost."""
        return self._read(self.transmission(seed, number).payload.random).timeline()

    def cost(self) -> CostTable:
        bit_rate = self.modes * self.symbol_rate * self.constellation.bits
        return self._receiver.cost(self._layout, bit_rate)

    def theory(self) -> IdealReceiver | None:
        budget = budget_after(self._channel.blocks.values(), Budget(self.modes, self.modes))
        if self.replay or not budget.noise_density:
            return None
        snr = budget.power / (self.modes * budget.noise_density * self.symbol_rate)
        return IdealReceiver(self.constellation.awgn, to_db(snr))

    def corrections(self) -> list[str]:
        if self.max_delay is None and any(map(_is_undeclared, self.receiver)):
            return ["the counters search the delay behind any circuit of your own with no role"]
        return []

    def setup_warnings(self) -> list[str]:
        start = Layout(self.modes, self._line.sample_rate), Budget(self.modes, self.modes)
        duration = self.schedule().length * self._line.lanes / self.symbol_rate
        return list(late_events(places("channel", self._channel, *start)[0], duration))

    def fingerprint(self) -> str:
        return self.replay.fingerprint() if self.replay else ""

    def _read(self, random: RandomStream, recorder: Recorder | None = None) -> Readings:
        emulator, schedule = self.emulator, self.schedule()
        readings = Readings(emulator.counters, schedule)
        for chunk in emulator.stream(random, schedule):
            readings.add(chunk.counts)
            if recorder:
                recorder.add(chunk)
        if recorder:
            recorder.flush()
        return readings

    def _settings(self) -> dict[str, Any]:
        shaping = {"pulse": self.pulse} if self.pulse else {}
        return {"constellation": self.constellation, "symbol_rate": self.symbol_rate, **shaping}

    @cached_property
    def _channel(self) -> Chain:
        return Chain(self.channel, **self._settings())

    @cached_property
    def _receiver(self) -> Chain:
        return Chain(self.receiver or [BypassCircuit()], **self._settings())

    @property
    def _circuits(self) -> list[Circuit]:
        found = []
        for label, block in self._receiver.blocks.items():
            if not isinstance(block, Circuit):
                kinds = ", ".join(sorted(Circuit.kinds()))
                raise InputError(f"is not a circuit. Choose from: {kinds}", f"receiver.{label}")
            found.append(block)
        return found

    @property
    def _layout(self) -> Layout:
        """At the converter."""
        first = self._circuits[0]
        return Layout(self.modes, self.symbol_rate * first.samples_per_clock / first.lanes)

    @cached_property
    def _line(self) -> LineFormat:
        first = self._circuits[0]
        taken = first.samples_per_clock // first.lanes
        if taken > 1 and not (self.pulse or self.replay):
            raise InputError('the circuit takes a waveform; give one, as in pulse = "rrc"', "pulse")
        rate = 2 if self.pulse and not self.replay else taken
        return LineFormat(
            self.constellation, self.symbol_rate, self.modes, first.lanes, rate, self.pulse
        )

    def _assembled(self) -> Emulator:
        line, circuits, memory = self._line, self._circuits, list[Array]()
        if self.replay:
            with InputError.within("replay"):
                memory = self.replay.memory(line, self._settings(), self._receiver)
        span = self.pulse_span if self.pulse and not self.replay else 0
        is_matched = self.matched_filter and bool(span)
        source = SourceCircuit(
            line, self._channel.blocks, circuits[0], span, is_matched, bool(memory)
        )
        may_shift = "equalizer" in map(role_of, circuits) or any(map(_is_undeclared, circuits))
        usual_delay = 4 if may_shift else 0
        max_delay = usual_delay if self.max_delay is None else self.max_delay
        labelled = dict(zip(self._receiver.blocks, circuits, strict=True))
        return Emulator(source, labelled, self.differential, max_delay, memory)


def _is_undeclared(block: Block) -> bool:
    return not block.is_built_in() and role_of(block) is None


@lru_cache(maxsize=32)
def _emulator(link: FiberOnChipLink, fingerprint: str) -> Emulator:
    """A worker gets a new copy of the link with each batch, but compiles it once."""
    return link._assembled()
