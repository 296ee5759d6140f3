"""The carrier's phase as a hidden Markov model, solved by the forward-backward (BCJR) algorithm.

The states are test phases, between which the phase diffuses as a laser's does. Each symbol weighs
them by its likelihood, which allows for noise and shaping. The noise and the rate of diffusion are
those that make a stretch of the symbols likeliest, so no window has to be set.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from intradyne import kernels
from intradyne.core.signal import Array, as_complex, floats
from intradyne.modulation.geometry import Geometry
from intradyne.modulation.mixture import climb, information_share, log_density, variance_at
from intradyne.operators.rotation import angle

_PROBE_BLOCK = 8
_NOISE_LEVELS = range(-8, 13, 2)
_SPEEDS = range(-8, 8)
_NOTICEABLE, _RISKY = 0.025, 0.04  # shares of the noise, and of a sector
_WIDEST_STEP = 3.5  # between test phases, in standard deviations of the phase
_RINGS = 192
_LEAST_WEIGHT = -30.0  # as a logarithm; products of two such stay normal numbers


class PhaseModel(NamedTuple):
    level: int
    """Of the noise."""
    diffusion: float
    """The growth of the phase's variance per symbol: 2π·linewidth/symbol rate."""
    likelihood: float = 0.0
    """Of the symbols that it was fitted to, as a logarithm."""


def states_for(geometry: Geometry) -> int:
    """Return how many test phases a sector of symmetry needs."""
    enough = max(40 * math.pi / geometry.symmetry / geometry.spacing, 256 / geometry.symmetry)
    return 16 * math.ceil(min(enough, 1024) / 16)


def block_for(window: float) -> int:
    """Return how many symbols may share a state, if the phase is steady over that window."""
    return int(2 ** min(max(round(math.log2(window / 8)), 0), 5))


