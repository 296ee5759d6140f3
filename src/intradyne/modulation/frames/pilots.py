"""Frames of known symbols among the data of a single carrier."""

from __future__ import annotations

from functools import lru_cache
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from intradyne.core.errors import InputError
from intradyne.core.frame import Frame
from intradyne.core.model import ADDED
from intradyne.core.quantities import Count, Whole
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array
from intradyne.modulation.constellation import Constellation

_FEWEST_KNOWN = 64

PREAMBLE_IN_EDGE = (
    "The only preamble lies where the dispersion filter has just part of the signal, so the "
    "equalizer is trained badly. Take a record of two frames or more."
)

_Row = Annotated[tuple[Annotated[Whole, Field(ge=0)], ...], Field(min_length=1)]
_Rows = Annotated[tuple[_Row, ...], Field(min_length=1)]


class Pilots(NamedTuple):
    """What is known of one frame."""

    positions: Array
    labels: Array
    """(modes, positions)."""
    symbols: Array
    """(modes, frame length), with zeros in the data's places."""


class PilotFrame(Frame):
    """A preamble, and then data with a pilot at regular distances, alike in all modes.

    Known symbols are fixed, pseudo-random points of the constellation, so blind stages can take
    them for data. Pilots lie on the ring nearest to unit power. Each mode has its own. Either
    sequence can be given instead.

    >>> PilotFrame(length=1024, preamble=0, pilot_spacing=16).overhead
    0.0625
    """

    description = "a single carrier's pilot frame"

    length: Annotated[Count, Field(le=2**24)] | None = None
    """Number of symbols in a frame. In a link it is a whole trial by default."""
    preamble: Annotated[Whole, Field(ge=0)] = 1024
    """Number of consecutive known symbols at the start of each frame."""
    pilot_spacing: Annotated[Count, Field(ge=2, le=2**62)] | None = 32
    """Distance between pilot symbols: one symbol in so many is a pilot."""

    preamble_labels: _Rows | None = None
    """Labels of the preamble's points, as a standard gives them, with a row for each mode. By
    default they are pseudo-random."""
    pilot_labels: _Rows | None = None
    """The labels of the pilots after the preamble, with a row for each mode, which repeats."""
    sequence: Annotated[Whole, Field(ge=0), ADDED] = 0
    """Selects another set of pseudo-random known symbols. Each digital subcarrier has its own."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.preamble_labels and {len(row) for row in self.preamble_labels} != {self.preamble}:
            problem = f"each row must hold the {self.preamble} symbols of the preamble"
            raise InputError(problem, "preamble_labels")
        if self.pilot_labels and not self.pilot_spacing:
            raise InputError("there are no pilots; give a pilot_spacing", "pilot_labels")
        if self.length is not None:
            if self.preamble > self.length / 2:
                raise InputError(f"takes over half of a frame of {self.length}", "preamble")
            if (known := np.count_nonzero(self.is_known)) < _FEWEST_KNOWN:
                problem = f"holds {known} known symbols, but it takes {_FEWEST_KNOWN} to find it"
                raise InputError(f"a frame {problem}")
        return self

    @property
    def is_known(self) -> Array:
        """Whether each symbol of a frame is a pilot or part of the preamble."""
        if self.length is None:
            raise InputError("give this parameter: no link supplies it", "frame.length")
        mask = np.zeros(self.length, bool)
        mask[: self.preamble] = True
        if self.pilot_spacing:
            mask[:: self.pilot_spacing] = True
        return mask

    @property
    def is_data(self) -> Array:
        """Whether each symbol of a frame carries data."""
        return ~self.is_known

    @property
    def overhead(self) -> float:
        """The fraction of the symbols that carry no data."""
        return float(np.mean(~self.is_data))

    def overhead_labels(self, constellation: Constellation, modes: int) -> Array:
        """Return what each mode sends in the places of a frame that carry no data."""
        return self.pilots(constellation, modes).labels

    def is_spoilt_by(self, lost: float) -> bool:
        """Whether training suffers if that many symbols at a frame's start arrive only in part."""
        return lost > max(self.preamble / 32, 16)

    def pilots(self, constellation: Constellation, modes: int) -> Pilots:
        """Return the positions, labels and symbols of what is known in a frame, for so many
        modes."""
        return _pilots(self, constellation, modes)


@lru_cache(maxsize=8)
def _pilots(frame: PilotFrame, constellation: Constellation, modes: int) -> Pilots:
    positions, points = np.flatnonzero(frame.is_known), constellation.points
    distances = np.abs(np.log(np.abs(points) + 1e-9))
    fewest = min(2 if constellation.geometry.is_real else 4, len(points))
    ring = np.flatnonzero(distances < np.sort(distances)[fewest - 1] + 1e-6).astype(np.uint16)
    streams = (RandomStream(frame.sequence).child("pilots").child(mode) for mode in range(modes))
    words = np.array([stream.words(len(positions)) for stream in streams])
    # A long run of one ring would starve a blind phase estimator, so a preamble is drawn as data
    # is, but for a point at zero, which would read as unknown.
    shares = np.cumsum(constellation.priors * (points != 0))
    like_data = np.searchsorted(shares / shares[-1], (words + 0.5) / 2**16).astype(np.uint16)
    is_pilot = positions % frame.pilot_spacing == 0 if frame.pilot_spacing else False
    labels = np.where(is_pilot, ring[words % len(ring)], like_data)
    given = {
        "preamble_labels": (frame.preamble_labels, labels[:, : frame.preamble]),
        "pilot_labels": (frame.pilot_labels, labels[:, frame.preamble :]),
    }
    for key, (rows, places) in given.items():
        if rows:
            with InputError.within(f"frame.{key}"):
                _check_labels(rows, constellation, modes)
            places[:] = [np.resize(row, places.shape[1]) for row in rows[:modes]]
    symbols = np.zeros((modes, len(frame.is_known)), np.complex64)
    symbols[:, positions] = constellation.map(labels)
    for array in (positions, labels, symbols):
        array.flags.writeable = False
    return Pilots(positions, labels, symbols)


def _check_labels(rows: _Rows, constellation: Constellation, modes: int) -> None:
    if len(rows) < modes:
        raise InputError(f"needs a row for each of the {modes} modes, but has {len(rows)}")
    if (highest := max(map(max, rows))) >= constellation.order:
        raise InputError(f"{constellation} has no label {highest}")
