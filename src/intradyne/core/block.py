"""The unit of processing: Signal in, Signal out."""

import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, Self

from pydantic import Field

from intradyne.core.budget import Budget
from intradyne.core.component import Component
from intradyne.core.cost import Cost
from intradyne.core.errors import InputError
from intradyne.core.frame import Frame
from intradyne.core.model import field_classes
from intradyne.core.probe import ProbeTrial
from intradyne.core.random import RandomStream
from intradyne.core.roles import Role
from intradyne.core.signal import Array, Layout, Signal
from intradyne.core.stream import Context, Step, Stream, whole_record

_NEEDED: Any = ...


def from_link(default: Any = _NEEDED) -> Any:
    """Declare a field that a link fills in, by its name, unless the user has set it.

    With no default, the field must be given when the block is used outside a link.
    """
    needed = default is _NEEDED
    return Field(None if needed else default, json_schema_extra={"link_must_fill": needed})


@dataclass(frozen=True)
class Stage:
    """A block's output, and what it estimated on the way."""

    name: str
    """What reports call it."""
    signal: Signal
    traces: dict[str, Any]
    role: Role | None = None
    block: "Block | None" = None
    """As it ran, with its fields filled. The stages that a link adds itself have none."""
    input: Signal | None = None
    """What the block was given."""


Probe = Callable[["Block", int], ProbeTrial]
"""Runs the probe trial of that number, with that block in the place of the one being fitted."""


class Block(Component):
    """One job on a signal, which it leaves untouched.

    A subclass sets `kind`, declares its fields, and overrides `apply` to work on a whole record,
    or `acquire` to work in chunks. A receiver block also overrides `cost`.
    """

    role: ClassVar[Role | None] = None
    """What it is for, by which links and the diagnosis find it."""
    fit_order: ClassVar[int] = 0
    """Of the blocks in a chain that are fitted, those with a lower one are fitted first."""

    name: str | None = Field(default=None, pattern=r"^[A-Za-z][\w-]*$")
    """What sweeps and reports call this block, instead of its kind."""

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

    def fitted_on(self, probe: Probe) -> "Block":
        """Return the block that a link runs in this one's place, as fitted on probe trials."""
        return self

    def __call__(self, signal: Signal, *, seed: int = 0) -> Signal:
        """Acquire, process and flush."""
        context = _standalone_context(signal, seed, recording=False)
        return self.stream(signal, context).process(signal, last=True)

    def run(self, signal: Signal, *, seed: int = 0) -> Stage:
        """Like calling the block, but keep its traces too."""
        stream = self.stream(signal, _standalone_context(signal, seed, recording=True))
        output = stream.process(signal, last=True)
        return Stage(self.label, output, stream.traces, role_of(self), self, signal)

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


def _standalone_context(signal: Signal, seed: int, *, recording: bool) -> Context:
    if not isinstance(signal, Signal):
        found = type(signal).__name__
        raise InputError(f"a block takes a Signal, not {found}: use Signal(samples, sample_rate)")
    # The input names the stream, so that one seed on ten amplifiers in a row gives ten noises.
    stride = max(1, signal.length // 1024)
    fingerprint = zlib.crc32(signal.samples[:, ::stride].tobytes())
    return Context(RandomStream(seed).child(fingerprint), recording)