class Trellis:
    """Works on rows of unit power. `known` has the sent symbols in them, and zeros for data.

    With known symbols the states go round the whole circle, and else round one sector of symmetry.
    """

    def __init__(self, geometry: Geometry, has_pilots: bool, count: int) -> None:
        self._geometry, self._sector = geometry, 2 * math.pi / geometry.symmetry
        self._count = count
        self.ambiguity = 1 if has_pilots else geometry.symmetry
        states = self._count * geometry.symmetry // self.ambiguity
        circle = np.arange(states) * (2 * math.pi / states)
        self._phasors = np.array([np.cos(circle), np.sin(circle)], np.float32)

    def fit(self, symbols: Array, known: Array | None, level: int = -2) -> PhaseModel:
        """Return the likeliest model of the rows, searching from that noise level on."""
        probe, sent = symbols.ravel(), None if known is None else known.ravel()
        starts = self._starts(probe, sent)

        @cache
        def weights(level: int) -> tuple[Array, float]:
            sums, constant = self._log_weights(probe, sent, starts, level, _PROBE_BLOCK)
            rows, scale = self.normalised(sums)
            return rows, constant + scale

        def model(level: int, speed: int) -> PhaseModel:
            return PhaseModel(level, variance_at(self._geometry, 0) / 2000 * 2.5**speed)

        @cache
        def likelihood(level: int, speed: int) -> float:
            rows, scale = weights(level)
            return scale + self.likelihood(rows, model(level, speed).diffusion * _PROBE_BLOCK)

        speed = 0
        for _ in range(2):
            level = climb(lambda each: likelihood(each, speed), level, _NOISE_LEVELS)  # noqa: B023
            speed = climb(lambda each: likelihood(level, each), speed, _SPEEDS)  # noqa: B023
        return model(level, speed)._replace(likelihood=likelihood(level, speed))

    def window(self, model: PhaseModel) -> float:
        """Return the length of the plain average that is as noisy, had the data been known."""
        return 4 * math.sqrt(variance_at(self._geometry, model.level) / 2 / model.diffusion)

    def is_strained(self, model: PhaseModel, slip_margin: float = 1.0) -> bool:
        """Say whether the error of the Wiener smoother adds noticeable noise, or risks a slip."""
        noise, error = variance_at(self._geometry, model.level), self._error(model)
        return error > _NOTICEABLE * noise or slip_margin * math.sqrt(error) > _RISKY * self._sector

    def resolves(self, model: PhaseModel) -> bool:
        """Say whether the test phases lie so close that their mean does not snap to one of them."""
        return self._sector / self._count < _WIDEST_STEP * math.sqrt(self._error(model))

    def solve(
        self, row: Array, known: Array | None, model: PhaseModel, *, coarse: bool = False
    ) -> tuple[Array, Array]:
        """Return each symbol's phase, and each block's certainty, |E exp(j·ambiguity·phase)|.

        A block's own symbols are left out of its phase, so that their noise is not fitted away.
        `coarse` blocks are twice as long, which halves the time and adds half to the error.
        """
        block = block_for(self.window(model) * (2 if coarse else 1))
        sums = self.log_weights(row, known, model.level, block)
        phase, certainty = self.smoothed(sums, model.diffusion, block)
        return phase[: len(row)], certainty

    def log_weights(self, row: Array, known: Array | None, level: int, block: int) -> Array:
        """Return each block's log-likelihoods, but for a constant. Those of several rows add."""
        return self._log_weights(row, known, self._starts(row, known), level, block)[0]

    @staticmethod
    def normalised(sums: Array) -> tuple[Array, float]:
        """Return each block's likelihoods over its largest, and the sum of the largest's logs."""
        return sums, kernels.carrier.trellis.exponentiate(sums, _LEAST_WEIGHT)

    def likelihood(self, weights: Array, variance: float) -> float:
        """Return the log-likelihood of blocks, between which the phase gains this variance."""
        return log_likelihood(weights, self._taps(variance))

    def smoothed(self, sums: Array, diffusion: float, block: int) -> tuple[Array, Array]:
        """Return what `solve` does, for whole blocks with these log-likelihoods."""
        weights, _ = self.normalised(sums)
        means = mean_phasors(weights, self._taps(diffusion * block), self._phasors)
        phase = np.empty((len(weights), block), np.float32)
        kernels.carrier.trellis.connect(angle(means[0], means[1]), 1 / self.ambiguity, phase)
        return phase.ravel(), np.sqrt(means[0] ** 2 + means[1] ** 2)

    def _error(self, model: PhaseModel) -> float:
        """Return the variance of the Wiener smoother's phase."""
        noise = variance_at(self._geometry, model.level)
        share = information_share(self._geometry, model.level)
        return math.sqrt(model.diffusion * noise / 2 / share) / 2

    def _starts(self, row: Array, known: Array | None) -> Array:
        starts, shape = np.empty(len(row), np.int32), (_RINGS + 1, 2 * self._count)
        scales = _RINGS / float(self._geometry.cell_centres[-1]), self._count / self._sector
        kernels.carrier.trellis.locate(floats(as_complex(row)), scales, shape, starts)
        if known is not None:
            starts[known != 0] = _RINGS * shape[1]
        return starts

    def _log_weights(
        self, row: Array, known: Array | None, starts: Array, level: int, block: int
    ) -> tuple[Array, float]:
        """Return each block's log-likelihoods, and the constant that their sum lacks."""
        sums, scale = kernels.compiler.aligned_empty(-(-len(row) // block), self._count), 0.0
        table = _polar_table(self._geometry, level, self._count)
        kernels.carrier.trellis.sum_blocks(table, starts, block, sums)
        if known is not None:
            variance, is_known = variance_at(self._geometry, level), known != 0
            energy = (
                np.sum((1 + variance) * np.abs(row[is_known]) ** 2) + np.vdot(known, known).real
            )
            scale = is_known.sum() * math.log((1 + variance) / variance) - float(energy) / variance
            products = np.add.reduceat(row * known.conj(), np.arange(0, len(row), block))
            products *= np.float32(2 * math.sqrt(1 + variance) / variance)
            pilots = floats(as_complex(products)).reshape(-1, 2) @ self._phasors
            pilots.reshape(len(sums), -1, self._count)[...] += sums[:, None]
            sums = pilots
        return sums, scale

    def _taps(self, variance: float) -> Array:
        return _moves(min(variance * (self._count / self._sector) ** 2, (self._count / 8) ** 2))


trellis_for = lru_cache(maxsize=32)(Trellis)


@lru_cache(maxsize=256)
def _moves(variance: float) -> Array:
    """Return the chances of moving by whole test phases, which have exactly this variance."""
    if variance < 0.5:
        return np.array([variance / 2, 1 - variance, variance / 2], np.float32)
    half = math.ceil(3.5 * math.sqrt(variance))
    taps = np.exp(-(np.arange(-half, half + 1) ** 2) / (2 * variance))
    return np.asarray(taps / taps.sum(), np.float32)


def log_likelihood(weights: Array, taps: Array) -> float:
    """Return it for blocks with these weights, between which the state moves by `taps`."""
    # The two directions meet at the block in the middle.
    steps, later = len(weights) // 2, (len(weights) - 1) // 2
    beliefs, logarithm = _recursions(weights, taps, steps)
    middle = np.multiply(beliefs[1, later], weights[steps], dtype=float)
    # Of an even number of blocks, the backward one has already counted that block's sum.
    counted = middle.sum() if later < steps else 1.0
    return logarithm + math.log(beliefs[0, steps] @ middle / counted)


def mean_phasors(weights: Array, taps: Array, phasors: Array) -> Array:
    """Return the mean of the states' (cosine, sine) at each block, given all the other blocks."""
    means = np.empty((2, len(weights)), np.float32)
    kernels.carrier.trellis.mean_phasors(
        _recursions(weights, taps, len(weights))[0], phasors, means
    )
    return means


def _recursions(weights: Array, taps: Array, steps: int) -> tuple[Array, float]:
    count, empty = weights.shape[1], kernels.compiler.aligned_empty
    beliefs, padded = empty(2, steps + 1, count), empty(2, 3 * count)
    return beliefs, kernels.carrier.trellis.recurse(weights, taps, steps, beliefs, padded)


@lru_cache(maxsize=32)
def _polar_table(geometry: Geometry, level: int, count: int) -> Array:
    """Return ln p(y) of unit-power symbols by radius, and clockwise by angle over two sectors.

    A last row of zeros is for known symbols.
    """
    power, centres = 1 + variance_at(geometry, level), geometry.cell_centres
    radii = (np.arange(_RINGS) + 0.5) * (centres[-1] / _RINGS * math.sqrt(power))
    places = np.outer(radii, np.exp(-2j * np.pi * np.arange(count) / count / geometry.symmetry))
    cells = np.interp([places.real, places.imag], centres, np.arange(len(centres)))
    (i, q), density = np.minimum(cells.astype(int), len(centres) - 2), log_density(geometry, level)
    along, across = cells[0] - i, cells[1] - q
    lower, upper = (density[k, q] * (1 - across) + density[k, q + 1] * across for k in (i, i + 1))
    table = lower + along * (upper - lower) + math.log(power)
    return np.pad(np.tile(table, 2), ((0, 1), (0, 0))).astype(np.float32)
