"""The unit of processing: Signal in, Signal out."""

from __future__ import annotations

import math
import re
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Self, overload

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from intradyne.core.arrays import as_signal, oversampling, shaped_like
from intradyne.core.budget import Budget
from intradyne.core.component import Component
from intradyne.core.cost import Cost
from intradyne.core.errors import InputError
from intradyne.core.frame import Frame
from intradyne.core.model import Model, field_classes
from intradyne.core.probe import ProbeTrial
from intradyne.core.random import RandomStream
from intradyne.core.roles import Role
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step, Stream, whole_record

_NEEDED: Any = ...
_TIMED_UNIT = re.compile(r"\bs\b|Hz|Bd")


def from_link(default: Any = _NEEDED) -> Any:
    """Declare a field of a block that a link fills in, by its name, unless the user has set it.

    `default` is its value outside a link. With no default, it must be given there.

    >>> import intradyne as dy
    >>> class Timed(dy.Block):
    ...     symbol_rate: float = dy.from_link()
    >>> Timed().filled({"symbol_rate": 32e9}).symbol_rate
    32000000000.0
    >>> Timed(symbol_rate=1e9).filled({"symbol_rate": 32e9}).symbol_rate
    1000000000.0
    """
    needed = default is _NEEDED
    return Field(None if needed else default, json_schema_extra={"link_must_fill": needed})


@dataclass(frozen=True)
class Stage:
    """A block's output, and what it estimated on the way."""

    name: str
    """The block's label, by which reports call this stage."""
    signal: Signal
    """The block's output."""
    traces: dict[str, Any]
    """The block's estimates by name, such as an equalizer's taps or the carrier's phase."""
    role: Role | None = None
    """The block's purpose in a receiver, if it declares one."""
    block: Block | None = None
    """The block as it ran, with its fields filled. Stages that a link adds itself have none."""
    input: Signal | None = None
    """The block's input."""


Probe = Callable[["Block", int], ProbeTrial]
"""Runs the probe trial of that number, with that block in the place of the one being fitted."""


