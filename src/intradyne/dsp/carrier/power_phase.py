"""Phase estimators that take the modulation off by raising symbols to a power."""

import math
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from intradyne import kernels
from intradyne.core.cost import ADD, COMPARE, COMPLEX_ADD, COMPLEX_MULTIPLY, MULTIPLY, Cost, storage
from intradyne.core.errors import InputError
from intradyne.core.quantities import Number
from intradyne.core.signal import Array, Layout, as_complex, floats
from intradyne.core.stream import Context
from intradyne.dsp.carrier.phase import ANGLE_COST, Estimator, PhaseEstimator, Window
from intradyne.modulation.constellation import Constellation
from intradyne.operators.rotation import angle

Partition = Literal["all", "diagonal", "middle"]

_CELLS = 1024
_NO_GUIDE = np.empty((2, 0), np.float32)
_POWER = 2 * MULTIPLY + ADD
_SQUARE = 3 * MULTIPLY + ADD
_FAINTEST = 0.02  # of E|s|^M, below which E[s^M] shows no direction


class ViterbiViterbi(PhaseEstimator):
    """Viterbi–Viterbi (V&V) carrier phase estimation, from the symbols' Mth power.

    φ = arg(Σ w(|x|)·exp(jM·arg x))/M over the window, less the constellation's own angle, where M
    is the order of its rotational symmetry. On QAM, w selects rings by their radius (QPSK
    partitioning), and weights each symbol by its power. The output is x·exp(−jφ), with the input's
    shape at one sample per symbol, and the trace `phase` holds φ.
    Reference: Viterbi and Viterbi, IEEE Trans. Inf. Theory 29, 543 (1983).

    >>> import numpy as np
    >>> import intradyne as dy
    >>> rotated = np.exp(0.3j) * np.array([1 + 1j, -1 + 1j, 1 - 1j] * 50)
    >>> stage = dy.ViterbiViterbi(constellation="qpsk").run(rotated)
    >>> round(float(stage.traces["phase"].mean()), 3)
    0.3
    """

    kind = "viterbi_viterbi"

    partition: Partition = "diagonal"
    """Which symbols are used. "all" takes every symbol. "diagonal" takes the rings that form one
    M-PSK each, such as the inner and outer rings of 16QAM. "middle" adds, in a second pass, the
    rings that form two."""

    def estimate(self, symbols: Array) -> Array:
        first = "diagonal" if self.partition == "middle" else self.partition
        sums = self._sums(symbols, first, None)
        if self.partition == "middle":
            sums = self._sums(symbols, "middle", np.stack(sums, axis=1))
        return angle(sums[0], sums[1], 1 / self.ambiguity)

    @property
    def reach(self) -> int:
        return super().reach * (2 if self.partition == "middle" else 1)

    def output_layout(self, layout: Layout) -> Layout:
        _ring_weights(self.constellation, self.partition)
        return super().output_layout(layout)

    def estimate_cost(self) -> Cost:
        rings = len(self.constellation.geometry.rings[0])
        raising = math.ceil(math.log2(self.ambiguity)) * _SQUARE
        choosing = _POWER + math.ceil(math.log2(rings)) * COMPARE + 2 * MULTIPLY
        summing = 2 * COMPLEX_ADD + storage(2 * (self.window - self.hop + 1))
        second = 2 * MULTIPLY + COMPARE + COMPLEX_MULTIPLY + summing
        cost = raising + summing + ANGLE_COST * (1 / self.hop)
        cost += choosing * (self.partition != "all" and rings > 1)
        return cost + second if self.partition == "middle" else cost

    def _sums(self, symbols: Array, partition: Partition, guides: Array | None) -> list[Array]:
        """Return the averages' real and imaginary parts. `guides` are those of a first pass."""
        weights, scale, turn = _ring_weights(self.constellation, partition)
        terms = np.empty((2, *symbols.shape), np.float32)
        for mode, row in enumerate(floats(as_complex(symbols))):
            guide = _NO_GUIDE
            if guides is not None:
                guide = guides[mode % len(guides)]
                guide = guide if self.hop == 1 else np.repeat(guide, self.hop, axis=1)
            kernels.carrier.estimators.raise_phases(
                row, self.ambiguity, turn, weights, scale, guide, *terms[:, mode]
            )
        return [self.average(part) for part in terms]


