"""The loop of polar multi-symbol delay detection. An angle's word spans a whole turn."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from intradyne.core.signal import as_complex
from intradyne.hardware.language.formats import Format, unsigned
from intradyne.hardware.language.wires import Register, Wire, look_up, minimum
from intradyne.hardware.parts.polar import CORDIC_GAIN
from intradyne.hardware.parts.rounding import rounded
from intradyne.hardware.parts.sums import total
from intradyne.modulation.constellation import Constellation


def follow(
    angle: Wire, error: Callable[[Wire], Wire], window: int, loop_clocks: int, streams: int = 1
) -> Wire:
    """Return the reference: the mean of the last phases, each with its decision taken off.

    `error` gives what is left of an angle from the reference once that is done. The lanes are one
    stream that shares a reference, or else as many `streams`. All sums of angles are modulo so many
    turns, so only their changes need to be small.
    """
    bits, fraction, lanes = angle.bits, window.bit_length() - 1, angle.lanes // streams
    running = Register(unsigned(bits + fraction), streams).named("phase_sum")
    reference = rounded(running, fraction).wrapped(unsigned(bits)).named("reference")
    errors = error((angle - reference).wrapped(unsigned(bits)))
    word, summed = Format(bits + lanes.bit_length() - 1), total(errors) if lanes > 1 else errors
    phases = ((reference << word.bits - bits) + summed).wrapped(word).named("phases")
    change = (phases - phases.delayed(window // lanes)).wrapped(word)
    running.drive(running + change.delayed(loop_clocks - 1))
    return reference


class Decisions(NamedTuple):
    """The decided angles by ring and sector. The table spans one of the format's symmetries."""

    constellation: Constellation
    unit: float
    """The word of amplitude 1, ahead of the CORDIC."""
    sector_bits: int
    radius_bits: int

    def error(self, length: Wire, angle: Wire) -> Wire:
        """Return each angle less its decision's."""
        bits, points = angle.bits, self.constellation.points
        folds = math.gcd(self.constellation.geometry.symmetry, 4).bit_length() - 1
        kept = max(min(self.sector_bits, bits) - folds, 1)
        scale = CORDIC_GAIN * self.unit
        reach = 1.1 * float(np.abs(points).max()) * scale
        drop = max(math.ceil(math.log2(reach)) - self.radius_bits, 0)
        radii = (np.arange(math.ceil(reach / 2**drop)) + 0.5) * 2**drop / scale
        sectors = (np.arange(2**kept) + 0.5) / 2 ** (kept + folds) - 0.5 / 2**bits
        cells = as_complex(np.outer(radii, np.exp(2j * np.pi * sectors)))
        turns = np.angle(self.constellation.nearest(cells)) / (2 * np.pi)
        decided = np.rint(turns * 2**bits).ravel() % 2 ** (bits - folds)
        ring = minimum(length >> drop, len(radii) - 1).named("ring")
        index = (ring << kept | angle.field(bits - folds - kept, kept)).within(0, decided.size - 1)
        return (angle - look_up(decided, index).named("decided")).wrapped(Format(bits - folds))
