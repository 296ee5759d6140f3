"""What a frame synchroniser tells a circuit of the pilots."""

from typing import NamedTuple

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array
from intradyne.hardware.language.formats import Format
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.frames.pilots import PilotFrame


class KnownSymbols(NamedTuple):
    """The words of a frame's pilots, which fill their format."""

    frame: PilotFrame
    constellation: Constellation
    bits: int
    with_preamble: bool = False

    @property
    def format(self) -> Format:
        return Format(self.bits)

    @property
    def spacing(self) -> int:
        if not self.frame.pilot_spacing:
            raise InputError(
                "needs pilots, but the frame has no pilot_spacing; give it one", "frame"
            )
        return self.frame.pilot_spacing

    @property
    def unit(self) -> float:
        """The word of amplitude 1. A preamble can hold any point, and pilots only one ring."""
        symbols = self.frame.pilots(self.constellation, 1).symbols
        if self.with_preamble and self.frame.preamble:
            symbols = self.constellation.points.astype(np.complex64)
        else:
            symbols = symbols[:, :: self.spacing].copy()
        return self.format.high / float(np.abs(symbols.view(np.float32)).max())

    def words(self, known: Array, places: Array) -> list[Array]:
        """Return I and Q of one mode's known symbols, at places in the repeating frame."""
        values = known[places % len(known)] * self.unit
        return [self.format.quantize(rail) for rail in (values.real, values.imag)]
