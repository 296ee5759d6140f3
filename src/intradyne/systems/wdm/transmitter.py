"""The transmitting half of a WDM link: its grid, its data and its multiplex."""

import math
from functools import cached_property
from itertools import groupby, pairwise
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from intradyne.channel.laser import Laser
from intradyne.channel.multiplexers import MOST_CARRIERS, Demultiplexer, Multiplexer
from intradyne.core.block import Stage
from intradyne.core.budget import Budget, budget_after
from intradyne.core.chain import Chain
from intradyne.core.constants import SPEED_OF_LIGHT
from intradyne.core.errors import InputError
from intradyne.core.link import Transmission
from intradyne.core.model import counted_out
from intradyne.core.quantities import Bandwidth, Count, PowerDbm, SampleRate
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.units import engineering, from_db, from_dbm
from intradyne.systems.coherent import CoherentLink
from intradyne.systems.wdm.grid import Carrier, Comb, SharedModulators

Payload = dict[int, Array]
"""The labels of each carrier."""

_ROOM_FOR_MIXING = 1.6  # times the band; the fibre warns below 1.5


class WdmTransmitter(CoherentLink):
    """Every carrier has its own copy of `transmitter`, at its own baseband."""

    carriers: Annotated[tuple[Carrier, ...], Field(min_length=1, max_length=MOST_CARRIERS)]
    """A number; or from the lowest frequency up, a table for each with what is its own: `offset`,
    `power_offset_db`, `constellation`, `symbol_rate` and `pulse`."""
    carrier_spacing: Bandwidth = 50e9
    """Of the grid, which is centred on the laser's wavelength."""
    launch_power_dbm: PowerDbm | None = None
    """Of each carrier, over its modes, after `transmitter`. By default 0 dBm."""
    total_power_dbm: PowerDbm | None = None
    """Of all carriers together, instead."""
    comb: Comb | None = None
    """Its `depth` and `flatness_db`. Without it, each carrier has a laser of its own."""
    shared_modulators: SharedModulators | None = None
    """Their `delay` and `polarization_delay`. Without it, each carrier has data of its own."""
    modes: Annotated[Count, Field(le=2)] = 2
    """Polarizations."""
    samples_per_symbol: Annotated[Count, Field(ge=2, le=256)] = 2
    """In each carrier's own transmitter and front end, at the link's symbol rate."""
    sample_rate: SampleRate | None = None
    """In `channel`. By default it holds the band, and 0.6 of that more if a fibre is nonlinear."""

    @field_validator("carriers", mode="before")
    @classmethod
    def _count_out(cls, given: Any) -> Any:
        return counted_out(given, MOST_CARRIERS, lambda _: Carrier())

    @model_validator(mode="after")
    def _check_transmitter(self) -> Self:
        if self.launch_power_dbm is not None and self.total_power_dbm is not None:
            raise InputError('give either it or launch_power_dbm; "none" unsets', "total_power_dbm")
        if any(isinstance(block, Laser) and block.power_dbm for block in self.transmitter):
            raise InputError("has no effect here; set launch_power_dbm", "laser.power_dbm")
        if shared := self.shared_modulators:
            if self.frame or len(set(self._formats)) > 1:
                raise InputError("need one format on all carriers, no frame", "shared_modulators")
            if shared.delay + 2 * shared.polarization_delay > self.symbols:
                raise InputError("their delays are longer than a trial", "shared_modulators")
        return self

    def transmit(self, random: RandomStream, stages: list[Stage] | None = None) -> Transmission:
        """The waveform has the modes of each modulator in turn."""
        rows, sent = [], []
        for index, link in enumerate(self._formats[: max(self._modulators) + 1]):
            if self.shared_modulators:
                labels = self.shared_modulators.labels(link._labels(random)[0], self.modes, index)
            else:
                labels = link._labels(random.child(index))
            samples = link.pulse.shape(link.constellation.map(labels), self.samples_per_symbol)
            drive = Signal(samples, link._layout.sample_rate)
            if link.symbols != self.symbols:
                drive = Demultiplexer(offsets=(0,), sample_rate=self._layout.sample_rate)(drive)
            rows.append(drive.samples)
            sent.append(labels)
        signal = Signal(np.concatenate(rows), self._layout.sample_rate)
        return Transmission(signal, {k: sent[each] for k, each in enumerate(self._modulators)})

    def _drive(self, waveform: Signal, carrier: int) -> Signal:
        first = self._modulators[carrier] * self.modes
        return waveform.with_samples(waveform.samples[first : first + self.modes])

    def _launch(
        self, waveform: Signal, random: RandomStream, shown: int, stages: list[Stage] | None
    ) -> Signal:
        """Return the multiplex. `stages` gets those of the carrier that is `shown`."""
        rows, made = [], dict[tuple[int, int], Signal]()
        if stages is not None:
            stages.append(Stage("pulse", self._drive(waveform, shown), {}))
        for index, field in enumerate(self._amplitudes):
            owners = self._modulators[index], 0 if self.comb else index
            recorded = stages if index == shown else None
            if owners not in made or recorded is not None:
                made[owners] = self._modulated(
                    self._drive(waveform, index), random, *owners, recorded
                )
            light = made[owners]
            rows.append(light.samples * np.complex64(field / math.sqrt(light.power or 1.0)))
        # Modulators aren't in step, which matters to the crosstalk where spectra overlap.
        lateness = random.child("timing").generator().random(len(rows)) / self.symbol_rate
        delays = lateness[self._modulators] - lateness[self._modulators[shown]]
        coupler = Multiplexer(offsets=self._offsets, sample_rate=self._line_rate, delays=(*delays,))
        frequency = SPEED_OF_LIGHT / self._sent.wavelength
        lights = Signal(np.concatenate(rows), light.sample_rate, frequency)
        return Chain([coupler])(lights, stages=stages)

    def _modulated(
        self,
        signal: Signal,
        random: RandomStream,
        modulator: int,
        laser: int,
        stages: list[Stage] | None,
    ) -> Signal:
        blocks = self._channel["transmitter"].blocks.items()
        for is_laser, run in groupby(blocks, lambda each: isinstance(each[1], Laser)):
            chain = Chain(block.model_copy(update={"name": label}) for label, block in run)
            signal = chain(signal, random.child(laser if is_laser else modulator), stages)
        return signal

    @cached_property
    def _formats(self) -> list[CoherentLink]:
        """For each carrier, a link that has its format and nothing else."""
        own = "constellation", "symbol_rate", "pulse"
        alike = "modes", "samples_per_symbol", "prbs", "frame", "differential", "warm_up"
        links = dict[tuple[Any, ...], CoherentLink]()
        keys = [
            tuple(getattr(c, name) or getattr(self, name) for name in own) for c in self.carriers
        ]
        for index, key in enumerate(keys):
            if key in links:
                continue
            fields = dict(zip(own, key, strict=True)) | {
                name: getattr(self, name) for name in alike
            }
            symbols = round(fields["symbol_rate"] * self._duration)
            if symbols != self.symbols:
                width = fields["symbol_rate"] * fields["pulse"].bandwidth
                if width > self._layout.sample_rate:
                    problem = f"is too few for the {engineering(width, 'Hz')} of carrier {index}"
                    raise InputError(problem, "samples_per_symbol")
            fields["symbol_rate"] = self.symbol_rate * (symbols / self.symbols)
            links[key] = _Format(**fields, symbols=symbols)
        return [links[key] for key in keys]

    @cached_property
    def _modulators(self) -> list[int]:
        """That each carrier goes through."""
        return [k % 2 if self.shared_modulators else k for k in range(len(self.carriers))]

    @cached_property
    def _offsets(self) -> tuple[float, ...]:
        middle = (len(self.carriers) - 1) / 2
        offsets = tuple(
            (index - middle) * self.carrier_spacing if each.offset is None else each.offset
            for index, each in enumerate(self.carriers)
        )
        if any(low >= high for low, high in pairwise(offsets)):
            found = ", ".join(engineering(each, "Hz") for each in offsets[:12])
            raise InputError(f"their offsets must rise, but are {found}", "carriers")
        return offsets

    @cached_property
    def _amplitudes(self) -> Array:
        """What each carrier is launched with, in √W."""
        fields = np.sqrt([from_db(each.power_offset_db) for each in self.carriers])
        if self.comb:
            lines = (
                np.array(self._offsets) - self._offsets[(len(fields) - 1) // 2]
            ) / self.carrier_spacing
            if not np.allclose(lines, lines.round(), atol=1e-6, rtol=0):
                raise InputError("has lines only at multiples of the spacing", "comb")
            with InputError.within("comb"):
                fields = fields * self.comb.fields(lines.round().astype(int))
        if self.total_power_dbm is None:
            return np.asarray(fields * math.sqrt(from_dbm(self.launch_power_dbm or 0.0)))
        return np.asarray(
            fields * math.sqrt(from_dbm(self.total_power_dbm)) / np.linalg.norm(fields)
        )

    @cached_property
    def _sent(self) -> Budget:
        """Of one carrier, before its power is set."""
        blocks = self._channel["transmitter"].blocks.values()
        return budget_after(blocks, Budget(self.modes, power=self.modes))

    @cached_property
    def _budget(self) -> Budget:
        """Of all the carriers, at the end of `channel`."""
        power, count = float(np.sum(np.abs(self._amplitudes) ** 2)), len(self.carriers)
        start = Budget(self.modes, power, wavelength=self._sent.wavelength, carriers=count)
        return budget_after(self._channel["channel"].blocks.values(), start)

    @cached_property
    def _channel(self) -> dict[str, Chain]:
        counts = {"transmitter": None, "channel": len(self.carriers)}
        return {
            name: Chain.shared(getattr(self, name), **self._settings(), carrier_count=count)
            for name, count in counts.items()
        }

    @cached_property
    def _line_rate(self) -> float:
        halves = np.array([each.symbol_rate * each.pulse.bandwidth / 2 for each in self._formats])
        width = 2 * float(np.max(np.abs(self._offsets) + halves))
        if self.sample_rate:
            if self.sample_rate < width:
                problem = f"must be at least the {engineering(width, 'Hz')} that the carriers span"
                raise InputError(problem, "sample_rate")
            return round(self.sample_rate * self._duration) / self._duration
        width *= _ROOM_FOR_MIXING if any(each.nonlinearity for each in self._budget.spans) else 1
        least = max(math.ceil(width / self.symbol_rate), self.samples_per_symbol)
        # Four to eight times a power of two keeps the transforms fast.
        unit = 1 << max(least.bit_length() - 3, 0)
        return self.symbol_rate * unit * math.ceil(least / unit)

    @cached_property
    def _launch_layouts(self) -> list[Layout]:
        with InputError.within("transmitter"):
            own = self._channel["transmitter"].layouts(self._layout)
        if own[-1].modes != self.modes:
            raise InputError("must keep the number of modes", "transmitter")
        return [Layout(each.modes * len(self.carriers), each.sample_rate) for each in own]


class _Format(CoherentLink):
    """Only draws and shapes data, so it needs no receiver that fits."""

    @property
    def _layouts(self) -> list[Layout]:
        return [Layout(self.modes, self.symbol_rate)]
