"""Pulse-amplitude modulation with direct detection."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Block, Stage
from intradyne.core.chain import Chain
from intradyne.core.cost import CostTable
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count, Whole
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout, Recording, Signal
from intradyne.dsp.equalizers.pam import Ffe
from intradyne.metrics.decoding import StreamLanes
from intradyne.metrics.record import AlignedRecord
from intradyne.modulation.pulses import Nrz, Pulse
from intradyne.systems.base.capture_checks import check_rates, one_current, warm_up_notes
from intradyne.systems.base.decodable import DecodableLink, Piece, Reception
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
from intradyne.theory.direct_detection import IdealRealReceiver

_TRAINING = RandomStream().child("training")


class PamLink(OneCarrierLink, DecodableLink):
    """NRZ or PAM on a real waveform, which a modulator turns into power and a photodiode back.

    Its SNR is signal over noise power. With empty chains it is an electrical link.
    """

    kind = "pam"

    modes: Literal[1] = 1
    """There is only the one."""
    training_symbols: Annotated[Whole, Field(ge=0, le=2**16)] = 0
    """Known symbols at the start of each period, which are not scored. With 0 it is blind."""
    pulse: Pulse = Field(default_factory=Nrz)
    """`nrz`, `rrc` or `rc`."""
    samples_per_symbol: Annotated[Count, Field(ge=2, le=256)] = 4
    """Of the simulation."""
    transmitter: tuple[Block, ...] = ()
    """Blocks such as `dac`, `electrical_filter`, `mzm` or `chirped_modulator`, and `laser`."""
    channel: tuple[Block, ...] = ()
    """Blocks such as `fibre`, `splitter` and `attenuator`."""
    front_end: tuple[Block, ...] = ()
    """Blocks such as `photodiode`, `electrical_filter` and `adc`."""
    receiver: tuple[Block, ...] = Field(default_factory=pam_receiver)
    """The DSP, which ends at one sample per symbol. By default, clock recovery and an `ffe`."""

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
        return self

    def theory(self) -> IdealRealReceiver | None:  # type: ignore[override]
        ideal = super().theory() if self._budget.power else None
        return None if ideal is None else IdealRealReceiver(ideal.awgn, ideal.snr_db)

    def corrections(self) -> list[str]:
        # Only once they are filled do the equalizers know their training.
        filled = (self._filled(block) for block in self.receiver if isinstance(block, Ffe))
        return [*super().corrections(), *(name for each in filled for name in each.corrections())]

    def sent_symbols(self, payload: Array) -> Array:
        return self._mapped(payload)

    def payload(self, symbols: Array) -> Array:
        return pam_labels(symbols, self.constellation)

    def _mapped(self, labels: Array) -> Array:
        return np.ascontiguousarray(self.constellation.map(labels).real)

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
        record = align_untrained(received.samples, payload, self.constellation, *unscored)
        if stages is not None:
            stages.append(record.stage(self.symbol_rate))
        return record

    def _stream_lanes(self, record: AlignedRecord, payload: Array) -> dict[str, StreamLanes]:
        """A reference file may have several readings, of which the record has taken one."""
        (lane,) = record.lanes.values()
        places = lane.first + np.arange(len(lane.received))
        agreements = (payload.take(places, axis=1, mode="wrap") == lane.labels).sum(axis=1)
        return super()._stream_lanes(record, payload[None, agreements.argmax()])

    def _reception(
        self, capture: Recording, payload: Array | None, dispersion: float | None
    ) -> Reception:
        rate, points = self.symbol_rate, self.constellation
        check_rates(capture, rate, self.warm_up)
        notes, estimates = warm_up_notes(self.warm_up), dict[str, Any]()

        def align(piece: Piece) -> AlignedRecord:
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
        shape = {"pulse": self.pulse, "samples_per_symbol": self.samples_per_symbol}
        return shape | {"training": tuple(training)}

    @property
    def _guard(self) -> int:
        return GUARD
