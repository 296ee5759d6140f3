"""The keys that describe a carrier, and the links that have just one."""

from abc import abstractmethod
from functools import cached_property, partial
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from intradyne.core.block import Block, Stage
from intradyne.core.errors import InputError
from intradyne.core.probe import CarrierRecord
from intradyne.core.quantities import Count, SymbolRate, Whole
from intradyne.core.random import RandomStream
from intradyne.core.roles import Role
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.tally import ALL_STREAMS
from intradyne.core.timeline import Timeline
from intradyne.core.units import to_db
from intradyne.metrics.decoding import StreamLanes
from intradyne.metrics.record import AlignedRecord
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.pilots import PilotFrame
from intradyne.systems.base.chained import ChainedLink
from intradyne.systems.base.coded import StreamPlan
from intradyne.systems.base.line import is_circuit
from intradyne.systems.base.source import Source
from intradyne.systems.carrier import FEWEST_SCORED, SingleCarrier, whole_frame
from intradyne.systems.carrier_record import carrier_record
from intradyne.theory.awgn import IdealReceiver


class CarrierKeys(ChainedLink):
    """A link whose own keys describe a carrier."""

    constellation: Constellation
    """Modulation format of every mode."""
    symbol_rate: SymbolRate
    """Symbol rate of each mode."""
    modes: Annotated[Count, Field(le=64)] = 2
    """Number of polarizations, or of spatial and polarization modes."""
    symbols: Annotated[Count, Field(ge=FEWEST_SCORED)] = 65536
    """Number of symbols in each mode and trial. Powers of two are fastest."""
    frame: PilotFrame | None = None
    """Frame of known symbols among the data, with its `length`, `preamble` and `pilot_spacing`.
    They aren't scored, and lower the net rate."""
    differential: bool = False
    """Whether the quadrant is coded differentially, so that a slip spoils only one symbol."""
    warm_up: Annotated[Whole, Field(ge=0)] = 0
    """Number of symbols at the start of each trial that aren't scored, for a receiver that needs
    time to converge."""
    receiver: tuple[Block, ...] = ()
    """DSP blocks of the receiver, which end at one sample per symbol."""

    _waveform_role: ClassVar[Role | None] = "pulse"

    @abstractmethod
    def _timeline(self, received: Signal, payload: Any) -> Timeline: ...

    def timeline(self, seed: int = 0, number: int = 0) -> Timeline:
        """Return the error against time in a trial, with its warm-up, even if the lock is lost."""
        signal, payload = self.capture(seed, number)
        return self._fitted._timeline(self.receive(signal), payload)

    def scoring(self, received: Signal, payload: Any, stages: list[Stage] | None) -> AlignedRecord:
        """The name that `align` had in 0.1.0."""
        return self.align(received, payload, stages)

    def corrections(self) -> list[str]:
        names = super().corrections()
        if self.frame and any(each.lead_in(self._budget) for each in self._carriers):
            names.append("the preamble is sent clear of the dispersion filter's edge")
        return names

    @model_validator(mode="after")
    def _check_shaping(self) -> Self:
        is_coded = self.code or self.matcher
        if is_coded and self.differential and any(each.is_shaped for each in self._formats):
            raise InputError(
                "can't be used with a matcher; use a frame with pilots", "differential"
            )
        return self

    def _length_for(self, needed: int, plan: StreamPlan) -> int:
        if not self.frame:
            return super()._length_for(needed, plan)
        # A pilot more or less can fall into a frame that is as long as the trial.
        length = len(self.frame.is_data) if self.frame.length else 1
        return -(-super()._length_for(needed + 2, plan) // length) * length

    def setup_warnings(self) -> list[str]:
        warnings = super().setup_warnings()
        blocks: list[Any] = list(self._receiver.blocks.values())
        needed = sum(b.acquisition_words * b.lanes for b in blocks if is_circuit(b))
        if needed > self.warm_up:
            warnings.append(
                f"The receiver's circuits take {needed} symbols to acquire, and those are scored "
                f"too. Set warm_up to at least {needed}."
            )
        return warnings

    @cached_property
    def _carriers(self) -> list[SingleCarrier]:
        return [self._carrier]

    @property
    def _formats(self) -> list[Constellation]:
        return [part.constellation for each in self._carriers for part in each.parts.values()]

    def _shaping(self) -> dict[str, Any]:
        """Return the carrier's pulse, samples per symbol and training, where the link has them."""
        return {}

    @cached_property
    def _carrier(self) -> SingleCarrier:
        format_ = self.constellation, self.symbol_rate, self.modes, self.symbols
        frame = whole_frame(self.frame, self.symbols)
        return SingleCarrier(*format_, frame, self.differential, self.warm_up, **self._shaping())

    def _shaped(
        self,
        carrier: SingleCarrier,
        symbols: Array,
        sender: int,
        random: RandomStream,
        stages: list[Stage] | None,
    ) -> Signal:
        """Return a sender's waveform, by way of its precoders."""
        own, recorded = self._dsp_random(random, sender), self._if_shown(sender, stages)
        precode = partial(self._transmit_dsp(sender).precoded, random=own, stages=recorded)
        return carrier.waveform(symbols, precode, carrier.lead_in(self._budget))

    @property
    def _layout(self) -> Layout:
        return self._carrier.layout

    @property
    def _symbol_layout(self) -> Layout | None:
        return Layout(self.modes, self.symbol_rate)

    @property
    def _is_differential(self) -> bool:
        return self.differential

    @property
    def _duration(self) -> float:
        return self._carrier.symbols / self.symbol_rate

    def _settings(self) -> dict[str, Any]:
        return self._carrier.settings


class OneCarrierLink(CarrierKeys):
    """One stream of symbols in each mode. Its payload is their labels, as (modes, symbols)."""

    @property
    @abstractmethod
    def _guard(self) -> int:
        """How many symbols at either end of a record go unscored."""

    @model_validator(mode="after")
    def _check_carrier(self) -> Self:
        for constellation in () if self.code or self.matcher else self._formats:
            Source(self.modes, self.prbs).check_format(constellation)
        self._carrier.check(self._layouts[-1], self._guard)
        return self

    def theory(self) -> IdealReceiver | None:
        budget = self._budget
        if not budget.noise_density:
            return None
        snr = budget.power / (budget.modes * budget.noise_density * self.symbol_rate)
        return IdealReceiver(self.constellation.awgn, to_db(snr))

    def _mapped(self, labels: Array) -> Array:
        return self._carrier.map(labels)

    def _modulate(
        self, random: RandomStream, stages: list[Stage] | None
    ) -> tuple[list[Signal], Array]:
        labels = self._carrier.labels(self._source, random)
        return [self._shaped(self._carrier, self._mapped(labels), 0, random, stages)], labels

    def _align(self, received: Signal, payload: Array, stages: list[Stage] | None) -> AlignedRecord:
        return self._carrier.align(received, payload, self._guard, stages)

    def _stream_plans(self) -> dict[str, StreamPlan]:
        plans = self._carrier.stream_plans(self._guard, self._budget)
        return {name or ALL_STREAMS: plan for name, plan in plans.items()}

    def _stream_lanes(self, record: AlignedRecord, payload: Array) -> dict[str, StreamLanes]:
        streams = self._carrier.streams(record.lanes, payload)
        return {name or ALL_STREAMS: stream for name, stream in streams.items()}

    def _carrier_record(
        self, record: AlignedRecord, payload: Array, received: list[Stage], is_shaped: bool
    ) -> CarrierRecord | None:
        if self._symbol_layout is None:
            return None
        sent = self._carrier, self._budget, self._mapped(payload)
        return carrier_record(*sent, record, received, is_shaped=is_shaped)

    def _timeline(self, received: Signal, payload: Array) -> Timeline:
        return self._carrier.timeline(received, payload, self._guard)

    @property
    def _lane_count(self) -> int:
        return self._carrier.lane_count

    @property
    def _bit_rate(self) -> float:
        return self._carrier.bit_rate
