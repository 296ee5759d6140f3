"""Differential quadrant coding, under which a cycle slip spoils one symbol and not all the rest.

A data label's first bits are the Gray code of how many sectors the point moves on, where a sector
is the constellation's symmetry: a quadrant for QAM. The other bits name its place in the sector.
"""

from functools import lru_cache

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.modulation.constellation import Constellation


def encode_differentially(data: Array, constellation: Constellation) -> Array:
    """Return the labels of the points that carry rows of data labels.

    >>> qam = Constellation(name="16qam")
    >>> turned = qam.decide(1j * qam.map(encode_differentially(np.array([7, 2, 13, 8]), qam)))
    >>> decode_differentially(turned, qam)[1:].tolist()
    [2, 13, 8]
    """
    table = sector_table(constellation)
    sectors, places = table.shape
    moves = np.argsort(_gray(np.arange(sectors)))[data // places]
    result: Array = table[np.cumsum(moves, axis=-1) % sectors, data % places]
    return result


def decode_differentially(labels: Array, constellation: Constellation) -> Array:
    """Return the data labels that rows of decided points carry."""
    table = sector_table(constellation)
    sectors, places = table.shape
    sector, place = np.divmod(np.argsort(table.ravel()).astype(np.int16)[labels], places)
    moves = np.diff(sector, axis=-1, prepend=np.int16(0)) & (sectors - 1)
    result: Array = (_gray(moves) * places + place).astype(np.uint16)
    return result


@lru_cache(maxsize=32)
def sector_table(constellation: Constellation) -> Array:
    """Return the label at each (sector, place)."""
    points, sectors = constellation.points, constellation.geometry.symmetry
    first = points[np.mod(np.angle(points) + 1e-6, 2 * np.pi) < 2 * np.pi / sectors]
    if sectors < 2 or sectors * len(first) != len(points):
        raise InputError(f"{constellation} doesn't fall into equal sectors")
    return constellation.decide(np.outer(np.exp(2j * np.pi * np.arange(sectors) / sectors), first))


def _gray(values: Array) -> Array:
    result: Array = values ^ (values >> 1)
    return result
