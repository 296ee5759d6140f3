"""Cycle slips: stretches of a lane that are rotated by a symmetry of the constellation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from intradyne.core.signal import Array
from intradyne.metrics.aligned import correlate_blocks


class GainFit(NamedTuple):
    """A lane's gain, and the stretches in which it is rotated further."""

    gain: complex
    """The least-squares gain with the slips undone, at the rotation that most of the lane has."""
    energy: float
    """The energy of the sent symbols."""
    slips: Sequence[tuple[int, int]] = ()
    """Where each new stretch starts, and its rotation in steps of the symmetry."""
    first_turn: int = 0
    unrelated: float = 0.0
    """The fraction of the lane that doesn't resemble what was sent, at any rotation."""

    def without_slips(self, received: Array, symmetry: int) -> Array:
        """Return the symbols with every stretch rotated back."""
        starts, turns = zip((0, self.first_turn), *self.slips, strict=True)
        phasors = np.exp(-2j * np.pi / symmetry * np.array(turns)).astype(np.complex64)
        result: Array = received * np.repeat(phasors, np.diff([*starts, len(received)]))
        return result


def fit_gain(received: Array, sent: Array, symmetry: int, correlation: float) -> GainFit:
    """Find the slips of an aligned lane, given its correlation coefficient with what was sent."""
    # Blocks are long enough that noise stays 7 deviations short of faking a slip.
    snr = correlation**2 / max(1 - correlation**2, 1e-3)
    needed = 25 / (snr * math.sin(math.pi / max(symmetry, 2)) ** 2)
    block = min(16 * math.ceil(needed / 16), 1024)
    products, energies = correlate_blocks(received, sent, block)
    energy, whole = float(energies.sum()), max(len(received) // block, 1)
    gain, blocks = complex(products.sum()) / energy, products[:whole]
    turned, half = blocks * gain.conjugate(), math.pi / symmetry
    if (turned.real * math.sin(half) > np.abs(turned.imag) * math.cos(half)).all():
        return GainFit(gain, energy)
    angles, step = np.angle(blocks), 2 * math.pi / symmetry
    common = np.angle(np.abs(blocks) @ np.exp(1j * symmetry * angles)) / symmetry
    turns = np.round((angles - common) / step).astype(int) % symmetry
    most = int(np.argmax(np.bincount(turns)))
    turns, phase = (turns - most) % symmetry, common + most * step
    slips = _slips(received, sent, block, turns, np.exp(-1j * (phase + step * turns)))
    found = GainFit(gain, energy, slips, int(turns[0]))
    products, energies = correlate_blocks(found.without_slips(received, symmetry), sent, 16 * block)
    gains = np.abs(products) / energies
    unrelated = float(energies[gains < 0.5 * np.quantile(gains, 0.9)].sum()) / energy
    return found._replace(gain=complex(products.sum()) / energy, unrelated=unrelated)


def _slips(
    received: Array, sent: Array, block: int, turns: Array, phasors: Array
) -> list[tuple[int, int]]:
    """Place each slip where the rotation before it has its largest lead over the one after."""
    changes = np.flatnonzero(np.diff(turns))
    spans = changes[:, None] * block + np.arange(2 * block - 1)
    differences = (phasors[changes] - phasors[changes + 1])[:, None]
    leads = np.zeros((len(changes), 2 * block))
    np.cumsum((received[spans] * sent[spans].conj() * differences).real, axis=1, out=leads[:, 1:])
    starts, places = (changes * block).tolist(), (changes * block + leads.argmax(axis=1)).tolist()
    for index in range(1, len(places)):
        if places[index] < (earliest := places[index - 1]):
            places[index] = earliest + int(leads[index, earliest - starts[index] :].argmax())
    return list(zip(places, turns[changes + 1].tolist(), strict=True))
