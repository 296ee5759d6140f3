"""One carrier phase for neighbouring subcarriers, whatever their formats and SNRs."""

import math
from functools import cache

import numpy as np

from intradyne.core.cost import Cost
from intradyne.core.signal import Array, Layout
from intradyne.core.stream import Context
from intradyne.dsp.carrier.frame_sync import FrameLock
from intradyne.dsp.carrier.trellis import block_for, states_for, trellis_for
from intradyne.dsp.carrier.trellis_phase import Solver, TrellisPhase, slow_offsets
from intradyne.dsp.subcarriers.side_by_side import SideBySide
from intradyne.modulation.geometry import Geometry
from intradyne.modulation.mixture import climb
from intradyne.operators.rotation import rotate
from intradyne.operators.spectra import peak_position

_PROBE_BLOCK = 8
_SPEEDS = range(-6, 7)


class JointPhase(TrellisPhase):
    """The forward-backward algorithm on the summed log-likelihoods of a group of subcarriers.

    They share both lasers. But dispersion lets them meet the oscillator at different times, so a
    group is only as wide as makes the symbols likeliest: from one mode up to all subcarriers.
    """

    each: tuple[TrellisPhase, ...]
    """The estimator that each subcarrier would have alone. All have one symmetry."""
    priced_as: SideBySide

    def cost(self, layout: Layout) -> Cost | None:
        return self.priced_as.cost(layout)

    def _locks(self, symbols: Array) -> list[FrameLock]:
        if self.frame is None:
            return []
        pairs = zip(self.each, np.split(symbols, len(self.each)), strict=True)
        locks = [lock for block, rows in pairs for lock in block._locks(rows)]
        return locks if len(locks) == len(symbols) else []

    def _solver(self, probe: Array, known: Array | None, context: Context) -> Solver:
        solver = _GroupSolver([block.constellation.geometry for block in self.each], probe, known)
        context.trace("joint_subcarriers", solver.width * len(self.each) // len(probe))
        return solver


class _GroupSolver:
    """Solves each row apart, takes out the rows' slow offsets, and solves each group as one."""

    def __init__(self, geometries: list[Geometry], probe: Array, known: Array | None) -> None:
        modes, count = len(probe) // len(geometries), max(map(states_for, geometries))
        self._trellises, self._models = [], []
        for index, geometry in enumerate(geometries):
            trellis = trellis_for(geometry, known is not None, count)
            own = slice(index * modes, (index + 1) * modes)
            self._models += [trellis.fit(probe[own], None if known is None else known[own])] * modes
            self._trellises += [trellis] * modes
        self._diffusion = float(np.median([model.diffusion for model in self._models]))
        apart, doublings = self._apart(probe, known), (len(geometries) - 1).bit_length()
        widths = sorted({1, *(min(modes << k, len(probe)) for k in range(doublings + 1))})
        fits = {width: self._fit(probe, known, apart, width) for width in widths}
        self.width = max(fits, key=fits.__getitem__)
        """The most rows in a group."""
        self._diffusion = fits[self.width][1]

    def __call__(self, rows: Array, known: Array | None) -> tuple[Array, Array]:
        trellis, apart = self._trellises[0], self._apart(rows, known)
        window = min(
            each.window(model._replace(diffusion=self._diffusion * self.width))
            for each, model in zip(self._trellises, self._models, strict=True)
        )
        block, phases, certainties = block_for(window), [], []
        for group in self._groups(self.width):
            offsets, sums = self._summed(rows, known, apart, group, block)
            common, certainty = trellis.smoothed(sums, self._diffusion, block)
            phases.append(common[: rows.shape[1]] + offsets)
            certainties.append(certainty)
        return np.concatenate(phases), np.array(certainties)

    def _apart(self, rows: Array, known: Array | None) -> Array:
        sent = [None] * len(rows) if known is None else known
        each = zip(self._trellises, rows, sent, self._models, strict=True)
        return np.array([trellis.solve(row, own, model)[0] for trellis, row, own, model in each])

    def _groups(self, width: int) -> list[range]:
        count = len(self._models)
        return [range(first, min(first + width, count)) for first in range(0, count, width)]

    def _fit(
        self, probe: Array, known: Array | None, apart: Array, width: int
    ) -> tuple[float, float]:
        """Return the log-likelihood of groups of this width, and their likeliest diffusion."""
        groups, trellis = self._groups(width), self._trellises[0]
        sums = [self._summed(probe, known, apart, group, _PROBE_BLOCK)[1] for group in groups]
        weights = list(map(trellis.normalised, sums))

        @cache
        def likelihood(speed: int) -> float:
            variance = self._diffusion * 2.0**speed * _PROBE_BLOCK
            return sum(scale + trellis.likelihood(rows, variance) for rows, scale in weights)

        speed = climb(likelihood, 0, _SPEEDS)
        return likelihood(speed), self._diffusion * 2.0**speed

    def _summed(
        self, rows: Array, known: Array | None, apart: Array, group: range, block: int
    ) -> tuple[Array, Array]:
        """Return each row's offset from the group's phase, and the log-likelihoods of that."""
        clearest = min(group, key=lambda row: self._models[row].level)
        offsets = _offsets(apart[group] - apart[clearest], self._trellises[0].ambiguity)
        sums = []
        for row, samples in zip(group, rotate(rows[group], offsets, -1.0), strict=True):
            sent, level = None if known is None else known[row], self._models[row].level
            sums.append(self._trellises[row].log_weights(samples, sent, level, block))
        return offsets, np.sum(sums, axis=0)


def _offsets(differences: Array, ambiguity: int) -> Array:
    """Smooth phase differences, which have a slope, as each row had its own frequency estimate."""
    if len(differences) == 1:
        return differences
    phasors = np.exp(1j * ambiguity * differences[:, ::_PROBE_BLOCK])
    size = 4 << phasors.shape[1].bit_length()
    cycles = [peak_position(row) / size for row in np.abs(np.fft.fft(phasors, size)) ** 2]
    times = np.arange(differences.shape[1]) * (2 * math.pi / _PROBE_BLOCK / ambiguity)
    ramps = np.outer(cycles, times)
    return np.asarray((ramps + slow_offsets(differences - ramps, ambiguity)) % (2 * math.pi))
