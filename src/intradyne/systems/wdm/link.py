"""Several coherent carriers in one fibre."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from intradyne.channel.multiplexers import Demultiplexer, Multiplexer
from intradyne.channel.noise import with_white_noise
from intradyne.core.block import Stage, budget_after
from intradyne.core.budget import Budget
from intradyne.core.chain import Chain
from intradyne.core.constants import SPEED_OF_LIGHT
from intradyne.core.errors import InputError
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout, Recording, Signal
from intradyne.core.timeline import Timeline
from intradyne.core.units import engineering, from_db
from intradyne.metrics.record import AlignedRecord
from intradyne.metrics.reference import reference_labels
from intradyne.operators.filtering import zero_extended
from intradyne.systems.base.decodable import Reception
from intradyne.systems.base.decoded import Decoded
from intradyne.systems.base.line import VARYING_LASER, has_varying_laser, is_power_measured
from intradyne.systems.base.senders import Sender, among_neighbours, check_span, join
from intradyne.systems.coherent_receiver import noisy_carrier
from intradyne.systems.wdm.keys import WdmKeys
from intradyne.systems.wdm.plan import bandwidth_of, carrier_budget, default_line_rate
from intradyne.systems.wdm.tuned import TunedCarrier
from intradyne.theory.gn import FlatSpectrum, GnReceiver, interference

Payload = dict[int, Array]
"""The labels of each carrier."""


class WdmLink(WdmKeys):
    """Coherent carriers on any grid, which share a channel. Each that is received is a lane.

    Every carrier has its own copy of `transmit_dsp` and `transmitter`, and if it is `tuned` to, of
    `front_end` and `receiver`, all at its own baseband. `channel` carries the whole band, and its
    `noise` is set against one carrier. The cost is that of the tuned carrier nearest the centre.
    """

    kind = "wdm"

    def theory(self) -> GnReceiver | None:
        rates, gaps = [each.symbol_rate for each in self._carriers], np.diff(self._offsets)
        # Carriers that are closer than their symbol rate have been filtered to fit.
        widths = np.minimum(rates, np.maximum([0, *gaps], [*gaps, 0]) if len(gaps) else np.inf)
        bands = list(map(FlatSpectrum, self._offsets, widths, self._shares))
        densities = interference(self._budget.spans, bands, self.modes)
        carriers = tuple(
            noisy_carrier(each.carrier, each.budget, densities[each.number]) for each in self._tuned
        )
        is_noisy = all(each.linear or each.nonlinear for each in carriers)
        return GnReceiver(carriers) if is_noisy else None

    def playable(self, waveform: Signal) -> Signal:
        """Return the drive of the tuned carrier nearest the centre, which `decode` expects."""
        return self._drives(waveform)[self._shown_sender]

    def decode(self, capture: Recording, payload: Any, dispersion: float | None = None) -> Decoded:
        with self._shown.named_in_failures("If it is another carrier, name it with --set tuned=N."):
            return super().decode(capture, payload, dispersion)

    def sent_symbols(self, payload: Payload) -> Array:
        return self._shown.carrier.constellation.map(payload[self._shown_number])

    def payload(self, symbols: Array) -> Payload:
        return {self._shown_number: reference_labels(symbols, self._shown.carrier.constellation)}

    def _modulate(
        self, random: RandomStream, stages: list[Stage] | None
    ) -> tuple[list[Signal], Payload]:
        drives, sent = [], []
        for index, carrier in enumerate(self._carriers[: max(self._modulators) + 1]):
            if self.shared_modulators:
                (pattern,) = replace(carrier, modes=1).labels(self._source, random)
                labels = self.shared_modulators.labels(pattern, self.modes, index)
            else:
                labels = carrier.labels(self._source, random.child(index), index * self.modes)
            drive = self._shaped(carrier, carrier.constellation.map(labels), index, random, stages)
            if carrier.symbols != self.symbols:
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
        return Signal(rows, self.symbol_rate)

    def _align(
        self, received: Signal, payload: Payload, stages: list[Stage] | None
    ) -> AlignedRecord:
        lanes = {}
        for tuned, symbols, recorded in self._each(received, stages):
            name = f"carrier {tuned.number}"
            for mode, lane in tuned.align(symbols, payload[tuned.number], recorded).lanes.items():
                lanes[f"{name} {mode}"] = replace(lane, counted_in=name)
        return AlignedRecord(lanes)

    def _timeline(self, received: Signal, payload: Payload) -> Timeline:
        symbols = next(own for tuned, own, _ in self._each(received, None) if tuned is self._shown)
        return self._shown.timeline(symbols, payload[self._shown_number])

    def _reception(
        self, capture: Recording, payload: Payload | None, dispersion: float | None
    ) -> Reception:
        if capture.layout.modes > self.modes:
            rows = f"{capture.layout.modes} rows, but one carrier has {self.modes}"
            raise InputError(f"the capture has {rows}; decode each with --set tuned=N")
        labels = None if payload is None else payload[self._shown_number]
        return self._shown.reception(capture, labels, dispersion)

    def _slot(self, number: int) -> tuple[float, float]:
        """Return the middles of the gaps below and above a carrier, from its own centre."""
        edges = [-np.inf, np.inf]
        for end, side in enumerate((-1, 1)):
            if 0 <= (other := number + side) < len(self.carriers):
                wider = self._carriers[number].symbol_rate - self._carriers[other].symbol_rate
                edges[end] = (self._offsets[other] - self._offsets[number] + side * wider / 2) / 2
        return edges[0], edges[1]

    @cached_property
    def _measures_neighbours(self) -> bool:
        return len(self.carriers) > 1 and is_power_measured(self.front_end)

    def _drives(self, waveform: Signal) -> list[Signal]:
        rows = np.split(waveform.samples, waveform.modes // self.modes)
        return list(map(waveform.with_samples, rows))

    def _each(
        self, signal: Signal, stages: list[Stage] | None
    ) -> Iterator[tuple[TunedCarrier, Signal, list[Stage] | None]]:
        """Yield each tuned carrier with its rows, and with the stages if it is the one shown."""
        if signal.modes != self.modes * len(self._tuned):
            expected = f"{self.modes} for each of {len(self._tuned)} tuned carriers"
            raise InputError(f"the signal has {signal.modes} rows instead of {expected}")
        for tuned, rows in zip(self._tuned, self._drives(signal), strict=True):
            yield tuned, rows, stages if tuned is self._shown else None

    def _receiver_noise(self, number: int) -> float:
        if self.receiver_snr_db is None:
            return 0.0
        power = self._budget.power * self._shares[number] / self.modes
        return power / (self._carriers[number].symbol_rate * from_db(self.receiver_snr_db))

    def _arrival(self, number: int) -> Budget:
        """Return a carrier's part of the budget, as if nothing had been pre-compensated."""
        return carrier_budget(self._budget, self._offsets[number], self._shares[number])

    @cached_property
    def _arrivals(self) -> dict[int, Budget]:
        """What the front end of each tuned carrier gets."""
        arrivals = {}
        for number in self._tuned_numbers:
            arrival = self._arrival(number)
            own_noise = self._sent.noise_density * arrival.power / self._sent.power
            arrival = arrival.amplified(1, own_noise + self._receiver_noise(number))
            added = self._transmit_dsp(self._modulators[number]).budget(self._unit_budget)
            arrival = arrival.dispersed(added.dispersion, added.dispersion_slope)
            arrivals[number] = arrival._replace(transmit_dispersion=added.dispersion)
        return arrivals

    @cached_property
    def _tuned(self) -> list[TunedCarrier]:
        shared = self._layout, self.front_end, self.receiver
        return [
            TunedCarrier(number, self._carriers[number], arrival, *shared)
            for number, arrival in self._arrivals.items()
        ]

    @property
    def _shown(self) -> TunedCarrier:
        return self._tuned[self._tuned_numbers.index(self._shown_number)]

    @property
    def _shown_sender(self) -> int:
        return self._modulators[self._shown_number]

    @property
    def _receiver(self) -> Chain:
        return self._shown.receiver

    @property
    def _capture_layout(self) -> Layout:
        return self._shown.captured

    @property
    def _bit_rate(self) -> float:
        return self._shown.carrier.bit_rate

    @property
    def _lane_count(self) -> int:
        return 1 if self.shared_modulators else self.modes * len(self.carriers)

    def _line_settings(self, field: str) -> dict[str, Any]:
        count = len(self.carriers) if field == "channel" else None
        return self._settings() | {"carrier_count": count}

    def _transmit_settings(self, sender: int) -> dict[str, Any]:
        return self._carriers[sender].settings | self._arrival(sender).dispersion_settings

    @cached_property
    def _sent(self) -> Budget:
        """Of one carrier, before its power is set."""
        return budget_after(self._line["transmitter"].blocks.values(), self._unit_budget)

    @cached_property
    def _budget(self) -> Budget:
        """Of all the carriers, at the end of `channel`."""
        return budget_after(
            self._line["channel"].blocks.values(), self._launched_budget(self._sent)
        )

    def _launched_budget(self, sent: Budget) -> Budget:
        power, count = float(np.sum(np.abs(self._amplitudes) ** 2)), len(self.carriers)
        return Budget(self.modes, power, wavelength=sent.wavelength, carriers=count, is_light=True)

    def _arrived_budget(self, line: Budget) -> Budget:
        return self._arrivals[self._shown_number]

    def _couplers(self) -> tuple[Multiplexer, Demultiplexer]:
        tuner = Demultiplexer(offsets=(0,), sample_rate=self._layout.sample_rate)
        return self._coupler, tuner

    def _is_noise_measured(self) -> bool:
        # Setting the launch power measures it too.
        is_sent = bool(self._sent.noise_density)
        return is_sent or self._measures_neighbours or super()._is_noise_measured()

    def corrections(self) -> list[str]:
        names = super().corrections()
        if (self.comb or self.shared_modulators) and has_varying_laser(self.transmitter):
            names.append(VARYING_LASER)
        return names

    @cached_property
    def _coupler(self) -> Multiplexer:
        return Multiplexer(offsets=self._offsets, sample_rate=self._line_rate)

    @cached_property
    def _detected_layouts(self) -> list[Layout]:
        return self._through("front_end", self._layout)

    @cached_property
    def _line_rate(self) -> float:
        halves = np.array([bandwidth_of(each) / 2 for each in self._carriers])
        width = 2 * float(np.max(np.abs(self._offsets) + halves))
        is_on_grid = all(each.offset is None for each in self.carriers)
        check_span(width, "carrier_spacing" if is_on_grid else "carriers")
        if self.sample_rate is None:
            is_nonlinear = any(each.nonlinearity for each in self._budget.spans)
            return default_line_rate(width, self._carrier, is_nonlinear=is_nonlinear)
        if self.sample_rate < width:
            problem = f"must be at least the {engineering(width, 'Hz')} that the carriers span"
            raise InputError(problem, "sample_rate")
        return round(self.sample_rate * self._duration) / self._duration

    def _launched_layout(self, sent: Layout) -> Layout:
        if sent.modes != self.modes:
            raise InputError("must keep the number of modes", "transmitter")
        return Layout(self.modes, self._line_rate)

    @cached_property
    def _layouts(self) -> list[Layout]:
        if self._line_layouts[-1] != Layout(self.modes, self._line_rate):
            raise InputError("must keep the sample rate; converters go in front_end", "channel")
        sent = self._through("transmitter", self._transmit_dsp(0).layouts[-1])
        counts = [(sent, len(self.carriers)), (self._shown.layouts, len(self._tuned))]
        copies = [Layout(each.modes * n, each.sample_rate) for own, n in counts for each in own]
        return [*self._line_layouts, *copies]
