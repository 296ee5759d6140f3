"""The one adaptive MIMO filter, and the error rules that it can follow."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from intradyne import kernels
from intradyne.core.cost import ADD, COMPLEX_ADD, COMPLEX_MULTIPLY, MULTIPLY, Cost, storage
from intradyne.core.signal import Array, Layout, as_complex
from intradyne.core.stream import Backlog, Step
from intradyne.modulation.constellation import Constellation

_NO_RADII, _NO_TARGETS = np.empty(0, np.float32), np.empty((0, 0), np.complex64)
_RADIUS_CELLS = 1024


@dataclass(frozen=True, eq=False)
class ErrorRule:
    """A table of targets: R² by output power, for the error (R² − |y|²)·y, or else points."""

    scale: float
    radii: Array = field(default_factory=lambda: _NO_RADII)
    targets: Array = field(default_factory=lambda: _NO_TARGETS)


@lru_cache(maxsize=32)
def constant_modulus(constellation: Constellation) -> ErrorRule:
    """Godard's rule: one radius, whatever the output."""
    return ErrorRule(1e-3, np.full(2, constellation.geometry.kurtosis, np.float32))


@lru_cache(maxsize=32)
def radius_directed(constellation: Constellation, variance: float) -> ErrorRule:
    """The ring that the output came from, averaged over what noise of this variance allows.

    With little noise that is the nearest ring; with much, the rule tends to the constant modulus.
    """
    radii, priors = constellation.geometry.rings
    scale = _RADIUS_CELLS / (1.3 * radii[-1]) ** 2
    amplitudes = np.sqrt((np.arange(_RADIUS_CELLS) + 0.5) / scale)[:, None]
    # The Rice density, in its form for large arguments.
    logs = np.log(priors / np.sqrt(radii + 0.1)) - (amplitudes - radii) ** 2 / variance
    weights = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -60))
    return ErrorRule(
        scale, (weights @ radii**2 / weights.sum(axis=1) + variance).astype(np.float32)
    )


def decision_directed(constellation: Constellation, boost: float = 1.0) -> ErrorRule:
    """The nearest point, times `boost`, which undoes the shrinking of a least-squares fit."""
    geometry = constellation.geometry
    return ErrorRule(geometry.table_scale, targets=geometry.nearest_table * np.float32(boost))


class AdaptiveFilter:
    """y[o, k] = offsets[o] + Σ taps[o, i, t] · x[i, stride·k + t − centre], with LMS updates.

    With `conjugates`, the inputs are the modes and then their conjugates.
    """

    def __init__(
        self, modes: int, length: int, stride: int, gain: float, *, conjugates: bool = False
    ) -> None:
        """Start as a plain `gain`, which must bring the input to unit power."""
        self.stride, self.gain, self._conjugates = stride, gain, conjugates
        self.taps = np.zeros((modes, 2 * modes if conjugates else modes, length), np.complex64)
        self.taps[range(modes), range(modes), length // 2] = 1
        self.offsets = np.zeros(modes, np.complex64)

    def sweep(
        self, samples: Array, rule: ErrorRule, step: float, block: int, *, backwards: bool = False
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
        self._run(
            as_complex(samples[:, (count - 1) * self.stride :: -1]), 0, rule, step, block, out
        )
        self.taps = self.taps[:, :, ::-1]
        return out[:, ::-1]

    def follow(self, rule: ErrorRule, steps: float | Array, block: int) -> Step:
        """Return the step that filters a stream. `steps` is one size, or one for each tap."""
        backlog, done, half = Backlog(), 0, self.taps.shape[2] // 2

        def step(samples: Array, last: bool) -> Array:
            nonlocal done
            backlog.extend(as_complex(samples))
            ready = -(-(backlog.stop - (0 if last else half)) // self.stride) - done
            count = max(ready, 0) if last else max(ready, 0) // block * block
            out = np.empty((len(self.taps), count), np.complex64)
            self._run(backlog.samples, done * self.stride - backlog.start, rule, steps, block, out)
            done += count
            backlog.drop_before(done * self.stride - half)
            return out

        return step

    def _run(
        self,
        samples: Array,
        centre: int,
        rule: ErrorRule,
        steps: float | Array,
        block: int,
        out: Array,
    ) -> None:
        outputs, inputs, length = self.taps.shape
        used, width = inputs * length, -(-inputs * length // 8) * 8
        # The gain goes into the weights and the step sizes, which spares a pass over the samples.
        flat = np.zeros((outputs, width), np.complex64)
        flat[:, :used] = self.taps.transpose(0, 2, 1).reshape(outputs, used) * self.gain
        weights = kernels.compiler.aligned_zeros(outputs, width // 8, 2, 8)
        weights[:, :, 0], weights[:, :, 1] = (
            p.reshape(outputs, -1, 8) for p in (flat.real, flat.imag)
        )
        sizes = kernels.compiler.aligned_zeros(width)
        sizes[:used] = np.repeat(np.broadcast_to(steps, length), inputs) * self.gain**2
        offset_step = float(np.max(steps)) if self._conjugates else 0.0
        kernels.equalizer.adapt(
            samples, centre - length // 2, self.stride, self._conjugates, weights, sizes,
            self.offsets, offset_step, block, rule.radii, rule.targets, rule.scale, out,
        )  # fmt: skip
        with np.errstate(invalid="ignore", over="ignore"):  # Callers look for divergence.
            flat = (weights[:, :, 0] + 1j * weights[:, :, 1]).reshape(outputs, width)[:, :used]
            self.taps = (flat / self.gain).reshape(outputs, length, inputs).transpose(0, 2, 1)


def filter_cost(layout: Layout, inputs: int, length: int, stride: int, block: int) -> Cost:
    """Return the cost of filtering and updating, less that of the error rule."""
    taps, symbol_rate = layout.modes * inputs * length, layout.sample_rate / stride
    per_symbol = 2 * taps * (COMPLEX_MULTIPLY + COMPLEX_ADD) + layout.modes * (2 * MULTIPLY + ADD)
    held = 2 * taps + 2 * layout.modes * (length + stride * block)
    return per_symbol * symbol_rate + storage(held, (length / 2 / stride + block) / symbol_rate)
