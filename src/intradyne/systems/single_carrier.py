"""What the links with one stream of symbols in each mode have in common."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.channel.budget import Budget, budget_after
from intradyne.core.block import Block, Stage
from intradyne.core.chain import Chain
from intradyne.core.cost import CostTable
from intradyne.core.errors import InputError
from intradyne.core.link import MOST_SAMPLES, Link
from intradyne.core.quantities import Count, SymbolRate, Whole
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.tally import Tally
from intradyne.core.units import to_db
from intradyne.metrics.scoring import score_record
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.prbs import prbs
from intradyne.theory.awgn import IdealReceiver

_FEWEST_SCORED = 256


class SingleCarrierLink(Link):
    """Draws the payload, runs the chains of blocks, scores and prices.

    A subclass makes the waveform, and names the chains that come before the receiver.
    """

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

    @property
    @abstractmethod
    def _sample_rate(self) -> float:
        """Of the digital waveform."""

    @abstractmethod
    def _channel_chains(self) -> dict[str, tuple[Block, ...]]:
        """Return the chains between the waveform and the receiver, by their fields' names."""

    @abstractmethod
    def _guard(self) -> int:
        """Return how many symbols at either end of a record go unscored."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.prbs and self.constellation.entropy:
            raise InputError("a PRBS can't carry shaped data; leave it out", "prbs")
        layouts = self._layouts
        samples = self.symbols * max(each.modes * each.sample_rate for each in layouts)
        if samples / self.symbol_rate > MOST_SAMPLES:
            size = f"{samples / self.symbol_rate:.3g} samples, over the limit of {MOST_SAMPLES}"
            raise InputError(f"a trial would hold {size}; run more, shorter trials", "symbols")
        if not math.isclose(layouts[-1].sample_rate, self.symbol_rate):
            found = f"{layouts[-1].sample_rate / self.symbol_rate:g} samples per symbol"
            raise InputError(f"ends at {found} instead of 1; it needs an equalizer", "receiver")
        if self.symbols < 2 * self._guard() + _FEWEST_SCORED:
            cause = f"the first and last {self._guard()} are not scored"
            raise InputError(f"{self.symbols} are too few, as {cause}", "symbols")
        return self

    def propagate(
        self, signal: Signal, random: RandomStream, stages: list[Stage] | None = None
    ) -> Signal:
        for name, chain in self._channel.items():
            signal = chain(signal, random.child(name), stages)
        return signal

    def receive(self, signal: Signal, stages: list[Stage] | None = None) -> Signal:
        return self._receiver(signal, stages=stages)

    def score(self, received: Signal, payload: Array, stages: list[Stage] | None = None) -> Tally:
        scoring = score_record(received.samples, payload, self.constellation, guard=self._guard())
        if stages is not None:
            stages.append(scoring.stage(self.symbol_rate))
        return scoring.tally

    def cost(self) -> CostTable:
        bit_rate = self.modes * self.symbol_rate * self.constellation.information
        return self._receiver.cost(self._layouts[-len(self.receiver) - 1], bit_rate)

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

    def _settings(self) -> dict[str, Any]:
        """Return what blocks can take from the link."""
        return {"constellation": self.constellation, "symbol_rate": self.symbol_rate}

    @cached_property
    def _channel(self) -> dict[str, Chain]:
        settings = self._settings()
        return {name: Chain(blocks, **settings) for name, blocks in self._channel_chains().items()}

    @cached_property
    def _budget(self) -> Budget:
        blocks = [block for chain in self._channel.values() for block in chain.blocks.values()]
        return budget_after(blocks, Budget(self.modes, power=self.modes))

    @cached_property
    def _receiver(self) -> Chain:
        return Chain(self.receiver, **self._settings(), **self._budget.dispersion_settings)

    @cached_property
    def _layouts(self) -> list[Layout]:
        """Return the layout of the waveform, and then of each block's output."""
        layouts = [Layout(self.modes, self._sample_rate)]
        for name, chain in (*self._channel.items(), ("receiver", self._receiver)):
            with InputError.within(name):
                layouts += chain.layouts(layouts[-1])[1:]
        return layouts
