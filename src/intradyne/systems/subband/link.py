"""DFT-spread OFDM in bands, for a receiver that is built on a filter bank."""

from collections.abc import Sequence
from functools import cached_property, lru_cache, partial
from itertools import takewhile
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.channel.multiplexers import Demultiplexer, Multiplexer
from intradyne.core.block import Block, Stage, role_of
from intradyne.core.budget import Budget
from intradyne.core.chain import Chain
from intradyne.core.cost import Cost, CostTable
from intradyne.core.errors import InputError, LockError
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout, Recording, Signal
from intradyne.core.units import engineering, to_db
from intradyne.dsp.front_end.resample import Resample
from intradyne.dsp.subband.demodulators import SubbandDemodulator
from intradyne.dsp.subband.front_end import BandFrontEnd
from intradyne.dsp.subband.pilot_tone import PilotTone
from intradyne.metrics.decoding import StreamLanes
from intradyne.metrics.lanes import framed_lane
from intradyne.metrics.record import AlignedRecord
from intradyne.metrics.result import Result
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.subband import Subband
from intradyne.modulation.loading import FORMATS, load_bits
from intradyne.modulation.ofdm import clip
from intradyne.systems.base.capture_checks import check_related, is_real_valued, usable
from intradyne.systems.base.coded import StreamPlan
from intradyne.systems.base.decodable import Reception
from intradyne.systems.base.line import is_power_measured
from intradyne.systems.base.senders import Sender, among_neighbours, check_span, join
from intradyne.systems.subband.keys import SubbandKeys
from intradyne.systems.subband.wiring import find_wiring, samples_to_find
from intradyne.theory.awgn import IdealReceiver

_PROBE_SYMBOLS = 4000  # which measure a band's SNR to 0.07 dB
_RESAMPLING_TAPS = 96  # as the tones reach 94 % of the way to half the rate


def subband_receiver() -> tuple[Block, ...]:
    return BandFrontEnd(), PilotTone(), SubbandDemodulator()


