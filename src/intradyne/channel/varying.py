"""A parameter of a channel block that moves in time."""

import math
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.block import Block, budget_after
from intradyne.core.budget import Budget
from intradyne.core.errors import InputError, suggest
from intradyne.core.noise_floor import NoiseFloor
from intradyne.core.quantities import Duration
from intradyne.core.signal import Array, Layout, Signal, as_complex
from intradyne.core.stream import Context, Step, in_series
from intradyne.operators.rotation import rotate

_RATES = ("frequency_offset", "lo_offset", "linewidth", "rotation_rate")
"""Parameters whose effect adds up over time."""

_CIRCULAR = np.array([[1, -1j], [1, 1j]], np.complex64) * math.sqrt(0.5)
_LEVELS = (2, 3, 5, 9, 17, 33, 65, 129)
_PROBE = 2048
_BLEND_ERROR = 1e-5  # of the power


class Varying(Block):
    """Time-varying channel: runs a block while one of its parameters jumps, ramps or oscillates.

    The parameter starts at the block's own value, which theory and the receiver take as nominal. A
    frequency, linewidth or rotation rate is integrated, so the phase never jumps. For any other
    parameter, copies of the block with the same random draws run at fixed values, and their outputs
    are interpolated. Shapes and rates are those of the block.

    >>> from intradyne import Laser
    >>> fading = Varying(block=Laser(), parameter="power_dbm", to=-20, at="2 ns")
    >>> [round(1e3 * abs(x) ** 2, 2) for x in fading(Signal([1] * 4, 1e9)).samples[0].tolist()]
    [1.0, 1.0, 0.01, 0.01]
    """

    kind = "varying"

    block: Block
    """Channel block whose parameter varies, such as { kind = "polarization", angle = 0 }."""
    parameter: str
    """Name of the block's parameter that varies."""
    to: float | str
    """Value that the parameter moves to, with its unit."""
    course: Literal["jump", "ramp", "sine"] = "jump"
    """How the parameter moves: a `jump`, a linear `ramp`, or a `sine` that swings between the two
    values and starts with zero slope."""
    at: Annotated[Duration, Field(ge=0)] = 0.0
    """Time at which the parameter starts to move, counted from the start of the record."""
    duration: Annotated[Duration, Field(gt=0)] | None = None
    """Length of a ramp, period of a sine, or time after which a jump returns."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        fields = type(self.block).model_fields
        if self.parameter not in fields:
            problem = f"{self.block.label} has no such parameter. {suggest(self.parameter, fields)}"
            raise InputError(problem, "parameter")
        if not self.block.quantity(self.parameter) or self.parameter == "clock_offset_ppm":
            raise InputError(f"{self.parameter} can't vary within a record", "parameter")
        if not isinstance(getattr(self.block, self.parameter), int | float):
            raise InputError(
                "give the value that it starts from, as the block has none",
                f"block.{self.parameter}",
            )
        if self.course != "jump" and self.duration is None:
            problem = f'a {self.course} needs a duration, such as "2 us"'
            raise InputError(problem, "duration")
        _ = self._ends
        return self

    def values(self, times: Array) -> Array:
        """Return the parameter at these times."""
        first, last = self._ends
        return first + (last - first) * self._shares(times)

    @property
    def extremes(self) -> list[Block]:
        """The block at either end of the parameter's way."""
        return [self._at(value) for value in self._ends]

    def acquire(self, signal: Signal, context: Context) -> Step:
        if self.parameter in _RATES:
            still = self._at(0.0).acquire(signal, context)
            return in_series(self._integrator(signal, context), still)
        levels = np.linspace(*self._ends, self._level_count(signal, context))
        contexts = [Context(context.random) for _ in levels]
        pairs = zip(levels, contexts, strict=True)
        steps = [self._at(level).acquire(signal, own) for level, own in pairs]
        duration = signal.length / signal.sample_rate

        def note_noise(samples: Array, last: bool) -> Array:
            context.noise_floor = self._mean_floor(contexts, duration)
            return samples

        return in_series(self._blend(steps, self.output_layout(signal.layout)), note_noise)

    def output_layout(self, layout: Layout) -> Layout:
        first, last = (block.output_layout(layout) for block in self.extremes)
        if first != last:
            raise InputError("changes the sample rate, and so can't vary", "parameter")
        return first

    def output_centre_frequency(self, centre_frequency: float) -> float:
        return self.block.output_centre_frequency(centre_frequency)

    def budget(self, before: Budget) -> Budget:
        return budget_after([self.block], before)

    def filled(self, settings: Mapping[str, Any]) -> Self:
        return self.model_copy(update={"block": self.block.filled(settings)})

    def check_filled(self) -> None:
        self.block.check_filled()

    @cached_property
    def _ends(self) -> tuple[float, float]:
        try:
            moved = self.block.replace(**{self.parameter: self.to})
        except InputError as error:
            raise InputError(error.problem, "to") from None
        return getattr(self.block, self.parameter), getattr(moved, self.parameter)

    def _at(self, value: float) -> Block:
        quantity = self.block.quantity(self.parameter)
        assert quantity is not None
        return self.block.replace(**{self.parameter: quantity.write(float(value))})

    def _shares(self, times: Array) -> Array:
        """Return how far the parameter has gone, from 0 to 1."""
        progress = np.maximum(times - self.at, 0) / (self.duration or math.inf)
        if self.course == "jump":
            return ((times >= self.at) & (progress < 1)).astype(float)
        shares: Array = (
            np.minimum(progress, 1) if self.course == "ramp" else np.sin(np.pi * progress) ** 2
        )
        return shares

    def _mean_floor(self, copies: list[Context], duration: float) -> NoiseFloor | None:
        """Return the noise of the copies, each for its share of the time, if they all state it."""
        places = self._shares(np.linspace(0, duration, _PROBE)) * (len(copies) - 1)
        mean = None
        for level, copy in enumerate(copies):
            if copy.noise_floor is None:
                return None
            share = float(np.mean(np.maximum(1 - np.abs(places - level), 0)))
            mean = copy.noise_floor.amplified(share, mean.density if mean else 0.0)
        return mean

    def _level_count(self, signal: Signal, context: Context) -> int:
        """Return how many copies it takes for a blend of two to match a copy between them."""
        if self.course == "jump":
            return 2
        probe = signal.section(0, _PROBE)
        for count in _LEVELS:
            # The golden section, since whole and half turns of an angle would look flat.
            values = np.linspace(*self._ends, count)
            errors = []
            for pair in pairwise(values):
                low, near, high = (
                    self._at(value).acquire(probe, Context(context.random))(probe.samples, True)
                    for value in (pair[0], 0.618 * pair[0] + 0.382 * pair[1], pair[1])
                )
                error = np.linalg.norm(0.618 * low + 0.382 * high - near) ** 2
                errors.append(error <= _BLEND_ERROR * np.linalg.norm(near) ** 2)
                if not errors[-1]:
                    break
            if all(errors):
                return count
        advice = "Narrow the range, vary a rate instead of an angle, or let it jump."
        raise InputError(f"the signal changes too much on the way. {advice}", f"{self.label}.to")

    def _blend(self, steps: list[Step], layout: Layout) -> Step:
        done, counts = 0, [0] * len(steps)
        sums: Array = np.zeros((layout.modes, 0), np.float32)

        def step(samples: Array, last: bool) -> Array:
            nonlocal done, sums
            places = np.empty(0)
            for level, each in enumerate(steps):
                out, start = each(samples, last), counts[level] - done
                stop, counts[level] = start + out.shape[1], counts[level] + out.shape[1]
                if stop > len(places):
                    times = (done + np.arange(stop)) / layout.sample_rate
                    places = (self._shares(times) * (len(steps) - 1)).astype(np.float32)
                if stop > sums.shape[1] or sums.dtype != out.dtype:
                    sums = np.pad(
                        sums.astype(out.dtype), ((0, 0), (0, max(stop - sums.shape[1], 0)))
                    )
                sums[:, start:stop] += out * np.maximum(1 - np.abs(places[start:stop] - level), 0)
            ready = min(counts) - done
            out, sums, done = sums[:, :ready], sums[:, ready:].copy(), done + ready
            return out

        return step

    def _integrator(self, signal: Signal, context: Context) -> Step:
        rate, random, position, angle = signal.sample_rate, context.random.child("varying"), 0, 0.0

        def step(samples: Array, last: bool) -> Array:
            nonlocal position, angle
            count = samples.shape[1]
            changes = self.values((position + np.arange(count)) / rate) / rate
            if self.parameter == "linewidth":
                changes = np.sqrt(2 * np.pi * changes) * random.normal(count, 1.0, position)
            elif self.parameter != "rotation_rate":
                changes *= -2 * np.pi if self.parameter == "lo_offset" else 2 * np.pi
            angles = angle + np.cumsum(changes) - changes
            position, angle = position + count, angle + float(changes.sum())
            if self.parameter != "rotation_rate":
                return rotate(samples, angles)
            # A rotation of the axes rotates the two circular polarizations opposite ways.
            left, right = rotate(_CIRCULAR @ samples, np.array([angles, -angles]))
            return as_complex(_CIRCULAR.conj().T @ [left, right])

        return step
