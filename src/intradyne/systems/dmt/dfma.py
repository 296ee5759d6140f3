"""The upstream of a hybrid OFDM-DFMA passive optical network."""

import math
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from intradyne.channel.attenuators import Splitter
from intradyne.channel.converters import Dac
from intradyne.channel.laser import Laser
from intradyne.core.block import Block, Stage
from intradyne.core.chain import Chain
from intradyne.core.errors import InputError
from intradyne.core.model import ADDED, Model, counted_out
from intradyne.core.quantities import (
    Count,
    Decibels,
    Duration,
    Length,
    PowerDbm,
    SampleRate,
)
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout, Recording, Signal
from intradyne.core.units import from_db
from intradyne.dsp.dmt.demodulators import SingleFftOlt
from intradyne.hardware.circuits.pon.onu import OnuCircuit
from intradyne.hardware.circuits.pon.shaping import ShapingCircuit
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.dmt import MOST_BANDS, Channel, band_of
from intradyne.operators.rails import to_rails
from intradyne.systems.base.decodable import Reception
from intradyne.systems.base.line import VARYING_LASER, has_varying_laser, nominal
from intradyne.systems.base.line_checks import is_standard_band
from intradyne.systems.base.senders import Offset, Sender, join
from intradyne.systems.dmt import in_circuits
from intradyne.systems.dmt.base import Load, ToneLink
from intradyne.systems.dmt.flows import BitLoading, Flow, PowerLoading, loading_of

_MOST_FRAMES = 1024


class Onu(Model):
    """Optical network unit (ONU): one subscriber's transmitter, and its fibre up to the coupler.

    >>> hopping = Onu(schedule=[["1I"], ["2I", "2Q"]], constellation="qpsk", length="5 km")
    >>> hopping.turns
    (('1I',), ('2I', '2Q'))
    """

    name: Annotated[str, Field(pattern=r"^[\w-]+$")] | None = None
    """Name of the ONU's lanes in a result. By default it is `onu0`, `onu1` and so on."""
    channels: tuple[Channel, ...] = ()
    """Channels on which the ONU sends, each a band's number with I or Q, such as "1I" and "2Q".
    With none, it sends its unmodulated carrier."""
    schedule: tuple[tuple[Channel, ...], ...] | None = None
    """Channels of the ONU in each successive frame, instead of fixed `channels`."""
    constellation: Constellation | None = None
    """Modulation format of the ONU's subcarriers. By default it is the link's."""
    bits: BitLoading | None = None
    """Bit loading, instead of `constellation`: from 0 (off) to 8 bits for each subcarrier, or for
    each subcarrier of one channel after the other."""
    powers: PowerLoading | None = None
    """Power loading: the power of each subcarrier, linear and at any scale, listed as `bits` is."""
    length: Length = 0.0
    """Length of the ONU's own standard fibre. Ranging removes its delay."""
    power_dbm: PowerDbm | None = None
    """Launch power of the ONU. By default it is that of the link's `laser`."""
    delay: Duration = 0.0
    """Timing error of the ONU that is left after ranging. If positive, it is late."""
    carrier: Offset | None = None
    """Optical frequency of the ONU above the nominal one. By default it is its place on the link's
    grid."""

    @field_validator("channels", mode="before")
    @classmethod
    def _allow_one(cls, given: Any) -> Any:
        return (given,) if isinstance(given, str) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.schedule is not None and (self.channels or not self.schedule):
            raise InputError("give either channels or a schedule of one frame or more", "schedule")
        return self

    @property
    def turns(self) -> tuple[tuple[str, ...], ...]:
        """The ONU's channels in each frame of its schedule, which repeats."""
        return self.schedule or (self.channels,)


