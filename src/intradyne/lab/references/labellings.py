"""Labellings by their names, and in the text that `labelling` takes."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from intradyne.core.errors import InputError, suggest
from intradyne.core.signal import Array
from intradyne.io.captures import read_reference
from intradyne.metrics.reference import reference_labels
from intradyne.modulation.constellation import Constellation
from intradyne.modulation.differential import StepLabelled, sector_table, step_labelled, steps

AUTO = "auto"
DIFFERENTIAL = "differential"

_NAMED = ("gray", "natural", "interleaved")


def relabelled(constellation: Constellation, labelling: str) -> Constellation:
    """Return the same points under a labelling. A differential one is `StepLabelled`."""
    if labelling in (AUTO, "gray"):
        return constellation
    if labelling == DIFFERENTIAL:
        return step_labelled(constellation)
    kind, listed = Constellation, labelling.removeprefix(f"{DIFFERENTIAL} ")
    if listed != labelling:
        kind = StepLabelled
    read = _gray_labels if listed in _NAMED else _own
    return kind(**constellation.fields_in_order(read(constellation, listed)))


def spelt(constellation: Constellation, table: Array, *, is_differential: bool) -> str:
    """Return the labelling that gives each label the point that `table` has for it.

    No receiver can tell a constellation from its mirror image or, unless the code is differential,
    from its rotations. So a name stands for those too.
    """
    points, symmetry = constellation.points[table], constellation.geometry.symmetry
    rotations = np.exp(2j * np.pi * np.arange(symmetry) / symmetry)[:, None]
    if is_differential:
        before = np.full(len(points), constellation.points[sector_table(constellation)[0, 0]])
        mirrored = steps(np.column_stack([before, points]).conj(), constellation)[:, 1]
        views = np.stack([points, mirrored])
    else:
        views = np.concatenate([points * rotations, points.conj() * rotations])
    for name in (DIFFERENTIAL,) if is_differential else _NAMED:
        with suppress(InputError):
            misses = np.abs(views - relabelled(constellation, name).points).max(axis=1)
            if misses.min() < 1e-3:
                return name
    scaled = np.round(points * 2 / constellation.geometry.spacing, 2) + 0
    words = [f"{p.real:g}" if constellation.geometry.is_real else f"{p:g}" for p in scaled]
    return " ".join([DIFFERENTIAL, *words] if is_differential else words)


def described(labelling: str) -> str:
    """Return the note on a labelling that was found."""
    if labelling in _NAMED:
        found = f"have the labelling {labelling}, or a rotation or mirror image of it"
    elif labelling == DIFFERENTIAL:
        found = "are differentially coded"
    elif labelling.startswith(DIFFERENTIAL):
        found = "are differentially coded, with labels of their own, as the estimates list them"
    else:
        found = "have labels of their own, whose points the estimates list in order"
    check = "This was worked out from half of the symbols, and holds for the other half."
    return f"The reference's bits {found}. {check}"


def is_file(labelling: str) -> bool:
    with suppress(OSError):  # A list of points can be too long for a file's name.
        return Path(labelling).is_file()
    return False


def _own(constellation: Constellation, text: str) -> Array:
    """Return our label for each of the points in a file, or in the text itself."""
    try:
        points = np.array([complex(word) for word in text.replace(",", " ").split()])
    except ValueError:
        if not is_file(text):
            choices = (AUTO, *_NAMED, DIFFERENTIAL)
            raise InputError(f"it is no labelling or file. {suggest(text, choices)}") from None
        points = read_reference(text, shortest=2).ravel()
    order = constellation.order
    if len(points) >= order:
        labels = reference_labels(np.tile(points[:order], (1, 16)), constellation)[0, :order]
        if len(set(labels.tolist())) == order:
            return np.asarray(labels)
    raise InputError(f"it must list each of the {order} points of {constellation} once")


def _gray_labels(constellation: Constellation, labelling: str) -> Array:
    """Return our label for each of theirs."""
    labels, grid = np.arange(constellation.order), constellation.geometry.grid
    if labelling == "gray":
        return labels
    if grid is None or (labelling == "interleaved" and grid.i_bits != grid.q_bits):
        raise InputError(
            f"{labelling} suits square QAM; for {constellation}, give a file of points"
        )
    if labelling == "natural":
        i, q = np.divmod(labels, 2**grid.q_bits)
        return np.asarray((i ^ i >> 1) << grid.q_bits | q ^ q >> 1)
    # As in 3GPP's tables: I and Q take turns, and a zero means the positive side or an inner level.
    bits = constellation.to_bits(labels).reshape(len(labels), -1)
    bits = np.hstack([bits[:, ::2], bits[:, 1::2]])
    bits[:, [0, 1, grid.i_bits, grid.i_bits + 1] if grid.i_bits > 1 else [0, 1]] ^= 1
    return constellation.from_bits(bits.ravel())
