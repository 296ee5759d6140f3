"""The link that is emulated in fixed point from end to end, and streams."""

import math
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
from intradyne.hardware.foc.emulator import Counting, Emulator
from intradyne.hardware.foc.line import LineFormat
from intradyne.hardware.foc.readings import Readings
from intradyne.hardware.foc.receiver import joined
from intradyne.hardware.foc.recorder import Recorder, as_samples
from intradyne.hardware.foc.replay import Replay
from intradyne.hardware.foc.source import SourceCircuit
from intradyne.hardware.verilator.block import VerilogBlock
from intradyne.metrics.record import AlignedRecord
from intradyne.metrics.scoring import align_record
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.pilots import PilotFrame
from intradyne.modulation.pulses import Pulse
from intradyne.systems.base.aligning import AligningLink
from intradyne.systems.base.line import places
from intradyne.systems.base.line_checks import late_events
from intradyne.theory.awgn import IdealReceiver

_FEC_LIMIT = 2e-2
_LONGEST_FRAME = 2**18  # symbols, which are all in tables
_OPENING_SYMBOLS, _OPENING_WORDS = 16384, 512  # whichever is longer


class Segment(NamedTuple):
    """All that it takes to make a trial's data and noise again."""

    random: RandomStream
    labels: Array
    """Of its opening."""
    number: int = 0