class DfmaLink(ToneLink):
    """Upstream of a hybrid OFDM and digital filter multiple access (DFMA) passive optical network.

    Each optical network unit (ONU) upsamples a small real OFDM signal, and filters it into the I or
    Q channel of a band. The optical line terminal (OLT) receives them all with one photodiode.

    Every ONU has its own copy of `transmitter`, and its own fibre. A coupler joins them, and they
    share `channel`. Each keeps a row of the signal until the photodiode, so no sample rate has to
    span their wavelengths. With no `laser` the network is electrical, and the waveforms add.

    >>> import intradyne as dy
    >>> link = dy.DfmaLink(onus=2, frame_symbols=128, channel=[dy.NoiseLoading(snr_db=30)])
    >>> [(lane.name, lane.bit_errors) for lane in dy.Result.of(link.trial(seed=1)).lanes]
    [('onu0 1I', 0), ('onu1 2I', 0)]
    """

    kind = "dfma"

    sample_rate: SampleRate = 2e9
    """Sample rate of the DACs and the ADC."""
    onus: Annotated[tuple[Onu, ...], Field(min_length=1, max_length=2 * MOST_BANDS)]
    """The ONUs, with a table for each. A number gives so many ONUs, each with the I channel of one
    band."""
    bands: Count | None = None
    """Number of bands that share half the sample rate. By default it reaches up to the highest in
    use."""
    fft_size: Count = 32
    """Size of an ONU's IFFT. The OLT's FFT is M times as large, where M is twice the number of
    bands."""
    prefix: Count = 8
    """Length of the cyclic prefix in an ONU's samples, before they are upsampled by M."""
    first_subcarrier: Count = 2
    """Index of the lowest subcarrier in use. Subcarrier 1 lies on the filter's edge."""
    filter_span: Count = 8
    """Length of a shaping filter in an ONU's samples. The filter has M times so many taps."""
    tap_bits: Count | None = 8
    """Resolution of the shaping filters' taps, in bits."""
    shaping: ShapingCircuit | None = None
    """A `shaping_circuit`, which runs each channel's filter bit for bit."""
    onu_circuit: OnuCircuit | None = None
    """An `onu_circuit`, which runs each ONU bit for bit, from its bits to its converter's words."""
    repeats: Annotated[Count, Field(le=2**16), ADDED] = 1
    """Number of times that a trial sends its frames, each time in new noise. A circuit that
    acquires from reset needs several, and only what it then receives is counted."""
    carrier_spacing: Annotated[Offset, Field(ge=0)] = 50e9
    """Frequency spacing of the ONUs' optical carriers, in the order of `onus`."""
    transmitter_snr_db: Decibels | None = None
    """Ceiling on each subcarrier's SNR, from noise inside the ONU that stays in its channel."""
    receiver: tuple[Block, ...] = Field(default_factory=lambda: (SingleFftOlt(),))
    """DSP blocks of the OLT: `single_fft_olt` by default, `matched_filter_olt`, or either's
    circuit."""

    @field_validator("onus", mode="before")
    @classmethod
    def _count_out(cls, given: Any) -> Any:
        return counted_out(given, MOST_BANDS, lambda band: Onu(channels=(f"{band + 1}I",)))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self._names)) < len(self.onus):
            raise InputError("two have the same name; give each ONU its own", "onus")
        if not self._is_optical and any(onu.length for onu in self.onus):
            raise InputError("an ONU has a fibre, but there is no laser; add one", "transmitter")
        self._plan()
        if (
            self.transmitter_snr_db is not None
            and self._transmit_dsp(0).layouts[-1] != self._layout
        ):
            raise InputError("must keep the sample rate, with a transmitter_snr_db", "transmit_dsp")
        if self.shaping:
            in_circuits.shaper(self.shaping, self.frame, 0).layouts(Layout(1, self.sample_rate))
        if self.onu_circuit:
            if self.shaping:
                raise InputError("holds a shaping filter; leave out `shaping`", "onu_circuit")
            with InputError.within("onu_circuit"):
                in_circuits.placed(
                    self.onu_circuit, self.frame, self._flows, self._flows[0].sender
                ).design()
        return self

    def corrections(self) -> list[str]:
        names = super().corrections()
        return [*names, VARYING_LASER] if has_varying_laser(self.transmitter) else names

    def setup_warnings(self) -> list[str]:
        found, wavelength = super().setup_warnings(), self._budget.wavelength
        if any(onu.length for onu in self.onus) and not is_standard_band(wavelength):
            found.append(
                f"The laser is at {wavelength * 1e9:.0f} nm, but an ONU's `length` is of standard "
                "fibre at 1550 nm. Give the length as a fibre block with its own dispersion."
            )
        return found

    def _launch(self, signal: Signal, random: RandomStream, stages: list[Stage] | None) -> Signal:
        drives = np.tile(signal.samples, self.repeats) if self.repeats > 1 else signal.samples
        if (snr_db := self.transmitter_snr_db) is not None:
            first = random.child("ceiling")
            streams = [first, *map(first.child, range(1, self.repeats))]
            drives = drives + np.hstack([self._ceiling_noise(each, snr_db) for each in streams])
        senders = [
            self._sender(onu, signal.with_samples(drive), random.child("transmitter").child(name))
            for onu, name, drive in zip(self.onus, self._names, drives, strict=True)
        ]
        return join(senders, Splitter(ways=len(senders)) if self._is_optical else None, 0, stages)

    def _launched_layout(self, sent: Layout) -> Layout:
        return Layout(len(self.onus), sent.sample_rate) if self._is_optical else sent

    def _reception(
        self, capture: Recording, payload: list[Array], dispersion: float | None
    ) -> Reception:
        """A capture with a row for each ONU, as `generate` writes, is added up first."""
        signal = capture.section(0)
        rails = to_rails(signal.samples)
        if len(rails) == len(self.onus):
            signal = signal.with_samples(rails.sum(axis=0))
        return super()._reception(signal, payload, dispersion)

    def _labelled_waveforms(self, labels: list[Array], stages: list[Stage] | None) -> Array:
        if not self.onu_circuit:
            return super()._labelled_waveforms(labels, stages)
        return in_circuits.waveforms(
            self.onu_circuit, self.frame, self._flows, self._senders, labels, stages
        )

    def _waveform(self, flow: Flow, values: Array, stages: list[Stage] | None) -> Array:
        if not self.shaping:
            return super()._waveform(flow, values, stages)
        return in_circuits.shaped_waveform(self.shaping, self.frame, flow, values, stages)

    def _sender(self, onu: Onu, drive: Signal, random: RandomStream) -> Sender:
        blocks = list(self._line["transmitter"].blocks.values())
        if not drive.power:
            # The modulator would scale a converter's own noise up to a full swing.
            blocks = [b.replace(bits=None, enob=None) if isinstance(b, Dac) else b for b in blocks]
        if onu.length:
            blocks.append(
                Block.build(
                    {"kind": "intradyne.fibre", "name": "drop", "length": f"{onu.length} m"}
                )
            )
        gain = 1.0
        if onu.power_dbm is not None:
            lasers = [b.power_dbm for b in map(nominal, blocks) if isinstance(b, Laser)] or [0.0]
            gain = math.sqrt(from_db(onu.power_dbm - lasers[-1]))
        return Sender(drive, Chain(blocks), random, gain=gain, delay=onu.delay)

    def _ceiling_noise(self, random: RandomStream, snr_db: float) -> Array:
        values = []
        for flow in self._flows:
            silence = np.zeros((len(flow.frames), self.frame_symbols * len(flow.formats)), "F")
            noise = random.child(flow.name).add_noise(silence, from_db(-snr_db))
            values.append(noise.reshape(len(noise), self.frame_symbols, -1))
        # The noise stands for the analogue parts, so it takes no shaping circuit.
        return (self.replace(shaping=None) if self.shaping else self)._waveforms(values)

    def _plan(self) -> list[Flow]:
        frame, flows = self.frame, []
        for index, (name, onu) in enumerate(zip(self._names, self.onus, strict=True)):
            channels = list(dict.fromkeys(channel for turn in onu.turns for channel in turn))
            if not channels:
                continue
            format_, sizes = (
                onu.constellation or self.constellation,
                (len(frame.subcarriers), len(channels)),
            )
            with InputError.within(f"onus.{index}"):
                loadings = loading_of(format_, onu.bits, onu.powers, *sizes)
            for channel, loading in zip(channels, loadings, strict=True):
                frames = [
                    k for k, owners in enumerate(self._owners) if owners.get(channel) == index
                ]
                row = frame.channels.index(channel)
                flows.append(Flow(f"{name} {channel}", index, row, frames, *loading))
        return flows

    def _with_loads(self, loads: dict[int, Load]) -> Self:
        none = {"bits": None, "powers": None}
        return self.replace(
            onus=[onu.replace(**loads.get(k, none)) for k, onu in enumerate(self.onus)]
        )

    @cached_property
    def _owners(self) -> list[dict[str, int]]:
        """For each frame of a period, the ONU that has each channel."""
        count = math.lcm(*(len(onu.turns) for onu in self.onus))
        if count > _MOST_FRAMES:
            raise InputError(
                f"their schedules repeat only after {count} frames; the limit is {_MOST_FRAMES}",
                "onus",
            )
        frames: list[dict[str, int]] = [{} for _ in range(count)]
        for number, owners in enumerate(frames):
            for index, onu in enumerate(self.onus):
                for channel in onu.turns[number % len(onu.turns)]:
                    if owners.setdefault(channel, index) != index:
                        pair = f"{self._names[owners[channel]]} and {self._names[index]}"
                        when = f" in frame {number}" if count > 1 else ""
                        raise InputError(f"{pair} are both on channel {channel}{when}", "onus")
        if not any(frames):
            raise InputError('none has a channel; give one, as in channels = ["1I"]', "onus")
        return frames

    def _frame_fields(self) -> dict[str, Any]:
        schedule = tuple(map(tuple, self._owners))
        highest = max(band_of(channel) for frame in schedule for channel in frame)
        return {"schedule": schedule, "bands": self.bands or highest}

    @cached_property
    def _names(self) -> list[str]:
        return [onu.name or f"onu{index}" for index, onu in enumerate(self.onus)]

    @property
    def _senders(self) -> int:
        return len(self.onus)

    @property
    def _duration(self) -> float:
        return super()._duration * self.repeats

    @property
    def _is_optical(self) -> bool:
        return any(isinstance(nominal(block), Laser) for block in self.transmitter)

    def _settings(self) -> dict[str, Any]:
        carriers = tuple(
            index * self.carrier_spacing if onu.carrier is None else onu.carrier
            for index, onu in enumerate(self.onus)
        )
        formats = {flow.row: flow.formats for flow in self._flows}
        in_order = tuple(formats[row] for row in sorted(formats))
        return super()._settings() | {"carriers": carriers, "formats": in_order}
