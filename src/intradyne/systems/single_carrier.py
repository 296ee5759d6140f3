"""What the links with one stream of symbols in each mode have in common."""

import math
from abc import abstractmethod
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Block, Stage
from intradyne.core.errors import InputError
from intradyne.core.quantities import Count, SymbolRate, Whole
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Signal
from intradyne.core.tally import Tally
from intradyne.core.units import to_db
from intradyne.metrics.scoring import score_record
from intradyne.modulation.constellation import Constellation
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
        if self.symbols < 2 * self._guard() + _FEWEST_SCORED:
            cause = f"the first and last {self._guard()} are not scored"
            raise InputError(f"{self.symbols} are too few, as {cause}", "symbols")
        return self

    def score(self, received: Signal, payload: Array, stages: list[Stage] | None = None) -> Tally:
        scoring = score_record(received.samples, payload, self.constellation, guard=self._guard())
        if stages is not None:
            stages.append(scoring.stage(self.symbol_rate))
        return scoring.tally

    def theory(self) -> IdealReceiver | None:
        budget = self._budget
        if not budget.noise_density:
            return None
        snr = budget.power / (budget.modes * budget.noise_density * self.symbol_rate)
        return IdealReceiver(self.constellation.awgn, to_db(snr))

    def _labels(self, random: RandomStream) -> Array:
        if self.prbs is None:
            return self.constellation.draw(random, (self.modes, self.symbols))
        count, period = self.symbols * self.constellation.bits, 2**self.prbs - 1
        states = random.generator().integers(1, period + 1, self.modes).tolist()
        if period < 2**20:
            # Random starts on a short pattern could be so close that two modes look like one.
            shift = period // (self.modes * self.constellation.bits) * self.constellation.bits
            pattern = prbs(self.prbs, count + self.modes * shift, states[0])
            bits = [pattern[mode * shift :][:count] for mode in range(self.modes)]
        else:
            bits = [prbs(self.prbs, count, state) for state in states]
        return self.constellation.from_bits(np.array(bits))

    @property
    def _duration(self) -> float:
        return self.symbols / self.symbol_rate

    @property
    def _bit_rate(self) -> float:
        return self.modes * self.symbol_rate * self.constellation.information

    def _settings(self) -> dict[str, Any]:
        return {"constellation": self.constellation, "symbol_rate": self.symbol_rate}
