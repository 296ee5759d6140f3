"""The DSP frames of 400ZR, OpenZR+ and 800ZR."""

from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from intradyne.core.quantities import Count, Whole
from intradyne.core.random import RandomStream
from intradyne.core.signal import Array
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.pilots import PilotFrame
from intradyne.modulation.prbs import continued

# The signs of I and Q in each symbol of X and of Y, as OIF's 400ZR and 800ZR define them.
_TRAINING = ("-+ ++ -+ ++ -- ++ -- -- ++ +- +-", "-- -- +- -+ -+ ++ -- -+ +- ++ +-")
_ALIGNMENT_WORD = (
    "+- ++ ++ ++ +- +- -- ++ -- -+ -+ +- -- -- -+ ++ -- +- -+ ++ -- -+",
    "++ -+ -- -+ +- ++ +- +- -- +- ++ -+ -+ ++ -- ++ -- -+ +- -- +- -+",
)
_SEED_BITS = 10


class ZrFrame(PilotFrame):
    """A frame of sub-frames, each of which starts with training symbols and has the same pilots.

    The inherited keys describe a sub-frame, which is all that the DSP needs. In the first one, the
    frame alignment word (FAW) and then reserved symbols follow the training, around the pilots.
    """

    description = "a ZR standard's frame"

    sub_frames: Annotated[Count, Field(le=64)]
    """In a frame."""
    reserved: Annotated[Whole, Field(ge=0, le=1024)]
    """Symbols after the alignment word that carry no data, and that a receiver doesn't know."""
    random_reserved: bool = False
    """Whether these are pseudo-random corner points. Otherwise all are the corner (−, −)."""

    @classmethod
    def of(
        cls,
        constellation: Constellation,
        sizes: tuple[int, int, int, int],
        lags: tuple[int, ...],
        seeds: tuple[int, int],
    ) -> "ZrFrame":
        """Return the frame whose pilots are the PRBS of these lags, from a seed for X and for Y.

        `sizes` are the sub-frames, their length, the pilots' spacing and the reserved symbols.
        """
        sub_frames, length, spacing, reserved = sizes
        starts = np.array(seeds)[:, None] >> np.arange(_SEED_BITS) & 1
        signs = np.array([continued(start, lags, 2 * length // spacing) for start in starts])
        training = _corner_labels(_signs(_TRAINING), constellation)
        return cls(
            length=length,
            preamble=training.shape[1],
            pilot_spacing=spacing,
            preamble_labels=training.tolist(),
            # The first pilot is also the first training symbol.
            pilot_labels=_corner_labels(signs, constellation)[:, 1:].tolist(),
            sub_frames=sub_frames,
            reserved=reserved,
        )

    @property
    def is_data(self) -> Array:
        """For each symbol of a whole frame."""
        mask = np.tile(~self.is_known, self.sub_frames)
        mask[self._unknown_places[: len(_ALIGNMENT_WORD[0].split()) + self.reserved]] = False
        return mask

    def alignment_word(self, constellation: Constellation) -> tuple[Array, Array]:
        """Return its places in a frame, and its labels in X and in Y."""
        labels = _corner_labels(_signs(_ALIGNMENT_WORD), constellation)
        return self._unknown_places[: labels.shape[1]], labels

    def overhead_labels(self, constellation: Constellation, modes: int) -> Array:
        return _overhead_labels(self, constellation)

    @property
    def _unknown_places(self) -> Array:
        return np.flatnonzero(~self.is_known)


@lru_cache(maxsize=8)
def _overhead_labels(frame: ZrFrame, constellation: Constellation) -> Array:
    labels, pilots = np.zeros((2, len(frame.is_data)), np.uint16), frame.pilots(constellation, 2)
    labels.reshape(2, frame.sub_frames, -1)[..., pilots.positions] = pilots.labels[:, None]
    places, word = frame.alignment_word(constellation)
    labels[:, places] = word
    signs: Array = np.zeros((2, 2 * frame.reserved), np.uint16)
    if frame.random_reserved:
        signs = RandomStream().child("reserved").words(signs.size).reshape(2, -1) & 1
    reserved = frame._unknown_places[len(places) :][: frame.reserved]
    labels[:, reserved] = _corner_labels(signs, constellation)
    labels = labels[:, ~frame.is_data]
    labels.flags.writeable = False
    return labels


def _signs(rows: tuple[str, str]) -> Array:
    return np.array([[sign == "+" for sign in row.replace(" ", "")] for row in rows])


def _corner_labels(is_plus: Array, constellation: Constellation) -> Array:
    """Return the outermost point for each pair of signs of I and Q."""
    corners = (2.0 * is_plus - 1).view(complex)
    # The outer points of 8QAM lie on the axes, so a slight rotation must choose between two.
    reach = (corners[..., None] * np.exp(0.1j) * constellation.points.conj()).real
    return np.asarray(reach.argmax(axis=-1), np.uint16)
