"""What the links that are made of chains of blocks have in common."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Self

from pydantic import model_validator

from intradyne.core.block import Block, Stage
from intradyne.core.budget import Budget, budget_after
from intradyne.core.chain import Chain
from intradyne.core.cost import CostTable
from intradyne.core.errors import InputError
from intradyne.core.link import MOST_SAMPLES, Link
from intradyne.core.random import RandomStream
from intradyne.core.signal import Layout, Signal


class ChainedLink(Link):
    """Runs, checks and prices the chains between a digital waveform and the receiver's output.

    A subclass transmits and scores, and declares each chain as a field.
    """

    channel_fields: ClassVar[tuple[str, ...]] = ("transmitter", "channel", "front_end")
    """The chains that come before the receiver, in order."""
    length_field: ClassVar[str] = "symbols"
    """The field that sets how long a trial is."""

    receiver: tuple[Block, ...] = ()
    """The DSP."""

    @property
    @abstractmethod
    def _layout(self) -> Layout:
        """Of the digital waveform, which has unit power in each mode."""

    @property
    @abstractmethod
    def _duration(self) -> float:
        """Of one trial, in seconds."""

    @property
    @abstractmethod
    def _bit_rate(self) -> float:
        """Information bits per second that the receiver puts out."""

    @abstractmethod
    def _settings(self) -> dict[str, Any]:
        """Return what blocks can take from the link. Each value must be hashable."""

    @model_validator(mode="after")
    def _check_chains(self) -> Self:
        samples = self._duration * max(each.modes * each.sample_rate for each in self._layouts)
        if samples > MOST_SAMPLES:
            size = f"{samples:.3g} samples, over the limit of {MOST_SAMPLES}"
            problem = f"a trial would hold {size}; run more, shorter trials"
            raise InputError(problem, self.length_field)
        return self

    def propagate(
        self, signal: Signal, random: RandomStream, stages: list[Stage] | None = None
    ) -> Signal:
        for name, chain in self._channel.items():
            signal = chain(signal, random.child(name), stages)
        return signal

    def receive(self, signal: Signal, stages: list[Stage] | None = None) -> Signal:
        return self._receiver(signal, stages=stages)

    def cost(self) -> CostTable:
        return self._receiver.cost(self._layouts[-len(self._receiver.blocks) - 1], self._bit_rate)

    @cached_property
    def _channel(self) -> dict[str, Chain]:
        settings = self._settings()
        return {name: Chain.shared(getattr(self, name), **settings) for name in self.channel_fields}

    @cached_property
    def _budget(self) -> Budget:
        blocks = [block for chain in self._channel.values() for block in chain.blocks.values()]
        return budget_after(blocks, Budget(self._layout.modes, power=self._layout.modes))

    @cached_property
    def _receiver(self) -> Chain:
        return Chain.shared(self.receiver, **self._settings(), **self._budget.dispersion_settings)

    @cached_property
    def _layouts(self) -> list[Layout]:
        """The layout of the waveform, and then of each block's output."""
        layouts = [self._layout]
        for name, chain in (*self._channel.items(), ("receiver", self._receiver)):
            with InputError.within(name):
                layouts += chain.layouts(layouts[-1])[1:]
        return layouts
