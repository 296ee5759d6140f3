"""A block at work: its state between chunks."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from intradyne.core.cautions import warn
from intradyne.core.errors import InputError
from intradyne.core.noise_floor import NoiseFloor, measured_density
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array, Layout, Signal

Step = Callable[[Array, bool], Array]
"""Takes the next samples and whether they are the last, and returns the output now complete."""


@dataclass
class Context:
    """A block's own random stream, and the place for what it estimates."""

    random: RandomStream = field(default_factory=RandomStream)
    recording: bool = False
    _values: dict[str, Any] = field(default_factory=dict)
    _series: dict[str, list[Array]] = field(default_factory=dict)
    noise_floor: NoiseFloor | None = None
    """That of the block's output. If the block doesn't say, it is estimated from the spectra."""
    _power_gain: float | None = None

    def trace(self, name: str, value: Any) -> None:
        """Report an estimate. A later value replaces an earlier one."""
        self._values[name] = value

    def warn(self, sentence: str) -> None:
        """Say why the result may mislead, and the cure. It goes into the result's `warnings`."""
        warn(sentence)

    def extend_trace(self, name: str, values: Array) -> None:
        """Report an estimate that runs along time. It is kept only while recording."""
        if self.recording:
            self._series.setdefault(name, []).append(values)

    @property
    def traces(self) -> dict[str, Any]:
        joined = {name: np.concatenate(parts, axis=-1) for name, parts in self._series.items()}
        return self._values | joined


def scales_power(context: Context, gain: float = 1.0) -> None:
    """Say that a block scales any signal's power by `gain`, so that a chain needn't measure it."""
    context._power_gain = gain


def with_stated_power(output: Signal, given: Signal, context: Context) -> Signal:
    """Return a block's output of a whole record, with the power that `scales_power` implies.

    That differs from the measured power by its rounding, so only the next block may see it.
    """
    if not context._power_gain:
        return output
    stated = output.with_noise_floor(output.noise_floor)
    vars(stated)["power"] = context._power_gain * given.power
    return stated


class Stream:
    """Processes a signal chunk by chunk. Any chunking gives the same output."""

    def __init__(
        self,
        step: Step,
        source: Signal,
        layout: Layout,
        centre_frequency: float,
        context: Context,
        label: str,
    ) -> None:
        self._step, self._context, self._label = step, context, label
        self._input, self._type = source.layout, source.samples.dtype
        self._noisy_source = source if source.noise_floor.power else None
        self._rate, self._centre_frequency = layout.sample_rate, centre_frequency
        self._source_start = source.start_time
        self._start_time: float | None = None
        self._produced = 0
        self._finished = False

    def process(self, chunk: Signal, *, last: bool = False) -> Signal:
        """Return the output that this chunk completes, which may be none."""
        if self._finished:
            raise InputError("this stream is flushed; start a new one")
        if chunk.layout != self._input or chunk.samples.dtype != self._type:
            raise InputError(f"the stream was started on {self._empty!r}, but got {chunk!r}")
        if not chunk.is_finite:
            raise InputError("the signal holds NaN or infinite samples")
        if self._start_time is None:
            self._start_time = chunk.start_time
        self._finished = last
        start_time = self._start_time + self._produced / self._rate
        samples = self._step(chunk.samples, last)
        try:
            output = Signal(samples, self._rate, self._centre_frequency, start_time)
        except InputError as error:
            problem = "it returned nothing" if samples is None else error.problem
            raise InputError(problem, f"the output of {self._label}") from None
        if samples is chunk.samples:
            vars(output)["power"] = chunk.power
        self._produced += output.length
        floor = self._context.noise_floor
        if floor is None and self._noisy_source is not None and output.length:
            floor = _floor_behind(self._noisy_source, output)
        return output if floor is None else output.with_noise_floor(floor)

    def flush(self) -> Signal:
        """Return the rest of the output, as if zeros followed."""
        return self.process(self._empty, last=True)

    @property
    def traces(self) -> dict[str, Any]:
        return self._context.traces

    @property
    def _empty(self) -> Signal:
        nothing = np.empty((self._input.modes, 0), self._type)
        return Signal(nothing, self._input.sample_rate, start_time=self._source_start)


def _floor_behind(source: Signal, output: Signal) -> NoiseFloor:
    """Take a block for a filter, whose gain is the ratio of its two spectra."""
    rate = output.sample_rate
    if not (source.power and output.is_finite):
        return NoiseFloor(rate)
    before = measured_density(source.samples, source.sample_rate).window(rate).density
    gain = measured_density(output.samples, rate).density / np.maximum(before, 1e-200)
    # A block that moves the signal in frequency would seem to have a huge gain where it lands.
    most = output.power / output.modes / (source.signal_power / source.modes)
    return source.noise_floor.window(rate).amplified(np.minimum(gain, most))


class Backlog:
    """The samples that a step still needs, addressed by their index in the whole signal."""

    def __init__(self) -> None:
        self.samples: Array = np.empty((0, 0), np.complex64)
        self.start = 0

    @property
    def stop(self) -> int:
        return self.start + int(self.samples.shape[1])

    def extend(self, chunk: Array) -> None:
        kept = self.samples.shape[1]
        self.samples = np.concatenate([self.samples, chunk], axis=1) if kept else chunk

    def drop_before(self, index: int) -> None:
        count = min(max(index, self.start), self.stop) - self.start
        # A copy, since the caller may reuse the buffer that the chunk came in.
        self.samples, self.start = self.samples[:, count:].copy(), self.start + count


def unchanged(samples: Array, last: bool) -> Array:
    return samples


def in_series(*steps: Step) -> Step:
    """Return the step that takes samples through each of `steps` in turn."""

    def step(samples: Array, last: bool) -> Array:
        for each in steps:
            samples = each(samples, last)
        return samples

    return step


def indexed(transform: Callable[[Array, int], Array]) -> Step:
    """Return a memoryless step whose `transform` also gets the index of its first sample."""
    position = 0

    def step(samples: Array, last: bool) -> Array:
        nonlocal position
        position += samples.shape[1]
        return transform(samples, position - samples.shape[1])

    return step


def whole_record(transform: Callable[[Array], Array], modes: int) -> Step:
    """Return the step that waits for the last sample, and gives `modes` rows only then."""
    chunks: list[Array] = []

    def step(samples: Array, last: bool) -> Array:
        chunks.append(samples if last else samples.copy())
        if not last:
            return np.empty((modes, 0), samples.dtype)
        return transform(chunks[0] if len(chunks) == 1 else np.concatenate(chunks, axis=1))

    return step