class SubbandLink(SubbandKeys):
    """Coherent multi-band OFDM or DFT-spread OFDM (DFT-S OFDM) link, on two polarizations.

    Each band is a lane of the result. The default receiver splits the bands with a filter bank, and
    is told only the frame's format. Samples at another rate are resampled for it. A symbol or two
    at either end of a record are not scored.

    >>> import intradyne as dy
    >>> link = dy.SubbandLink(bands=3, frame_symbols=32, channel=[dy.NoiseLoading(snr_db=30)])
    >>> result = dy.Result.of(link.trial(seed=1))
    >>> len(result.lanes), result.bit_errors
    (3, 0)
    """

    kind = "subband"

    receiver: tuple[Block, ...] = Field(default_factory=subband_receiver)
    """DSP blocks of the receiver. By default they are `band_front_end`, `pilot_tone` and
    `subband_demodulator`."""

    _finds_wiring = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self._layouts[-1] != (2 * len(self.frame.tones), self.frame.band_rate):
            needed = "a subband_demodulator, a full_band_demodulator or a subband_circuit"
            raise InputError(f"must give the bands' symbols; it needs {needed}", "receiver")
        return self

    def loaded(
        self,
        ber: float = 1e-3,
        measured: Result | None = None,
        *,
        keep_rate: bool = False,
        formats: Sequence[Constellation | str] = FORMATS,
    ) -> Self:
        """Return the link with the formats and powers that carry the most at `ber`.

        With `keep_rate`, it keeps its bits in all, and gets the most margin instead. `measured` has
        a lane for each band, all at one power; by default it is simulated, with QPSK.
        """
        places = tuple(Subband(first_subcarrier=band.first_subcarrier) for band in self.bands)
        probe = self.replace(bands=places, constellation="qpsk", loading_ber=None)
        per_trial = 2 * self.frame.data_symbols * self.band_subcarriers
        measured = measured or probe._probed(_PROBE_SYMBOLS, per_trial)
        snrs = {lane.name: lane.snr_db for lane in measured.lanes}
        found = [snrs.get(f"band {number}") for number in range(len(places))]
        if None in found:
            raise InputError(f"it has no lane 'band {found.index(None)}'", "measured")
        bits = sum(each.bits for each in self.frame.formats) if keep_rate else None
        loading = load_bits(np.array(found), ber, bits=bits, formats=formats)
        bands = tuple(
            place.replace(constellation=each, power_offset_db=round(to_db(power), 4))
            if each
            else place.replace(off=True)
            for place, each, power in zip(places, *loading[:2], strict=True)
        )
        return self.replace(bands=bands, loading_ber=None)

    def theory(self) -> IdealReceiver | None:
        """The ideal receiver has no pilot to feed, and is only known for bands that are alike."""
        budget, bands = self._budget, self.frame.used.values()
        is_uniform = len({(band.constellation, band.power_offset_db) for band in bands}) == 1
        if self.loading_ber or not (budget.noise_density and is_uniform):
            return None
        snr = budget.power / (2 * budget.noise_density * self.frame.tones.size * self.frame.spacing)
        return IdealReceiver(self.frame.formats[0].awgn, to_db(snr))

    def _modulate(
        self, random: RandomStream, stages: list[Stage] | None
    ) -> tuple[list[Signal], Array]:
        """The payload holds labels, as (bands in use, polarizations, data symbols, tones)."""
        frame, labels, symbols = self.frame, [], []
        shape = 2, frame.data_symbols, frame.band_subcarriers
        for row, (number, points) in enumerate(zip(frame.used, frame.formats, strict=True)):
            lanes, count = range(2 * row, 2 * row + 2), shape[1] * shape[2]
            drawn = self._source.labels(points, random.child(number), lanes, count)
            labels.append(drawn.reshape(shape))
            symbols.append(points.map(labels[-1]))
        samples = frame.waveform(np.array(symbols))
        if self.clip_db is not None:
            samples = clip(samples, self.clip_db)
        if self.random_start:
            first = random.child("start").generator().integers(samples.shape[1])
            samples = np.roll(samples, -first, axis=1)
        return [Signal(np.tile(samples, self.frames), self.sample_rate)], np.array(labels)

    def _align(self, received: Signal, payload: Array, stages: list[Stage] | None) -> AlignedRecord:
        """A band is a lane, and its two polarizations are the lane's columns."""
        frame, lanes = self.frame, {}
        bands = received.samples.reshape(len(payload), 2, -1, frame.band_subcarriers)
        held = np.flatnonzero(bands[:, 0, :, 0].any(axis=0))
        if not len(held):
            raise LockError("scoring", "the record holds the training, but no data")
        places = held % frame.data_symbols
        first = int(places[0]) * frame.band_subcarriers
        for number, points, rows, sent in zip(
            frame.used, frame.formats, bands, payload, strict=True
        ):
            if not rows.any():  # The receiver has no processor for this band.
                continue
            symbols = np.stack([row[held].ravel() for row in rows], axis=1)
            labels = np.stack([row[places].ravel() for row in sent], axis=1)
            lanes[f"band {number}"] = framed_lane(symbols, labels, (points, points), first=first)
        record = AlignedRecord(lanes)
        if stages is not None:
            stages.append(record.stage(received.sample_rate))
        return record

    def _stream_plans(self) -> dict[str, StreamPlan]:
        frame, tones = self.frame, self.band_subcarriers
        return {
            f"band {number}": StreamPlan((points,) * 2, frame.data_symbols * tones, 0, 2 * tones)
            for number, points in zip(frame.used, frame.formats, strict=True)
        }

    def _stream_lanes(self, record: AlignedRecord, payload: Array) -> dict[str, StreamLanes]:
        pairs = zip(record.lanes.items(), payload, strict=True)
        return {name: StreamLanes([lane], sent.reshape(2, -1).T) for (name, lane), sent in pairs}

    def _reception(self, capture: Recording, payload: Array, dispersion: float | None) -> Reception:
        signal, frame, wavelength = capture.section(0), self.frame, self._budget.wavelength
        if signal.modes != 2 or is_real_valued(signal):
            raise InputError(f"this link has two complex polarizations, but got {signal!r}")
        if signal.sample_rate < 2 * np.abs(frame.tones).max() * frame.spacing:
            rates = (engineering(each, "S/s") for each in (signal.sample_rate, self.sample_rate))
            raise InputError("{} can't hold a signal that was made at {}".format(*rates))
        signal = usable(signal)
        # These correct the traces themselves, so they come before any rewiring or centring.
        ahead = tuple(
            takewhile(lambda block: role_of(block) in ("wiring", "deskew"), self.receiver)
        )
        rest = self.receiver[len(ahead) :]
        # A baseline can't find the wiring or the dispersion, so the default receiver does that.
        is_subbanded = any(isinstance(block, SubbandDemodulator) for block in rest)
        finder = self._at_own_rate(rest if is_subbanded else subband_receiver(), signal.layout)
        settings = self._settings() | {"wavelength": wavelength}
        head = Chain(ahead)(signal.section(0, samples_to_find(frame, signal.sample_rate)))
        wiring = find_wiring(head, frame, Chain(finder, **settings))
        if dispersion is None:
            dispersion = 1e-3 * wiring.estimates.get("dispersion_ps_nm", 0.0)
        blocks = *ahead, *wiring.blocks, *self._at_own_rate(rest, signal.layout)
        return Reception(
            signal,
            Chain(blocks, **settings, dispersion=dispersion),
            lambda piece: self._align(piece.received, payload, None),
            sorted(frame.groups, key=lambda each: each.bits),
            self.symbol_rate,
            self._bit_rate,
            partial(check_related, "the training was"),
            wiring.notes,
            {} if is_subbanded else wiring.estimates,
            wavelength=wavelength,
            has_pilot_tone=self.pilot_db is not None,
        )

    def _at_own_rate(self, blocks: tuple[Block, ...], layout: Layout) -> tuple[Block, ...]:
        if layout.sample_rate == self.sample_rate or "resampling" in map(role_of, blocks):
            return blocks
        return _resampler(self.sample_rate), *blocks

    @cached_property
    def _receiver(self) -> Chain:
        blocks, known = self._at_own_rate(self.receiver, self._capture_layout), self._budget
        with InputError.within("receiver"):
            return Chain.shared(blocks, **self._settings(), **known.dispersion_settings)

    def _priced(self, chain: Chain, layout: Layout, table: CostTable) -> CostTable:
        rows = dict[str, Cost]()
        for (label, block), each in zip(chain.blocks.items(), chain.layouts(layout), strict=False):
            if items := block.cost_items(each):
                rows |= {f"{label}.{name}": cost for name, cost in items.items()}
            elif label in table.blocks:
                rows[label] = table.blocks[label]
        return CostTable(rows, table.bit_rate, table.unpriced)

    def _launch(self, signal: Signal, random: RandomStream, stages: list[Stage] | None) -> Signal:
        if not self.neighbours:
            return super()._launch(signal, random, stages)
        chain, senders = self._line["transmitter"], []
        others = self if self.data is None else self.replace(data=None)
        for number in range(-self.neighbours, self.neighbours + 1):
            own = random.child("channel").child("neighbours").child(number) if number else random
            drive = others.transmit(own.child("transmit")).signal if number else signal
            senders.append(Sender(drive, chain, own.child("transmitter")))
        return join(senders, self._multiplexer(self._sent_rate), self.neighbours, stages)

    def _launched_layout(self, sent: Layout) -> Layout:
        return (
            Layout(2, self._multiplexer(sent.sample_rate).sample_rate) if self.neighbours else sent
        )

    def _launched_budget(self, sent: Budget) -> Budget:
        count = 2 * self.neighbours + 1
        return sent._replace(power=sent.power * count, carriers=count) if self.neighbours else sent

    def _arrived_budget(self, line: Budget) -> Budget:
        return (
            line._replace(power=line.power / line.carriers, carriers=1) if self.neighbours else line
        )

    def _detect(self, signal: Signal, random: RandomStream, stages: list[Stage] | None) -> Signal:
        if couplers := self._couplers():
            signal = Chain([couplers[1]])(signal, stages=stages)
            if is_power_measured(self.front_end):
                middle = (self.frame.tones.max() + self.frame.tones.min()) / 2 * self.frame.spacing
                slot = middle - self._spacing / 2, middle + self._spacing / 2
                signal = among_neighbours(signal, signal.noise_floor, *slot)
        return super()._detect(signal, random, stages)

    def _couplers(self) -> tuple[Block, Block] | None:
        if not self.neighbours:
            return None
        rate = self._sent_rate
        return self._multiplexer(rate), Demultiplexer(offsets=(0.0,), sample_rate=rate)

    def _is_noise_measured(self) -> bool:
        measures_neighbours = bool(self.neighbours) and is_power_measured(self.front_end)
        return measures_neighbours or super()._is_noise_measured()

    @cached_property
    def _detected_layouts(self) -> list[Layout]:
        tuned = Layout(2, self._sent_rate) if self.neighbours else self._line_layouts[-1]
        return self._through("front_end", tuned)

    @property
    def _sent_rate(self) -> float:
        return self._through("transmitter", self._transmit_dsp(0).layouts[-1])[-1].sample_rate

    @property
    def _spacing(self) -> float:
        firsts = [band.first_subcarrier or 0 for band in self.frame.bands]
        touching = (max(firsts) - min(firsts) + self.band_subcarriers) * self.frame.spacing
        return self.neighbour_spacing or touching

    def _multiplexer(self, rate: float) -> Multiplexer:
        """Return what puts the signal between its neighbours, at a rate that holds them all."""
        numbers, spacing = range(-self.neighbours, self.neighbours + 1), self._spacing
        check_span(len(numbers) * spacing, "neighbour_spacing")
        return Multiplexer(
            offsets=tuple(float(k * spacing) for k in numbers),
            delays=tuple(self.neighbour_delay if k else 0.0 for k in numbers),
            # Half as much again as they fill, which keeps a nonlinear fibre's products out.
            sample_rate=rate * int(np.ceil(1.5 * len(numbers) * spacing / rate + 1e-9)),
        )


@lru_cache(maxsize=16)  # One block, so that links can share their chains.
def _resampler(sample_rate: float) -> Resample:
    return Resample(sample_rate=sample_rate, taps=_RESAMPLING_TAPS)
