"""Pulse-amplitude modulation with direct detection."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Block, Stage
from intradyne.core.cost import CostTable
from intradyne.core.errors import InputError
from intradyne.core.link import Transmission
from intradyne.core.quantities import Count, Whole
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.tally import Tally
from intradyne.modulation.pulses import Nrz, Pulse
from intradyne.systems.decoded import Decoded, DecodingLink
from intradyne.systems.pam_capture import decode_pam, pam_labels
from intradyne.systems.pam_receiver import GUARD, add_eye, pam_receiver, real_cost, score_untrained
from intradyne.systems.single_carrier import SingleCarrierLink
from intradyne.theory.direct_detection import IdealRealReceiver

_TRAINING = RandomStream().child("training")


class PamLink(SingleCarrierLink, DecodingLink):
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

    def transmit(self, random: RandomStream, stages: list[Stage] | None = None) -> Transmission:
        labels = self._labels(random)
        labels[0, : self.training_symbols] = self._training or ()
        samples = self.pulse.shape(self.sent_symbols(labels), self.samples_per_symbol)
        signal = Signal(samples, self._layout.sample_rate)
        if stages is not None:
            stages.append(Stage("pulse", signal, {}))
        return Transmission(signal, labels)

    def receive(self, signal: Signal, stages: list[Stage] | None = None) -> Signal:
        if signal.is_complex:
            raise InputError(
                "the receiver got a field, not a current; add a photodiode", "front_end"
            )
        received = super().receive(signal, stages)
        add_eye(stages, self.symbol_rate)
        return received

    def score(self, received: Signal, payload: Array, stages: list[Stage] | None = None) -> Tally:
        scoring = score_untrained(
            received.samples,
            payload,
            self.constellation,
            self.training_symbols,
            warm_up=self.warm_up,
        )
        if stages is not None:
            stages.append(scoring.stage(self.symbol_rate))
        return scoring.tally

    def cost(self) -> CostTable:
        captured = self._layouts[-len(self.receiver) - 1]
        return real_cost(self._receiver, captured, self._bit_rate)

    def theory(self) -> IdealRealReceiver | None:  # type: ignore[override]
        ideal = super().theory() if self._budget.power else None
        return None if ideal is None else IdealRealReceiver(ideal.awgn, ideal.snr_db)

    def decode(
        self, capture: Signal, payload: Array | None, dispersion: float | None = None
    ) -> Decoded:
        format_ = self.constellation, self.symbol_rate
        return decode_pam(
            capture, *format_, self.receiver, payload, self._training or (), self.warm_up
        )

    def sent_symbols(self, payload: Array) -> Array:
        return np.ascontiguousarray(self.constellation.map(payload).real)

    def payload(self, symbols: Array) -> Array:
        return pam_labels(symbols, self.constellation)

    @cached_property
    def _training(self) -> tuple[int, ...] | None:
        if not self.training_symbols:
            return None
        return tuple(self.constellation.draw(_TRAINING, (self.training_symbols,)).tolist())

    @property
    def _layout(self) -> Layout:
        return Layout(1, self.symbol_rate * self.samples_per_symbol)

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {"pulse": self.pulse, "training": self._training}

    def _guard(self) -> int:
        return GUARD
