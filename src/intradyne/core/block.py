"""The unit of processing: Signal in, Signal out."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

from pydantic import Field

from intradyne.core.component import Component
from intradyne.core.cost import Cost
from intradyne.core.errors import InputError
from intradyne.core.random import RandomStream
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
    signal: Signal
    traces: dict[str, Any]


class Block(Component):
    """One job on a signal, which it leaves untouched.

    A subclass sets `kind`, declares its fields, and overrides `apply` to work on a whole record,
    or `acquire` to work in chunks. A receiver block also overrides `cost`.
    """

    name: str | None = Field(default=None, pattern=r"^[A-Za-z][\w-]*$")
    """What sweeps and reports call this block, instead of its kind."""

    def apply(self, signal: Signal, context: Context) -> Array:
        """Return the output samples for a whole record."""
        raise InputError(f"{type(self).__name__} must define apply() or acquire()")

    def acquire(self, signal: Signal, context: Context) -> Step:
        """Estimate a state from the start of `signal`, and return the step that runs from it."""

        def transform(samples: Array) -> Array:
            whole = signal if samples is signal.samples else signal.with_samples(samples)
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

    def __call__(self, signal: Signal, *, seed: int = 0) -> Signal:
        """Acquire, process and flush."""
        context = _standalone_context(signal, seed, recording=False)
        return self.stream(signal, context).process(signal, last=True)

    def run(self, signal: Signal, *, seed: int = 0) -> Stage:
        """Like calling the block, but keep its traces too."""
        stream = self.stream(signal, _standalone_context(signal, seed, recording=True))
        return Stage(self.label, stream.process(signal, last=True), stream.traces)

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
        return self.name or getattr(self, "kind", type(self).__name__)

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
        return self.model_copy(update=found) if found else self

    def check_filled(self) -> None:
        for name, needed in self.link_fields().items():
            if needed and getattr(self, name) is None:
                raise InputError("give this parameter: no link supplies it", f"{self.label}.{name}")

    def stated_fields(self) -> list[str]:
        unset = self.link_fields().keys() - self.model_fields_set
        return [name for name in super().stated_fields() if name not in unset]


def _standalone_context(signal: Signal, seed: int, *, recording: bool) -> Context:
    if not isinstance(signal, Signal):
        found = type(signal).__name__
        raise InputError(f"a block takes a Signal, not {found}: use Signal(samples, sample_rate)")
    # The input names the stream, so that one seed on ten amplifiers in a row gives ten noises.
    stride = max(1, signal.length // 1024)
    fingerprint = zlib.crc32(signal.samples[:, ::stride].tobytes())
    return Context(RandomStream(seed).child(fingerprint), recording)
