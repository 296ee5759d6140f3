"""The adaptive filter with carrier recovery in its loop, trained by pilots or decisions."""

from typing import Any

import numpy as np

from intradyne import kernels
from intradyne.core.signal import Array
from intradyne.core.stream import Step
from intradyne.dsp.equalizers.adaptive_filter import AdaptiveFilter
from intradyne.dsp.equalizers.error_rules import ErrorRule

_NO_INVERSE = np.empty((2, 0, 0))


class LockedFilter(AdaptiveFilter):
    """A phase-locked loop derotates each output before it is compared with its target.

    The target is the known symbol where there is one, and elsewhere the rule's decision. With a
    rule that has no targets, only known symbols update the taps. The outputs are then not rotated,
    nor are they if `derotates` is off.
    Each sweep starts at the symbol where the last one ended.
    """

    def __init__(self, start: AdaptiveFilter, known: Array, place: int, carrier: Array) -> None:
        """Take over the taps of `start`. The first symbol is at `place` in the repeating `known`.

        `carrier` holds each mode's phase there, and its advance per symbol.
        """
        modes, _, length = start.taps.shape
        super().__init__(modes, length, start.stride, start.gain, conjugates=start.conjugates)
        self.taps, self.offsets = start.taps, start.offsets
        self.loop_gains, self.derotates = (0.0, 0.0), True
        self._known, self._place, self._direction = np.ascontiguousarray(known), place, 1
        self._carrier = np.pad(carrier.astype(float), ((0, 0), (0, 2)))
        self._inverse, self._forgetting = _NO_INVERSE, 1.0

    @property
    def advance(self) -> float:
        """The frequency offset, in radians per symbol."""
        return float(self._carrier[:, 1].mean())

    @property
    def _on_rails(self) -> bool:
        return False

    def _idle_taps(self, steps: float | Array) -> int:
        return 0  # RLS moves every tap, whatever its step.

    def use_rls(self, memory: int, first_step: float) -> None:
        """From now on, update by recursive least squares. It starts out as LMS with that step."""
        size = self.taps[0].size
        self._inverse = np.stack([np.eye(size) * first_step * self.gain**2, np.zeros((size, size))])
        self._forgetting = 1 - 1 / memory

    def sweep(
        self,
        samples: Array,
        rule: ErrorRule,
        step: float | Array,
        block: int,
        *,
        backwards: bool = False,
    ) -> Array:
        self._face(-1 if backwards else 1)
        return super().sweep(samples, rule, step, block, backwards=backwards)

    def follow(
        self, rule: ErrorRule, steps: float | Array, block: int, latency: int = 0, hold: int = 0
    ) -> Step:
        self._face(1)
        return super().follow(rule, steps, block, latency, hold)

    def _face(self, direction: int) -> None:
        if direction != self._direction:
            self._direction, self._place = direction, self._place + direction
            self._carrier[:, 0] += direction * self._carrier[:, 1]

    def _adapt(self, shared: tuple[Any, ...], block: int, rule: ErrorRule, out: Array) -> None:
        timing = block, self._pending, self._slot
        place = self._place % self._known.shape[1]
        rls = self._forgetting, float(self.gain**2)
        arguments: Any = (
            *shared, *timing, self.conjugates, rule.targets, rule.scale, self._known,
            (place, self._direction), rule.boost, self.derotates, self.loop_gains, self._carrier,
            self._inverse, rls, out,
        )  # fmt: skip
        kernels.equalizers.locked.adapt(*arguments)
        self._place += self._direction * out.shape[1]
