"""Pulse-amplitude modulation with direct detection."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from intradyne.core.block import Block, Stage
from intradyne.core.cautions import warn
from intradyne.core.chain import Chain
from intradyne.core.cost import CostTable
from intradyne.core.errors import InputError
from intradyne.core.model import ADDED
from intradyne.core.quantities import Count, Whole
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout, Recording, Signal
from intradyne.core.tally import ALL_STREAMS, Tally
from intradyne.core.timeline import Timeline
from intradyne.dsp.equalizers.pam import Ffe
from intradyne.metrics.decoding import StreamLanes
from intradyne.metrics.record import AlignedRecord
from intradyne.metrics.transmitter.measurement import Measurement
from intradyne.metrics.transmitter.reference_receiver import ReferenceReceiver
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.differential import Precoded
from intradyne.modulation.pam4_patterns import PAM4_PERIODS, pam4_pattern
from intradyne.modulation.pam6 import PAIRS, Pam6, levels_of, names_pam6, pairs_of
from intradyne.modulation.pulses import Nrz, Pulse
from intradyne.systems.base.capture_checks import check_rates, one_current, warm_up_notes
from intradyne.systems.base.coded import StreamPlan
from intradyne.systems.base.decodable import DecodableLink, ReceivedPiece, Reception
from intradyne.systems.base.source import level_labels
from intradyne.systems.carrier import SingleCarrier
from intradyne.systems.carrier_links import OneCarrierLink
from intradyne.systems.pam_receiver import (
    GUARD,
    add_eye,
    align_untrained,
    best_reading,
    on_one_rail,
    pam_labels,
    pam_receiver,
)
from intradyne.systems.pam_transmitter import (
    level_settings,
    link_figures,
    measured_light,
    rescaled_drive,
)
from intradyne.theory.awgn import IdealReceiver
from intradyne.theory.direct_detection import IdealRealReceiver

_TRAINING = RandomStream().child("training")
_WRONG_TAPS_BER = 0.1


class PamLink(OneCarrierLink, DecodableLink):
    """Pulse-amplitude modulation (PAM) link, or NRZ, on a real waveform.

    Its SNR is signal over noise power. With empty chains it is an electrical link. With PAM4,
    `data` may name a test pattern: `ssprq`, `prbs9q`, `prbs13q` or `prbs31q`. `pam6` carries five
    bits in two symbols, and its results count such pairs as their symbols.

    It is intensity modulation with direct detection (IM/DD) of the waveform Σ a[k]·p(t − kT), whose
    shape is (1, symbols × samples_per_symbol).

    >>> import intradyne as dy
    >>> noise = dy.NoiseLoading(snr_db=30)
    >>> link = dy.PamLink(constellation="pam4", symbol_rate="53 GBd", symbols=8192, channel=[noise])
    >>> dy.Result.of(link.trial(seed=1)).bit_errors
    0
    """

    kind = "pam"

    modes: Literal[1] = 1
    """Number of modes, which is always 1."""
    training_symbols: Annotated[Whole, Field(ge=0, le=2**16)] = 0
    """Number of known symbols at the start of each period, which are not scored. With 0 the
    receiver is blind."""
    pulse: Pulse = Field(default_factory=Nrz)
    """Pulse shape of the transmitter: `nrz`, `rrc` or `rc`."""
    samples_per_symbol: Annotated[Count, Field(ge=2, le=256)] = 4
    """Number of samples per symbol in the simulation."""
    transmitter: tuple[Block, ...] = ()
    """Blocks of the transmitter, such as `dac`, `electrical_filter`, `mzm` or `chirped_modulator`,
    and `laser`."""
    channel: tuple[Block, ...] = ()
    """Blocks of the optical channel, such as `fibre`, `splitter` and `attenuator`."""
    front_end: tuple[Block, ...] = ()
    """Blocks of the receiver's front end, such as `photodiode`, `electrical_filter` and `adc`."""
    receiver: tuple[Block, ...] = Field(default_factory=pam_receiver)
    """DSP blocks of the receiver, which end at one sample per symbol. By default they are clock
    recovery and an `ffe`."""
    precoding: Annotated[bool, ADDED] = False
    """Whether the data has 1/(1+D) precoding, which is undone after the decisions. It turns a DFE's
    burst into two symbol errors, and a lone error into two as well."""
    reference_receiver: ReferenceReceiver | None = None
    """Reference receiver for TDECQ: `5-tap`, `15-tap` or a table. With it each trial also sends a
    test pattern, and its result has `tdecq_db`, `tecq_db`, `oma_dbm` and the other figures of a
    PAM4 transmitter."""

    @field_validator("constellation", mode="wrap")
    @classmethod
    def _read_pam6(cls, given: Any, read: Any) -> Any:
        fields = given if isinstance(given, dict) else {"name": given}
        return Pam6(**fields) if names_pam6(fields.get("name")) else read(given)

    @field_validator("reference_receiver", mode="before")
    @classmethod
    def _read_preset(cls, given: Any) -> Any:
        return None if given is None else ReferenceReceiver.of(given)

    @model_validator(mode="after")
    def _check_pam(self) -> Self:
        if not self.constellation.geometry.is_real:
            problem = f"{self.constellation} is not a real format; use nrz, pam4 or pam8"
            raise InputError(problem, "constellation")
        if self.frame:
            raise InputError("a PAM link has no pilots; use training_symbols", "frame")
        if self.differential:
            raise InputError("a PAM link has no phase to slip; leave it out", "differential")
        if self.training_symbols > self.symbols // 2:
            raise InputError(f"must be at most half the {self.symbols} symbols", "training_symbols")
        is_pam4 = self.constellation.order == 4 and not self.constellation.is_shaped
        if self.reference_receiver and not is_pam4:
            raise InputError(f"measures PAM4, and not {self.constellation}", "reference_receiver")
        if self._pattern and not is_pam4:
            raise InputError(f"{self.data} is a PAM4 pattern; use a prbs", "data")
        if self._pattern and self.code:
            raise InputError("a test pattern is sent without a code; use a prbs", "data")
        if self._is_pam6 and (self.symbols % 2 or self.training_symbols % 2):
            raise InputError("pam6 comes in pairs, so symbols and training_symbols must be even")
        return self

    def measure(
        self, behind: Literal["transmitter", "channel"] = "channel", seed: int = 0, number: int = 0
    ) -> Measurement:
        """Measure the light through the `reference_receiver`, by default that of `5-tap`.

        Behind the channel its `tdecq_db` is TDECQ, and behind the transmitter it is TECQ. One
        period is sent of the test pattern that `data` names, or else of SSPRQ.
        """
        if behind not in ("transmitter", "channel"):
            raise InputError(f'expected "transmitter" or "channel", found {behind!r}', "behind")
        link = self if self.reference_receiver else self.replace(reference_receiver="5-tap")
        found = link._measured(link._test_signals(seed, number)[behind == "channel"])
        warn(*found.warnings)
        return found

    def transmitter_figures(self, seed: int, number: int) -> dict[str, float]:
        if self.reference_receiver is None:
            return {}
        launched, arrived = self._test_signals(seed, number)
        sent = self._measured(launched)
        behind = self._measured(arrived) if self.channel else sent
        is_light = bool(launched.centre_frequency)
        for place, found in (("transmitter", sent), ("channel", behind)):
            if found.tdecq_db is None or (is_light and found is sent):
                warn(*(f"Behind the {place}: {sentence}" for sentence in found.warnings))
        return link_figures(sent, behind, is_light)

    def setup_warnings(self) -> list[str]:
        drive = () if self.reference_receiver else (*self.transmit_dsp, *self.transmitter)
        return [*super().setup_warnings(), *rescaled_drive(drive)]

    def theory(self) -> IdealRealReceiver | IdealReceiver | None:  # type: ignore[override]
        ideal = super().theory() if self._budget.power else None
        if ideal and self._is_pam6:
            return IdealReceiver(PAIRS.awgn, ideal.snr_db)
        return None if ideal is None else IdealRealReceiver(ideal.awgn, ideal.snr_db)

    def corrections(self) -> list[str]:
        # Only once they are filled do the equalizers know their training.
        filled = (self._filled(block) for block in self.receiver if isinstance(block, Ffe))
        names = [*super().corrections(), *(name for each in filled for name in each.corrections())]
        if self._is_blind_on_pattern:
            names.append("a blind ffe doesn't cancel the correlation of a pattern")
        return names

    def sent_symbols(self, payload: Array) -> Array:
        return self._mapped(payload)

    def payload(self, symbols: Array) -> Array:
        return pam_labels(symbols, self.constellation)

    def _mapped(self, labels: Array) -> Array:
        return np.ascontiguousarray(self.constellation.map(labels).real)

    def _modulate(
        self, random: RandomStream, stages: list[Stage] | None
    ) -> tuple[list[Signal], Array]:
        if not self._is_pam6:
            return super()._modulate(random, stages)
        labels = levels_of(self._pairs.labels(self._source, random))
        return [self._shaped(self._carrier, self._mapped(labels), 0, random, stages)], labels

    def _own_data(self) -> Array | None:
        if self._pattern:
            levels = pam4_pattern(self._pattern, self.symbols - self.training_symbols)
            return self.constellation.to_bits(level_labels(self.constellation)[levels])[None]
        data = super()._own_data()
        if self._is_pam6 and data is not None and not np.isin(data, (0, 1)).all():
            raise InputError("pam6 takes bits, five for each pair of symbols", "data")
        return data

    def _test_signals(self, seed: int, number: int) -> tuple[Signal, Signal]:
        """Return one period of the test pattern behind the transmitter, and behind the channel."""
        link, random = self._fitted, RandomStream(seed).child(number).child("measure")
        labels = level_labels(self.constellation)[pam4_pattern(self._test_pattern)]
        symbols = self._mapped(labels[None])
        carrier = replace(link._carrier, symbols=symbols.shape[1])
        waveform = link._shaped(carrier, symbols, 0, random, None)
        waveform = link._transmit_dsp(0).processed(waveform, link._dsp_random(random, 0), None)
        launched = link._launch(waveform, random, None)
        return launched, link._line["channel"](launched, random.child("channel"))

    def _measured(self, signal: Signal) -> Measurement:
        assert self.reference_receiver is not None
        return measured_light(signal, self.symbol_rate, self.reference_receiver, self._test_pattern)

    def _reviewed(self, tally: Tally) -> Tally:
        counts = tally.total.counts
        if not self._is_blind_on_pattern or counts.bit_errors <= _WRONG_TAPS_BER * counts.bits:
            return tally
        if (ideal := self.theory()) and ideal.metric("ber") > _WRONG_TAPS_BER / 3:
            return tally  # The noise explains it.
        sentence = (
            "The BER is far above what the noise gives. A blind equalizer can settle on wrong taps "
            "where the data is a pattern. Set training_symbols, or send random data."
        )
        return tally.warned([sentence])

    @property
    def _is_blind_on_pattern(self) -> bool:
        is_blind = not self.training_symbols and any(isinstance(b, Ffe) for b in self.receiver)
        return is_blind and (self.prbs is not None or self.data is not None)

    @property
    def _pattern(self) -> str | None:
        name = self.data.lower() if isinstance(self.data, str) else None
        return name if name in PAM4_PERIODS else None

    @property
    def _test_pattern(self) -> str:
        return self._pattern if self._pattern and self._pattern != "prbs31q" else "ssprq"

    @property
    def _is_pam6(self) -> bool:
        return isinstance(self.constellation, Pam6)

    @property
    def _is_differential(self) -> bool:
        return self.precoding

    @cached_property
    def _line_format(self) -> Constellation:
        if self.precoding and (self._is_pam6 or self.constellation.is_shaped):
            raise InputError(f"can't be used with {self.constellation}", "precoding")
        return Precoded(**self.constellation.to_dict()) if self.precoding else self.constellation

    @cached_property
    def _carrier(self) -> SingleCarrier:
        shape = self._line_format, self.symbol_rate, 1, self.symbols
        return SingleCarrier(*shape, warm_up=self.warm_up, **self._shaping())

    @cached_property
    def _pairs(self) -> SingleCarrier:
        """The carrier of PAM6's bits."""
        training = tuple(pairs_of(np.array(self._carrier.training, int)).tolist())
        shape = PAIRS, self.symbol_rate / 2, 1, self.symbols // 2
        return SingleCarrier(*shape, warm_up=(self.warm_up + 1) // 2, training=training)

    def _line_settings(self, field: str) -> dict[str, Any]:
        return self._settings() | level_settings(self.transmitter, self._carrier)

    def _stream_plans(self) -> dict[str, StreamPlan]:
        if self._is_pam6:
            return {ALL_STREAMS: self._pairs.stream_plan(GUARD, self._budget)}
        return super()._stream_plans()

    def _timeline(self, received: Signal, payload: Array) -> Timeline:
        if self._is_pam6:
            raise InputError("pam6 has no timeline", "constellation")
        return super()._timeline(received, payload)

    def _receive(self, signal: Signal, stages: list[Stage] | None) -> Signal:
        if signal.is_complex:
            problem = "the receiver got a field, not a current; add a photodiode"
            raise InputError(problem, "front_end")
        if stages is None:
            return self._receiver(signal)
        own: list[Stage] = []
        try:
            return self._receiver(signal, stages=own)
        finally:
            add_eye(own, self.symbol_rate)
            stages += own

    def _align(self, received: Signal, payload: Array, stages: list[Stage] | None) -> AlignedRecord:
        unscored = self.warm_up, self.training_symbols
        record = align_untrained(received.samples, payload, self._line_format, *unscored)
        if stages is not None:
            stages.append(record.stage(self.symbol_rate))
        return record

    def _stream_lanes(self, record: AlignedRecord, payload: Array) -> dict[str, StreamLanes]:
        """A reference file may have several readings, of which the record has taken one."""
        (lane,) = record.lanes.values()
        payload = pairs_of(payload) if self._is_pam6 else payload
        places = lane.first + np.arange(len(lane.received))
        agreements = (payload.take(places, axis=1, mode="wrap") == lane.labels).sum(axis=1)
        carrier = self._pairs if self._is_pam6 else self._carrier
        stream = carrier.stream_lanes([lane], payload[None, agreements.argmax()])
        return {ALL_STREAMS: stream} if stream else {}

    def _reception(
        self, capture: Recording, payload: Array | None, dispersion: float | None
    ) -> Reception:
        rate, points = self.symbol_rate, self._line_format
        check_rates(capture, rate, self.warm_up)
        notes, estimates = warm_up_notes(self.warm_up), dict[str, Any]()

        def align(piece: ReceivedPiece) -> AlignedRecord:
            stages, reference, trained, first = piece.stages or [], payload, 0, None
            equalizers = [stage for stage in stages if stage.role == "equalizer"]
            if payload is not None:
                # Training undoes an inversion, so the reference is read ahead of the equalizer.
                timed = (equalizers[0].input if equalizers else None) or piece.received
                reference, _, is_inverted = best_reading(timed, rate, payload, points)
                if is_inverted:
                    notes.append("The capture's polarity is inverted.")
            for stage in equalizers:
                if isinstance(stage.block, Ffe) and stage.block.training:
                    trained, first = len(stage.block.training), stage.traces["training_start"]
            if trained:
                notes.append(
                    f"{trained} symbols of the reference were training, and are not scored."
                )
            estimates["training_symbols"] = trained
            add_eye(stages, rate)
            unscored = self.warm_up, trained, first
            return align_untrained(piece.received.samples, reference, points, *unscored)

        receiver = Chain(self.receiver, **self._settings())
        current = one_current(capture.section(0))
        return Reception(
            current,
            receiver,
            align,
            [points],
            rate,
            self._bit_rate,
            notes=notes,
            estimates=estimates,
        )

    def _priced(self, chain: Chain, layout: Layout, table: CostTable) -> CostTable:
        return on_one_rail(chain, table)

    def _shaping(self) -> dict[str, Any]:
        training = (
            self.constellation.draw(_TRAINING, (self.training_symbols,)).tolist()
            if self.training_symbols
            else ()
        )
        if self.precoding and training:  # The precoder starts as if behind the lowest level.
            training = [*training[:-1], int(self.constellation.points.real.argmin())]
        shape = {"pulse": self.pulse, "samples_per_symbol": self.samples_per_symbol}
        return shape | {"training": tuple(training)}

    @property
    def _guard(self) -> int:
        return GUARD
