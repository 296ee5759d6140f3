"""Differential quadrant coding, under which a cycle slip spoils one symbol and not all the rest.

A data label's first bits are the Gray code of how many sectors the point moves on, where a sector
is the constellation's symmetry: a quadrant for QAM. The other bits name its place in the sector.
A `StepLabelled` constellation gives the data any other labels.
"""

from functools import lru_cache

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.modulation.constellation import Constellation


class StepLabelled(Constellation):
    """Points under a differential code of any labelling.

    Each label is the data that sends its point after a symbol in the first sector. After a symbol
    in another sector, the same data sends that point rotated as far.
    """


class Precoded(Constellation):
    """PAM under 1/(1+D) precoding: each data level is the sum of two sent ones, modulo the order.

    Its sectors are its levels. A burst of errors with alternating signs, as a decision-feedback
    equalizer makes, then spoils only the first symbol and the one after the last.
    """


def encode_differentially(data: Array, constellation: Constellation) -> Array:
    """Return the labels of the points that carry rows of data labels.

    >>> qam = Constellation(name="16qam")
    >>> turned = qam.decide(1j * qam.map(encode_differentially(np.array([7, 2, 13, 8]), qam)))
    >>> decode_differentially(turned, qam)[1:].tolist()
    [2, 13, 8]
    """
    table = sector_table(constellation)
    sectors, places = table.shape
    moves, place = np.divmod(np.argsort(data_table(constellation).ravel())[data], places)
    signs = np.resize([1, -1], data.shape[-1]) if isinstance(constellation, Precoded) else 1
    result: Array = table[signs * np.cumsum(signs * moves, axis=-1) % sectors, place]
    return result


def decode_differentially(labels: Array, constellation: Constellation) -> Array:
    """Return the data labels that rows of decided points carry."""
    table = sector_table(constellation)
    sectors, places = table.shape
    sector, place = np.divmod(np.argsort(table.ravel()).astype(np.int16)[labels], places)
    moves = np.diff(sector, axis=-1, prepend=np.int16(0))
    if isinstance(constellation, Precoded):
        moves = 2 * sector - moves
    moves &= sectors - 1
    result: Array = data_table(constellation).ravel().take(moves * places + place)
    return result


@lru_cache(maxsize=32)
def sector_table(constellation: Constellation) -> Array:
    """Return the label at each (sector, place)."""
    points, sectors = constellation.points, constellation.geometry.symmetry
    if isinstance(constellation, Precoded):
        return np.argsort(points.real).astype(np.uint16)[:, None]
    first = points[np.mod(np.angle(points) + 1e-6, 2 * np.pi) < 2 * np.pi / sectors]
    if sectors < 2 or sectors * len(first) != len(points):
        raise InputError(
            f"{constellation} doesn't fall into equal sectors, as differential coding needs"
        )
    return constellation.decide(np.outer(np.exp(2j * np.pi * np.arange(sectors) / sectors), first))


def step_labelled(constellation: Constellation) -> StepLabelled:
    """Return the same points and differential code, with the data's labels on the points."""
    labels = sector_table(constellation).ravel()[np.argsort(data_table(constellation).ravel())]
    return StepLabelled(**constellation.fields_in_order(labels))


def steps(symbols: Array, constellation: Constellation) -> Array:
    """Return each symbol as it would be if the one before it were in the first sector."""
    table = sector_table(constellation)
    sector = np.argsort(table.ravel()) // table.shape[1]
    turns = np.exp(-2j * np.pi * sector / len(table)).astype(np.complex64)
    return np.asarray(symbols * np.roll(turns[constellation.decide(symbols)], 1, axis=-1))


def data_table(constellation: Constellation) -> Array:
    """Return the data label at each (move, place)."""
    table = sector_table(constellation)
    if isinstance(constellation, StepLabelled):
        return table
    moves, places = np.arange(len(table))[:, None], table.shape[1]
    return np.asarray((moves ^ moves >> 1) * places + np.arange(places), np.uint16)
