"""Recovered symbols, bits and LLRs as NumPy files."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from intradyne.core.errors import InputError, LockError, suggest
from intradyne.core.link import Link
from intradyne.io.writing import replacing
from intradyne.metrics.record import AlignedRecord
from intradyne.study.results import Results
from intradyne.systems.base.aligning import AligningLink
from intradyne.systems.base.decoded import DecodedFrames

ARRAYS = (
    "symbols",
    "bits",
    "llrs",
    "sent_symbols",
    "sent_bits",
    "first",
    "decoded_bits",
    "source_bits",
)
"""Each is the property of that name of an aligned record."""


def array_names(given: Iterable[str], *, with_payload: bool = False) -> list[str]:
    """Return the names in lists such as "symbols,bits". Only a standard's capture has a payload."""
    names = [name.strip() for each in given for name in each.split(",")]
    for name in names:
        if name == "payload" and not with_payload:
            problem = "only decode --standard has a payload; a code's output is decoded_bits"
            raise InputError(problem, "save")
        if name not in (known := (*ARRAYS, "payload") if with_payload else ARRAYS):
            raise InputError(f"{name!r} can't be saved. {suggest(name, known)}", "save")
    return names


def save_arrays(
    record: AlignedRecord, path: Path, names: Sequence[str], frames: DecodedFrames | None = None
) -> None:
    arrays = {name: getattr(record, name) for name in names if name != "payload"}
    if frames and "payload" in names:
        arrays |= {"payload": frames.payload, "failed_frames": np.array(frames.failed, int)}
    with replacing(path) as file:
        np.savez(file, **arrays)


def aligning(link: Link) -> AligningLink:
    if not isinstance(link, AligningLink):
        raise InputError(f"a link of the kind {link.kind!r} hands out only its counts", "save")
    return link


def save_first_trials(results: Results, folder: Path, names: Sequence[str]) -> Iterator[str]:
    """Run each point's first trial again, and save its arrays. Yield what the user should know."""
    for index, point in enumerate(results):
        path = folder / ("decoded.npz" if len(results) == 1 else f"decoded-{index}.npz")
        try:
            if not point.failure:
                save_arrays(aligning(point.link).aligned(results.study.seed), path, names)
                continue
        except LockError as error:
            yield f"There is no {path.name}, as that point's first trial failed. {error}"
        path.unlink(missing_ok=True)  # It would be taken for this point's.
    files = "decoded.npz" if len(results) == 1 else f"decoded-0.npz to -{len(results) - 1}.npz"
    yield f"Arrays of each point's first trial: {folder / files}"
