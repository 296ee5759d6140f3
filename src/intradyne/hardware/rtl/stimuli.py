"""Input words that a link doesn't give: clipped, rotated, random, held, and pure tones."""

from collections.abc import Sequence

import numpy as np

from intradyne.core.signal import Array
from intradyne.hardware.language.design import Design
from intradyne.hardware.language.wires import Wire

Stimulus = tuple[list[Array], dict[str, Array]]


def stimulus(
    design: Design, link: Sequence[Array], words: int, random: np.random.Generator
) -> Stimulus:
    """Draw so many words for each input, and the settings.

    The samples are the ports that are like the first. The others, such as known symbols, and the
    settings are either the link's or random.
    """
    given = [np.resize(rows, (words, rows.shape[1])) for rows in link]
    first = design.inputs[0]
    chosen = [
        place
        for place, wire in enumerate(design.inputs)
        if (wire.format, wire.lanes) == (first.format, first.lanes)
    ]
    rails = np.array([given[place].ravel() for place in chosen]) / first.peak
    kind = _KINDS[random.integers(len(_KINDS))]
    samples = np.clip(np.rint(kind(rails, random) * first.peak), first.low, first.high)
    if random.random() < 0.5:
        given = [_any(wire, words, random) for wire in design.inputs]
    for place, rail in zip(chosen, samples, strict=True):
        given[place] = rail.astype(np.int64).reshape(words, -1)
    keep = random.random() < 0.25
    return given, {w.name: w.detail if keep else _any(w, 1, random)[0] for w in design.settings}


def _any(wire: Wire, words: int, random: np.random.Generator) -> Array:
    if random.random() < 0.25:
        return random.choice([wire.low, wire.high], (words, wire.lanes))
    return random.integers(wire.low, wire.high, (words, wire.lanes), endpoint=True)


def _gain(random: np.random.Generator) -> float:
    return float(2 ** random.choice([-5, -3, -1, 0, 0, 0, 0.5, 1, 4]))


def _distorted(rails: Array, random: np.random.Generator) -> Array:
    """The link's samples with another gain, and a phase that wanders, jumps or runs away."""
    count: int = rails.shape[1]
    rate = float(10 ** random.uniform(-3, -0.5))
    jumps = random.uniform(-np.pi, np.pi, count) * (random.random(count) < rate / 4)
    wander, ramp = random.normal(0, rate, count), np.full(count, random.choice([-rate, rate]))
    steps: list[Array] = [wander, jumps, ramp]
    rotation, rails = np.exp(1j * np.cumsum(steps[random.integers(3)])), rails.copy()
    if len(rails) % 2 == 0:
        rotated = (rails[0::2] + 1j * rails[1::2]) * rotation
        rails[0::2], rails[1::2] = rotated.real, rotated.imag
    return rails * _gain(random)


def _noise(rails: Array, random: np.random.Generator) -> Array:
    return random.uniform(-1, 1, rails.shape) * _gain(random)


def _held(rails: Array, random: np.random.Generator) -> Array:
    """Levels that stand for a while, among them the limits and zero."""
    levels, count = _noise(rails, random), rails.shape[1]
    is_special = random.random(rails.shape) < random.random()
    levels[is_special] = random.choice([-1, 0, 1], np.count_nonzero(is_special))
    changes = random.random(count) < 2 ** -random.uniform(0, np.log2(count) - 2)
    return levels[:, np.maximum.accumulate(np.arange(count) * changes)]


def _limits(rails: Array, random: np.random.Generator) -> Array:
    """Every sample at a limit. Only the lowest word throughout gives the highest sum of squares."""
    return np.where(random.random(rails.shape) < random.choice([0, 0, 0.5, 1]), 1.0, -1.0)


def _tone(rails: Array, random: np.random.Generator) -> Array:
    """A sweep through some or all of the band, in quadrature on each pair of rails."""
    count, start = rails.shape[1], random.uniform(-0.5, 0.5)
    turns = np.cumsum(start + np.linspace(0, random.choice([0, 0.1, 1]), count))
    return np.cos(2 * np.pi * (turns - np.arange(len(rails))[:, None] / 4)) * _gain(random)


_KINDS = (*(_distorted, _distorted, _noise, _held, _tone) * 2, _limits)
