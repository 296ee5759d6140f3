"""What the links of real OFDM, DMT and the DFMA network, have in common."""

from abc import abstractmethod
from functools import cached_property, partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from intradyne.channel.converters import Adc, Dac
from intradyne.channel.noise import NoiseLoading
from intradyne.core.block import Block, Stage, role_of
from intradyne.core.chain import Chain
from intradyne.core.cost import CostTable
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count, Decibels, SampleRate
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout, Recording, Signal
from intradyne.dsp.dmt.clock import ToneClock
from intradyne.dsp.transmit.predistorter import Predistorter
from intradyne.metrics.decoding import StreamLanes
from intradyne.metrics.lanes import AlignedLane
from intradyne.metrics.record import AlignedRecord
from intradyne.metrics.result import Result
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.dmt import ToneFrame
from intradyne.modulation.loading import load_bits
from intradyne.modulation.ofdm import clip
from intradyne.systems.base.capture_checks import check_related, one_current
from intradyne.systems.base.coded import StreamPlan
from intradyne.systems.base.decodable import DecodableLink, Reception
from intradyne.systems.base.loading import LoadingLink
from intradyne.systems.base.sampling_checks import SentSpectrum
from intradyne.systems.dmt.flows import Flow
from intradyne.systems.pam_receiver import on_one_rail

_PROBE_SYMBOLS = 2000  # which measure a subcarrier's SNR to 0.1 dB

Load = dict[str, Any]
"""A sender's `bits` and `powers`."""