class Block(Component):
    """Base class of every processing step, in a channel or in a receiver.

    A block maps a Signal, or an array of shape (n,) or (modes, n), to a new one, and leaves its
    input untouched. A subclass declares its parameters as fields, and overrides `apply` to work on
    a whole record, or `acquire` to work in chunks. A receiver block also overrides `cost`. With a
    `kind`, it can be used in a study file.

    >>> class Gain(Block):
    ...     factor: float = 2.0
    ...     def apply(self, signal, context):
    ...         return self.factor * signal.samples
    >>> Gain(factor=3)([1.0, -2.0])
    array([ 3., -6.], dtype=float32)
    """

    role: ClassVar[Role | None] = None
    """The block's purpose in a receiver, by which links and the diagnosis find it."""
    fit_order: ClassVar[int] = 0
    """Of the blocks in a chain that are fitted, those with a lower one are fitted first."""

    _shown_methods: ClassVar = ("__call__", "run", "stream", "cost")

    name: str | None = Field(default=None, pattern=r"^[A-Za-z][\w-]*$")
    """Name of this block in sweeps and reports. By default it is the block's kind."""

    def apply(self, signal: Signal, context: Context) -> Array:
        """Return the output samples for a whole record."""
        raise InputError(f"{type(self).__name__} must define apply() or acquire()")

    def acquire(self, signal: Signal, context: Context) -> Step:
        """Estimate a state from the start of `signal`, and return the step that runs from it."""

        def transform(samples: Array) -> Array:
            whole = signal
            if samples is not signal.samples:
                whole = signal.with_samples(samples).with_noise_floor(signal.noise_floor)
            output: Array | Signal = self.apply(whole, context)
            return output.samples if isinstance(output, Signal) else output

        return whole_record(transform, self.output_layout(signal.layout).modes)

    def output_layout(self, layout: Layout) -> Layout:
        """Return the output's modes and rate, or refuse an input that this block can't take."""
        return layout

    def output_centre_frequency(self, centre_frequency: float) -> float:
        """Return the optical frequency of the output's 0 Hz, or 0 if the output is electrical."""
        return centre_frequency

    def cost(self, layout: Layout) -> Cost | None:
        """Return the price of running in real time on such an input, or None if it isn't known."""
        return None

    def cost_items(self, layout: Layout) -> dict[str, Cost]:
        """Return `cost` part by part, if the block has parts that are worth listing."""
        return {}

    def budget(self, before: Budget) -> Budget:
        """Return the nominal power, noise and dispersion behind this block."""
        return before

    def fitted_on(self, probe: Probe) -> Block:
        """Return the block that a link runs in this one's place, as fitted on probe trials."""
        return self

    def needs_sample_rate(self) -> bool:
        """Tell whether the output depends on the sample rate, so that an array must come with one.

        By default it does if a parameter that is a time, a frequency or a rate is not zero.
        """
        return _has_time_scale(self)

    @overload
    def __call__(self, signal: Signal, *, seed: int = 0) -> Signal: ...
    @overload
    def __call__(
        self,
        signal: ArrayLike,
        *,
        seed: int = 0,
        sample_rate: float | str | None = None,
        samples_per_symbol: float | None = None,
    ) -> Array: ...
    def __call__(
        self,
        signal: Signal | ArrayLike,
        *,
        seed: int = 0,
        sample_rate: float | str | None = None,
        samples_per_symbol: float | None = None,
    ) -> Signal | Array:
        """Process a whole record: a Signal gives a Signal, and an array gives an array.

        An array has the shape (n,) or (modes, n). It needs a `sample_rate` only if the block has a
        parameter in seconds or hertz. `samples_per_symbol` stands in for the block's `symbol_rate`,
        or, given that, for the sample rate. `seed` selects the noise of a block that adds any.
        """
        block, given = self._with_input(signal, sample_rate, samples_per_symbol)
        context = _standalone_context(given, seed, recording=False)
        output = block.stream(given, context).process(given, last=True)
        return output if isinstance(signal, Signal) else shaped_like(signal, output)

    def run(
        self,
        signal: Signal | ArrayLike,
        *,
        seed: int = 0,
        sample_rate: float | str | None = None,
        samples_per_symbol: float | None = None,
    ) -> Stage:
        """Process a record as a call does, and return a Stage: `signal`, and the block's `traces`.

        The traces are its estimates by name, such as the taps of an equalizer or a carrier's phase.
        Without a sample rate, their frequencies are in cycles per sample.
        """
        block, given = self._with_input(signal, sample_rate, samples_per_symbol)
        stream = block.stream(given, _standalone_context(given, seed, recording=True))
        output = stream.process(given, last=True)
        return Stage(self.label, output, stream.traces, role_of(self), block, given)

    def _with_input(
        self, samples: Signal | ArrayLike, rate: float | str | None, per_symbol: float | None
    ) -> tuple[Block, Signal]:
        """Return this block with the symbol rate that the arguments imply, and its input."""
        signal = as_signal(samples, rate)
        has_rate = isinstance(samples, Signal) or rate is not None
        if has_rate and per_symbol is None:
            return self, signal
        symbol_rate = vars(self).get("symbol_rate")
        if per_symbol is not None and symbol_rate:
            implied = symbol_rate * oversampling(per_symbol)
            if has_rate and not math.isclose(implied, signal.sample_rate):
                found = f"{signal.sample_rate / symbol_rate:.6g}"
                raise InputError(
                    f"is {per_symbol:g}, but the rates give {found}", "samples_per_symbol"
                )
            return self, signal if has_rate else Signal(signal.samples, implied)
        if not has_rate and type(self).needs_sample_rate(self):
            raise rate_needed(self)
        if per_symbol is None and self.link_fields().get("symbol_rate"):
            advice = "Call it with samples_per_symbol=, or give it a symbol_rate."
            raise InputError(f"it must know where the symbols are. {advice}", self.label)
        if not (has_rate or self.is_built_in()):
            _check_rate_is_unused(self, signal, per_symbol)
        return _told_symbol_rate(self, signal, per_symbol), signal

    def stream(self, signal: Signal, context: Context | None = None) -> Stream:
        """Acquire on `signal`, and return the stream that processes chunks from its start on."""
        context = context or _standalone_context(signal, 0, recording=False)
        self.check_filled()
        if not signal.length:
            raise InputError("the signal is empty", self.label)
        if not signal.is_finite:
            raise InputError("the signal holds NaN or infinite samples", self.label)
        try:
            layout = self.output_layout(signal.layout)
            step = self.acquire(signal, context)
        except InputError as error:
            raise InputError(error.problem, error.where or self.label) from None
        centre_frequency = self.output_centre_frequency(signal.centre_frequency)
        return Stream(step, signal, layout, centre_frequency, context, self.label)

    @property
    def label(self) -> str:
        """The block's `name`, or else its kind."""
        return self.name or self.kind_name()

    @classmethod
    @cache
    def link_fields(cls) -> dict[str, bool]:
        """Return the fields declared with `from_link`, each with whether it must be filled."""
        extras = {name: field.json_schema_extra for name, field in cls.model_fields.items()}
        return {
            name: bool(extra["link_must_fill"])
            for name, extra in extras.items()
            if isinstance(extra, dict) and "link_must_fill" in extra
        }

    def filled(self, settings: Mapping[str, Any]) -> Self:
        """Return this block with its unset `from_link` fields taken from `settings`."""
        unset = self.link_fields().keys() - self.model_fields_set
        found = {name: settings[name] for name in unset & settings.keys()}
        for name, value in found.items():
            if isinstance(value, Frame):
                self._check_frame(name, value)
        return self.model_copy(update=found) if found else self

    def _check_frame(self, name: str, frame: Frame) -> None:
        classes = field_classes(type(self).model_fields[name].annotation)
        wanted = [each for each in classes if isinstance(each, type) and issubclass(each, Frame)]
        if wanted and not isinstance(frame, tuple(wanted)):
            needed = " or ".join(each.description for each in wanted)
            problem = f"this block needs {needed}, but the link sends {frame.description}"
            raise InputError(problem, self.label)

    def check_filled(self) -> None:
        """Raise an InputError if a required `from_link` field has no value."""
        for name, needed in self.link_fields().items():
            if needed and getattr(self, name) is None:
                raise InputError("give this parameter: no link supplies it", f"{self.label}.{name}")

    def stated_fields(self) -> list[str]:
        unset = self.link_fields().keys() - self.model_fields_set
        return [name for name in super().stated_fields() if name not in unset]


