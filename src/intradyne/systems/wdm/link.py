"""Several coherent carriers in one fibre."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from intradyne.channel.multiplexers import Demultiplexer
from intradyne.channel.noise import with_white_noise
from intradyne.core.block import Stage
from intradyne.core.constants import SPEED_OF_LIGHT
from intradyne.core.errors import InputError
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Recording, Signal
from intradyne.core.timeline import Timeline
from intradyne.metrics.decoding import StreamLanes
from intradyne.metrics.record import AlignedRecord
from intradyne.operators.filtering import zero_extended
from intradyne.systems.base.coded import StreamPlan
from intradyne.systems.base.decodable import Reception
from intradyne.systems.base.decoded import Decoded
from intradyne.systems.base.senders import Sender, among_neighbours, join
from intradyne.systems.coherent_receiver import noisy_parts
from intradyne.systems.wdm.line import WdmLine
from intradyne.systems.wdm.tuned import TunedCarrier
from intradyne.theory.gn import FlatSpectrum, GnReceiver, interference

CarrierLabels = dict[int, Array]
"""The labels of each carrier."""


class WdmLink(WdmLine):
    """Wavelength-division multiplexing (WDM) link: coherent carriers that share one channel.

    The carriers lie on any grid, and each that is received is a lane of the result. Every carrier
    has its own copy of `transmit_dsp` and `transmitter`, and if it is `tuned` to, of `front_end`
    and `receiver`, all at its own baseband. `channel` carries the whole band, and its `noise` is
    set against one carrier. The cost is that of the tuned carrier nearest the centre.

    >>> import intradyne as dy
    >>> keys = {"constellation": "qpsk", "symbol_rate": "32 GBd", "symbols": 8192}
    >>> link = dy.WdmLink(**keys, carriers=3, tuned="centre", channel=[dy.NoiseLoading(snr_db=15)])
    >>> round(dy.Result.of(link.trial(seed=1)).snr_db)
    15
    """

    kind = "wdm"

    def theory(self) -> GnReceiver | None:
        rates, gaps = [each.symbol_rate for each in self._carriers], np.diff(self._offsets)
        # Carriers that are closer than their symbol rate have been filtered to fit.
        widths = np.minimum(rates, np.maximum([0, *gaps], [*gaps, 0]) if len(gaps) else np.inf)
        bands = list(map(FlatSpectrum, self._offsets, widths, self._shares))
        densities = interference(self._budget.spans, bands, self.modes)
        carriers = tuple(
            part
            for each in self._loaded()._tuned
            for part in noisy_parts(each.carrier, each.budget, densities[each.number])
        )
        is_noisy = all(each.linear or each.nonlinear for each in carriers)
        return GnReceiver(carriers) if is_noisy else None

    def playable(self, waveform: Signal) -> Signal:
        """Return the drive of the tuned carrier nearest the centre, which `decode` expects."""
        return self._drives(waveform)[self._shown_sender]

    def decode(self, capture: Recording, payload: Any, dispersion: float | None = None) -> Decoded:
        with self._shown.named_in_failures("If it is another carrier, name it with --set tuned=N."):
            return super().decode(capture, payload, dispersion)

    def sent_symbols(self, payload: CarrierLabels) -> Array:
        return self._loaded()._shown.carrier.map(payload[self._shown_number])

    def payload(self, symbols: Array) -> CarrierLabels:
        return {self._shown_number: self._loaded()._shown.carrier.labels_of(symbols)}

    def _modulate(
        self, random: RandomStream, stages: list[Stage] | None
    ) -> tuple[list[Signal], CarrierLabels]:
        drives, sent = [], []
        for index, carrier in enumerate(self._carriers[: max(self._modulators) + 1]):
            if self.shared_modulators:
                (pattern,) = replace(carrier, modes=1).labels(self._source, random)
                labels = self.shared_modulators.labels(pattern, self.modes, index)
            else:
                labels = carrier.labels(
                    self._source, random.child(index), index * carrier.lane_count
                )
            drive = self._shaped(carrier, carrier.map(labels), index, random, stages)
            if carrier.symbols != self._carrier.symbols:
                drive = Demultiplexer(offsets=(0,), sample_rate=self._layout.sample_rate)(drive)
            drives.append(drive)
            sent.append(labels)
        return drives, {number: sent[each] for number, each in enumerate(self._modulators)}

    def _launch(self, signal: Signal, random: RandomStream, stages: list[Stage] | None) -> Signal:
        random, drives, senders = random.child("transmitter"), self._drives(signal), []
        for number, modulator in enumerate(self._modulators):
            streams = random.child(modulator), random.child(0 if self.comb else number)
            chain, amplitude = self._line["transmitter"], self._amplitudes[number]
            senders.append(Sender(drives[modulator], chain, *streams, amplitude))
        # Modulators aren't in step, which matters to the crosstalk where spectra overlap.
        lateness = random.child("timing").generator().random(len(senders)) / self.symbol_rate
        delays = lateness[self._modulators] - lateness[self._shown_sender]
        coupler = self._coupler.replace(delays=(*delays,))
        frequency = SPEED_OF_LIGHT / self._sent.wavelength
        return join(senders, coupler, self._shown_number, stages, frequency)

    def _detect(self, signal: Signal, random: RandomStream, stages: list[Stage] | None) -> Signal:
        """The capture has the modes of each tuned carrier in turn."""
        offsets = tuple(self._offsets[number] for number in self._tuned_numbers)
        # The record's seam, where the lasers' phases jump, must stay at each carrier's ends.
        symbols = [self._budget.dispersion_curve.delay(each) * self.symbol_rate for each in offsets]
        delays = tuple(-round(each) / self.symbol_rate for each in symbols)
        rate, rows = self._layout.sample_rate, []
        lights = Demultiplexer(offsets=offsets, sample_rate=rate, delays=delays)(signal)
        for tuned, light, recorded in self._each(lights, stages):
            own = random.child(tuned.number)
            floor = signal.noise_floor.window(rate, self._offsets[tuned.number])
            if self._measures_neighbours:
                light = among_neighbours(light, floor, *self._slot(tuned.number))
            else:
                light = light.with_noise_floor(floor)
            if density := self._receiver_noise(tuned.number):
                light = with_white_noise(light, density, own)
            if recorded is not None:
                recorded.append(Stage("demultiplexer", light, {}))
            rows.append(tuned.front_end(light, own, recorded))
        return rows[0].with_samples(np.concatenate([each.samples for each in rows]))

    def _receive(self, signal: Signal, stages: list[Stage] | None) -> Signal:
        """Carriers that give fewer symbols than others end in zeros."""
        parts = [each.receive(rows, own).samples for each, rows, own in self._each(signal, stages)]
        longest = max(each.shape[1] for each in parts)
        rows = np.concatenate([zero_extended(each, 0, longest) for each in parts])
        return Signal(rows, self._carrier.lowest.symbol_rate)

    def _align(
        self, received: Signal, payload: CarrierLabels, stages: list[Stage] | None
    ) -> AlignedRecord:
        lanes = {}
        for tuned, symbols, recorded in self._each(received, stages, self._carrier.lane_count):
            name = f"carrier {tuned.number}"
            for mode, lane in tuned.align(symbols, payload[tuned.number], recorded).lanes.items():
                lanes[f"{name} {mode}"] = replace(lane, counted_in=_lane(tuned, lane.counted_in))
        return AlignedRecord(lanes)

    def _stream_plans(self) -> dict[str, StreamPlan]:
        return {name: plan for each in self._tuned for name, plan in self._plans_of(each).items()}

    def _priced_plans(self) -> dict[str, StreamPlan]:
        return self._plans_of(self._shown)

    def _plans_of(self, tuned: TunedCarrier) -> dict[str, StreamPlan]:
        plans = tuned.carrier.stream_plans(tuned.guard, self._budget)
        return {_lane(tuned, part): plan for part, plan in plans.items()}

    def _stream_lanes(
        self, record: AlignedRecord, payload: CarrierLabels
    ) -> dict[str, StreamLanes]:
        streams: dict[str, StreamLanes] = {}
        for tuned in self._tuned:
            prefix = f"carrier {tuned.number} "
            # A capture holds only the carrier that is shown, and doesn't name it.
            lanes = {
                name.removeprefix(prefix): lane
                for name, lane in record.lanes.items()
                if (name.startswith(prefix) if lane.counted_in else tuned is self._shown)
            }
            found = tuned.carrier.streams(lanes, payload[tuned.number]) if lanes else {}
            streams |= {_lane(tuned, part): stream for part, stream in found.items()}
        return streams

    def _timeline(self, received: Signal, payload: CarrierLabels) -> Timeline:
        each = self._each(received, None, self._carrier.lane_count)
        symbols = next(own for tuned, own, _ in each if tuned is self._shown)
        return self._shown.timeline(symbols, payload[self._shown_number])

    def _reception(
        self, capture: Recording, payload: CarrierLabels | None, dispersion: float | None
    ) -> Reception:
        if capture.layout.modes > self.modes:
            rows = f"{capture.layout.modes} rows, but one carrier has {self.modes}"
            raise InputError(f"the capture has {rows}; decode each with --set tuned=N")
        labels = None if payload is None else payload[self._shown_number]
        return self._shown.reception(capture, labels, dispersion)

    def _drives(self, waveform: Signal) -> list[Signal]:
        rows = np.split(waveform.samples, waveform.modes // self.modes)
        return list(map(waveform.with_samples, rows))

    def _each(
        self, signal: Signal, stages: list[Stage] | None, count: int = 0
    ) -> Iterator[tuple[TunedCarrier, Signal, list[Stage] | None]]:
        """Yield each tuned carrier with its rows, and with the stages if it is the one shown."""
        count = count or self.modes
        if signal.modes != count * len(self._tuned):
            expected = f"{count} for each of {len(self._tuned)} tuned carriers"
            raise InputError(f"the signal has {signal.modes} rows instead of {expected}")
        parts = np.split(signal.samples, len(self._tuned))
        for tuned, rows in zip(self._tuned, parts, strict=True):
            yield tuned, signal.with_samples(rows), stages if tuned is self._shown else None


def _lane(tuned: TunedCarrier, subcarrier: str | None) -> str:
    return f"carrier {tuned.number} {subcarrier or ''}".rstrip()
