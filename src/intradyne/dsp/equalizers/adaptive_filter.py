"""The one adaptive MIMO filter."""

from typing import Any

import numpy as np

from intradyne import kernels
from intradyne.core.cost import (
    ADD,
    COMPLEX_MULTIPLY_ADD,
    MULTIPLY,
    Cost,
    storage,
)
from intradyne.core.errors import LockError
from intradyne.core.signal import Array, Layout, as_complex
from intradyne.core.stream import Backlog, Context, Step
from intradyne.dsp.equalizers.error_rules import ErrorRule


class AdaptiveFilter:
    """y[o, k] = offsets[o] + Σ taps[o, i, t] · x[i, stride·k + t − centre], with LMS updates.

    With `conjugates`, the inputs are the modes and then their conjugates.
    """

    def __init__(
        self, modes: int, length: int, stride: int, gain: float, *, conjugates: bool = False
    ) -> None:
        """Start as a plain `gain`, which must bring the input to unit power."""
        self.stride, self.gain, self.conjugates = stride, gain, conjugates
        self.taps: Array = np.zeros(
            (modes, 2 * modes if conjugates else modes, length), np.complex64
        )
        for mode in range(modes):
            self.taps[mode, mode, length // 2] = 1
        self.offsets = np.zeros(modes, np.complex64)
        self._pending, self._slot = np.zeros((0, 0), np.float32), 0

    def with_conjugates(self) -> "AdaptiveFilter":
        """Return the same filter, with the conjugates as further inputs."""
        modes, _, length = self.taps.shape
        wider = AdaptiveFilter(modes, length, self.stride, self.gain, conjugates=True)
        wider.taps[:, :modes] = self.taps
        return wider

    def sweep(
        self,
        samples: Array,
        rule: ErrorRule,
        step: float | Array,
        block: int,
        *,
        backwards: bool = False,
    ) -> Array:
        """Adapt over a stretch, and return its symbols in time order.

        After a backward sweep, the taps suit the start of the stretch even if the channel drifts.
        """
        count = (samples.shape[1] - 1) // self.stride + 1
        out = np.empty((len(self.taps), count), np.complex64)
        if not backwards:
            self._run(as_complex(samples), 0, rule, step, block, out)
            return out
        self.taps = self.taps[:, :, ::-1]
        step = step[::-1] if isinstance(step, np.ndarray) else step
        self._run(
            as_complex(samples[:, (count - 1) * self.stride :: -1]), 0, rule, step, block, out
        )
        self.taps = self.taps[:, :, ::-1]
        return out[:, ::-1]

    def follow(
        self, rule: ErrorRule, steps: float | Array, block: int, latency: int = 0, hold: int = 0
    ) -> Step:
        """Return the step that filters a stream. `steps` is one size, or one for each tap.

        An update reaches the taps `latency` symbols late, rounded up to whole blocks. There is none
        in the first `hold` symbols.
        """
        floats = 2 * len(self.taps) * (self.taps[0].size + kernels.vector.WIDE_LANES)
        self._pending = np.zeros((-(-latency // block), floats), np.float32)
        backlog, done, half = Backlog(), 0, self.taps.shape[2] // 2

        def step(samples: Array, last: bool) -> Array:
            nonlocal done
            backlog.extend(as_complex(samples))
            ready = -(-(backlog.stop - (0 if last else half)) // self.stride) - done
            count = max(ready, 0) if last else max(ready, 0) // block * block
            out = np.empty((len(self.taps), count), np.complex64)
            centre = done * self.stride - backlog.start
            self._run(backlog.samples, centre, rule, steps, block, out, hold - done)
            done += count
            backlog.drop_before(done * self.stride - half)
            return out

        return step

    def watched(self, follow: Step, stage: str, context: Context) -> Step:
        """Return a step of `follow` that also reports the taps, and stops if they diverge."""

        def step(samples: Array, last: bool) -> Array:
            out = follow(samples, last)
            self.check_stable(stage)
            context.trace("taps", self.taps)
            return out

        return step

    def check_stable(self, stage: str) -> None:
        if not np.abs(self.taps).max() < 1e3:
            raise LockError(
                stage, "the taps diverged; lower the step, the block_size or the latency"
            )

    def _run(
        self,
        samples: Array,
        centre: int,
        rule: ErrorRule,
        steps: float | Array,
        block: int,
        out: Array,
        hold: int = 0,
    ) -> None:
        spare = self._idle_taps(steps)
        used = slice(spare, self.taps.shape[2] - spare)
        taps, on_rails = self.taps[:, :, used].astype(np.complex64, order="C"), self._on_rails
        (outputs, inputs, length), gain = taps.shape, float(self.gain)
        # The gain goes into the weights and the step sizes, which spares a pass over the samples.
        width = -(-inputs * length // kernels.vector.WIDE_LANES) * kernels.vector.WIDE_LANES
        held = kernels.compiler.aligned_zeros(outputs + 1, 2 * width)
        weights, sizes = held[:outputs], held[outputs, :width]
        kernels.equalizers.layout.to_weights(taps, gain, on_rails, weights)
        # An update of a tap and of its conjugate twin moves their sum and difference twice as far.
        own = steps[used] if isinstance(steps, np.ndarray) else steps
        sizes[: inputs * length].reshape(length, inputs).T[:] = (
            own * gain**2 * (2 if on_rails else 1)
        )
        staged = kernels.equalizers.layout.staging(
            inputs, width, self.stride, block, is_real=on_rails
        )
        offset_step = float(np.asarray(own).max()) if self.conjugates else 0.0
        shared = (
            samples, centre - length // 2, self.stride, staged, weights, sizes, self.offsets,
            offset_step, -(-hold // block) * block,
        )  # fmt: skip
        self._adapt(shared, block, rule, out)
        self._slot = (self._slot + out.shape[1] // block) % max(len(self._pending), 1)
        kernels.equalizers.layout.to_taps(weights, gain, on_rails, taps)
        self.taps = np.zeros(self.taps.shape, np.complex64)
        self.taps[:, :, used] = taps

    @property
    def _on_rails(self) -> bool:
        """Whether the kernel filters I and Q, in the place of the modes and their conjugates."""
        return self.conjugates

    def _idle_taps(self, steps: float | Array) -> int:
        """Return how many taps at either end are 0 and stay so, which need not be computed."""
        if not isinstance(steps, np.ndarray) or steps[0] or self._pending.size:
            return 0
        is_used = np.logical_or(self.taps.any(axis=(0, 1)), steps)
        return int(min(is_used.argmax(), is_used[::-1].argmax()))

    def _adapt(self, shared: tuple[Any, ...], block: int, rule: ErrorRule, out: Array) -> None:
        target = rule.radii if rule.radii.size else rule.targets, rule.scale, out
        if block == 1 and not self._pending.size:
            arguments: Any = (*shared, *target)
            kernels.equalizers.each_symbol.adapt_each_symbol(*arguments)
        else:
            arguments = (*shared, block, self._pending, self._slot, *target)
            kernels.equalizers.adaptive.adapt(*arguments)


def filter_cost(
    layout: Layout, inputs: int, length: int, stride: int, block: int, updated: float = 1.0
) -> Cost:
    """Return the cost of filtering, and of updating on a share of the symbols, less the rule's."""
    taps, symbol_rate = layout.modes * inputs * length, layout.sample_rate / stride
    products = (1 + updated) * taps * COMPLEX_MULTIPLY_ADD
    per_symbol = products + updated * layout.modes * (2 * MULTIPLY + ADD)
    held = 2 * taps + 2 * layout.modes * (length + stride * block)
    return per_symbol * symbol_rate + storage(held, (length / 2 / stride + block) / symbol_rate)
