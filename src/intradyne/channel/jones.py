"""Jones matrices. A stack of them is (frequencies or times, 2, 2)."""

import math

import numpy as np

from intradyne.core.errors import InputError
from intradyne.core.signal import Array, Layout
from intradyne.core.units import from_db


def check_two_polarizations(layout: Layout, name: str = "") -> None:
    if layout.modes != 2:
        raise InputError(f"needs two polarizations, but the signal has {layout.modes}", name)


def rotation(angle: float | Array, phase: float = 0.0) -> Array:
    """Return the rotation of the axes by `angle`, with `phase` between the mixed parts."""
    cosine, sine = np.cos(angle) + 0j, np.sin(angle) * np.exp(1j * phase)
    return np.moveaxis(np.array([[cosine, sine], [-np.conj(sine), cosine]]), (0, 1), (-2, -1))


def random_rotation(generator: np.random.Generator) -> Array:
    """Return a unitary matrix that is uniform over all polarization states."""
    a, b = generator.normal(size=4).view(complex)
    result: Array = np.array([[a, b], [-np.conj(b), np.conj(a)]]) / math.hypot(abs(a), abs(b))
    return result


def dependent_loss(pdl_db: float) -> Array:
    """Return gains on the two axes that differ by `pdl_db` and keep the mean power."""
    weaker = math.sqrt(2 / (1 + from_db(pdl_db)))
    return np.array([[weaker * math.sqrt(from_db(pdl_db)), 0], [0, weaker]])


def birefringence(delay: float, frequencies: Array) -> Array:
    """Return the stack that delays the first axis by `delay` more than the second."""
    phasors = np.exp(np.outer(frequencies, [-1j * math.pi * delay, 1j * math.pi * delay]))
    result: Array = phasors[:, :, None] * np.eye(2)
    return result


def plate_delay(mean_dgd: float, count: int) -> float:
    """Return the DGD of each of `count` randomly coupled plates that have this mean together."""
    return mean_dgd * math.sqrt(3 * math.pi / (8 * count))


def waveplates(
    mean_dgd: float, count: int, frequencies: Array, generator: np.random.Generator
) -> Array:
    """Return equal, randomly coupled plates, whose DGD tends to a Maxwellian of this mean."""
    delay = plate_delay(mean_dgd, count)
    phasors = np.diagonal(birefringence(delay, frequencies), axis1=1, axis2=2).T
    # With the frequencies last, each plate is one large product instead of many 2×2 ones.
    product = np.repeat(random_rotation(generator)[:, :, None], len(frequencies), axis=2)
    for _ in range(count):
        delayed, coupling = product * phasors[:, None], random_rotation(generator)[:, :, None, None]
        product = coupling[:, 0] * delayed[0] + coupling[:, 1] * delayed[1]
    return np.moveaxis(product, 2, 0)


def response_grid(sample_rate: float, delay: float) -> Array:
    """Return frequencies for `filter_modes`, close enough for responses with such delays."""
    intervals = min(max(16, math.ceil(200 * sample_rate * delay)), 2**20)
    return np.linspace(-sample_rate / 2, sample_rate / 2, intervals + 1)
