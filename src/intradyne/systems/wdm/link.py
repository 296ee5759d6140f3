"""Several coherent carriers in one fibre."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from intradyne.channel.multiplexers import Demultiplexer
from intradyne.core.block import Block, Stage
from intradyne.core.cost import CostTable
from intradyne.core.errors import InputError, LockError, brief
from intradyne.core.quantities import Decibels, Whole
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout, Recording, Signal
from intradyne.core.tally import LaneScore, Tally
from intradyne.core.units import from_db
from intradyne.dsp.carrier.frequency import CoarseFrequencyOffset
from intradyne.dsp.equalizers.butterfly import Butterfly
from intradyne.dsp.timing.recovery import TimingRecovery
from intradyne.metrics.timeline import Timeline
from intradyne.operators.filtering import zero_extended
from intradyne.systems.coherent import CoherentLink
from intradyne.systems.coherent_receiver import coherent_receiver
from intradyne.systems.decoded import Decoded
from intradyne.systems.wdm.line import Line, carrier_budget
from intradyne.systems.wdm.transmitter import Payload, WdmTransmitter
from intradyne.theory.gn import FlatSpectrum, GnReceiver, interference


def _wdm_receiver() -> tuple[Block, ...]:
    # A strong neighbour would draw the coarse estimate to itself.
    return tuple(b for b in coherent_receiver() if not isinstance(b, CoarseFrequencyOffset))


class WdmLink(WdmTransmitter):
    """Coherent carriers on any grid, which share a channel. Each that is received is a lane.

    Every carrier has its own copy of `transmitter`, and if it is `tuned` to, of `front_end` and
    `receiver`, all at its own baseband. `channel` carries the whole band, and its `noise` is set
    against one carrier.
    """

    kind = "wdm"

    tuned: Literal["all", "centre"] | tuple[Whole, ...] = "all"
    """The carriers to receive: "all", "centre", or numbers from 0 at the lowest frequency."""
    receiver_snr_db: Decibels | None = None
    """A ceiling on the SNR, from white noise ahead of each front end."""
    receiver: tuple[Block, ...] = Field(default_factory=_wdm_receiver)
    """The DSP of each carrier. By default, the coherent link's without `coarse_frequency`."""

    @field_validator("tuned", mode="before")
    @classmethod
    def _read_tuned(cls, given: Any) -> Any:
        given = "centre" if given == "center" else given
        listed = given if isinstance(given, list | tuple) else [given]
        if given in ("all", "centre"):
            return given
        if not listed or any(isinstance(each, str | bool) for each in listed):
            raise InputError(f'expected "all", "centre" or numbers, found {brief(given)}')
        return listed

    def propagate(
        self, signal: Signal, random: RandomStream, stages: list[Stage] | None = None
    ) -> Signal:
        """The capture has the modes of each tuned carrier in turn."""
        field = self._launch(signal, random.child("transmitter"), self._shown, stages)
        field = self._channel["channel"](field, random.child("channel"), stages)
        offsets = tuple(self._offsets[index] for index in self._links)
        # The record's seam, where the lasers' phases jump, must stay at each carrier's ends.
        symbols = [self._budget.dispersion_curve.delay(each) * self.symbol_rate for each in offsets]
        delays = tuple(-round(each) / self.symbol_rate for each in symbols)
        rate = self._layout.sample_rate
        tuned = Demultiplexer(offsets=offsets, sample_rate=rate, delays=delays)(field)
        rows = []
        for index, link, light in self._each(tuned):
            own, recorded = random.child("front_end").child(index), self._recorded(index, stages)
            if variance := self._receiver_noise(index) * rate:
                light = light.with_samples(own.add_noise(light.samples, variance))
            if recorded is not None:
                recorded.append(Stage("demultiplexer", light, {}))
            rows.append(link._channel["front_end"](light, own, recorded))
        return rows[0].with_samples(np.concatenate([each.samples for each in rows]))

    def receive(self, signal: Signal, stages: list[Stage] | None = None) -> Signal:
        """Carriers that give fewer symbols than others end in zeros."""
        parts = []
        for index, link, capture in self._each(signal):
            with _on_carrier(index):
                parts.append(link.receive(capture, self._recorded(index, stages)).samples)
        longest = max(each.shape[1] for each in parts)
        rows = np.concatenate([zero_extended(each, 0, longest) for each in parts])
        return Signal(rows, self.symbol_rate)

    def score(self, received: Signal, payload: Any, stages: list[Stage] | None = None) -> Tally:
        scores = {}
        for index, link, symbols in self._each(received):
            with _on_carrier(index):
                recorded = self._recorded(index, stages)
                lanes = link.scoring(_unpadded(symbols), payload[index], recorded).lanes.values()
            scores[f"carrier {index}"] = reduce(LaneScore.plus, (lane.score for lane in lanes))
        return Tally.of_record(scores)

    def cost(self) -> CostTable:
        """Return the price of one receiver: that of the tuned carrier nearest the centre."""
        return self._links[self._shown].cost()

    def theory(self) -> GnReceiver | None:  # type: ignore[override]
        rates, gaps = [each.symbol_rate for each in self._formats], np.diff(self._offsets)
        # Carriers that are closer than their symbol rate have been filtered to fit.
        widths = np.minimum(rates, np.maximum([0, *gaps], [*gaps, 0]) if len(gaps) else np.inf)
        bands = list(map(FlatSpectrum, self._offsets, widths, self._shares))
        densities = interference(self._budget.spans, bands, self.modes)
        carriers = tuple(link._noises(densities[k]) for k, link in self._links.items())
        is_noisy = all(each.linear or each.nonlinear for each in carriers)
        return GnReceiver(carriers) if is_noisy else None

    def playable(self, waveform: Signal) -> Signal:
        """Return the drive of the tuned carrier nearest the centre, which `decode` expects."""
        return self._drive(waveform, self._shown)

    def decode(self, capture: Recording, payload: Any, dispersion: float | None = None) -> Decoded:
        shown = self._shown
        if capture.layout.modes > self.modes:
            rows = f"{capture.layout.modes} rows, but one carrier has {self.modes}"
            raise InputError(f"the capture has {rows}; decode each with --set tuned=N")
        link, notes = _following_clock(self._links[shown]), [f"This is carrier {shown}."]
        if link is not self._links[shown]:
            notes.append("The study's receiver has no clock recovery, so `timing` was added.")
        with _on_carrier(shown, " If it is another carrier, name it with --set tuned=N."):
            decoded = link.decode(capture, payload and payload[shown], dispersion)
        return replace(decoded, notes=notes + decoded.notes)

    def sent_symbols(self, payload: Any) -> Array:
        return self._links[self._shown].sent_symbols(payload[self._shown])

    def payload(self, symbols: Array) -> Any:
        return {self._shown: self._links[self._shown].payload(symbols)}

    def _timeline(self, received: Signal, payload: Payload) -> Timeline:  # type: ignore[override]
        index, link, symbols = next(each for each in self._each(received) if each[0] == self._shown)
        return link._timeline(_unpadded(symbols), payload[index])

    def _each(self, signal: Signal) -> Iterator[tuple[int, CoherentLink, Signal]]:
        if signal.modes != self.modes * len(self._links):
            expected = f"{self.modes} for each of {len(self._links)} tuned carriers"
            raise InputError(f"the signal has {signal.modes} rows instead of {expected}")
        parts = np.split(signal.samples, len(self._links))
        for (index, link), rows in zip(self._links.items(), parts, strict=True):
            yield index, link, signal.with_samples(rows)

    def _recorded(self, carrier: int, stages: list[Stage] | None) -> list[Stage] | None:
        return stages if carrier == self._shown else None

    def _receiver_noise(self, carrier: int) -> float:
        if self.receiver_snr_db is None:
            return 0.0
        power = self._budget.power * self._shares[carrier] / self.modes
        return power / (self._formats[carrier].symbol_rate * from_db(self.receiver_snr_db))

    @cached_property
    def _shares(self) -> list[float]:
        powers = np.abs(self._amplitudes) ** 2
        return [float(each) for each in powers / powers.sum()]

    @cached_property
    def _tuned(self) -> list[int]:
        count = len(self.carriers)
        if isinstance(self.tuned, str):
            return list(range(count)) if self.tuned == "all" else [(count - 1) // 2]
        if not all(0 <= each < count for each in self.tuned):
            raise InputError(f"the carriers are numbered from 0 to {count - 1}", "tuned")
        return sorted(set(self.tuned))

    @cached_property
    def _shown(self) -> int:
        return min(self._tuned, key=lambda index: abs(2 * index + 1 - len(self.carriers)))

    @cached_property
    def _links(self) -> dict[int, CoherentLink]:
        """For each tuned carrier, the link that it would be alone."""
        links = {}
        for index in self._tuned:
            arrival = carrier_budget(self._budget, self._offsets[index], self._shares[index])
            own_noise = self._sent.noise_density * arrival.power / self._sent.power
            arrival = arrival.amplified(1, own_noise + self._receiver_noise(index))
            line = Line(arrival=arrival, sample_rate=self._layout.sample_rate)
            chains = {"channel": (line,), "front_end": self.front_end, "receiver": self.receiver}
            fields: dict[str, Any] = dict(self._formats[index]) | chains
            links[index] = CoherentLink(**fields)
        return links

    @cached_property
    def _layouts(self) -> list[Layout]:
        launched = Layout(self.modes, self._line_rate)
        with InputError.within("channel"):
            wide = self._channel["channel"].layouts(launched)
        if wide[-1] != launched:
            raise InputError("must keep the sample rate; converters go in front_end", "channel")
        own = self._links[self._shown]._layouts[1:]
        tuned = [Layout(each.modes * len(self._links), each.sample_rate) for each in own]
        return [*self._launch_layouts, *wide, *tuned, Layout(self.modes, self.symbol_rate)]


def _following_clock(link: CoherentLink) -> CoherentLink:
    """Put clock recovery ahead of the equalizer. A simulation can do without, but no scope can."""
    blocks = link.receiver
    at = next((k for k, block in enumerate(blocks) if isinstance(block, Butterfly)), None)
    if at is not None and not any(isinstance(block, TimingRecovery) for block in blocks):
        with suppress(InputError):  # The equalizer's rate may not suit it.
            return link.replace(receiver=(*blocks[:at], TimingRecovery(), *blocks[at:]))
    return link


def _unpadded(symbols: Signal) -> Signal:
    return symbols.section(0, symbols.length - int(np.argmax(symbols.samples[0, ::-1] != 0)))


@contextmanager
def _on_carrier(index: int, advice: str = "") -> Iterator[None]:
    try:
        yield
    except LockError as error:
        raise LockError(f"{error.stage} of carrier {index}", error.cause + advice) from None
