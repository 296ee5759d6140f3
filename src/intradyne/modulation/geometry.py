"""What blind receivers need to know of a set of points, worked out once."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from intradyne import kernels
from intradyne.core.signal import Array, as_complex, floats
from intradyne.modulation.formats import gray_grid
from intradyne.theory.awgn import Awgn

_TABLE_SIDE = 256  # The phase search finds a cell by one byte for each axis.
_CHUNK_VALUES = 2**16


class Grid(NamedTuple):
    """A rectangle with `gray_grid`'s labels, whose axes can be decided one by one."""

    i_bits: int
    q_bits: int
    spacing: float


class QamLattice(NamedTuple):
    """Square or cross QAM with any labels: the levels in a quadrant, along its two sides."""

    long_levels: int
    short_levels: int
    spacing: float


class Geometry:
    """Points of unit mean energy under their priors."""

    def __init__(self, points: Array, priors: Array) -> None:
        self.points = points / math.sqrt(priors @ np.abs(points) ** 2)
        self.priors = priors
        self.single_points = as_complex(self.points)
        for array in (self.points, self.priors, self.single_points):
            array.flags.writeable = False

    @cached_property
    def awgn(self) -> Awgn:
        return Awgn(self.points, self.priors)

    @cached_property
    def spacing(self) -> float:
        """The least distance between two points."""
        distances = np.abs(self.points[:, None] - self.points)
        return float(distances[~np.eye(len(distances), dtype=bool)].min())

    @cached_property
    def is_real(self) -> bool:
        return not np.any(np.abs(self.points.imag) > 1e-9)

    @cached_property
    def kurtosis(self) -> float:
        """E|s|⁴, which is 1 for PSK and 2 for Gaussian noise."""
        return float(self.priors @ np.abs(self.points) ** 4)

    @property
    def is_near_gaussian(self) -> bool:
        """Whether shaping has left blind methods too little of the fourth moments to rely on."""
        return self.kurtosis > 1.7

    @cached_property
    def symmetry(self) -> int:
        """How many rotations map the points onto themselves."""
        outermost = np.abs(self.points) > np.abs(self.points).max() - 1e-6
        for order in range(int(outermost.sum()), 1, -1):
            turned = self.points * np.exp(2j * np.pi / order)
            if np.abs(turned[:, None] - self.points).min(axis=1).max() < 0.01 * self.spacing:
                return order
        return 1

    @cached_property
    def rings(self) -> tuple[Array, Array]:
        """The distinct radii, and the probability of each."""
        radii, ring = np.unique(np.round(np.abs(self.points), 6), return_inverse=True)
        return radii, np.bincount(ring, self.priors)

    @cached_property
    def grid(self) -> Grid | None:
        bits = len(self.points).bit_length() - 1
        for q_bits in range(bits // 2 + 1 if len(self.points) == 2**bits else 0):
            if np.allclose(self.points, gray_grid(bits - q_bits, q_bits) * self.spacing / 2):
                return Grid(bits - q_bits, q_bits, self.spacing)
        return None

    @cached_property
    def lattice(self) -> QamLattice | None:
        folded = np.abs([self.points.real, self.points.imag]) / self.spacing - 0.5
        if not np.allclose(folded, np.round(folded), atol=1e-6):
            return None
        long, short = round(folded.max()) + 1, round(folded.min(axis=0).max()) + 1
        complete = len(self.points) == 4 * (2 * long * short - short**2)
        return QamLattice(long, short, self.spacing) if complete else None

    @cached_property
    def table_scale(self) -> float:
        """Cells of `nearest_table` per unit amplitude."""
        return _TABLE_SIDE / 2 / (float(np.abs(self.points).max()) + self.spacing)

    @cached_property
    def cell_centres(self) -> Array:
        """Along either axis of `nearest_table`."""
        return (np.arange(_TABLE_SIDE) + 0.5 - _TABLE_SIDE / 2) / self.table_scale

    @cached_property
    def nearest_table(self) -> Array:
        """The nearest point to each cell of the plane, indexed by I and then Q."""
        return self.single_points[self.decide(self._cells)]

    @cached_property
    def distance_table(self) -> Array:
        """Each cell's squared distance to its nearest point, in units of the spacing."""
        distances = np.abs(self._cells - self.nearest_table) / self.spacing
        return np.ascontiguousarray(distances**2, np.float32)

    def decide(self, symbols: Array, scale: complex = 1) -> Array:
        """Return the label of the point nearest to each of scale × symbols."""
        pairs, labels = floats(as_complex(symbols).ravel()), np.empty(symbols.size, np.uint16)
        if self.grid:
            i_bits, q_bits, spacing = self.grid
            levels = 2**i_bits, 2**q_bits
            kernels.decisions.slice_grid(pairs, complex(scale / spacing), *levels, labels)
        elif self.lattice:
            _, short, spacing = self.lattice
            table = self._lattice_labels
            kernels.decisions.slice_lattice(pairs, complex(scale / spacing), short, table, labels)
        else:
            kernels.decisions.slice_points(pairs, complex(scale), self.single_points, labels)
        return labels.reshape(symbols.shape)

    def likeliest(self, symbols: Array, scale: complex, variance: float) -> Array:
        """Return the maximum a posteriori label of each of scale × symbols, in circular noise."""
        pairs = floats(as_complex(symbols * scale).ravel()).reshape(-1, 2)
        slopes = 2 * floats(self.single_points).reshape(-1, 2).T
        heights = (np.abs(self.points) ** 2 - variance * np.log(self.priors)).astype(np.float32)
        parts = np.array_split(pairs, 1 + len(pairs) * len(heights) // _CHUNK_VALUES)
        labels = np.concatenate([(heights - part @ slopes).argmin(axis=1) for part in parts])
        return labels.astype(np.uint16).reshape(symbols.shape)

    @cached_property
    def _lattice_labels(self) -> Array:
        levels = np.floor(np.array([self.points.real, self.points.imag]) / self.spacing).astype(int)
        table = np.zeros((np.ptp(levels) + 1,) * 2, np.uint16)
        table[tuple(levels - levels.min())] = range(len(self.points))
        return table

    @cached_property
    def _cells(self) -> Array:
        return as_complex(self.cell_centres[:, None] + 1j * self.cell_centres)


def slice_levels(values: Array, levels: Array) -> Array:
    """Return the index of the nearest of rising real levels."""
    return np.asarray(np.searchsorted((levels[1:] + levels[:-1]) / 2, values))