class FiberOnChipLink(AligningLink):
    """Fiber-on-Chip (FoC) emulation: a bit-true source, channel, circuits and error counters.

    It streams in constant memory, for error floors and cycle slips that take billions of symbols.
    `intradyne rtl` writes the same set-up as Verilog.
    Reference: Börjeson, thesis, Chalmers, 2024, section 4.4.1.

    >>> import intradyne as dy
    >>> keys = {"constellation": "qpsk", "symbol_rate": "32 GBd", "symbols": 2**16}
    >>> link = dy.FiberOnChipLink(**keys, channel=[dy.NoiseLoading(snr_db=7)])
    >>> round(dy.Result.of(link.trial(seed=1)).ber, 2), round(link.theory().metric("ber"), 2)
    (0.01, 0.01)
    """

    kind = "fiber_on_chip"

    constellation: Constellation
    """Modulation format, which is square or cross QAM."""
    symbol_rate: SymbolRate
    """Symbol rate of each mode. Linewidths, delays and times are scaled by it."""
    modes: Annotated[Count, Field(le=16)] = 1
    """Number of polarizations, or of spatial and polarization modes."""
    symbols: Annotated[Count, Field(le=2**36)] = 2**26
    """Number of symbols in each mode and trial, after the warm-up."""
    warm_up: Annotated[Whole, Field(ge=0, le=2**36)] = 8192
    """Number of symbols at the start of each trial, and of each pass of a replay, that aren't
    scored."""
    pulse: Pulse | None = None
    """Pulse shape of the transmitter. With one, the channel runs at two samples per symbol."""
    pulse_span: Annotated[Count, Field(ge=2, le=128, multiple_of=2)] = 32
    """Length of the pulse's filter, and of its matched filter, in symbols."""
    matched_filter: bool = True
    """Whether a pulse's matched filter comes ahead of the converter."""
    replay: Replay | None = None
    """Capture to play instead of the source, as a table of `files`, `reference`, `sample_rate`,
    `raw` and `prepare`."""
    frame: PilotFrame | None = None
    """Frame of known symbols among the data, which are not counted. By default a frame is 128
    pilots or 8 preambles long."""
    channel: tuple[Block, ...] = ()
    """Blocks of the emulated channel: `laser`, `polarization`, `fibre`, `coupled_core` and `noise`,
    each perhaps in a `varying`."""
    receiver: tuple[Block, ...] = ()
    """Circuits and `verilog` blocks of the receiver. Without any, decisions are made on words of 16
    bits."""
    differential: bool = False
    """Whether the quadrant is coded differentially, so that a slip spoils only one symbol."""
    max_delay: Annotated[Whole, Field(ge=0, le=32)] | None = None
    """Largest delay, early or late and in symbols, that the counters search. By default it is 4
    behind a blind equalizer, your own Verilog, or a circuit of your own that declares no role, and
    otherwise 0."""
    burst_errors: Annotated[Count, Field(lt=2**16)] | None = None
    """Number of bit errors in a window of 32 symbols that count as a burst. By default it is one
    bit in eight."""
    max_incidents: Annotated[Whole, Field(ge=0, le=MOST_INCIDENTS)] = 8
    """Number of a trial's slips and bursts whose samples are kept."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_codes(cls, fields: Any) -> Any:
        for key in ("code", "matcher") if isinstance(fields, dict) else ():
            if key in fields:
                problem = "Fiber-on-Chip counts decisions in hardware and keeps no bits to decode"
                raise InputError(f"{problem}; put its circuits in a `symbols` link instead", key)
        return fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.frame and (self.replay or self.differential):
            raise InputError(
                "goes with neither a replay nor differential coding; leave one out", "frame"
            )
        with InputError.within("channel"):
            self._channel.layouts(Layout(self.modes, self._line.sample_rate))
        with InputError.within("receiver"):
            self._receiver.layouts(self._layout)
        _ = self.emulator.lag, self.schedule()
        return self

    @property
    def emulator(self) -> Emulator:
        """The bit-true model of the whole set-up, from the source to the counters."""
        return _emulator(self, self.fingerprint())

    @property
    def is_recorded(self) -> bool:  # type: ignore[override]
        """A replay with nothing added makes the same errors in each pass, and so gets one."""
        return self.replay is not None and not self.channel

    def spelt_out(self) -> Self:
        return self if self.receiver else self.replace(receiver=[BypassCircuit()])

    def schedule(self, words: int | None = None) -> Counting:
        """Return the schedule of a trial, or of a shorter run of about so many words."""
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
        return Counting(warm_up * window, length, burst)

    def transmission(
        self, seed: int = 0, number: int = 0, stages: list[Stage] | None = None
    ) -> Transmission:
        signal, segment = super().transmission(seed, number, stages)
        return Transmission(signal, segment._replace(number=number))

    def transmit(self, random: RandomStream, stages: list[Stage] | None = None) -> Transmission:
        """Return the opening of a trial, as the converter puts it out. The rest is never held."""
        schedule = Counting(0, max(_OPENING_SYMBOLS // self._line.lanes, _OPENING_WORDS), 1)
        rails, _, sent = self.emulator.whole(random, schedule)
        samples = as_samples(list(rails), 1 / self._whole.unit)
        signal = Signal(samples, self._layout.sample_rate)
        if stages is not None:
            stages.append(Stage("converter", signal, {}))
        labels = sent.reshape(self.modes, -1) % self.constellation.order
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
        is_data = ~self._frame.is_known if self._frame else None
        return align_record(
            received.samples, labels, points, is_data=is_data, differential=self.differential
        )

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
        bit_rate *= 1 - self._frame.overhead if self._frame else 1
        return self._receiver.cost(self._layout, bit_rate)

    def theory(self) -> IdealReceiver | None:
        budget = self._budget
        if self.replay or not budget.noise_density:
            return None
        snr = budget.power / (self.modes * budget.noise_density * self.symbol_rate)
        return IdealReceiver(self.constellation.awgn, to_db(snr))

    def passing_ber(self) -> float:
        """Return the BER up to which the testbench passes a module that has no model.

        It is that of an ideal receiver with 2 dB less SNR, from 1e-3 to 0.1, or else the FEC limit.
        """
        if (ideal := self.theory()) is None:
            return _FEC_LIMIT
        ber = IdealReceiver(self.constellation.awgn, ideal.snr_db - 2).metric("ber")
        return min(max(ber * (2 if self.differential else 1), 1e-3), 0.1)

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
    def _frame(self) -> PilotFrame | None:
        if self.frame is None:
            return None
        blocks = (
            each.circuit if isinstance(each, VerilogBlock) else each
            for each in self.spelt_out().receiver
        )
        word = math.lcm(*(getattr(each, "lanes", 1) for each in blocks))
        spacing = self.frame.pilot_spacing or 1
        least, unit = max(128 * spacing, 8 * self.frame.preamble, 1024), math.lcm(word, spacing)
        length = self.frame.length or -(-least // unit) * unit
        if length % word or length > _LONGEST_FRAME:
            needed = f"a multiple of the circuits' {word} lanes, up to {_LONGEST_FRAME}"
            raise InputError(f"must be {needed}, but is {length}", "frame.length")
        with InputError.within("frame"):
            return self.frame.replace(length=length)

    @cached_property
    def _channel(self) -> Chain:
        return Chain(self.channel, **self._settings())

    @cached_property
    def _receiver(self) -> Chain:
        settings = self._settings() | ({"frame": self._frame} if self._frame else {})
        if self._budget.spans:
            settings |= self._budget.dispersion_settings
        return Chain(self.receiver or [BypassCircuit()], **settings)

    @cached_property
    def _budget(self) -> Budget:
        return budget_after(self._channel.blocks.values(), Budget(self.modes, self.modes))

    @cached_property
    def _circuits(self) -> dict[str, Circuit]:
        """For Verilog, these only give the ports."""
        found = {}
        for label, block in self._receiver.blocks.items():
            circuit = block.circuit if isinstance(block, VerilogBlock) else block
            if not isinstance(circuit, Circuit):
                kinds = ", ".join(sorted([*Circuit.kinds(), VerilogBlock.kind]))
                raise InputError(f"is not a circuit. Choose from: {kinds}", f"receiver.{label}")
            with InputError.within("receiver"):
                circuit.check_filled()
            found[label] = circuit
        return found

    @cached_property
    def _whole(self) -> Circuit:
        return joined(self._circuits)

    @property
    def _layout(self) -> Layout:
        """At the converter."""
        rate = self.symbol_rate * self._whole.samples_per_clock / self._line.lanes
        return Layout(self.modes, rate)

    @cached_property
    def _line(self) -> LineFormat:
        single = "" if len(self._circuits) > 1 else f".{next(iter(self._circuits))}"
        with InputError.within(f"receiver{single}"):
            lanes = next(iter(self._whole.design(self.modes).outputs.values())).lanes
            if (taken := self._whole.samples_per_clock / lanes) not in (1, 2):
                raise InputError(f"must take one or two samples a symbol, but takes {taken:g}")
        if taken > 1 and not (self.pulse or self.replay):
            raise InputError('the circuit takes a waveform; give one, as in pulse = "rrc"', "pulse")
        rate = 2 if self.pulse and not self.replay else int(taken)
        return LineFormat(
            self.constellation, self.symbol_rate, self.modes, lanes, rate, self.pulse, self._frame
        )

    def _assembled(self) -> Emulator:
        line, blocks, memory = self._line, self._receiver.blocks, list[Array]()
        if self.replay:
            with InputError.within("replay"):
                memory = self.replay.memory(line, self._settings(), self._receiver)
        span = self.pulse_span if self.pulse and not self.replay else 0
        is_matched = self.matched_filter and bool(span)
        source = SourceCircuit(
            line, self._channel.blocks, self._whole, span, is_matched, bool(memory)
        )
        usual_delay = 4 if any(_may_shift(each, self.modes) for each in blocks.values()) else 0
        max_delay = usual_delay if self.max_delay is None else self.max_delay
        verilog = {k: each for k, each in blocks.items() if isinstance(each, VerilogBlock)}
        return Emulator(source, self._circuits, self.differential, max_delay, memory, verilog)


def _is_undeclared(block: Block) -> bool:
    return not block.is_built_in() and role_of(block) is None


def _may_shift(block: Block, modes: int) -> bool:
    """Whether its output may be delayed, or its modes swapped. Pilots rule out both."""
    if not isinstance(block, Circuit):
        return True
    return _is_undeclared(block) or (role_of(block) == "equalizer" and not block.side_ports(modes))


@lru_cache(maxsize=32)
def _emulator(link: FiberOnChipLink, fingerprint: str) -> Emulator:
    """A worker gets a new copy of the link with each batch, but compiles it once."""
    return link._assembled()