# These ask the class, since a user's block may have a field called `role` or `budget`.


def role_of(block: Block) -> Role | None:
    return type(block).role


def budget_after(blocks: Iterable[Block], budget: Budget) -> Budget:
    for block in blocks:
        budget = type(block).budget(block, budget)
    return budget


def has_budget(block: Block) -> bool:
    return type(block).budget is not Block.budget


def needs_fitting(block: Block) -> bool:
    return type(block).fitted_on is not Block.fitted_on


def _has_time_scale(model: Model) -> bool:
    for name in type(model).model_fields:
        value, units = getattr(model, name), [each.unit for each in model.quantities(name)]
        is_timed = any(_TIMED_UNIT.search(unit) for unit in units)
        for item in value if isinstance(value, tuple) else [value]:
            if isinstance(item, Block):
                if type(item).needs_sample_rate(item):
                    return True
            elif _has_time_scale(item) if isinstance(item, Model) else is_timed and item:
                return True
    return False


def rate_needed(block: Block) -> InputError:
    advice = 'Call it with one, as in block(samples, sample_rate="64 GS/s"), or on a Signal.'
    return InputError(f"its result depends on the sample rate. {advice}", block.label)


def _told_symbol_rate(block: Block, signal: Signal, per_symbol: float | None) -> Block:
    if per_symbol is None:
        return block
    return block.filled({"symbol_rate": signal.sample_rate / oversampling(per_symbol)})


def _check_rate_is_unused(block: Block, signal: Signal, per_symbol: float | None) -> None:
    """A user's block may hold a frequency as a plain number, so it is tried at two rates."""
    both = signal, Signal(signal.samples, 2 * signal.sample_rate)
    first, second = (_told_symbol_rate(block, each, per_symbol)(each).samples for each in both)
    if not np.array_equal(first, second):
        raise rate_needed(block)


def _standalone_context(signal: Signal, seed: int, *, recording: bool) -> Context:
    if not isinstance(signal, Signal):
        found = type(signal).__name__
        raise InputError(f"a stream takes a Signal, not {found}: use Signal(samples, sample_rate)")
    # The input names the stream, so that one seed on ten amplifiers in a row gives ten noises.
    stride = max(1, signal.length // 1024)
    fingerprint = zlib.crc32(signal.samples[:, ::stride].tobytes())
    return Context(RandomStream(seed).child(fingerprint), recording)