class ConstellationTransform(PhaseEstimator):
    """Constellation transformation (CT): a fine carrier phase stage for square QAM.

    Each symbol x becomes z = c + (x − d), where d is its decision and c is the centre of its
    quadrant, so that the symbols look like QPSK. Then φ = arg(−Σ z⁴)/4 over the window, which uses
    every symbol. A coarse stage must come first, so that most decisions are right. The output is
    x·exp(−jφ), with the input's shape at one sample per symbol, and the trace `phase` holds φ.

    >>> import numpy as np
    >>> import intradyne as dy
    >>> qam = dy.Constellation(name="16qam")
    >>> rotated = qam.map(np.arange(1024) % 16) * np.exp(0.05j)
    >>> stage = dy.ConstellationTransform(constellation=qam).run(rotated)
    >>> round(float(stage.traces["phase"].mean()), 2)
    0.05
    """

    kind = "constellation_transform"

    window: Window = 65
    """Number of symbols that are averaged for each phase estimate. A sliding window must be odd."""

    def estimate(self, symbols: Array) -> Array:
        geometry, out = self.constellation.geometry, np.empty((2, *symbols.shape), np.float32)
        levels = math.isqrt(self.constellation.order) // 2
        for mode, row in enumerate(floats(as_complex(symbols))):
            kernels.carrier.estimators.fold_to_qpsk(
                row, 1 / geometry.spacing, levels, *out[:, mode]
            )
        return angle(self.average(out[0]), self.average(out[1]), 0.25)

    def output_layout(self, layout: Layout) -> Layout:
        lattice = self.constellation.geometry.lattice
        if not lattice or lattice.long_levels != lattice.short_levels:
            raise InputError(f"needs square QAM, not {self.constellation}; use decision_phase")
        return super().output_layout(layout)

    def estimate_cost(self) -> Cost:
        folding = self.constellation.bits * COMPARE + (self.constellation.bits - 2) * ADD
        summing = 2 * COMPLEX_ADD + storage(2 * (self.window - self.hop + 1))
        return folding + 2 * _SQUARE + summing + ANGLE_COST * (1 / self.hop)