class ToneLink(DecodableLink, LoadingLink):
    """Frames of data and pilots. A subclass says who sends on which channel."""

    length_field = "frame_symbols"
    receiver_fields = frozenset({"receiver", "lanes"})

    sample_rate: SampleRate
    """Sample rate of the DAC and the ADC."""
    constellation: Constellation = Field(default_factory=lambda: Constellation(name="16qam"))
    """Modulation format of every subcarrier that is given no other."""
    fft_size: Count
    prefix: Count
    first_subcarrier: Count
    last_subcarrier: Count | None = None
    """Index of the highest subcarrier in use. By default it is just below half the FFT's size."""
    frame_symbols: Count = 512
    """Number of OFDM symbols in a frame, including the pilots. The receiver estimates the channel
    anew in each frame."""
    pilot_spacing: Count = 16
    """Distance between pilot symbols, in OFDM symbols. With P pilots in a frame, channel estimation
    adds 1/P to the noise."""
    clip_db: Annotated[Decibels, Field(gt=0)] | None = None
    """Clipping level of each waveform, over its RMS. Without it there is no clipping."""
    oversampling: Annotated[Count, Field(le=64)] = 2
    """Oversampling factor of the simulation, from a `dac` to an `adc` that state no rate of their
    own."""
    transmitter: tuple[Block, ...] = ()
    """Blocks of the transmitter, such as `dac`, `mzm` or `chirped_modulator`, and `laser`."""
    channel: tuple[Block, ...] = ()
    """Blocks of the optical channel, such as `fibre`, `splitter` and `attenuator`."""
    front_end: tuple[Block, ...] = ()
    """Blocks of the receiver's front end, such as `photodiode`, `electrical_filter` and `adc`."""
    lanes: Literal["channels", "subcarriers"] = "channels"
    """Whether results are kept for each of the `channels`, or of the `subcarriers`."""

    @abstractmethod
    def _plan(self) -> list[Flow]:
        """Return the flows as the fields state them."""

    @abstractmethod
    def _with_loads(self, loads: dict[int, Load]) -> Self:
        """Return the link with a load for each sender, and none for those left out."""

    @property
    def _senders(self) -> int:
        return 1

    def _frame_fields(self) -> dict[str, Any]:
        return {}

    def loaded(
        self, ber: float = 1e-3, measured: Result | None = None, *, keep_rate: bool = False
    ) -> Self:
        """Return the link with the bits and powers that carry the most at `ber`.

        With `keep_rate`, each sender keeps its bits in all, and gets the most margin instead.
        `measured` has a lane for each subcarrier, at equal powers; by default it is simulated.
        """
        plain = self.replace(loading_ber=None)
        probe = plain._with_loads({}).replace(lanes="subcarriers")
        measured = measured or probe._probed(_PROBE_SYMBOLS, self.frame.data_symbols)
        snrs = {lane.name: lane.snr_db for lane in measured.lanes}
        loads, tones = {}, self.frame.subcarriers
        for sender in {flow.sender for flow in plain._plan()}:
            flows = [flow for flow in plain._plan() if flow.sender == sender]
            names = [f"{flow.name} {tone}" for flow in flows for tone in tones]
            if missing := [name for name in names if snrs.get(name) is None]:
                problem = f'it has no lane {missing[0]!r}; measure with lanes = "subcarriers"'
                raise InputError(problem, "measured")
            total = sum(flow.bits for flow in flows) if keep_rate else None
            loading = load_bits([snrs[name] or 0.0 for name in names], ber, bits=total)
            bits = [each.bits if each else 0 for each in loading.constellations]
            loads[sender] = {"bits": bits, "powers": loading.powers.round(6).tolist()}
        return plain._with_loads(loads)

    def _modulate(
        self, random: RandomStream, stages: list[Stage] | None
    ) -> tuple[list[Signal], list[Array]]:
        """The payload has the labels of each flow."""
        frame, labels = self.frame, []
        for lane, flow in enumerate(self._flows):
            labels.append(flow.labels(frame, self._source, random.child(flow.name), lane))
        rows = list(self._labelled_waveforms(labels, stages))
        if self.clip_db is not None:
            rows = [clip(row, self.clip_db) for row in rows]
        return [Signal(row, self.sample_rate) for row in rows], labels

    def _align(
        self, received: Signal, payload: list[Array], stages: list[Stage] | None
    ) -> AlignedRecord:
        by_subcarrier, lanes = self.lanes == "subcarriers", dict[str, AlignedLane]()
        for flow, labels in zip(self._flows, payload, strict=True):
            lanes |= flow.lanes(self.frame, received.samples, labels, by_subcarrier=by_subcarrier)
        record = AlignedRecord(lanes)
        if stages is not None:
            stages.append(record.stage(received.sample_rate))
        return record

    def _stream_plans(self) -> dict[str, StreamPlan]:
        steps = self.frame.data_symbols
        return {f.name: StreamPlan(f.formats, len(f.frames) * steps, 1, 2) for f in self._flows}

    def _length_for(self, needed: int, plan: StreamPlan) -> int:
        pair = 2 * self.pilot_spacing
        return -(-super()._length_for(needed, plan) // pair) * pair

    def _stream_lanes(self, record: AlignedRecord, payload: list[Array]) -> dict[str, StreamLanes]:
        streams = {}
        for flow, labels in zip(self._flows, payload, strict=True):
            sent, names = labels.reshape(-1, len(flow.formats)), [flow.name]
            if self.lanes == "subcarriers":
                used = np.flatnonzero([each is not None for each in flow.formats])
                sent, names = (
                    sent[:, used],
                    [f"{flow.name} {self.frame.subcarriers[k]}" for k in used],
                )
            if names[0] in record.lanes:
                streams[flow.name] = StreamLanes([record.lanes[name] for name in names], sent)
        return streams

    def _reception(
        self, capture: Recording, payload: list[Array], dispersion: float | None
    ) -> Reception:
        blocks = self.receiver
        if "timing" not in map(role_of, blocks):
            blocks = ToneClock(), *blocks
        formats = {each for flow in self._flows for each in flow.formats if each}
        return Reception(
            one_current(capture.section(0)),
            Chain(blocks, **self._settings()),
            lambda piece: self._align(piece.received, payload, None),
            sorted(formats, key=lambda each: each.bits),
            self.sample_rate / self.frame.period,
            self._bit_rate,
            partial(check_related, "the pilots were"),
        )

    def _labelled_waveforms(self, labels: list[Array], stages: list[Stage] | None) -> Array:
        values = [
            flow.values(self.frame, own) for flow, own in zip(self._flows, labels, strict=True)
        ]
        return self._waveforms(values, stages)

    def _waveforms(self, values: list[Array], stages: list[Stage] | None = None) -> Array:
        """Return a row for each sender, of unit power when all its channels are lit."""
        frame = self.frame
        length = len(frame.schedule) * frame.frame_symbols * frame.period
        rows = np.zeros((self._senders, length), np.float32)
        counts = np.zeros((self._senders, len(frame.schedule)))
        for flow, each in zip(self._flows, values, strict=True):
            rows[flow.sender] += self._waveform(flow, each, None if counts.any() else stages)
            counts[flow.sender, flow.frames] += 1
        rows /= np.sqrt(np.maximum(counts.max(axis=1, keepdims=True), 1)).astype(np.float32)
        return rows

    def _waveform(self, flow: Flow, values: Array, stages: list[Stage] | None) -> Array:
        """Only the first flow is given the stages."""
        return flow.waveform(self.frame, values)

    @cached_property
    def frame(self) -> ToneFrame:
        """The format that receiver blocks are configured with."""
        shared = ToneFrame.model_fields.keys() & type(self).model_fields.keys()
        fields = {name: getattr(self, name) for name in shared}
        fields["last_subcarrier"] = self.last_subcarrier or max(self.fft_size // 2 - 1, 1)
        return ToneFrame(**fields | self._frame_fields())

    @cached_property
    def _flows(self) -> list[Flow]:
        return self._plan()

    def _line_blocks(self, field: str) -> tuple[Block, ...]:
        def with_rate(block: Block) -> Block:
            if not isinstance(block, Dac | Adc) or block.sample_rate:
                return block
            factor = self.oversampling if isinstance(block, Dac) else 1
            return block.replace(sample_rate=factor * self.sample_rate)

        return tuple(map(with_rate, super()._line_blocks(field)))

    def _line_settings(self, field: str) -> dict[str, Any]:
        # An SNR refers to the converters' band, however much the simulation oversamples.
        return self._settings() | {"symbol_rate": self.sample_rate}

    def _sent_spectrum(self) -> SentSpectrum:
        frame = self.frame
        # The bands of a DFMA network reach up to half the sample rate.
        top = 1.0 if frame.bands else 2 * frame.last_subcarrier / self.fft_size
        return SentSpectrum(np.linspace(-top, top, 4096) * self.sample_rate / 2, np.ones(4096))

    def corrections(self) -> list[str]:
        names = super().corrections()
        if any(
            isinstance(place.block, NoiseLoading)
            and place.block.snr_db is not None
            and place.block.symbol_rate == self.sample_rate != place.layout.sample_rate
            for place in self._places
        ):
            names.append("the SNR of a noise block refers to the converters' band")
        return names

    @property
    def _duration(self) -> float:
        frame = self.frame
        return len(frame.schedule) * frame.frame_symbols * frame.period / self.sample_rate

    @property
    def _bit_rate(self) -> float:
        bits = sum(flow.bits * len(flow.frames) for flow in self._flows)
        return bits / len(self.frame.schedule) * self.frame.data_rate

    @property
    def _layout(self) -> Layout:
        return Layout(1, self.sample_rate)

    @property
    def _lane_count(self) -> int:
        return len(self._flows)

    @property
    def _priced_senders(self) -> int:
        return self._senders

    def _priced(self, chain: Chain, layout: Layout, table: CostTable) -> CostTable:
        return on_one_rail(chain, table, (Predistorter,))

    def _settings(self) -> dict[str, Any]:
        return {"frame": self.frame}
