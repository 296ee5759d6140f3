"""What the links with one stream of symbols in each mode have in common."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Block, Stage
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count, SymbolRate, Whole
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Signal, as_complex
from intradyne.core.tally import Tally
from intradyne.core.units import to_db
from intradyne.metrics.scoring import Coding, Scoring, score_record
from intradyne.metrics.timeline import Timeline, timeline
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.differential import encode_differentially, sector_table
from intradyne.modulation.frames.pilots import PilotFrame
from intradyne.modulation.prbs import prbs
from intradyne.systems.chained import ChainedLink
from intradyne.theory.awgn import IdealReceiver

_FEWEST_SCORED = 256


class SingleCarrierLink(ChainedLink):
    """Draws the payload and scores it. A subclass makes the waveform."""

    constellation: Constellation
    """The format of every mode."""
    symbol_rate: SymbolRate
    """Of each mode."""
    modes: Annotated[Count, Field(le=64)] = 2
    """Polarizations, or spatial and polarization modes."""
    symbols: Annotated[Count, Field(ge=_FEWEST_SCORED)] = 65536
    """In each mode and trial. Powers of two are fastest."""
    prbs: Annotated[Whole, Field(ge=7, le=31)] | None = None
    """The order of a PRBS to send, from a random state in each mode, instead of random data."""
    frame: PilotFrame | None = None
    """Known symbols among the data: `length`, `preamble` and `pilot_spacing`. They aren't scored,
    and lower the net rate."""
    differential: bool = False
    """Whether the quadrant is coded differentially, so that a slip spoils only one symbol."""
    warm_up: Annotated[Whole, Field(ge=0)] = 0
    """Symbols at the start of each trial that aren't scored, for a receiver that starts cold."""
    receiver: tuple[Block, ...] = ()
    """The DSP, which ends at one sample per symbol."""

    @abstractmethod
    def _guard(self) -> int:
        """Return how many symbols at either end of a record go unscored."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.prbs and self.constellation.entropy:
            raise InputError("a PRBS can't carry shaped data; leave it out", "prbs")
        if not math.isclose(ratio := self._layouts[-1].sample_rate / self.symbol_rate, 1):
            found = f"{ratio:g} samples per symbol"
            raise InputError(f"ends at {found} instead of 1; it needs an equalizer", "receiver")
        if self.differential:
            with InputError.within("differential"):
                sector_table(self.constellation)
        if self.symbols < 2 * self._guard() + self.warm_up + _FEWEST_SCORED:
            cause = (
                f"the first {self._guard() + self.warm_up} and last {self._guard()} are not scored"
            )
            raise InputError(f"{self.symbols} are too few, as {cause}", "symbols")
        return self

    def score(self, received: Signal, payload: Array, stages: list[Stage] | None = None) -> Tally:
        return self.scoring(received, payload, stages).tally

    def scoring(self, received: Signal, payload: Array, stages: list[Stage] | None) -> Scoring:
        scoring = score_record(
            received.samples[:, self.warm_up :],
            np.roll(payload, -self.warm_up, axis=1) if self.warm_up else payload,
            self.constellation,
            guard=self._guard(),
            coding=self._coding(self.warm_up),
        )
        if stages is not None:
            stage, course = scoring.stage(self.symbol_rate), self._timeline(received, payload)
            stage.traces.update(snr_against_time=course.snr_db, ber_against_time=course.ber)
            stages.append(stage)
        return scoring

    def timeline(self, seed: int = 0, number: int = 0) -> Timeline:
        """Return the error against time in a trial, with its warm-up, even if the lock is lost."""
        signal, payload = self.capture(seed, number)
        return self._timeline(self.receive(signal), payload)

    def _timeline(self, received: Signal, payload: Array) -> Timeline:
        format_ = self.constellation, self.symbol_rate
        return timeline(as_complex(received.samples), payload, *format_, self._guard())

    def theory(self) -> IdealReceiver | None:
        budget = self._budget
        if not budget.noise_density:
            return None
        snr = budget.power / (budget.modes * budget.noise_density * self.symbol_rate)
        return IdealReceiver(self.constellation.awgn, to_db(snr))

    @cached_property
    def _frame(self) -> PilotFrame | None:
        if self.frame is None:
            return None
        with InputError.within("frame"):
            frame = self.frame.replace(length=self.frame.length or self.symbols)
        if self.symbols % len(frame.is_known):
            raise InputError(f"{self.symbols} aren't whole frames of {frame.length}", "symbols")
        return frame

    def _coding(self, first: int = 0) -> Coding:
        """Return how the payload is coded, from its symbol `first` on."""
        return Coding(
            np.roll(~self._frame.is_known, -first) if self._frame else None, self.differential
        )

    def _labels(self, random: RandomStream) -> Array:
        if self._frame is None:
            return self._data(random, self.symbols)
        is_known = self._frame.is_known
        labels = np.empty((self.modes, self.symbols // len(is_known), len(is_known)), np.uint16)
        labels[..., is_known] = self._frame.pilots(self.constellation, self.modes).labels[:, None]
        data = self._data(random, labels.shape[1] * int(np.sum(~is_known)))
        labels[..., ~is_known] = data.reshape(*labels.shape[:2], -1)
        return labels.reshape(self.modes, -1)

    def _data(self, random: RandomStream, symbols: int) -> Array:
        # Random points are the differential code of random data, so only a PRBS is encoded.
        if self.prbs is None:
            return self.constellation.draw(random, (self.modes, symbols))
        count, period = symbols * self.constellation.bits, 2**self.prbs - 1
        states = random.generator().integers(1, period + 1, self.modes).tolist()
        if period < 2**20:
            # Random starts on a short pattern could be so close that two modes look like one.
            shift = period // (self.modes * self.constellation.bits) * self.constellation.bits
            pattern = prbs(self.prbs, count + self.modes * shift, states[0])
            bits = [pattern[mode * shift :][:count] for mode in range(self.modes)]
        else:
            bits = [prbs(self.prbs, count, state) for state in states]
        data = self.constellation.from_bits(np.array(bits))
        return encode_differentially(data, self.constellation) if self.differential else data

    @property
    def _duration(self) -> float:
        return self.symbols / self.symbol_rate

    @property
    def _bit_rate(self) -> float:
        net = 1 - self._frame.overhead if self._frame else 1
        return net * self.modes * self.symbol_rate * self.constellation.information

    def _settings(self) -> dict[str, Any]:
        framing = {"frame": self._frame} if self._frame else {}
        return {"constellation": self.constellation, "symbol_rate": self.symbol_rate, **framing}