class PrincipalComponentPhase(PhaseEstimator):
    """Principal component-based phase estimation (PCPE).

    For each block, C is the 2×2 covariance of the real and imaginary parts of x². One power
    iteration, v ← C·v/‖C·v‖, follows its principal axis, and for QAM φ = arg(v)/2 − π/4. The
    iteration remembers earlier blocks, so cycle slips are rare. The output is x·exp(−jφ), with the
    input's shape at one sample per symbol, and the trace `phase` holds φ.
    Reference: Diniz et al., as given in Börjeson, thesis, Chalmers (2024), section 3.3.5.

    >>> import numpy as np
    >>> import intradyne as dy
    >>> qam = dy.Constellation(name="16qam")
    >>> rotated = qam.map(np.arange(1024) % 16) * np.exp(0.3j)
    >>> stage = dy.PrincipalComponentPhase(constellation=qam).run(rotated)
    >>> round(float(stage.traces["phase"].mean()), 2)
    0.3
    """

    kind = "principal_component"

    window: Window = 64
    """Number of symbols in a block, which share one phase estimate."""
    averaging: Literal["block"] = "block"
    """How the window moves. This estimator always makes one estimate for each block."""
    inner_ring_scale: Annotated[Number, Field(gt=0, le=100)] = 1.0
    """Factor by which symbols on the innermost ring are enlarged for the estimate. On cross QAM,
    that ring then stands in for the missing corners."""

    def estimator(self, start: Array, context: Context) -> Estimator:
        threshold, weight, turn = self._shape()
        groups = 1 if self.joint else len(start)
        axes = np.zeros((groups, 1), np.complex64)

        def estimate(symbols: Array, first: int) -> Array:
            out = np.empty((2, groups, -(-symbols.shape[1] // self.window)), np.float32)
            rows = floats(as_complex(symbols)).reshape(groups, -1, 2 * symbols.shape[1])
            for group, pairs in enumerate(rows):
                kernels.carrier.estimators.principal_axes(
                    pairs, self.window, threshold, weight, turn, axes[group], *out[:, group]
                )
            return angle(out[0], out[1], 0.25)

        return estimate

    def output_layout(self, layout: Layout) -> Layout:
        self._shape()
        return super().output_layout(layout)

    def estimate_cost(self) -> Cost:
        scaling = (_POWER + COMPARE) * (self.inner_ring_scale != 1)
        iteration = 6 * MULTIPLY + 3 * ADD + ANGLE_COST
        covariance = 3 * MULTIPLY + 3 * ADD + storage(5)
        return scaling + _SQUARE + covariance + iteration * (1 / self.window)

    def _shape(self) -> tuple[float, float, complex]:
        """Return the inner ring's limit in power, its weight, and what rotates E[s⁴] to 0°."""
        geometry, weight = self.constellation.geometry, self.inner_ring_scale**4
        threshold = float(geometry.rings[0][:2].mean() ** 2) * (len(geometry.rings[0]) > 1)
        terms = geometry.points**4 * np.where(np.abs(geometry.points) ** 2 < threshold, weight, 1)
        mean = complex(geometry.priors @ terms)
        if geometry.symmetry != 4 or abs(mean) < _FAINTEST * geometry.priors @ np.abs(terms):
            problem = f"the squares of {self.constellation} have no principal axis to follow"
            raise InputError(f"{problem}; use viterbi_viterbi or phase_search")
        return threshold, weight, mean.conjugate() / abs(mean)


@lru_cache(maxsize=32)
def _ring_weights(
    constellation: Constellation, partition: Partition
) -> tuple[Array, float, complex]:
    """Return a weight for each cell of power, cells per unit power, and what rotates s^M to 0°.

    The weight of a ring of two PSKs also rotates the upper one to 0°.
    """
    geometry = constellation.geometry
    (radii, priors), order = geometry.rings, geometry.symmetry
    ring_of = np.abs(np.abs(geometry.points)[:, None] - radii).argmin(axis=1)
    raised = np.exp(1j * order * np.angle(geometry.points))
    means = np.array([raised[ring_of == ring].mean() for ring in range(len(radii))])
    scale = _CELLS / (1.3 * float(radii[-1]) + 0.3) ** 2
    powers = (np.arange(_CELLS) + 0.5) / scale
    if partition == "all":
        exponent = min(order, 4)
        mean = complex(priors * radii**exponent @ means)
        if abs(mean) < _FAINTEST * (priors @ radii**exponent):
            raise InputError(f"the powers of {constellation} cancel; use phase_search", "partition")
        return as_complex(powers ** (exponent / 2)), scale, mean.conjugate() / abs(mean)
    single = np.abs(means) > 1 - 1e-6
    if not single.any():
        raise InputError(f"no ring of {constellation} is one PSK; use phase_search", "partition")
    turn = complex(means[single][-1]).conjugate()
    weights = np.where(single, (means * turn).conj(), 0)
    for ring in np.flatnonzero(~single) if partition == "middle" else ():
        angles = np.abs(np.angle(raised[ring_of == ring] * turn))
        weights[ring] = np.exp(-1j * angles[0]) * (np.ptp(angles) < 1e-6)
    nearest = np.abs(np.sqrt(powers)[:, None] - radii).argmin(axis=1)
    return as_complex(weights[nearest] * powers), scale, turn
