"""Decisions on square and cross QAM. The innermost level of the input is 2 ** fraction words."""

import numpy as np
from numpy.typing import ArrayLike

from intradyne.core.errors import InputError
from intradyne.hardware.language.wires import Wire, look_up, maximum, minimum
from intradyne.hardware.parts.complex import Complex
from intradyne.hardware.parts.sums import earlier
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.differential import sector_table
from intradyne.modulation.geometry import QamLattice


def lattice_of(constellation: Constellation) -> QamLattice:
    if not (lattice := constellation.geometry.lattice):
        problem = f"this circuit takes square or cross QAM, not {constellation}"
        raise InputError(problem, "constellation")
    return lattice


def slicer_unit(constellation: Constellation, fraction: int) -> float:
    """Return the word that stands for an amplitude of 1 at the slicer's input."""
    return float(2 ** (fraction + 1) / lattice_of(constellation).spacing)


def decided(
    y: Complex, constellation: Constellation, fraction: int, entries: ArrayLike | None = None
) -> Wire:
    """Return the label of the nearest point, or that label's entry of a table."""
    long, short, spacing = lattice_of(constellation)
    side = (2 * long - 1).bit_length()
    i, q = (_cell(rail, long, fraction) for rail in y.rails)
    index, axis = i + long << side | q + long, (np.arange(1 << side) - long + 0.5) * spacing
    cells = (axis[:, None] + 1j * axis).ravel()
    if long > short:
        # A diagonal runs through the missing corners.
        index = index << 1 | (y.i ^ y.i.sign < y.q ^ y.q.sign)
        cells = (cells.real[:, None] * [1.001, 0.999] + 1j * cells.imag[:, None]).ravel()
    labels = np.abs(cells[:, None] - constellation.points).argmin(axis=1)
    table = labels if entries is None else np.asarray(entries)[labels]
    return look_up(table, index).named("decided")


def nearest_levels(y: Complex, constellation: Constellation, fraction: int) -> Complex:
    """Return the nearest level on each rail, as an odd number: the point itself in square QAM."""
    long = lattice_of(constellation).long_levels
    return y.map(lambda rail: (_cell(rail, long, fraction) << 1) + 1).named("level")


def differentially_decoded(labels: Wire, constellation: Constellation, streams: int = 1) -> Wire:
    """Return the data under differential quadrant coding. Lane k is of stream k mod `streams`."""
    rest = constellation.bits - 2
    position = look_up(np.argsort(sector_table(constellation).ravel()), labels)
    sector = position >> rest
    move = (sector - earlier(sector, streams)).field(0, 2)
    return (move ^ move >> 1) << rest | position & (1 << rest) - 1


def _cell(rail: Wire, levels: int, fraction: int) -> Wire:
    return minimum(maximum(rail >> fraction + 1, -levels), levels - 1)
